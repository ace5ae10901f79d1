"""Nonlinear plants that are integrated here, with problem files whose bounds follow from them."""

import re
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint

from delay_mpc_ros import Controller
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.problem.file.load import parse_problem

PAGE = (Path(__file__).parents[1] / "docs" / "nonlinear.md").read_text(encoding="utf-8")
ARM, ARM_CODE = (re.search(rf"```{kind}\n(.*?)```", PAGE, re.S)[1] for kind in ("yaml", "python"))

# Nomoto's model of a 10 m boat. In a tick, with the limits below and at 8 m/s:
#   offset    0.2 (8 * 0.3^3 / 6 for the sine + 0.05 of current), and what the heading passes on
#   yaw rate  0.2 (0.64 * 0.35^3 / 6 for the rudder's sine + 0.2^3 of damping + 0.005 of waves)
BOAT = """
dt: 0.2
states: [offset, heading, yaw_rate]
inputs: [rudder]
parameters:
  speed: {min: 1, max: 8, measured: true, rate: 0.2}
model:
  time: continuous
  A: [[0, speed, 0], [0, 0, 1], [0, 0, -speed / 10]]
  B: {0.4: [0, 0, (speed / 10)^2]}
uncertainty:
  disturbance: [0.0175, 0.00036, 0.0036]
  noise: [0.1, 0.005, 0.002]
constraints:
  state: {lower: [-3, -0.3, -0.2], upper: [3, 0.3, 0.2]}
  input: {lower: -0.35, upper: 0.35}
cost: {Q: [1, 30, 10], R: 10, terminal: lq}
horizon: 10
"""

# Johansson's minimum-phase setting, in cm and V from its steady state. An outflow is exactly
# linear in the level with the factor 1 / (sqrt(level) + sqrt(steady level)), so each is a range.
TANKS = """
dt: 3
states: [h1, h2, h3, h4]
outputs: [h1, h2]
inputs: [v1, v2]
parameters:
  root: sqrt(2 * 981)
  f1: {min: 0.071 * root / (sqrt(15.3) + 3.5), max: 0.071 * root / (sqrt(9.2) + 3.5)}
  f2: {min: 0.057 * root / (sqrt(15.8) + 3.58), max: 0.057 * root / (sqrt(9.7) + 3.57)}
  f3: {min: 0.071 * root / (sqrt(2.7) + 1.28), max: 0.071 * root / (sqrt(0.6) + 1.27)}
  f4: {min: 0.057 * root / (sqrt(2.5) + 1.19), max: 0.057 * root / (sqrt(0.4) + 1.18)}
model:
  time: continuous
  A:
    - [-f1 / 28, 0, f3 / 28, 0]
    - [0, -f2 / 32, 0, f4 / 32]
    - [0, 0, -f3 / 28, 0]
    - [0, 0, 0, -f4 / 32]
  B: [[0.7 * 3.33 / 28, 0], [0, 0.6 * 3.35 / 32], [0, 0.4 * 3.35 / 28], [0.3 * 3.33 / 32, 0]]
uncertainty: {disturbance: 0.002, noise: 0.1}
constraints:
  state: {lower: [-3, -3, -1, -1], upper: [3, 3, 1, 1]}
  input: {lower: -1, upper: 1}
cost: {outputs: 1, R: 1, terminal: lq}
horizon: 8
"""

# A kinematic car on a straight. In a tick, with the limits below and at 5 m/s:
#   lateral  0.05 * 5 * 0.2^3 / 6 for the sine;  heading  0.05 * 5 / 2.6 * (tan(0.2) - 0.2)
CAR = """
dt: 0.05
states: [lateral, heading, steer]
outputs: [lateral, heading]
inputs: [steering]
parameters:
  speed: {min: 0, max: 5, measured: true, rate: 1}
model:
  time: continuous
  A: [[0, speed, 0], [0, 0, speed / 2.6], [0, 0, -1 / 0.27]]
  B: {0.1: [0, 0, 1 / 0.27]}
uncertainty:
  disturbance: [0.0004, 0.0003, 0.0002]
  noise: [0.03, 0.006]
constraints:
  state: {lower: {lateral: -0.85, heading: -0.2}, upper: {lateral: 0.85, heading: 0.2}}
  input: {lower: -0.2, upper: 0.2}
cost: {Q: [1, 10, 0], R: 10, terminal: lq}
horizon: 10
"""


class Loop(NamedTuple):
    """A row per tick. The states are true, and `seconds` is processor time."""

    problem: object
    states: np.ndarray
    steps: list
    bands: np.ndarray
    seconds: np.ndarray
    has_prior: bool

    def each(self, field):
        return np.array([getattr(step, field) for step in self.steps])


def controller_of(text):
    return Controller(parse_problem(text.encode(), "", "plant"))


def close_loop(controller, slope, x, waiting, ticks, given, noise=0.0):
    """`waiting` are the inputs on their way. `given(t, x)` is what else a tick is told."""
    problem, random = controller.problem, np.random.default_rng(0)
    waiting, rows = list(waiting), []
    controller.reset()
    core, x = core_of(controller), np.array(x, float)
    for t in problem.dt * np.arange(ticks):
        y = x[: problem.n_y] + random.uniform(-1, 1, problem.n_y) * noise
        told, started = given(t, x), time.thread_time()
        step = controller.step(y, **told)
        took = time.thread_time() - started
        rows.append((x, step, core.schedule.band if core.schedule else 0, took))
        waiting.append(step.u)
        x = odeint(slope, x, [t, t + problem.dt], (waiting.pop(0),), rtol=1e-9, atol=1e-10)[-1]
    states, steps, bands, times = zip(*rows, strict=True)
    has_prior = any(band.chain.form.horizon.estimator.prior for band in core.bands.each)
    return Loop(problem, np.array(states), list(steps), np.array(bands), np.array(times), has_prior)


def arm(controller, ticks=700):
    """The page's arm. Its elbow goes from end to end and back, while its shoulder swings."""
    page = {}
    exec(ARM_CODE.split("controller =")[0], page)

    def given(t, x):
        goal = [0.6 * np.sin(t), np.interp(t, [0, 3.3, 3.7, 7], [0.03, 2.57, 2.57, 0.03]), 0, 0]
        return {"reference": goal, "signals": page["gravity"](x), "parameters": {"bend": x[1]}}

    start = [0, 0.03, 0, 0]
    return close_loop(controller, page["arm"], start, [page["gravity"](start)], ticks, given)


def boat(ticks=500):
    """It weaves in waves and a current, from its least speed to its most and back at full rate."""

    def speed(t):
        return np.interp(t, [10, 45, 55, 90], [1, 8, 8, 1])

    def slope(x, t, u):
        pace = speed(t) / 10
        turn = pace**2 * np.sin(u[0]) - pace * x[2] - x[2] ** 3 + 0.005 * np.sin(1.3 * t)
        return [speed(t) * np.sin(x[1]) + 0.05, x[2], turn]

    def given(t, _):
        return {"reference": [2 * np.sin(t / 8), 0, 0], "parameters": {"speed": speed(t)}}

    return close_loop(
        controller_of(BOAT), slope, [0, 0, 0], [[0], [0]], ticks, given, [0.1, 0.005, 0.002]
    )


def tanks(more="", ticks=150):
    holes = np.array([0.071, 0.057, 0.071, 0.057]) * np.sqrt(2 * 981)
    pumps = np.array([[0.7, 0], [0, 0.6], [0, 0.4], [0.3, 0]]) * [3.33, 3.35]
    drains = np.eye(4, k=2) - np.eye(4)
    steady = (np.linalg.solve(-drains, pumps @ [3, 3]) / holes) ** 2

    def slope(x, _, u):
        return (drains @ (holes * np.sqrt(steady + x)) + pumps @ (3 + u)) / [28, 32, 28, 32]

    def given(*_):
        return {"reference": [1, 0.5]}

    return close_loop(controller_of(TANKS + more), slope, [-1, 1, 0.3, -0.3], [], ticks, given, 0.1)


def car(more="", ticks=300):
    """It stands, drives off towards its lane's middle, and stops again."""

    def speed(t):
        return np.interp(t, [3, 8, 13], [0, 5, 0])

    def slope(x, t, u):
        return [speed(t) * np.sin(x[1]), speed(t) * np.tan(x[2]) / 2.6, (u[0] - x[2]) / 0.27]

    def given(t, _):
        return {"parameters": {"speed": speed(t)}}

    return close_loop(
        controller_of(CAR + more), slope, [0.4, 0, 0.1], [[0], [0]], ticks, given, [0.03, 0.006]
    )
