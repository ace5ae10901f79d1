"""Reports of what a limiter made of the commands do no harm, and a mux still hands back gently."""

import numpy as np
import pytest
from small_vehicles import Drive, course, without_stop

from delay_mpc_ros import Controller, PathFollower, Polytope, Problem

BENDS = course((1, 0), (1.2, 1.25), (0.5, 0), (1.5, -1.25), (3, 0))


class Limited:
    """A follower behind a limiter, which is at work from the first bend to the second."""

    def __init__(self, follower, limiter, reports):
        self.problem, self._follower = follower.problem, follower
        self._limiter, self._reports, self._applied = limiter, reports, None
        self.commands = []

    def step(self, *sample):
        step = self._follower.step(*sample, applied=self._applied if self._reports else None)
        self.commands.append(step.u[0])
        if 4.2 < step.remaining < 6.25:
            step.u, step.speed = self._limiter(step.u, step.speed)
        self._applied = step.u.astype(np.float32)
        return step


@pytest.mark.parametrize(
    "limiter",
    [lambda u, v: (0.3 * u, 0.3 * v), lambda u, v: (0.7 * u, v), lambda u, v: (u - 0.2, v)],
    ids=["slows to 0.3", "turns 0.7", "shifts"],
)
def test_reports_of_a_limiter_leave_the_rover_no_further_from_its_path(limiter):
    follower, worst = PathFollower(without_stop("path_rover")), []
    follower.set_path(BENDS)
    for reports in (False, True):
        follower.reset()
        run = Drive(Limited(follower, limiter, reports), speed=0.5).run()
        worst.append(run.worst(BENDS))
    assert worst[1] <= worst[0] < 0.11 and run.steps[-1].done and run.steps[-1].certified
    assert not any(step.certified for step in run.steps if 4.3 < step.remaining < 6.1)


def tank(**changes):
    limits = {"state_set": Polytope.box([-9], [9]), "input_set": Polytope.box([-5], [5])}
    return Problem(A=[[0.9]], B={1: [[0.1]]}, horizon=5, R=0.01, dt=1, **limits, **changes)


@pytest.mark.parametrize("changes", [{}, {"input_rate": (-0.1, 0.1)}, {"noise": 0.001}], ids=str)
def test_reports_of_a_limiter_leave_no_larger_steady_offset(changes):
    offsets = []
    for reports in (False, True):
        controller, x, inputs = Controller(tank(**changes)), 0.0, [0.0]
        for _ in range(300):
            step = controller.step([x], inputs[-1:] if reports else None, reference=[1])
            inputs.append(0.5 * step.u[0])
            x = 0.9 * x + 0.1 * inputs[-2]
        offsets.append(abs(x - 1))
    assert offsets[1] <= offsets[0] + 1e-6 and (changes or offsets[1] < 1e-4)


@pytest.mark.parametrize(
    "driver",
    [lambda k: 0.0, lambda k: 0.4, lambda k: 0.02 * k, lambda k: np.sin(k / 9), lambda k: 0.9**k],
    ids=["stop", "hold", "ramp", "wave", "fade"],
)
def test_under_a_mux_each_command_is_within_its_rate_of_what_the_plant_took(driver):
    controller, x, inputs = Controller(tank(input_rate=(-0.1, 0.1))), 0.0, [0.0]
    for k in range(80):
        step = controller.step([x], inputs[-1:], reference=[4])
        assert abs(step.u[0] - inputs[-1]) <= 0.1
        inputs.append(driver(k))
        x = 0.9 * x + 0.1 * inputs[-2]


def test_reports_that_are_a_little_off_are_no_sign_of_a_limiter():
    controller, x, inputs = Controller(tank(disturbance=1e-3)), 0.0, [0.0]
    for k, error in enumerate(np.random.default_rng(0).normal(0, 1e-4, 200)):
        step = controller.step([x], inputs[-1:], reference=[np.sin(k)])
        assert step.certified
        inputs.append(step.u[0] + error)
        x = 0.9 * x + 0.1 * inputs[-2]
