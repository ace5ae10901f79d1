# A discrete model with a signal, an offset and every kind of error. Its states are measured exactly.
version: 1
name: tanks
dt: 0.5
states: [upper, lower]
inputs: [pump, valve]
signals: [draw]
model:
  time: discrete
  A: {0: [[0.9, 0], [0.08, 0.9]], 1: [[0, 0], [0.02, 0]]}
  B: {1: [[0.2, -0.05], [0, 0.1]]}
  E: {0: [0, -0.1], 1: [0, -0.02]}
  offset: [0.02, 0.01]
uncertainty:
  vertices:
    - {dA: [[0.005, 0], [0, 0]], dB: {1: [[0.01, 0], [0, 0]]}, dE: [0, 0.005], d_offset: [0.001, 0]}
    - {dA: [[-0.005, 0], [0, 0]], dB: {1: [[-0.01, 0], [0, 0]]}, dE: [0, -0.005], d_offset: [-0.001, 0]}
  disturbance: [0.002, 0.003]
  signal_error: 0.02
  input_delay: {min: 0, max: 1}
constraints:
  state: {lower: [0, null], upper: [1.5, .inf], F: [[1, 1]], b: [2]}
  input: {lower: [0, -1], upper: 1, F: [[1, 1]], b: [1.5]}
  input_rate: {lower: [-0.4, -0.6], upper: 0.5}
  terminal: {lower: -1, upper: 2, F: [[1, -1]], b: [1.5], steps: 2}
cost: {Q: [[2, 0.5], [0.5, 4]], R: [0.1, 0.2], rate: 0.5, terminal: {Q: 6, steps: 2}}
horizon: 6
lookahead: 12
filter: full
initial: {state: [0.5, 0.6], past_states: [[0.5, 0.61]], past_inputs: [[0.15, 0], [0.2, 0]]}
