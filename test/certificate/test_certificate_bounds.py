"""The certificate's numbers, against the definition, on plans that no solver made."""

import numpy as np
import pytest
from random_problems import extreme_step, next_state, random_problem

from delay_mpc_ros import Polytope, Problem
from delay_mpc_ros.certificate.check import Certificate
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.certificate.policy import Policy, least_widths
from delay_mpc_ros.problem.cost import Goal

FILTERS = ["ball", "diagonal", "full"]


def integrator(limit=1.0, **changes):
    box = Polytope.box([-limit], [limit])
    arguments = {"A": [[1.0]], "B": [[1.0]], "horizon": 4, "state_set": box, "input_set": box}
    return Horizon(Problem(**(arguments | changes)))


def checked(horizon, states=0.0, inputs=0.0, goal=None):
    """The tube of a plan whose response says that each perturbation fades with no input."""
    y = np.zeros(horizon.size)
    y[horizon.z.ravel()], y[horizon.v.ravel()] = states, inputs
    policy = Policy(horizon, np.zeros(horizon.causal.shape))
    return Certificate(horizon).check(y, policy, goal)


def arbitrary_tube(seed, filter):
    """Neither its trajectory nor its response obeys the model, and the response is not causal."""
    problem, random = random_problem(seed, filter=filter), np.random.default_rng(seed)
    horizon = Horizon(problem)
    policy = Policy(horizon, random.normal(0, 0.2, horizon.causal.shape))
    return problem, Certificate(horizon).check(random.normal(0, 0.1, horizon.size), policy)


def signals(horizon, y, t):
    """The states up to x(t) and the inputs up to u(t), of a trajectory or of a response."""
    p = horizon.problem
    states, inputs = np.split(y, [(p.n_a + p.horizon + 1) * p.n_x])
    states, inputs = (
        states.reshape(-1, p.n_x, *y.shape[1:]),
        inputs.reshape(-1, p.n_u, *y.shape[1:]),
    )
    return list(states[: p.n_a + t + 1]), list(inputs[: p.n_b + t + 1])


def widths_by_definition(problem, tube):
    horizon, y, N = tube.policy.horizon, tube.y, tube.policy.response
    q = np.zeros(N.shape[1])

    def error_and_defect(of, t, vertex):
        nominal = next_state(problem, *signals(horizon, of, t))
        true = next_state(problem, *signals(horizon, of, t), vertex)
        return true - nominal, nominal - of[horizon.z[t + 1]]

    for t, channels in enumerate(np.arange(len(q)).reshape(problem.horizon, -1)):
        needs = []
        for vertex in problem.vertices or [None]:
            direct = sum(map(abs, error_and_defect(y, t, vertex))) + problem.disturbance
            error, defect = error_and_defect(N, t, vertex)
            fed = abs(error + defect) if problem.filter == "full" else abs(error) + abs(defect)
            needs.append(direct + fed @ q)
        q[channels] = np.max(needs, axis=None if problem.filter == "ball" else 0)
    return q


@pytest.mark.parametrize("filter", FILTERS)
def test_a_response_cannot_wish_a_disturbance_away(filter):
    """With no feedback an integrator sums its disturbances, whatever the response says."""
    horizon = integrator(disturbance=0.4, filter=filter)
    tube = checked(horizon)
    assert tube.bounds()[1][horizon.z.ravel()] == pytest.approx([0, 0.4, 0.8, 1.2, 1.6])
    assert tube.slack == pytest.approx(-0.2) and not tube.certified


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("seed", range(8))
def test_the_widths_and_the_slack_are_those_of_the_definition(seed, filter):
    problem, tube = arbitrary_tube(seed, filter)
    horizon, q = tube.policy.horizon, widths_by_definition(problem, tube)
    assert tube.widths == pytest.approx(q)
    steps = range(problem.horizon)
    limited = [(problem.X, horizon.z[t]) for t in steps]
    limited += [(problem.U, horizon.v[t]) for t in steps]
    if problem.terminal_set is not None:
        limited += [(problem.terminal_set, z) for z in horizon.z[-problem.terminal_set_steps :]]
    slacks = [
        (s.b - s.F @ tube.y[at] - abs(s.F @ tube.policy.response[at]) @ q)
        / np.linalg.norm(s.F, axis=1)
        for s, at in limited
    ]
    assert tube.slack == pytest.approx(np.concatenate(slacks).min(), abs=1e-7)


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("seed", range(8))
def test_the_true_plant_under_the_feedback_is_the_response_to_perturbations_in_the_tube(
    seed, filter
):
    problem, tube = arbitrary_tube(seed, filter)
    horizon, N, random = tube.policy.horizon, tube.policy.response, np.random.default_rng(seed)
    lower, upper = tube.bounds()
    assert (lower + upper) / 2 == pytest.approx(tube.y)
    for _ in range(10):
        states, inputs = signals(horizon, tube.y, 0)
        inputs.pop()
        for _ in range(problem.horizon):
            inputs.append(tube.feedback(np.ravel(states[problem.n_a + 1 :])))
            states.append(extreme_step(problem, states, inputs, random))
        true = np.concatenate([*states, *inputs])
        e = np.linalg.solve(N[horizon.entered], (true - tube.y)[horizon.entered])
        assert true == pytest.approx(tube.y + N @ e)
        assert (abs(e) <= tube.widths + 1e-12).all()
        assert (lower - 1e-12 <= true).all() and (true <= upper + 1e-12).all()


@pytest.mark.parametrize("limit", [2.0**-20, 1.0, 2.0**20])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_coming_state_keeps_room_for_rounding_in_any_units(side, limit):
    horizon = integrator(limit, horizon=2, disturbance=limit / 4)
    for gap, certified in [(1e-6, True), (1e-12, False), (0, False)]:
        assert checked(horizon, side * limit * (0.75 - gap)).certified is certified


@pytest.mark.parametrize("side", [-1, 1])
def test_the_present_state_and_input_may_lie_on_their_limits_and_no_further(side):
    horizon = integrator(horizon=2)
    assert checked(horizon, [side, 0, 0], [-side, 0]).certified
    beyond = side * np.nextafter(1, 2)
    assert not checked(horizon, [beyond, 0, 0], [-side, 0]).certified
    assert not checked(horizon, [side, 0, 0], [-beyond, 0]).certified


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("value", [0.0, 1e9, np.nan, np.inf])
def test_with_no_limits_a_plan_passes_if_it_is_finite(value, filter):
    horizon = integrator(state_set=None, input_set=None, filter=filter)
    with np.errstate(all="ignore"):
        assert checked(horizon, inputs=value).certified == np.isfinite(value)


def test_the_cost_is_measured_from_the_goal():
    horizon = integrator(horizon=2, Q=2.0, R=3.0)
    assert checked(horizon, 0.5, 0.25).cost == pytest.approx(3 * 2 * 0.5**2 + 2 * 3 * 0.25**2)
    goal = checked(horizon, 0.5).y
    assert checked(
        horizon, 0.5, 0.25, Goal(horizon.cost.rows @ goal, goal, np.zeros(1))
    ).cost == pytest.approx(2 * 3 * 0.25**2)


def test_with_no_limits_a_tube_that_overflows_does_not_pass():
    horizon = integrator(state_set=None, input_set=None, horizon=1)
    with np.errstate(all="ignore"):
        assert not checked(horizon, [1e308, -1e308]).certified


@pytest.mark.parametrize("filter", FILTERS)
def test_feedback_that_cancels_each_disturbance_keeps_the_tube_narrow(filter):
    horizon = integrator(disturbance=0.4, filter=filter)
    response = np.zeros(horizon.causal.shape)
    response[horizon.v[1:, 0], range(3)] = -1
    tube = Certificate(horizon).check(np.zeros(horizon.size), Policy(horizon, response))
    assert tube.widths == pytest.approx([0.4] * 4) and tube.slack == pytest.approx(0.6)
    assert tube.feedback(np.array([0.3, -0.2])) == pytest.approx([0.2])


@pytest.mark.parametrize("filter", FILTERS)
def test_a_response_that_is_not_a_number_is_rejected_without_an_error(filter):
    horizon = integrator(filter=filter)
    policy = Policy(horizon, np.full(horizon.causal.shape, np.nan))
    assert not Certificate(horizon).check(np.zeros(horizon.size), policy).certified


@pytest.mark.parametrize("filter", FILTERS)
def test_a_stack_of_policies_gets_the_widths_of_each(filter):
    _, tube = arbitrary_tube(1, filter)
    horizon = tube.policy.horizon
    certificate, policies = Certificate(horizon), [tube.policy, Policy(horizon, horizon.causal)]
    steps = np.array([policy.steps for policy in policies])
    together = least_widths(horizon, steps, np.tile(certificate.nominal(tube.y).direct, (2, 1)))
    apart = [certificate.check(tube.y, policy).widths for policy in policies]
    assert together == pytest.approx(np.array(apart))


@pytest.mark.parametrize(
    ("lower", "upper", "price", "room"),
    [(-1, 3, 2, 5), (-1, 3, -2, 3), (-np.inf, 3, 2, 5), (-np.inf, 3, 0, 0), (-1, np.inf, 0, 0)],
)
def test_a_price_is_paid_on_the_room_to_the_limit_on_its_side(lower, upper, price, room):
    """This bounds how far from the optimum a plan can be. The one limited entry stands at 0.5."""
    horizon = integrator(horizon=1, state_set=None, input_set=Polytope.box([lower], [upper]))
    certificate = Certificate(horizon)
    nominal = certificate.nominal(np.full(horizon.size, 0.5))
    assert certificate.priced_room(nominal, np.array([price], float)) == pytest.approx(room)
