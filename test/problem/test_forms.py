"""Arithmetic wherever a number stands, and mappings by name wherever a list does."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import yaml

from delay_mpc_ros import ProblemError
from delay_mpc_ros.problem.file.load import parse_problem
from delay_mpc_ros.problem.problem import family_of

TYPED = """\
dt: 1 / hertz
states: [x, v]
outputs: [x]
inputs: [push, trim]
signals: [wind]
parameters:
  hertz: 10
  max: 4
  mass: {min: 1, max: max / 2, measured: true, rate: 1 / hertz}
  gain: 1 / mass
model:
  time: continuous
  A: {x: {v: 1}, v: [0, -gain]}
  B:
    1 / hertz: {v: {push: gain, trim: "min(0.5, max)"}}
  E: {v: 2}
  C: {x: {x: 1}}
  offset: {v: -log10(10)}
uncertainty:
  disturbance: {v: 1 / 1000}
  noise: {x: 1 / 100}
  signal_error: {wind: 1 / 10}
  input_delay: {min: 0, max: 1 / hertz}
  vertices: [{dB: {v: {trim: 1 / 10}}}, {d_offset: {v: 1 / 10}}]
constraints:
  state: {lower: {x: -max}, upper: {v: 2 * max}, F: [{x: 1, v: 1 / 2}], b: [max]}
  output: {upper: {x: abs(-3)}}
  input: {lower: -max, upper: {trim: 1, push: max}}
  input_rate: {lower: {push: -hertz}, upper: [hertz, null]}
  terminal: {upper: {v: 1}, steps: max / 2}
cost:
  Q: {x: hertz}
  R: {push: {push: 2, trim: 1}, trim: [1, max]}
  outputs: {x: 2}
  rate: {trim: 3}
  terminal: {Q: {v: 5}, steps: max / 2}
horizon: 0.7 / 0.1
lookahead: hertz
estimator: {window: max, offset_gain: 1 / max, prior: false}
initial: {state: {v: 1 / 2}, past_inputs: [{trim: 1 / 4}, {}]}
"""
PLAIN = """\
dt: 0.1
states: [x, v]
outputs: [x]
inputs: [push, trim]
signals: [wind]
parameters: {mass: {min: 1, max: 2}}
model:
  time: continuous
  A: [[0, 1], [0, -1 / mass]]
  B: {0.1: [[0, 0], [1 / mass, 0.5]]}
  E: [0, 2]
  C: [1, 0]
  offset: [0, -1]
uncertainty:
  disturbance: [0, 0.001]
  noise: 0.01
  signal_error: 0.1
  input_delay: {min: 0, max: 0.1}
  vertices: [{dB: [[0, 0], [0, 0.1]]}, {d_offset: [0, 0.1]}]
constraints:
  state: {lower: [-4, null], upper: [null, 8], F: [[1, 0.5]], b: [4]}
  output: {upper: 3}
  input: {lower: -4, upper: [4, 1]}
  input_rate: {lower: [-10, null], upper: [10, null]}
  terminal: {upper: [null, 1], steps: 2}
cost: {Q: [10, 0], R: [[2, 1], [1, 4]], outputs: 2, rate: [0, 3], terminal: {Q: [0, 5], steps: 2}}
horizon: 7
lookahead: 10
estimator: {window: 4, offset_gain: 0.25, prior: false}
initial: {state: [0, 0.5], past_inputs: [[0, 0.25], [0, 0]]}
"""
TANKS = """\
dt: 1
inputs: [u]
parameters: {late: 2}
model:
  transfer: {a: {u: {numerator: [1], denominator: [6, 5, 1]}}, b: {u: {gain: 1, time_constant: 9}}}
  offset: {b: 20}
uncertainty: {disturbance: {b: 0.1}}
constraints: {input: {lower: -1, upper: 1}}
cost: {outputs: {a: 1}, R: 1}
horizon: 3
initial: {state: {a: 0.5, b: 20.5}}
"""


def load(text):
    return parse_problem(text.encode(), "cart.yaml", "cart")


def meaning(problem):
    written = ("A", "B", "E", "C", "vertices", "parameters")
    names = [field.name for field in dataclasses.fields(problem) if field.name not in written]
    found = {name: getattr(problem, name) for name in names}
    found = {name: (v.F, v.b) if hasattr(v, "F") else v for name, v in found.items()}
    family = family_of(problem)
    return found | {"C": family.C, "model": family.whole([1.3], 0.04, [0.3, 0.7])}


def test_the_typed_file_means_what_the_plain_one_does():
    np.testing.assert_equal(meaning(load(TYPED)), meaning(load(PLAIN)))
    np.testing.assert_equal(meaning(load(json.dumps(yaml.safe_load(TYPED)))), meaning(load(PLAIN)))


def test_with_transfer_functions_the_names_are_the_outputs():
    problem = load(TANKS)
    assert (problem.offset.tolist(), problem.disturbance.tolist()) == ([0, 20], [0, 0.1])
    assert family_of(problem).C @ problem.initial_state == pytest.approx([0.5, 20.5])


def test_a_key_that_can_be_a_lag_is_one():
    text = "dt: 1\nstates: [late, x]\ninputs: [u]\nparameters: {late: 2}\nhorizon: 3\n"
    text += "constraints: {input: {lower: -1, upper: 1}}\ncost: {Q: 1, R: 1}\n"
    problem = load(text + "model: {time: discrete, A: {x: [0, 1]}, B: {late: {late: 1}}}")
    assert problem.n_b == 2 and problem.B["late"].tolist() == [[1], [0]]


@pytest.mark.parametrize(
    ("old", "new", "key", "cause"),
    [
        ("{x: -max}", "{x: -mass}", "constraints.state.lower.x", "'mass' is a range"),
        ("{x: hertz}", "{x: gain}", "cost.Q.x", "'mass' is a range"),
        ("{x: hertz}", "{x: herz}", "cost.Q.x", "did you mean 'hertz'"),
        ("{trim: 3}", "{trimm: 3}", "cost.rate.trimm", "unknown input; did you mean 'trim'"),
        ("{trim: 3}", "{trim: 0,3}", "cost.rate", "decimal comma"),
        ("{trim: 3}", "{trim: 3, trim: 4}", "cost.rate.trim", "repeated"),
        ("noise: {x:", "noise: {v:", "uncertainty.noise.v", "unknown output"),
        ("E: {v: 2}", "E: {vv: 2}", "model.E.vv", "unknown state; did you mean 'v'"),
        ("E: {v: 2}", "E: {v: 2, 0.1: [0, 1]}", "model.E.0.1", "unknown state"),
        ("v: [0, -gain]", "v: -gain", "model.A.v", "one number per state"),
        ("0.7 / 0.1", "0.75 / 0.1", "horizon", "whole number.* is 7.5"),
        ('"min(0.5, max)"', "min(0.5, max)", "model.B.*", "in quotes"),
        ("b: [max]", "b: [min(1, max)]", "constraints.state.b", "in quotes"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, key, cause):
    line = TYPED[: TYPED.index(old)].count("\n") + 1
    with pytest.raises(ProblemError, match=f"line {line}: {key}: .*{cause}"):
        load(TYPED.replace(old, new))


def test_the_manual_has_an_example_that_loads():
    page = (Path(__file__).parents[2] / "docs" / "problem-file.md").read_text()
    problem = load(page.split("## Arithmetic and names")[1].split("```")[1].removeprefix("yaml"))
    assert (problem.horizon, family_of(problem).names) == (12, ("speed",))
    assert np.degrees(problem.U.bounds).ravel() == pytest.approx([-25, 25])


def test_an_accent_may_be_saved_apart_from_its_letter():
    text = TYPED.replace("hertz", "fre\u0301quence")
    np.testing.assert_equal(meaning(load(text)), meaning(load(PLAIN)))
