# A quadrotor near hover, whose pose is measured by motion capture. The inputs are the vertical and
# angular accelerations asked of the rotors. They arrive 40 ms late, and up to 5 % off.
dt: 0.02
states: [z, vz, yaw, yaw_rate, x, vx, pitch, pitch_rate, y, vy, roll, roll_rate]
outputs: [z, yaw, x, pitch, y, roll]
inputs: [lift, yaw_torque, pitch_torque, roll_torque]
parameters:
  g: 9.81
  gain: {min: 0.95, max: 1.05}
model:
  time: continuous
  A:
    - [0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, g, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -g, 0]
    - [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]
    - [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
  B:
    0.04:
      - [0, 0, 0, 0]
      - [gain, 0, 0, 0]
      - [0, 0, 0, 0]
      - [0, gain, 0, 0]
      - [0, 0, 0, 0]
      - [0, 0, 0, 0]
      - [0, 0, 0, 0]
      - [0, 0, gain, 0]
      - [0, 0, 0, 0]
      - [0, 0, 0, 0]
      - [0, 0, 0, 0]
      - [0, 0, 0, gain]
  C:
    - [1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0]
uncertainty:
  disturbance: [0.0001, 0.004, 0.0001, 0.01, 0.0001, 0.004, 0.0001, 0.01, 0.0001, 0.004, 0.0001, 0.01]
  noise: [0.003, 0.005, 0.003, 0.005, 0.003, 0.005]
constraints:
  state:
    lower: [-2, -1.5, -1, -3, -2, -2, -0.35, -4, -2, -2, -0.35, -4]
    upper: [2, 1.5, 1, 3, 2, 2, 0.35, 4, 2, 2, 0.35, 4]
  input: {lower: [-5, -10, -30, -30], upper: [5, 10, 30, 30]}
cost:
  Q: [20, 2, 5, 0.5, 20, 2, 5, 0.2, 20, 2, 5, 0.2]
  R: [0.2, 0.05, 0.02, 0.02]
  terminal: lq
horizon: 8
lookahead: 30
estimator: {window: 10}
initial: {state: [-1, 0, 0.5, 0, 1, 0, 0, 0, -1, 0, 0, 0]}
