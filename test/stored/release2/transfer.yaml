# Transfer functions in both forms, with a delay that depends on a range.
dt: 2
outputs: [temperature]
inputs: [power]
signals: [flow]
parameters:
  pipe: {min: 3, max: 3.5}
model:
  transfer:
    temperature:
      power: {gain: 0.6, time_constant: 30, delay: pipe}
      flow: {numerator: [-4], denominator: [200, 30, 1], delay: 3}
  offset: [20]
uncertainty: {disturbance: 0.02, noise: [0.05], signal_error: [0.01]}
constraints:
  output: {upper: 70}
  input: {lower: 0, upper: 100}
cost: {outputs: 1, rate: 0.1, terminal: lq}
horizon: 6
estimator: {window: 10}
initial: {state: [45]}
