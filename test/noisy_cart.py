"""A cart of which only the position is measured, with noise."""

TEXT = """\
dt: 0.1
states: [position, speed]
outputs: [distance]
inputs: [push]
model:
  A: [[1, 0.1], [0, 0.95]]
  B: {1: [0.005, 0.1]}
  C: [1, 0]
uncertainty: {disturbance: [0.001, 0.002], noise: 0.01}
constraints:
  state: {lower: [-2, -2], upper: [2, 2]}
  input: {lower: -1, upper: 1}
cost: {outputs: 1, R: 0.1}
horizon: 8
estimator: {window: 6}
initial: {state: [1, 0]}
"""


def cart_file(folder):
    path = folder / "cart.yaml"
    path.write_text(TEXT)
    return path
