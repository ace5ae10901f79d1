# A small drone holds its height. Its thrust is commanded in newtons; the command takes 50 ms to
# arrive, and the motors follow it with a lag. It may carry up to 100 g.
dt: 0.02
states: [height, climb, thrust]
inputs: [command]
parameters:
  mass: {min: 1.0, max: 1.1}
  gravity: 9.81
  motor_lag: 0.06
model:
  time: continuous
  A: [[0, 1, 0], [0, 0, 1 / mass], [0, 0, -1 / motor_lag]]
  B: {0.05: [0, 0, 1 / motor_lag]}
  offset: [0, -gravity, 0]
uncertainty:
  disturbance: [0.0002, 0.005, 0.01]
constraints:
  state: {lower: [-2, -1.5, null], upper: [0.5, 1.5, null]}  # measured from where it is to hover
  input: {lower: 2, upper: 20}
  input_rate: {lower: -100, upper: 100}
  terminal: invariant
cost: {Q: [100, 10, 0], R: 0.1, rate: 0.5, terminal: lq}
horizon: 12
lookahead: 40
initial: {state: [-1.5, 0, 10]}
