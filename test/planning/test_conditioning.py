import pytest

from delay_mpc_ros import Controller, Problem, ProblemError, solve


@pytest.mark.parametrize(("growth", "lag", "horizon"), [(3, 20, 40), (3, 17, 40), (1e6, 30, 60)])
def test_a_model_beyond_floating_point_is_refused_with_the_cause(growth, lag, horizon):
    problem = Problem(A=[[growth]], B={lag: [[1.0]]}, horizon=horizon, disturbance=0.01)
    for use in (Controller, lambda p: solve(p, [0], [0] * lag)):
        with pytest.raises(ProblemError, match=f"model: .* per tick.* delay of {lag}"):
            use(problem)
