"""A path follower and a simulated vehicle in closed loop, without ROS."""

import math
from collections.abc import Iterator
from time import perf_counter
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.path.steering import centred, wheelbase_of
from delay_mpc_ros.path.step import PathStep
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.problem.values import LARGEST_NUMBER
from delay_mpc_ros.sim.course import path_settings
from delay_mpc_ros.sim.vehicle import Vehicle

_PATIENCE = 10.0  # seconds without moving, after which a run is given up
_SLOWEST = 0.05  # of the path's speed, as a mean over a run that is still going somewhere


class Moment(NamedTuple):
    """The vehicle's true sample and state, what was measured of it, and the answer to that."""

    sample: Array
    state: Array
    measured: Array
    step: PathStep


def driver_for(
    problem: Problem, deadline: float | None = None, *, solver: str = "osqp", exact: bool = False
) -> Driver:
    return Driver(Core(problem, deadline or math.inf, solver, exact, 0.0))


def most_ticks(problem: Problem, course: Array) -> int:
    """After which a run that has not arrived is given up."""
    length, speed = np.hypot(*np.diff(course, axis=0).T).sum(), abs(path_settings(problem).speed)
    return math.ceil((length / (_SLOWEST * speed) + 6 * _PATIENCE) / problem.dt)


def drive(
    driver: Driver, vehicle: Vehicle, course: Array, steps: int | None = None
) -> Iterator[Moment]:
    """Without `steps`, until the vehicle has arrived, or stands still short of the end.

    A vehicle that steers centres its wheels at speed zero, as the plant node and ROS's drives do.
    """
    problem, standing = driver.problem, 0
    steers = wheelbase_of(problem) > 0
    states, inputs = problem.initial_history()
    driver.reset(states[:-1], inputs)
    driver.set_route(driver.prepare(course))
    for _ in range(steps or most_ticks(problem, course)):
        sample, state, measured = vehicle.sample, vehicle.state, vehicle.measure()
        step = driver.step(measured, perf_counter(), 0.0)
        if steers and not step.speed and step.u.any():
            step = centred(step, np.zeros(1))
            driver.core.correct_input(step.u)
        vehicle._watch(step)
        vehicle.step(step.u, step.speed)
        yield Moment(sample, state, measured, step)
        standing = 0 if vehicle.speed or step.notice_kind == "turning" else standing + 1
        if steps is None and (step.done or standing * problem.dt > _PATIENCE):
            return
        if not np.abs(vehicle.sample).max() <= LARGEST_NUMBER:
            return
