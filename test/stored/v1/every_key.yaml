version: 1
name: every_key
dt: 0.1
states: [a, b]
inputs: [u]
model:
  A: {0: [[0.9, 0.1], [0, 0.8]], 1: [[0.05, 0], [0, 0]]}
  B: {1: [0, 0.5]}
uncertainty:
  vertices:
    - {dA: {0: [[0.01, 0], [0, 0]]}, dB: {1: [0, 0.05]}}
    - {dA: {0: [[-0.01, 0], [0, 0]]}}
  disturbance: [0.01, 0.02]
  input_delay: {min: 1, max: 2}
constraints:
  state: {lower: [-2, -.inf], upper: [2, 3], F: [[1, 1]], b: [4]}
  input: {lower: [-1], upper: [1]}
  terminal: {lower: [-1, -1], upper: [1, 1], steps: 2}
cost: {Q: [1, 2], R: 0.5, terminal: {Q: 5, steps: 2}}
horizon: 6
filter: full
initial: {state: [0.5, 0], past_states: [[0.4, 0]], past_inputs: [[0], [0.1], [0.2]]}
