# The inverted pendulum of gymnasium's MuJoCo environments, linearised upright, 80 ms late.
# The masses and sizes are those of its model file. Only the two positions are read.
dt: 0.04
states: [position, angle, speed, spin]
outputs: [position, angle]
inputs: [push]
parameters:
  total: 15.4906          # kg, of the cart and the pole
  moment: 5.0186 * 0.3    # the pole's mass times the height of its centre
  inertia: 0.18875 + moment * 0.3
  det: total * inertia - moment^2
  weight: 9.81 * moment
  lean: 0.001 / 0.6       # the pole is not quite straight on its hinge
  gear: 100
model:
  time: continuous
  A:                      # each joint has a damping of 1
    - [0, 0, 1, 0]
    - [0, 0, 0, 1]
    - [0, -moment * weight / det, -inertia / det, moment / det]
    - [0, total * weight / det, moment / det, -total / det]
  B: {0.08: [0, 0, gear * inertia / det, -gear * moment / det]}
  offset: [0, 0, -moment * weight * lean / det, total * weight * lean / det]
uncertainty:
  disturbance: [0.00002, 0.00005, 0.0005, 0.001]   # what the linear model leaves out
  noise: [0.001, 0.001]
constraints:
  output: {lower: [-1, -0.2], upper: [1, 0.2]}     # the rail, and where an episode ends
  input: {lower: -3, upper: 3}
cost: {outputs: [1, 1], R: 1, terminal: lq}
horizon: 10
