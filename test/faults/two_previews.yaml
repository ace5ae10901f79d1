# Two previews that are each within signal_error of the truth may differ by twice that. The stored
# plan is kept through such a change.
dt: 1
states: [x]
inputs: [u]
signals: [d]
model: {A: [[1]], B: {2: [[1]]}, E: [[1]]}
uncertainty: {signal_error: 0.05, disturbance: 0.02, noise: 0.001}
constraints:
  state: {lower: -1, upper: 1}
  input: {lower: -0.3, upper: 0.3}
cost: {Q: 1, R: 1}
horizon: 6
estimator: {window: 2}
