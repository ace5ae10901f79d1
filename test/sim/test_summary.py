import numpy as np
import pytest

from delay_mpc_ros import Polytope, Problem
from delay_mpc_ros.sim.summary import Summary, Truth
from delay_mpc_ros.sim.tracking_score import TrackingScore


def summed(ticks, *given, **keys):
    problem = Problem(A=0.5, B=1, horizon=3, **keys)
    summary = Summary(problem, TrackingScore(problem, *given))
    for x, u, status, safe_steps in ticks:
        summary.add_tick(
            Truth(np.array([x]), np.array([x])), np.array([u]), status, safe_steps, 0.0, False
        )
    return summary


def test_a_broken_limit_of_a_late_output_is_a_violation_and_a_false_certificate():
    ticks = [
        (0, 0, "optimal", 2),
        (1, 0, "stored", 1),
        (1, 0, "recovery", 0),
        (0, 0, "recovery", 0),
    ]
    found = summed(ticks, outputs=["y"], C={1: 2}, output_set=Polytope.box([-1.5], [1.5]))
    assert (found.state_violations, found.false_certificates, found.worst_excess) == (2, 1, 0.5)


def test_a_broken_rate_is_an_input_violation_unless_the_safe_input_jumps():
    inputs = (0.1, "optimal"), (0.1 + 0.1 + 0.1, "fallback"), (-1, "safe_input"), (-0.9, "robust")
    found = summed([(0, u, status, 0) for u, status in inputs], input_rate=(-1, 1), dt=0.1)
    assert found.input_violations == 1


def test_the_cost_counts_from_the_steady_state_of_each_tick():
    keys = {"signals": ["d"], "E": 1, "offset": [3], "outputs": ["y"], "C": 2}
    keys |= {"Q": 1, "R": 1, "output_cost": 10, "rate_cost": 100, "past_inputs": [-2]}
    given = np.array([8.0]), np.array([[1.0], [2.0]])  # x = 4 is held by u = -2, then by u = -3
    assert summed([(4, -2, "optimal", 1)], *given, **keys).score.cost == pytest.approx(0)
    found = summed([(4, -2, "optimal", 1), (5, 0, "optimal", 1)], *given, **keys)
    assert found.score.cost == pytest.approx(1 + 10 * 2**2 + 3**2 + 100 * 2**2)
