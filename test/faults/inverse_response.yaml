# To lower the level, the valve must first raise it. From rest at 1.5 and with no disturbance, the level
# must be back inside its limits about as soon as it is with no state limits, which is after 1.9 s.
dt: 0.1
states: [level, slow, fast]
inputs: [valve]
model: {time: continuous, A: [[0, 1, -1], [0, -1, 0], [0, 0, -5]], B: {0.1: [0, 2, 4]}}
uncertainty: {disturbance: 0.03}
constraints:
  state: {lower: -1, upper: 1}
  input: {lower: -1, upper: 1}
cost: {Q: 1, R: 0.1, terminal: lq}
horizon: 5
lookahead: 30
