# A car at 5 m/s keeps its lane. Its steering command takes 2 to 4 ticks to act, and that varies
# from tick to tick. The offset is in metres from the lane's centre, the angles in radians.
version: 1
name: lane_keeping
dt: 0.05
states: [offset, heading]
inputs: [steering]

model:
  A: {0: [[1, 0.25], [0, 1]]}
  B: {0: [0, 0.1]}

uncertainty:
  input_delay: {min: 2, max: 4}
  disturbance: 0.002

constraints:
  state: {lower: [-1, -0.5], upper: [1, 0.5]}
  input: {lower: [-0.4], upper: [0.4]}
  terminal: invariant

cost:
  Q: 1
  R: 1
  terminal: {Q: 10}

horizon: 12

initial:
  state: [0.6, 0.05]
