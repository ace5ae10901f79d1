# CommonRoad's vehicle 4, a semi-trailer truck, reverses along a path. The pose is that of the trailer's
# axle; the hitch angle is the trailer's heading less the truck's. For another truck, change
# `parameters`, the limits and `path`.
dt: 0.1
states: [lateral, heading, hitch, steer]
outputs: [lateral, heading, hitch]
inputs: [steering]
signals: [curvature]
parameters:
  speed: {min: -3, max: 0, measured: true}   # m/s at which ticks are certified
  truck: 3.6                    # m, the truck's wheelbase
  trailer: 8.1                  # m from the hitch to the trailer's axle
  lag: 0.2                      # s, the time constant of the steering
  delay: 0.3                    # s from a command to the steering
model:
  time: continuous
  A:
    - [0, speed, 0, 0]
    - [0, 0, -speed / trailer, 0]
    - [0, 0, -speed / trailer, -speed / truck]
    - [0, 0, 0, -1 / lag]
  B: {delay: [0, 0, 0, 1 / lag]}
  E: [0, -speed, 0, 0]
  C: [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]
uncertainty:
  disturbance: [0.001, 0.0005, 0.002, 0.0005]
  noise: [0.03, 0.006, 0.006]
  signal_error: 0.001
constraints:
  terminal: invariant  # each command has a proved stop
  state: {lower: [-0.5, null, -0.7, null], upper: [0.5, null, 0.7, null]}   # the corridor, and the hitch
  input: {lower: -0.55, upper: 0.55}
  input_rate: {lower: -0.7, upper: 0.7}
cost: {Q: [1, 10, 0, 0], R: 1, rate: 10, terminal: lq}
horizon: 12
lookahead: 60
estimator: {window: 8}
path: {speed: -2, braking: 1}   # add `reverse_speed: 2` to let it pull forward
