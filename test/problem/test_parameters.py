"""Parameters that are measured, or derived from a range."""

import math
import pickle
from dataclasses import replace

import pytest

from delay_mpc_ros import ProblemError
from delay_mpc_ros.problem.file.load import parse_problem
from delay_mpc_ros.problem.problem import family_of, sampled

CART = """\
dt: 0.1
states: [v]
inputs: [force]
parameters:
  pull: 1 / mass
  mass: empty + load
  load: {min: 0, max: 2 * empty, measured: true, rate: empty / 10}
  drag: {min: 1, max: 1.5, measured: yes}
  empty: 2
model:
  time: discrete
  A: 1 - drag * pull
  B: pull
constraints: {input: {lower: -1, upper: 1}}
cost: {Q: 1, R: 1}
horizon: 3
estimator: {prior: true}
"""


def load(text):
    return parse_problem(text.encode(), "cart.yaml", "cart")


@pytest.mark.parametrize("copy", [lambda p: p, replace, lambda p: pickle.loads(pickle.dumps(p))])
def test_measured_and_derived_parameters_arrive_and_survive_a_copy(copy):
    problem = copy(load(CART))
    family = family_of(problem)
    assert problem.parameters["load"] == {"min": 0, "max": 4, "measured": True, "rate": 0.2}
    assert list(family.model.parameters.measured.items()) == [("load", 0.2), ("drag", math.inf)]
    assert family.names == ("load", "drag") and sampled(problem).prior is True
    assert family.whole([3, 1.5]).ravel() == pytest.approx([0.7, 0.2])


def test_a_variant_follows_a_new_definition():
    problem = load(CART)
    other = replace(problem, parameters={**problem.parameters, "pull": "2 / mass"})
    assert family_of(other).whole([3, 1.5]).ravel() == pytest.approx([0.4, 0.4])
    assert family_of(other) != family_of(problem)


@pytest.mark.parametrize(
    ("old", "new", "key", "cause"),
    [
        ("measured: true, ", "", "load.rate", "add `measured: true`"),
        ("rate: empty / 10", "rate: -1", "load.rate", "0 or more"),
        ("rate: empty / 10", "rate: drag", "load.rate", "'drag' is a range"),
        ("max: 1.5", "max: mass", "drag.max", "'load' is a range"),
        ("max: 1.5", "max: 1", "drag.measured", "only a range"),
        ("min: 1, max: 1.5, ", "", "drag.measured", "not a fixed or derived"),
        ("measured: yes", "measured: 2", "drag.measured", "true or false"),
        ("measured: yes", "mesured: yes", "drag.mesured", "did you mean 'measured'"),
        ("empty + load", "1 / pull", "pull", "pull uses mass uses pull"),
        ("empty + load", "load", "pull", "a range that holds zero"),
        ("1 / mass", "1 / mas", "pull", "did you mean 'mass'"),
    ],
)
def test_a_fault_in_a_parameter_is_named(old, new, key, cause):
    with pytest.raises(ProblemError, match=rf"line \d: parameters.{key}: .*{cause}"):
        load(CART.replace(old, new))


def test_definitions_that_double_in_length_are_refused_early():
    chain = {f"p{i + 1}": f"p{i} + p{i}" for i in range(100)}
    problem = load(CART)
    with pytest.raises(ProblemError, match=r"parameters\.p8: .*too long"):
        replace(problem, parameters={**problem.parameters, "p0": (0, 1), **chain})
