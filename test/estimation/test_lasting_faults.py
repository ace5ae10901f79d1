"""A fault that is small in each step and lasts is reported; a plant inside its model never is."""

import numpy as np
import pytest
from small_vehicles import Drive, course, in_one_range

from delay_mpc_ros import Controller, PathFollower, Polytope, Problem, load_problem


@pytest.fixture(scope="module", params=[in_one_range, load_problem])
def car(request):
    return PathFollower(request.param("path_car"))


def through_a_bend(car, radius, gain, lost=0.0):
    """The bend begins after 3 s."""
    car.reset()
    car.set_path(course((30, 0), (80, 1 / radius), (100, 0), spacing=0.5))
    run, random = Drive(car, speed=10), np.random.default_rng(0)
    run.gain = gain
    return [run.tick(lost=k > 20 and random.random() < lost) for k in range(300)]


@pytest.mark.parametrize(("radius", "lost"), [(25, 0), (25, 0.03), (-50, 0), (100, 0)])
def test_a_drive_that_gives_a_quarter_of_the_steering_is_reported_within_two_seconds(
    car, radius, lost
):
    steps = through_a_bend(car, radius, 0.25, lost)
    first = [step.model_violated for step in steps].index(True)
    assert 60 < first < 100 + 2 / 0.03 and abs(steps[first].offset) < 0.3
    if car.problem.terminal_set is None:
        assert np.mean([step.model_violated for step in steps[first:] if step.speed]) > 0.7
    else:  # it brakes out of the band that has the long window
        assert min(step.speed for step in steps[first:]) < 7


@pytest.mark.parametrize("lost", [0, 0.03])
def test_a_sound_drive_is_not(car, lost):
    assert not any(step.model_violated for step in through_a_bend(car, 25, 1.0, lost))


@pytest.mark.parametrize(("push", "reported"), [(1.0, False), (-1.0, False), (2.5, True)])
def test_a_lasting_push_is_reported_only_beyond_its_bound(push, reported):
    """In a window of five ticks, the noise would hide a push of five times its bound."""
    box = Polytope.box([-1], [1])
    problem = Problem(
        A=[[1]], B=[[1]], disturbance=0.01, noise=0.1, state_set=box, horizon=3, window=5
    )
    controller, x, steps = Controller(problem), 0.0, []
    for k in range(120):
        steps.append(
            controller.step([x + 0.1 * np.sign(push) * (-1) ** (k // 15) * (not reported)])
        )
        x += steps[-1].u[0] + 0.01 * push
    assert [step.model_violated for step in steps[40:]] == [reported] * 80
    assert [step.certified for step in steps[40:]] == [not reported] * 80
