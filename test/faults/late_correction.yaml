# The estimate rests on a whole window of inputs. A correction of any of them voids the stored plan,
# and with it the steps that a fresh plan would take over as already proved.
dt: 1
states: [x]
inputs: [u]
model: {A: [[1]], B: {1: [[1]]}}
uncertainty: {disturbance: 0.001, noise: 0.1}
constraints:
  state: {lower: -1, upper: 1}
  input: {lower: -0.3, upper: 0.3}
cost: {Q: 1, R: 1}
horizon: 6
estimator: {window: 10}
