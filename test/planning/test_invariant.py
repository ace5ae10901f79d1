"""The check of an invariant set, on plants small enough to work out by hand."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import linprog

from delay_mpc_ros import Polytope, Problem, Vertex
from delay_mpc_ros.certificate import invariant
from delay_mpc_ros.certificate.invariant import InvariantSet
from delay_mpc_ros.planning.invariant_search import multipliers

is_invariant = partial(invariant.is_invariant, multipliers=multipliers)
upper_bound = partial(invariant.upper_bound, multipliers=multipliers)

SQUARE = Polytope.box([-1, -1], [1, 1])


def scalar_holds(unit=1.0, X=(-9, 9), U=(-9, 9), disturbance=0.0, vertices=(), ends=(-2, 2)):
    """For x+ = x + u under u = -x / 4: the nominal plant maps [-2, 2] to [-1.5, 1.5]."""

    def interval(pair):
        return Polytope.box([pair[0] * unit], [pair[1] * unit])

    problem = Problem(
        A=[[1.0]],
        B=[[1.0]],
        horizon=2,
        state_set=interval(X),
        input_set=interval(U),
        disturbance=disturbance * unit,
        vertices=[Vertex([[dA]], [[dB]]) for dA, dB in vertices],
    )
    return is_invariant(
        problem, InvariantSet(interval(ends), np.array([[-0.25]])), np.array([unit])
    )


# Each entry gives arguments with which the set just holds at s = 1, and fails above it.
EDGES = {
    "upper limit of X": lambda s: {"X": (-9, 2 / s)},
    "lower limit of X": lambda s: {"X": (-2 / s, 9)},
    "upper limit of U": lambda s: {"U": (-9, 0.5 / s)},
    "lower limit of U": lambda s: {"U": (-0.5 / s, 9)},
    "disturbance": lambda s: {"disturbance": 0.5 * s},
    "error in A": lambda s: {"vertices": [(0.25 * s, 0)]},
    "error in B": lambda s: {"vertices": [(0, -s)]},
    "errors in A and B": lambda s: {"vertices": [(0.125 * s, -0.5 * s)]},
    "worst vertex": lambda s: {"vertices": [(0.1, 0), (0.25 * s, 0), (-0.1, 0)]},
    "error and disturbance": lambda s: {"vertices": [(0.125, 0)], "disturbance": 0.25 * s},
    "near lower end": lambda s: {"ends": (-1, 3), "disturbance": 0.25 * s},
    "near upper end": lambda s: {"ends": (-3, 1), "disturbance": 0.25 * s},
}


@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e4])
@pytest.mark.parametrize("edge", EDGES)
def test_a_set_passes_up_to_its_edge_less_room_for_rounding(edge, unit):
    assert scalar_holds(unit, **EDGES[edge](1 - 1e-5))
    assert not scalar_holds(unit, **EDGES[edge](1 - 1e-12))
    assert not scalar_holds(unit, **EDGES[edge](1 + 1e-5))


@pytest.mark.parametrize("ends", [(-0.1, 2), (-2, 0.1)])
def test_an_error_counts_at_the_far_end_of_a_lopsided_set(ends):
    """With dA = -0.9, the far end goes to -0.15 times itself, which is beyond the near end."""
    assert scalar_holds(ends=ends, vertices=[(-0.01, 0)])
    assert not scalar_holds(ends=ends, vertices=[(-0.9, 0)])


@pytest.mark.parametrize(("size", "holds"), [(0.49, True), (0.51, False)])
@pytest.mark.parametrize("on", ["dA", "dB"])
def test_an_error_on_a_past_sample_counts(on, size, holds):
    """x+ = x / 2 + error * (a past sample), with the history in a box."""
    vertex = Vertex(**{on: {1: [[size]]}})
    problem = Problem(A=[[0.5]], B=[[0.0]], horizon=2, vertices=[vertex])
    # A past state lies in the box only if the newest one is held to a little less.
    box = Polytope.box([-1, -0.999], [1, 0.999]) if on == "dA" else SQUARE
    assert is_invariant(problem, InvariantSet(box, np.zeros((1, 2))), np.ones(2)) is holds


@pytest.mark.parametrize(("size", "holds"), [(0.49, True), (0.51, False)])
def test_each_state_takes_its_own_errors(size, holds):
    vertices = [Vertex(np.diag([0.89, 0])), Vertex(np.diag([0, size]))]
    problem = Problem(A=np.diag([0.1, 0.5]), B=[[1], [0]], horizon=2, vertices=vertices)
    assert is_invariant(problem, InvariantSet(SQUARE, np.zeros((1, 2))), np.ones(2)) is holds


@pytest.mark.parametrize(
    ("polytope", "gain"),
    [
        (SQUARE, np.zeros((2, 2))),
        (SQUARE, np.zeros((1, 3))),
        (SQUARE, np.array([[0, np.nan]])),
        (SQUARE, np.array([[np.inf, 0]])),
        (Polytope.box([-1], [1]), np.zeros((1, 2))),
        (Polytope.box([0, -1], [1, 1]), np.zeros((1, 2))),
        (Polytope.box([0.5, -1], [1, 1]), np.zeros((1, 2))),
        (Polytope.box([-1, -np.inf], [1, np.inf]), np.zeros((1, 2))),
    ],
)
def test_a_misshapen_set_or_gain_is_refused(polytope, gain):
    vertex = Vertex([[0, 0.1], [0, 0]])
    problem = Problem(A=np.eye(2) / 2, B=[[1], [0]], horizon=2, vertices=[vertex])
    assert is_invariant(problem, InvariantSet(SQUARE, np.zeros((1, 2))), np.ones(2))
    assert not is_invariant(problem, InvariantSet(polytope, gain), np.ones(2))


@pytest.mark.parametrize(("direction", "most"), [([3, -4], 7), ([1e-12, 0], 1e-12), ([0, 0], 0)])
def test_the_upper_bound_is_the_maximum(direction, most):
    found = upper_bound(SQUARE.F, SQUARE.b, np.array(direction, float))
    assert found == pytest.approx(most, rel=1e-9, abs=0)


def test_an_open_direction_has_no_upper_bound():
    assert upper_bound(np.array([[1.0, 0.0]]), np.ones(1), np.array([1.0, 1.0])) == np.inf


@pytest.mark.parametrize(
    "marginals", [[0, 0, 0, 0], [-0.5, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [-0.999, 0, 0, 0]]
)
def test_wrong_multipliers_from_the_solver_never_lower_the_bound(monkeypatch, marginals):
    def wrong(*arguments, **options):
        result = linprog(*arguments, **options)
        result.fun, result.ineqlin.marginals = 0.0, np.array(marginals, float)
        return result

    monkeypatch.setattr("scipy.optimize.linprog", wrong)
    assert upper_bound(SQUARE.F, 50 * SQUARE.b, np.array([1.0, 0.0])) >= 50


@pytest.mark.parametrize(("size", "holds"), [(0.49, True), (0.51, False)])
@pytest.mark.parametrize("sign", [-1, 1])
def test_an_error_counts_in_both_directions(sign, size, holds):
    """x1+ = error * x2, where x2 reaches far to one side only."""
    vertex = Vertex([[0, sign * size], [0, 0]])
    problem = Problem(A=np.diag([0, 0.5]), B=[[1], [0]], horizon=2, vertices=[vertex])
    found = InvariantSet(Polytope.box([-1, -0.1], [1, 2]), np.zeros((1, 2)))
    assert is_invariant(problem, found, np.ones(2)) is holds


def shifted_holds(at, drift=0.0, offset=0.0, centre=0.0, **more):
    """x+ = x + u - 5 under u = 5 - (x - at) / 4, on [at - 2, at + 2]."""
    problem = Problem(A=[[1.0]], B=[[1.0]], offset=[drift - 5], horizon=2, **more)
    found = InvariantSet(
        Polytope.box([at - 2], [at + 2]),
        np.array([[-0.25]]),
        np.array([5 + at / 4 + offset]),
        np.array([at + centre]),
    )
    return is_invariant(problem, found, np.ones(1))


SHIFTED_EDGES = {
    "state": lambda at, s: {"state_set": Polytope.box([at - 2 / s], [at + 9])},
    "input": lambda at, s: {"input_set": Polytope.box([5 - 0.5 / s], [9])},
    "output": lambda at, s: {"C": [[3]], "output_set": Polytope([[1]], [3 * at + 6 / s])},
    "model's offset": lambda at, s: {"drift": 0.5 * s},
    "law's offset": lambda at, s: {"offset": -0.5 * s},
    "error in the offset": lambda at, s: {"vertices": [Vertex(d_offset=[0.5 * s])]},
    "error in B": lambda at, s: {"vertices": [Vertex(dB=[[s / 11]])]},
    "errors that cancel": lambda at, s: {"vertices": [Vertex([[s / 4]], d_offset=[-at * s / 4])]},
}


@pytest.mark.parametrize(("at", "centre"), [(0, 0), (300, 0), (-300, 1)])
@pytest.mark.parametrize("edge", SHIFTED_EDGES)
def test_a_set_around_an_operating_point_passes_up_to_its_edge(edge, at, centre):
    assert shifted_holds(at, centre=centre, **SHIFTED_EDGES[edge](at, 1 - 1e-5))
    assert not shifted_holds(at, centre=centre, **SHIFTED_EDGES[edge](at, 1 + 1e-5))


@pytest.mark.parametrize("wrong", [{"centre": 2}, {"centre": np.nan}, {"offset": np.nan}])
def test_a_centre_outside_the_set_or_an_offset_that_is_no_number_is_refused(wrong):
    assert shifted_holds(300)
    assert not shifted_holds(300, **wrong)


def test_no_set_passes_for_a_model_with_signals():
    assert not shifted_holds(300, signals=["load"], E=[[1e-6]])


@pytest.mark.parametrize(
    ("rate", "holds"), [((-7.6, 7.6), True), ((-7.4, 9), False), ((-9, 7.4), False)]
)
def test_the_rate_counts_per_tick(rate, holds):
    """The input is within 0.25 of zero and the one before within 0.5, a tenth of a second ago."""
    problem = Problem(A=[[1.0]], B=[[1.0]], dt=0.1, horizon=2, input_rate=rate)
    found = InvariantSet(Polytope.box([-1, -0.5], [1, 0.5]), np.array([[-0.25, 0]]))
    assert is_invariant(problem, found, np.ones(2)) is holds
