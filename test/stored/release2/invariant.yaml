# Safe for ever, with a round tube.
dt: 0.1
states: [position, speed]
inputs: [force]
model:
  A: [[1, 0.1], [0, 0.9]]
  B: {1: [0, 0.1]}
uncertainty: {disturbance: 0.002}
constraints:
  state: {lower: [-2, -1], upper: [2, 1]}
  input: {lower: -2, upper: 2}
  terminal: invariant
cost: {Q: [10, 1], R: 0.1, terminal: lq}
horizon: 6
filter: ball
initial: {state: [1, 0]}
