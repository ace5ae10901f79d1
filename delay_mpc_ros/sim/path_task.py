"""The task of a vehicle: drive along a course to its end."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.path.steering import centred, wheelbase_of
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.problem.bands import checked_parameters
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.problem.values import LARGEST_NUMBER
from delay_mpc_ros.sim.adversary import AdversaryVehicle, ConstantVehicle
from delay_mpc_ros.sim.centreline import cusps
from delay_mpc_ros.sim.costmap import Costmap
from delay_mpc_ros.sim.course import checked_course, default_course, path_settings, random_course
from delay_mpc_ros.sim.loop import PATIENCE, Told
from delay_mpc_ros.sim.path_score import PathScore
from delay_mpc_ros.sim.summary import Truth
from delay_mpc_ros.sim.sweep import Given
from delay_mpc_ros.sim.vehicle import Vehicle
from delay_mpc_ros.tables.occupancy import Occupancy

_SLOWEST = 0.05  # of the path's speed, as a mean over a run that is still going somewhere
_CRAWL = 1e-3  # m/s; no run waits for a course's speed below this


@dataclass(frozen=True, eq=False)
class PathTask:
    """Without `steps`, until the vehicle has arrived, or stands still short of the end.

    A vehicle without a body is not told of the `map`.
    """

    problem: Problem
    steps: int | None = None
    given_course: Array | Waypoints | None = None
    parameters: Given = None
    map: Occupancy | None = None

    failure = "the vehicle did not arrive, and the run ends"

    @cached_property
    def course(self) -> Waypoints:
        given = self.given_course
        return checked_course(default_course(self.problem) if given is None else given)

    @property
    def most_ticks(self) -> int:
        settings, course = path_settings(self.problem), self.course
        usual = _SLOWEST * min(abs(settings.speed), settings.reverse_speed or math.inf)
        speeds = np.full(len(course), usual)
        if course.speeds is not None:
            speeds = np.minimum(speeds, course.speeds.clip(_CRAWL) / 4)
        lengths = np.hypot(*np.diff(course.points, axis=0).T)
        seconds = (lengths / np.minimum(speeds[:-1], speeds[1:])).sum()
        seconds += (6 + len(cusps(course.points))) * PATIENCE
        return self.steps or math.ceil(seconds / self.problem.dt)

    def varied(self, seed: int) -> "PathTask":
        if self.given_course is not None:
            return self
        return replace(self, given_course=random_course(self.problem, seed))

    def controller(
        self, deadline: float | None = None, *, solver: str = "osqp", exact: bool = False
    ) -> Driver:
        return Driver(Core(self.problem, deadline or math.inf, solver, exact, 0.0))

    def plant(self, kind: str, seed: int) -> Vehicle:
        if kind == "constant":
            return ConstantVehicle(self.problem, seed, self.course, self.parameters)
        if kind == "adversary":
            return AdversaryVehicle(self.problem, seed, self.course, self.parameters)
        return Vehicle(self.problem, seed, kind, self.course, self.parameters)

    def score(self) -> PathScore:
        return PathScore(self.problem, self.course, self.map)

    def truth(self, plant: Vehicle) -> Truth:
        return Truth(plant.state, plant.sample)

    def told(self, tick: int) -> Told:
        return Told(course=self.course if tick == 0 else None)

    def reset(self, controller: Driver) -> None:
        states, inputs = controller.problem.initial_history()
        controller.reset(states[:-1], inputs)

    def costmap(self, controller: Driver) -> Costmap | None:
        if self.map is None or not controller.vehicle.body:
            return None
        return Costmap(self.map, controller)

    def answer(self, controller: Driver, measured: Array, told: Told) -> Step:
        """A vehicle that steers centres its wheels at speed zero, as ROS's drives do."""
        if (new := told.course) is not None:
            controller.set_route(controller.prepare(new.points, new.yaws, new.speeds, new.widths))
        if values := told.parameters_for(controller.problem):
            controller.core.set_parameters(checked_parameters(values, controller.problem))
        step = controller.step(measured, perf_counter(), 0.0)
        if not step.speed and step.u.any() and wheelbase_of(self.problem) > 0:
            step = centred(step, np.zeros(1))
            controller.core.correct_input(step.u)
        return step

    def apply(self, plant: Vehicle, step: Step, told: Told) -> None:
        plant.step(step.u, step._speed or 0.0)

    def is_standing(self, plant: Vehicle, step: Step) -> bool:
        return not plant.speed and step.notice_kind != "turning"

    def has_diverged(self, plant: Vehicle) -> bool:
        return not np.abs(plant.sample).max() <= LARGEST_NUMBER
