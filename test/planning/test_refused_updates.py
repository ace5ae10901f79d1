"""A solver that is given vectors which it cannot take must not answer with its last solution."""

import numpy as np
import pytest

from delay_mpc_ros.planning import solvers

EYE = np.eye(2)


@pytest.mark.parametrize(
    ("lower", "upper", "slope"),
    [
        (3.0, 2.0, 0.0),
        (np.nan, 2.0, 0.0),
        (1.0, np.nan, 0.0),
        (np.inf, np.inf, 0.0),
        (-np.inf, -np.inf, 0.0),
        (1e31, 1e31, 0.0),
        (1.0, 2.0, np.nan),
        (1.0, 2.0, np.inf),
    ],
)
def test_osqp_gives_no_answer_to_vectors_that_it_cannot_take(lower, upper, slope, capfd):
    solver, ones = solvers.Osqp(EYE, EYE), np.ones(2)
    assert solver.solve(2 * ones, ones).converged
    found = solver.solve(np.array([2, upper]), np.array([1, lower]), c=np.array([0, slope]))
    assert found.x is None and found.dual is None and not found.converged
    assert capfd.readouterr().out == ""
    again = solver.solve(-ones, -2 * ones)
    assert again.converged and again.x == pytest.approx(-ones, abs=0.01)


def test_osqp_gives_no_answer_to_an_equality_beyond_its_infinity():
    solver = solvers.Osqp(EYE, EYE, equalities=1)
    assert solver.solve(np.ones(2)).converged
    assert solver.solve(np.array([1e31, 1])).x is None
    assert solver.solve(np.array([2, np.inf])).x == pytest.approx([2, 0], abs=0.01)
