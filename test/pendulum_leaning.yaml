# The pendulum of pendulum.yaml, for a guard, which lets it lean and swing up to its limits.
# What is not linear in its equations of motion is a parameter here, with the range that the limits
# on the angle and the spin give it. The sine of the angle is (2 + c) / 3 times the angle.
dt: 0.04
states: [position, angle, speed, spin]
outputs: [position, angle]
inputs: [push]
parameters:
  c: {min: 0.9797, max: 1}   # the cosine of the angle
  whirl: {min: 0, max: 9}    # the spin, squared
  total: 15.4906
  moment: 5.0186 * 0.3
  inertia: 0.18875 + moment * 0.3
  ratio: total * inertia / moment^2
  lean: 0.001 / 0.6
  gear: 100
model:
  time: continuous
  A:
    - [0, 0, 1, 0]
    - [0, 0, 0, 1]
    - - 0
      - (2 + c) / 3 * (inertia / moment * whirl - 9.81 * c) / (ratio - c^2)
      - -inertia / moment^2 / (ratio - c^2)
      - c / moment / (ratio - c^2)
    - - 0
      - (2 + c) / 3 * (9.81 * total / moment - c * whirl) / (ratio - c^2)
      - c / moment / (ratio - c^2)
      - -total / moment^2 / (ratio - c^2)
  B:
    0.08: [0, 0, gear * inertia / moment^2 / (ratio - c^2), -gear * c / moment / (ratio - c^2)]
  offset:
    - 0
    - 0
    - lean * (inertia / moment * whirl - 9.81 * c) / (ratio - c^2)
    - lean * (9.81 * total / moment - c * whirl) / (ratio - c^2)
uncertainty:
  disturbance: [0.00002, 0.00005, 0.0005, 0.001]
  noise: [0.001, 0.001]
constraints:
  state: {lower: [-1, -0.2, null, -3], upper: [1, 0.2, null, 3]}
  input: {lower: -3, upper: 3}
  terminal: invariant
cost: {outputs: [1, 1], R: 1, terminal: lq}
horizon: 10
