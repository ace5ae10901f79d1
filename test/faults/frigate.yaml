# A ship's heading. At K = 0.23 and T = 20, an offset gain of 0.1 keeps the rudder swinging for many minutes.
# With the default gain, the ship must come to rest on a new heading.
dt: 0.5
outputs: [heading]
inputs: [rudder]
parameters:
  K: {min: 0.08, max: 0.23}
  T: {min: 20, max: 27}
model:
  transfer:
    heading:
      rudder: {numerator: [K], denominator: [T, T + 1, 1, 0], delay: 2}
uncertainty:
  disturbance: 0.0002
  noise: 0.005
constraints:
  output: {lower: -0.1, upper: 0.6}
  input: {lower: -0.5236, upper: 0.5236}
  input_rate: {lower: -0.1745, upper: 0.1745}
cost: {outputs: 1, R: 0.1, rate: 5, terminal: lq}
horizon: 12
lookahead: 60
