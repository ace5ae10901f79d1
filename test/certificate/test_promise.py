"""What is promised of a plan, and each event that ends the promise."""

import numpy as np
import pytest
from random_problems import next_state

from delay_mpc_ros import Controller, Polytope, Problem, solve
from delay_mpc_ros.certificate.promise import Promise
from delay_mpc_ros.estimation.factory import estimator_for, sensor_for

HORIZON, INPUT_LAG, DEADLINE = 8, 2, 1e3


def interval(size):
    return Polytope.box([-size], [size])


def slow_plant(**changes):
    arguments = {
        "A": [[1.0]],
        "B": {0: [[0.5]], INPUT_LAG: [[0.5]]},
        "horizon": HORIZON,
        "state_set": interval(100),
        "input_set": interval(1),
        "disturbance": 0.1,
    }
    return Problem(**(arguments | changes))


class Loop:
    """Starts with a certified plan. With `exact`, a late tick has no way to a new one."""

    def __init__(self):
        self.problem = slow_plant()
        self.controller = Controller(self.problem, DEADLINE, exact=True)
        self.states, self.inputs = [np.array([50.0])], [np.zeros(1)] * INPUT_LAG
        self.controller.reset([], self.inputs)
        self.first = self.controller.step(self.states[0])
        self.inputs.append(self.first.u)
        assert self.first.safe_steps == HORIZON - 1

    def move(self, push=0.0):
        self.states.append(next_state(self.problem, self.states, self.inputs, push=push))
        return self.states[-1]

    def late_step(self, push=0.0, **options):
        """A tick with no time left: only the stored plan can certify it."""
        step = self.controller.step(self.move(push), elapsed=2 * DEADLINE, **options)
        self.inputs.append(step.u)
        return step


@pytest.fixture
def loop():
    return Loop()


def promises_nothing(step):
    return step.safe_steps == 0 and step.status != "stored"


def test_left_alone_the_stored_plan_counts_down_and_then_promises_nothing(loop):
    steps = [loop.late_step() for _ in range(HORIZON + 2)]
    assert [step.safe_steps for step in steps] == [6, 5, 4, 3, 2, 1, 0, 0, 0, 0]
    assert [(step.status, step.plan_age) for step in steps[:6]] == [
        ("stored", age) for age in range(1, 7)
    ]
    assert all(map(promises_nothing, steps[6:]))


@pytest.mark.parametrize("ticks", [0, 2])
@pytest.mark.parametrize("age", range(INPUT_LAG + 1))
def test_another_input_at_any_age_that_the_plan_rests_on_ends_the_promise(loop, age, ticks):
    for _ in range(ticks):
        assert loop.late_step().certified
    # So small a change that the model check cannot be what notices it.
    loop.controller.correct_input(loop.inputs[-1 - age] + 1e-3, age)
    step = loop.late_step()
    assert promises_nothing(step) and not step.model_violated


def test_an_input_that_the_plan_started_from_still_matters_a_tick_later(loop):
    loop.late_step()
    loop.controller.correct_input([1e-3], INPUT_LAG + 1)
    assert promises_nothing(loop.late_step())


def test_an_input_older_than_the_plans_history_leaves_the_promise(loop):
    loop.controller.correct_input([0.5], INPUT_LAG + 1)
    assert loop.late_step().safe_steps == HORIZON - 2


@pytest.mark.parametrize("age", range(INPUT_LAG + 1))
def test_an_input_that_is_confirmed_leaves_the_promise(loop, age):
    loop.controller.correct_input(loop.inputs[-1 - age], age)
    assert loop.late_step().safe_steps == HORIZON - 2


@pytest.mark.parametrize("lost", [False, True])
@pytest.mark.parametrize("confirmed", [False, True])
def test_a_tick_that_was_only_observed_ends_the_promise(loop, lost, confirmed):
    state = loop.move()
    loop.controller.observe(None if lost else state)
    loop.inputs.append(loop.inputs[-1])
    step = loop.late_step(applied=loop.inputs[-1] if confirmed else None)
    assert promises_nothing(step) and not step.model_violated


@pytest.mark.parametrize("side", [-1, 1])
def test_a_step_beyond_the_model_ends_the_promise_for_good(loop, side):
    assert loop.late_step(side * 0.099).status == "stored"
    steps = [loop.late_step(side * 0.101), loop.late_step()]
    assert [step.model_violated for step in steps] == [True, False]
    assert all(map(promises_nothing, steps))


def test_a_reset_ends_the_promise(loop):
    loop.controller.reset([], loop.inputs[-INPUT_LAG:])
    assert promises_nothing(loop.late_step())


@pytest.mark.parametrize("key", ["state_set", "input_set"])
@pytest.mark.parametrize("wide_at", range(1, HORIZON))
def test_the_promise_stops_before_a_step_whose_set_is_wider_than_the_limits(key, wide_at):
    """Input t leads to state t + 1, so a wide input set cuts the promise one step later."""
    sets = [interval(60)] * HORIZON
    sets[wide_at] = interval(70)
    plan = solve(slow_plant(**{key: sets}), [[1.0]], np.zeros((INPUT_LAG, 1)))
    assert plan.safe_steps == (wide_at if key == "input_set" else wide_at - 1)


@pytest.mark.parametrize(("last", "steps"), [(0.5, HORIZON), (2, HORIZON - 1)])
def test_a_terminal_set_adds_a_step_only_if_the_last_input_is_inside_the_limits(last, steps):
    sets = [interval(1)] * (HORIZON - 1) + [interval(last)]
    controller = Controller(slow_plant(input_set=sets, terminal_set=interval(50)), exact=True)
    controller.reset([], np.zeros((INPUT_LAG, 1)))
    assert controller.step([1.0]).safe_steps == steps


def followed(problem, state):
    tube = solve(problem, [state], np.zeros((problem.n_b, 1)))._tube
    promise, sensor = Promise(), sensor_for(problem, estimator_for(problem))
    sensor.push(np.array(state), np.zeros(0))
    promise.advance(sensor, sensor.read())
    promise.make(tube, tube.policy.horizon.safe_steps)
    return promise, tube


def advance(promise, state):
    sensor = promise._sensor
    sensor.push(state, np.zeros(0))
    promise.advance(sensor, sensor.read())


def test_the_stored_input_answers_every_state_seen_since_the_plan_was_made():
    promise, tube = followed(slow_plant(), [0.5])
    states = np.random.default_rng(0).normal(0, 0.1, (HORIZON, 1))
    for age in range(1, HORIZON):
        advance(promise, states[age - 1])
        assert promise.input() == pytest.approx(tube.feedback(states[:age].ravel()))
    advance(promise, states[-1])
    assert promise.input() is None and not promise.for_ever
