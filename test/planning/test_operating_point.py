"""Where the invariant set of a model with an offset lies."""

from dataclasses import replace

import numpy as np
import pytest

from delay_mpc_ros import Polytope, Problem, ProblemError
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.certificate.invariant import InvariantSet
from delay_mpc_ros.planning.invariant_search import _resting_window, reach

HEATER = Problem(
    A=[[0.9]],
    B=[[0.06]],
    offset=[2.1],
    horizon=3,
    output_set=Polytope([[1]], [50]),
    input_set=Polytope.box([0], [100]),
)


def drone(lowest, highest, thrust=20):
    return Problem(
        A=[[1, 0.1], [0, 1]],
        B=[[0], [0.1]],
        offset=[0, -0.981],
        horizon=3,
        state_set=Polytope.box([lowest, -1], [highest, 1]),
        input_set=Polytope.box([0], [thrust]),
    )


def rest(problem):
    horizon = Horizon(problem)
    return _resting_window(problem, horizon.units[horizon.window_at(0)])


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (HEATER, [35.5, 14.5 / 0.6]),
        (replace(HEATER, input_set=Polytope.box([-100], [100])), [0, -35]),
        (drone(-1, 3), [0, 0, 9.81]),
        (drone(-0.1, 3), [1.45, 0, 9.81]),
        (drone(1000, 1002), [1001, 0, 9.81]),
        (drone(-np.inf, np.inf), [0, 0, 9.81]),
    ],
)
def test_it_is_nearest_to_zero_if_that_is_well_inside_and_else_deepest(problem, expected):
    assert rest(problem) == pytest.approx(expected, abs=0.01)


def test_a_limit_on_one_side_only_is_left_well_behind():
    assert rest(drone(2, np.inf))[0] > 2.1


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (drone(-1, 1, thrust=9), "steady state, and none is strictly inside"),
        (replace(HEATER, output_set=Polytope([[1]], [20])), "none is strictly inside"),
        (replace(HEATER, output_set=Polytope([[1]], [21])), "none is strictly inside"),
        (
            replace(HEATER, signals=["draught"], E=[[1]], signal_error=0),
            r"future of the signals \(draught\)",
        ),
        (replace(HEATER, offset=None), r"origin.*constraints\.input.*model\.offset"),
    ],
)
def test_where_there_is_none_the_reason_is_given(problem, cause):
    with pytest.raises(ProblemError, match=rf"constraints\.terminal: .*{cause}"):
        rest(problem)


def test_the_reach_is_in_true_coordinates():
    found = InvariantSet(Polytope.box([30], [45]), np.zeros((1, 1)), centre=np.array([35.0]))
    assert np.ravel(reach(Horizon(HEATER, found))) == pytest.approx([30, 45])
