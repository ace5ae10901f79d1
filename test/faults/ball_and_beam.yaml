# Steered to 0.45, the ball is too fast to stop by the time that a plan sees the beam's end. With
# constraints.terminal: invariant it never leaves the beam.
dt: 0.05
states: [r, v]
outputs: [camera]
inputs: [gear]
parameters:
  H: 0.11 * 9.8 * 0.03 / (9.99e-6 / 0.015^2 + 0.11)
  sinc: {min: 0.84, max: 1}
model:
  time: continuous
  A: [[0, 1], [0, 0]]
  B: {0.05: [0, H * sinc]}
  C: {0.1: [1, 0]}
uncertainty:
  disturbance: [0.00002, 0.0005]
  noise: 0.002
constraints:
  state: {lower: [-0.5, null], upper: [0.5, null]}
  input: {lower: -1, upper: 1}
cost: {outputs: 100, R: 0.1, rate: 1, terminal: lq}
horizon: 12
lookahead: 60
initial: {state: [-0.4, 0]}
