# A hoist whose pull is measured. It changes sixfold, which takes several bands.
dt: 0.1
states: [height]
inputs: [drive]
parameters:
  pull: {min: 0.5, max: 3, measured: true, rate: 0.4}
model:
  A: [[0.95]]
  B: {1: [0.15 * pull]}
uncertainty: {disturbance: 0.002}
constraints:
  state: {lower: -1, upper: 1}
  input: {lower: -1, upper: 1}
cost: {Q: 1, R: 0.1}
horizon: 4
initial: {state: [0.5]}
