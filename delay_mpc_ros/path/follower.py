"""The path follower: a pose in, the steering and the speed out."""

from collections.abc import Mapping
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import magnitude, vector
from delay_mpc_ros.control.controller import checked_elapsed, checked_options
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.path.step import PathStep
from delay_mpc_ros.path.vehicle_limits import require_path
from delay_mpc_ros.problem.bands import checked_parameters
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.problem.values import LARGEST_NUMBER


class PathFollower:
    """For a problem with a `path` section. Call `step` once every `dt`. It is not thread-safe."""

    def __init__(self, problem: Problem, deadline: float | None = None, *, solver: str = "osqp"):
        self.problem = problem
        seconds = checked_options(problem, deadline, solver)
        require_path(problem)
        self._driver = Driver(Core(problem, seconds, solver, False, 0))

    def set_path(
        self,
        points: ArrayLike,
        yaws: ArrayLike | None = None,
        speeds: ArrayLike | None = None,
        widths: ArrayLike | None = None,
    ) -> None:
        """`points` are rows of x, y, in the order of travel. With no rows, the vehicle stops.

        The others go by point. `yaws` are the vehicle's: one that faces against the travel marks
        reverse, and the last is the goal's. `speeds` are the most to drive at, in m/s. `widths`
        are metres to the (right, left), and narrow the corridor.
        """
        self._driver.set_route(self._driver.prepare(points, yaws, speeds, widths))

    def set_speed_limit(self, metres_per_second: float | None) -> None:
        """It holds either way and on every path, until None lifts it. Zero halts the vehicle."""
        self._driver.set_speed_limit(metres_per_second)

    def set_obstacles(self, points: ArrayLike | None) -> None:
        """Rows of x, y in the pose's frame, which `path.body` is kept clear of. They replace the
        last ones, and None clears them."""
        self._driver.set_obstacles(self._driver.prepare_obstacles(points))

    def reset(self) -> None:
        """Forget the past, and the place on the path. The path, limit and obstacles stay."""
        self._driver.reset(None, None)

    def step(
        self,
        pose: ArrayLike,
        speed: float,
        outputs: ArrayLike = (),
        applied: ArrayLike | None = None,
        *,
        parameters: Mapping[str, float] | None = None,
        elapsed: float = 0.0,
    ) -> PathStep:
        """`pose` is x, y, yaw, and `speed` is negative in reverse. `outputs` are those after the
        first two. `applied`, `parameters` and `elapsed` are as for `Controller.step`."""
        started = perf_counter()
        sample = self._sample(pose, speed, outputs)
        checked_elapsed(elapsed)
        taken = None if applied is None else vector("applied", applied, self.problem.n_u)
        if parameters is not None:
            self._driver.core.set_parameters(checked_parameters(parameters, self.problem))
        if taken is not None:
            self._driver.core.correct_input(taken)
        return self._driver.step(sample, started, elapsed)

    def observe(self, pose: ArrayLike | None, speed: float = 0.0, outputs: ArrayLike = ()) -> None:
        """A tick with no command, while something else is in control; None for a lost sample."""
        self._driver.observe(None if pose is None else self._sample(pose, speed, outputs))

    def _sample(self, pose: ArrayLike, speed: float, outputs: ArrayLike) -> np.ndarray:
        parts = ("pose", pose, 3), ("speed", speed, 1), ("outputs", outputs, self.problem.n_y - 2)
        sample = np.concatenate([vector(*part) for part in parts])
        if magnitude(sample) > LARGEST_NUMBER:
            raise InputError(f"pose, speed, outputs: expected at most {LARGEST_NUMBER:g} in size")
        return sample


def driver_of(follower: PathFollower) -> Driver:
    """The inner side of a follower, which the package shares and users do not see."""
    return follower._driver
