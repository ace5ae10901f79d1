"""The problem file of a model in continuous time, with parameters, signals and outputs."""

import numpy as np
import pytest

from delay_mpc_ros import ProblemError
from delay_mpc_ros.problem.file.load import parse_problem
from delay_mpc_ros.problem.problem import sampled

CLEAN = """\
dt: 0.1
states: [x, v]
outputs: [place]
inputs: [force]
signals: [wind]
parameters:
  mass: {min: 1, max: 2}
  link: 0.12
  late: 2 * link
model:
  time: continuous
  A:
    - [0, 1]
    - [0, -1 / mass]
  B: {late: [0, 1 / mass]}
  E: [0, 1]
  C: [1, 0]
uncertainty: {noise: 0.25, signal_error: 0.1}
constraints:
  output: {lower: -1, upper: 1, with_noise: true}
  input: {lower: -3, upper: 3}
  input_rate: {lower: -5, upper: 5}
cost: {outputs: 1, rate: 2}
horizon: 6
lookahead: 20
estimator: {window: 7}
path: {speed: -2}
"""


def load(text):
    return parse_problem(text.encode(), "cart.yaml", "cart")


def test_every_key_arrives():
    problem = load(CLEAN)
    inner = sampled(problem)
    assert problem.parameters == {"mass": (1, 2), "link": 0.12, "late": 0.24}
    assert (problem.n_b, problem.lookahead, inner.window) == (3, 20, 7)
    assert np.ravel(inner.output_set.bounds).tolist() == [-0.75, 0.75]
    assert np.ravel(inner.change_set.bounds).tolist() == [-0.5, 0.5]
    assert not problem.Q.any() and not problem.R.any()
    assert (problem.path.speed, problem.path.acceleration) == (-2, 1)


def test_outputs_that_are_states_need_no_matrix():
    problem = load(CLEAN.replace("[place]", "[v]").replace("  C: [1, 0]\n", ""))
    assert sampled(problem).system.C.tolist() == [[0, 1]]


FAULTS = [
    ("-1 / mass", "-1 / mas", "model.A", 14, "did you mean 'mass'"),
    ("min: 1,", "min: 0,", "model.A", 14, "a range that holds zero"),
    ("min: 1,", "min: 3,", "parameters.mass", 7, "empty"),
    ("2 * link", "2 * late", "parameters.late", 9, "late uses late"),
    ("link: 0.12", "link: 0,12", "parameters.link", 8, "decimal comma"),
    ("link: 0.12", "link: 120 ms", "parameters.link", 8, "leave out the unit"),
    ("link: 0.12", "link: 120", "horizon", 24, "in seconds"),
    ("link: 0.12", "pi: 3", "parameters.pi", 8, "reserved"),
    ("{late:", "{0,24:", "model.B.0", 15, "decimal comma"),
    ("{late:", "{-0.1:", "model.B.-0.1", 15, "0 or more"),
    ("{late: [0,", "{0: [0, 0], 0.5: [0, 0,", "model.B.0.5", 15, "2 x 1"),
    ("time: continuous", "time: discrete", "model.B.late", 15, "time: continuous"),
    ("time: continuous", "time: analog", "model.time", 11, "discrete, continuous"),
    ("C: [1, 0]", "C: [mass, 0]", "model.C.0", 17, "is a range"),
    ("  C: [1, 0]\n", "", "outputs", 3, "not a state"),
    ("  E: [0, 1]\n", "", "model.E", 10, "required"),
    ("signals: [wind]", "", "model.E", 16, "no signals"),
    ("noise: 0.25", "noise: 2", "constraints.output", 20, "noise alone"),
    ("noise: 0.25", "noise: [1, 1]", "uncertainty.noise", 18, "per output"),
    ("with_noise: true", "with_noise: 2", "constraints.output.with_noise", 20, "true or false"),
    ("lower: -5", "lower: 5", "constraints.input_rate.lower", 22, "include zero"),
    ("rate: 2", "rate: 0", "cost.rate", 23, "definite"),
    ("outputs: 1, ", "", "cost.Q", 23, "required"),
    ("lookahead: 20", "lookahead: 5", "lookahead", 25, "too short"),
    ("lookahead: 20", "lookahead: 1e9", "lookahead", 25, "too long"),
    ("window: 7", "window: 0", "estimator.window", 26, "1 or more"),
    ("speed: -2", "speed: 0", "path.speed", 27, "other than zero"),
    ("speed: -2", "speed: -2, braking: 0", "path.braking", 27, "above zero"),
    ("speed: -2", "speed: -2, speed_error: 10", "path.speed_error", 27, "from 0 to 1"),
    ("speed: -2", "speed: -2, reverse_speed: -1", "path.reverse_speed", 27, "above zero"),
    ("speed: -2", "speed: -2, least_speed: 3", "path.least_speed", 27, "to the 2 m/s"),
    ("speed: -2", "speed: -2, tolerance: {yaw: 0}", "path.tolerance.yaw", 27, "above zero"),
    ("speed: -2", "speed: -2, tolerance: {xy: 1}", "path.tolerance.xy", 27, "unknown key"),
    ("-1 / mass", "1e4", "dt", 1, "both in seconds"),
]


@pytest.mark.parametrize(("old", "new", "key", "line", "cause"), FAULTS)
def test_a_fault_is_reported_with_key_line_and_cause(old, new, key, line, cause):
    with pytest.raises(ProblemError) as caught:
        load(CLEAN.replace(old, new))
    assert cause in caught.value.cause
    assert (caught.value.key, caught.value.line) == (key, line)
