# A continuous model with ranges, read by one late and noisy sensor.
dt: 0.05
states: [position, speed]
outputs: [encoder]
inputs: [force]
parameters:
  empty: 0.9
  drag: sqrt(0.04) * cos(0) + sin(0) * tan(pi / 4) + 0.1^2 * exp(0) - 0.1**2
  mass: {min: empty, max: empty + 0.2}
model:
  time: continuous
  A: [[0, 1], [0, -drag / mass]]
  B: {0.07: [0, 1 / mass]}
  C: {0.05: [1, 0]}
uncertainty:
  disturbance: [0, 0.002]
  noise: 0.001
  input_delay: {min: 0, max: 0.02}
constraints:
  state: {lower: [null, -0.6], upper: [null, 0.6]}
  output: {lower: -2, upper: 1.2, F: [[2]], b: [2.3], with_noise: true}
  input: {lower: -3, upper: 3}
cost: {outputs: 10, R: 0.1, terminal: lq}
horizon: 8
estimator: {window: 6}
initial: {state: [1, 0]}
