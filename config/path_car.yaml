# A car that follows a path at 10 m/s. The pose is that of its rear axle, and the steering angle is not
# measured. Period, delay and lag are Autoware's defaults; the wheelbase and the steering rate are those
# of CommonRoad's vehicle 2. For another car, change `parameters`, the limits and `path`.
dt: 0.03
states: [lateral, heading, steer]
outputs: [lateral, heading]
inputs: [steering]
signals: [curvature]
parameters:
  speed: {min: 0, max: 14, measured: true}   # m/s at which ticks are certified
  wheelbase: 2.579              # m
  lag: 0.27                     # s, the time constant of the steering
  delay: 0.24                   # s from a command to the steering
model:
  time: continuous
  A: [[0, speed, 0], [0, 0, speed / wheelbase], [0, 0, -1 / lag]]
  B: {delay: [0, 0, 1 / lag]}
  E: [0, -speed, 0]
  C: [[1, 0, 0], [0, 1, 0]]
uncertainty:
  disturbance: [0.001, 0.0005, 0.0002]
  noise: [0.03, 0.006]
  signal_error: 0.0005
constraints:
  terminal: invariant  # each command has a proved stop
  state: {lower: [-0.85, null, null], upper: [0.85, null, null]}   # the corridor
  input: {lower: -0.7, upper: 0.7}
  input_rate: {lower: -0.4, upper: 0.4}
cost: {Q: [1, 30, 0], R: 26, rate: 100, terminal: lq}
horizon: 16
lookahead: 50
estimator: {window: 8}
path: {speed: 10, braking: 5}   # add `reverse_speed: 2` to let it reverse
