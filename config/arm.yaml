# Two joints on position commands. Each servo closes a fifth of its error in a tick, give or take
# a tenth of that, and starts two ticks late. Angles are in radians, the slide in metres.
version: 1
name: arm
dt: 0.05
states: [slide, turret]
inputs: [slide, turret]

model:
  A: [[0.8, 0], [0, 0.8]]
  B: {2: [[0.2, 0], [0, 0.2]]}

uncertainty:
  vertices:
    - {dA: [[0.02, 0], [0, 0.02]], dB: {2: [[-0.02, 0], [0, -0.02]]}}
    - {dA: [[-0.02, 0], [0, -0.02]], dB: {2: [[0.02, 0], [0, 0.02]]}}
  disturbance: 0.002

constraints:
  state: {lower: [-1.5, -2], upper: [1.5, 2]}
  input: {lower: [-1.5, -2], upper: [1.5, 2]}
  terminal: invariant

cost: {Q: 1, R: 1, terminal: lq}
horizon: 10

initial:
  state: [0.4, 1.2]
  past_inputs: [[0.4, 1.2], [0.4, 1.2]]
