# A round differential drive under Nav2, with the size, the tolerances and the lowest speed limits of
# Nav2's stock parameters. Change `delay`, `path.body` and the speeds to your robot's.
dt: 0.05
states: [lateral, heading]
inputs: [turn_rate]
signals: [path_rate]
parameters:
  speed: {min: 0, max: 0.3, measured: true}   # m/s at which ticks are certified
  grip: {min: 0.85, max: 1.1}     # the true turn rate over the commanded one
  delay: {min: 0.1, max: 0.25}    # s to the wheels, with up to 0.05 in the velocity smoother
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
  terminal: invariant
  state: {lower: [-0.5, -0.8], upper: [0.5, 0.8]}   # the first pair is the room to pass an obstacle
  input: {lower: -1, upper: 1}                      # these two must lie within the smoother's limits
  input_rate: {lower: -3, upper: 3}
cost: {Q: [30, 3], R: 0.3, rate: 3, terminal: lq}
horizon: 10
lookahead: 40
estimator: {window: 6}
path:
  speed: 0.26
  acceleration: 0.5
  braking: 0.8
  tolerance: {position: 0.25, yaw: 0.25}
  body: [[0, 0.22]]
