"""A problem with an offset, a signal, an output and a rate limit, for the stream and the nodes."""

import numpy as np

OVEN = """
version: 1
name: oven
dt: 0.1
states: [air, wall]
inputs: [power]
signals: [draught]
outputs: [temperature]
model:
  A: {0: [[0.8, 0.1], [0.05, 0.9]]}
  B: {1: [[0.5], [0.0]]}
  E: {0: [[-0.3], [0.0]], 1: [[0.0], [-0.1]]}
  C: {0: [[1.0, 0.0]]}
  offset: [2.0, 1.0]
uncertainty:
  disturbance: [0.01, 0.01]
constraints:
  state: {lower: [0, 0], upper: [100, 100]}
  input: {lower: [0], upper: [20]}
  input_rate: {lower: [-10], upper: [10]}
cost:
  outputs: [1.0]
  rate: [0.1]
horizon: 5
initial:
  state: [40.0, 30.0]
"""
MOST_CHANGE = 1.0 + 1e-9
DRAUGHT = np.round(2 * np.sin(np.arange(40.0)), 3)[:, None]
WARMER = np.linspace(40, 46, 13)[:, None]


def oven_file(folder):
    path = folder / "oven.yaml"
    path.write_text(OVEN)
    return path
