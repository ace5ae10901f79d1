# Cruise control behind another car, which reports its acceleration by radio. `gap` is the distance
# beyond the wanted one, which grows with our speed by `headway` seconds. `closing` is how much
# faster we are. The drive answers 0.25 s late, with a lag and a gain that depend on load and gear.
dt: 0.1
states: [gap, closing, acceleration]
inputs: [demand]
signals: [lead_acceleration]
parameters:
  headway: 1.5
  lag: {min: 0.4, max: 0.5}
  gain: {min: 0.9, max: 1.1}
model:
  time: continuous
  A: [[0, -1, -headway], [0, 0, 1], [0, 0, -1 / lag]]
  B: {0.25: [0, 0, gain / lag]}
  E: [0, -1, 0]
uncertainty:
  disturbance: [0.01, 0.005, 0.01]
  signal_error: 0.2
constraints:
  state: {lower: [-3, null, null]}
  input: {lower: -3.5, upper: 2}
  input_rate: {lower: -2.5, upper: 2.5}
  terminal: invariant
cost: {Q: [1, 2, 0], R: 2, rate: 20, terminal: lq}
horizon: 12
lookahead: 40
initial: {state: [8, 2, 0]}
