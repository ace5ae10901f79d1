# An input that is reported on the very first tick is the true past: after step([0.8], applied=[1.0])
# the next level is 1.2 whatever is sent, so nothing may be claimed, and the rate limit gives u = 0.7.
dt: 0.1
states: [level]
inputs: [valve]
model: {A: [[1]], B: {1: [[0.5]]}, offset: [-0.1]}     # valve = 0.2 holds the level
uncertainty: {disturbance: 0.001}
constraints:
  state: {lower: -1, upper: 1}
  input: {lower: -1, upper: 1}
  input_rate: {lower: -3, upper: 3}
cost: {Q: 1, R: 1}
horizon: 6
