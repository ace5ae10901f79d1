"""The steady state at which a backup's gain is judged, and how far backups reach from it."""

from dataclasses import replace

import numpy as np
import pytest

from delay_mpc_ros import Polytope, Problem, ProblemError
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.planning.backup_gain import resting_window
from delay_mpc_ros.planning.backup_reach import reach
from delay_mpc_ros.planning.backup_search import BackupSearch
from delay_mpc_ros.planning.formulation import formulate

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
    return resting_window(Horizon(problem))[:-1]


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
    "problem",
    [
        drone(-1, 1, thrust=9),
        replace(HEATER, output_set=Polytope([[1]], [20])),
        replace(HEATER, output_set=Polytope([[1]], [21])),
    ],
)
def test_where_there_is_none_the_reason_is_given(problem):
    with pytest.raises(ProblemError, match=r"constraints\.terminal: .*strictly inside"):
        rest(problem)


def test_the_reach_is_in_true_coordinates():
    """With the heater off, 0.9 x + 2.1 is 50 from 53.2. Nothing limits it below."""
    found = reach(BackupSearch(formulate(HEATER)))
    assert found[0] == pytest.approx([-np.inf, 47.9 / 0.9], abs=0.2)
