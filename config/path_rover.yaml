# A differential drive that follows a path, at any speed from rest up. The pose is that of the middle of
# its axle. For another robot, change `parameters`, the limits and `path`.
dt: 0.05
states: [lateral, heading]
inputs: [turn_rate]
signals: [path_rate]
parameters:
  speed: {min: 0, max: 0.55, measured: true}   # m/s at which ticks are certified
  grip: {min: 0.85, max: 1.1}   # the true turn rate over the commanded one
  delay: 0.2                    # s from a command to the wheels
model:
  time: continuous
  A: [[0, speed], [0, 0]]
  B: {delay: [0, grip]}
  E: [0, -1]
uncertainty:
  disturbance: [0.001, 0.003]
  noise: [0.01, 0.01]
  signal_error: 0.05
constraints:
  terminal: invariant  # each command has a proved stop
  state: {lower: [-0.25, -0.6], upper: [0.25, 0.6]}   # the first pair is the corridor
  input: {lower: -1.5, upper: 1.5}
  input_rate: {lower: -3, upper: 3}
cost: {Q: [30, 3], R: 0.3, rate: 3, terminal: lq}
horizon: 10
lookahead: 40
estimator: {window: 6}
path: {speed: 0.5, acceleration: 0.5, braking: 0.5}
