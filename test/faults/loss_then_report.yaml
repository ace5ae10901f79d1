# Over a lost sample the plant holds its input. If that input is corrected afterwards, so must the
# held one be: the error bar holds whether the report comes before the loss or after it.
dt: 1
states: [x]
inputs: [u]
model: {A: [[1]], B: {4: [[1]]}}
uncertainty: {disturbance: 0.001, noise: 0.1}
constraints:
  state: {lower: -1, upper: 1}
  input: {lower: -0.3, upper: 0.3}
cost: {Q: 1, R: 1}
horizon: 8
estimator: {window: 4}
