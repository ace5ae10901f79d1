# A wheeled robot that docks: it drives to x = 0 and turns to a heading of 0. Its drive obeys a
# velocity command 0.1 s late, and only to within 15 %. docs/robot-guide.md explains each line.
version: 1
name: rover
dt: 0.05
states: [distance, heading]
inputs: [speed, turn_rate]

model:
  A: {0: [[1, 0], [0, 1]]}
  B: {2: [[0.05, 0], [0, 0.05]]}

uncertainty:
  vertices:
    - dB: {2: [[0.0075, 0], [0, 0.0075]]}
    - dB: {2: [[0.0075, 0], [0, -0.0075]]}
    - dB: {2: [[-0.0075, 0], [0, 0.0075]]}
    - dB: {2: [[-0.0075, 0], [0, -0.0075]]}
  disturbance: [0.002, 0.004]

constraints:
  state: {lower: [-3, -1.5], upper: [0.1, 1.5]}  # the wall is 0.1 m past the dock
  input: {lower: [-0.5, -1], upper: [0.5, 1]}
  terminal: invariant

cost: {Q: [10, 5], R: [1, 0.5]}
horizon: 10

initial:
  state: [-1.5, 0.6]
