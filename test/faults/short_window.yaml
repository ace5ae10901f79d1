# Each longer window gains only a little here, and the gains add up. The default window must not stop at 3,
# where the error bar of the speed is 0.76.
dt: 0.1
states: [position, speed]
outputs: [position]
inputs: [force]
model: {time: continuous, A: [[0, 1], [0, 0]], B: {0.2: [0, 1]}}
uncertainty: {disturbance: 0.01, noise: 0.08}
constraints:
  state: {lower: -1, upper: 1}
  input: {lower: -1, upper: 1}
cost: {Q: 1, R: 1, terminal: lq}
horizon: 9
