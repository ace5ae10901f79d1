"""From messages on `path` and `path_limits` to the route that the driver follows."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.path_limits import LIMITS, are_for, read_limits, with_limits
from delay_mpc_ros.messages.path_message import LEAST_POSE, RAW, GivenPath, read_path
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.path.waypoints import Waypoints

SHORT = 2000  # points, and periods of driving, up to which a path is prepared between two ticks


class _Prepared(NamedTuple):
    """A path that is not `new` is the same as the one in force, and needs no route."""

    path: Waypoints
    frame: str
    new: bool
    route: Any


class Paths:
    """A short path counts at once. A long one is prepared by `worker`, if there is one, and counts
    from the first `poll` after that; the path before it holds meanwhile, as after a bad one.

    `frame` is that of the pose. `waypoints` are those in force, and stay the same object until they
    change. `reject` gets a topic and a cause.
    """

    def __init__(
        self, driver: Driver, reject: Callable[[str, str], None], worker: Executor | None = None
    ):
        assert driver.problem.path is not None
        self._driver, self._reject, self._worker = driver, reject, worker
        self._reach = SHORT * driver.problem.dt * abs(driver.problem.path.speed)
        self.waypoints = self._limits = Waypoints([])
        self._path_frame = ""
        self._newest: Any = None
        self.limits_wait = False  # the newest limits have met no path with their points
        self._running: Future[_Prepared] | None = None
        self._overtaken = False  # a later path counts already
        self._waiting: Any = None
        self._cause: str | None = None
        self.frame = ""
        driver.set_route(None)
        driver.block(None)

    @property
    def has_path(self) -> bool:
        return len(self.waypoints) > 0

    @property
    def is_preparing(self) -> bool:
        """Whether the newest path has yet to count."""
        return self._waiting is not None or (self._running is not None and not self._overtaken)

    def take(self, message: Any) -> None:
        """A nav_msgs/Path, or its CDR bytes."""
        before, self._newest = self._newest, message
        if self._worker and isinstance(message, RAW) and len(message) > 2 * SHORT * LEAST_POSE:
            self._defer(message)
            return
        try:
            given = read_path(message)
            if self._worker and self._is_long(given.points):
                self._defer(given)
                return
            self._adopt(self._prepare(given, self._limits, self.waypoints))
        except InputError as error:
            self._reject("path", str(error))
            self._newest = before
            return
        self._waiting, self._overtaken = None, True

    def take_limits(self, message: Any) -> None:
        """A Float64MultiArray. If its path has come already, that is taken again."""
        try:
            limits = read_limits(message.data)
        except InputError as error:
            self._reject(LIMITS, str(error))
            return
        if limits != self._limits:
            self._limits, self.limits_wait = limits, len(limits) > 0
            if self._newest is not None:
                self.take(self._newest)

    def poll(self) -> None:
        """Take over what the worker has finished, and give it the newest path that waits."""
        if self._running is not None and self._running.done():
            finished, self._running = self._running, None
            try:
                prepared = finished.result()
                if not self._overtaken:
                    self._adopt(prepared)
            except InputError as error:
                self._reject("path", str(error))
        if self._worker and self._running is None and self._waiting is not None:
            self._running = self._worker.submit(
                self._prepare, self._waiting, self._limits, self.waypoints
            )
            self._waiting, self._overtaken = None, False

    def on_pose(self, frame: str) -> None:
        if frame != self.frame:
            self.frame = frame
            self._compare_frames()

    def _defer(self, message: Any) -> None:
        self._waiting = message
        self.poll()

    def _is_long(self, points: Array) -> bool:
        with np.errstate(all="ignore"):
            length = np.hypot(*np.diff(points, axis=0).T).sum()
        return len(points) > SHORT or bool(length > self._reach)

    def _prepare(self, message: Any, limits: Waypoints, in_force: Waypoints) -> _Prepared:
        """This changes nothing, so any thread may run it."""
        given = message if isinstance(message, GivenPath) else read_path(message)
        path = with_limits(given, limits, in_force)
        if path == in_force:
            return _Prepared(in_force, given.frame, False, None)
        route = self._driver.prepare(path.points, path.yaws, path.speeds, path.widths)
        return _Prepared(path, given.frame, True, route)

    def _adopt(self, prepared: _Prepared) -> None:
        if prepared.new:
            self._driver.set_route(prepared.route)
        self.waypoints, self._path_frame = prepared.path, prepared.frame
        self.limits_wait = self.limits_wait and not are_for(self._limits, self.waypoints)
        self._compare_frames()

    def _compare_frames(self) -> None:
        """An empty frame agrees with any."""
        ours, theirs, cause = self.frame.lstrip("/"), self._path_frame.lstrip("/"), None
        if self.has_path and ours and theirs and ours != theirs:
            cause = (
                f"the path is in the frame {theirs!r} and the pose in {ours!r}; "
                "send both in one frame"
            )
        if cause != self._cause:
            self._cause = cause
            self._driver.block(cause)
