"""From messages on `path` and `path_limits` to the route that the driver follows."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.frames import Frames
from delay_mpc_ros.messages.path_limits import LIMITS, are_for, read_limits, with_limits
from delay_mpc_ros.messages.path_message import LEAST_POSE, RAW, GivenPath, read_frame, read_path
from delay_mpc_ros.messages.placement import Halt, Placement
from delay_mpc_ros.messages.rigid import Rigid
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.path.waypoints import Waypoints

SHORT = 2000  # points, and periods of driving, up to which a path is prepared between two ticks
_PLACING = Halt(None, "the path is being brought into the pose's frame")


class _Prepared(NamedTuple):
    """`path` is the `given` one after `motion`, which brings it into the frame `target`."""

    placement: Placement
    motion: Rigid
    target: str | None
    given: Waypoints = Waypoints([])
    path: Waypoints = Waypoints([])
    route: Any = None


class Paths:
    """A short path counts at once. A long one is prepared by `worker`, if there is one, and counts
    from the first `poll` after that; the path before it holds meanwhile, as after a bad one.

    `frame` is that of the pose. `waypoints` are those in force, in that frame, and stay the same
    object until they change. `reject` gets a topic and a cause.
    """

    def __init__(
        self,
        driver: Driver,
        reject: Callable[[str, str], None],
        worker: Executor | None = None,
        frames: Frames | None = None,
    ):
        assert driver.problem.path is not None
        self._driver, self._reject, self._worker = driver, reject, worker
        self._frames = frames or Frames(reject)
        self._reach = SHORT * driver.problem.dt * abs(driver.problem.path.speed)
        self._limits = Waypoints([])
        self._in_force = _Prepared(
            Placement("path", "", 0, self._frames, driver.vehicle), Rigid(), None
        )
        self._newest: Any = None
        self.limits_wait = False  # the newest limits have met no path with their points
        self._running: Future[_Prepared] | None = None
        self._overtaken = False  # a later path counts already
        self._waiting: tuple[Any, Placement] | None = None
        self.halt: Halt | None = None
        self._other_halt: Halt | None = None
        self.frame = ""
        driver.set_route(None)
        driver.block(None)

    @property
    def waypoints(self) -> Waypoints:
        return self._in_force.path

    @property
    def has_path(self) -> bool:
        return len(self.waypoints) > 0

    @property
    def is_preparing(self) -> bool:
        """Whether the worker has a path that will replace the one in force."""
        return self._waiting is not None or not (self._running is None or self._overtaken)

    @property
    def halt_kind(self) -> str | None:
        """While the vehicle is stopped for want of one, "transform" or "costmap"."""
        return None if self.halt is None else self.halt.kind

    def take(self, message: Any) -> None:
        """A nav_msgs/Path, or its CDR bytes."""
        try:
            placement, frame = self._in_force.placement, read_frame(message).lstrip("/")
            if not placement.serves(frame):
                placement = Placement("path", frame, 0, self._frames, self._driver.vehicle)
            self._take(message, placement)
        except InputError as error:
            self._reject("path", str(error))
            return
        self._newest = message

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
            self._running = self._worker.submit(self._job(*self._waiting))
            self._waiting, self._overtaken = None, False

    def update(self, other_halt: Halt | None = None) -> None:
        """Once for each pose: follow the transform. `other_halt` stops the vehicle too."""
        placement, motion, _, given = self._in_force[:4]
        placement.update()
        if placement.motion == motion:
            self._in_force = self._in_force._replace(target=placement.target)
        elif self.has_path and not self.is_preparing:
            try:
                self._take(GivenPath(given.points, placement.frame, given.yaws), placement)
            except InputError as error:
                self._reject("path", str(error))
        self._other_halt = other_halt
        self._block()

    def _take(self, message: Any, placement: Placement) -> None:
        is_heavy = isinstance(message, RAW) and len(message) > 2 * SHORT * LEAST_POSE
        given = message if self._worker and is_heavy else read_path(message)
        if self._worker and (is_heavy or self._is_long(given.points)):
            self._waiting = given, placement
            self.poll()
        else:
            self._adopt(self._job(given, placement)())
            self._waiting, self._overtaken = None, True

    def _is_long(self, points: Array) -> bool:
        with np.errstate(all="ignore"):
            length = np.hypot(*np.diff(points, axis=0).T).sum()
        return len(points) > SHORT or bool(length > self._reach)

    def _job(self, message: Any, placement: Placement) -> Callable[[], _Prepared]:
        where = _Prepared(placement, placement.motion, placement.target)
        return partial(self._prepare, message, where, self._limits, self._in_force)

    def _prepare(
        self, message: Any, where: _Prepared, limits: Waypoints, in_force: _Prepared
    ) -> _Prepared:
        """This changes nothing, so any thread may run it."""
        given = with_limits(read_path(message), limits, in_force.given)
        given = in_force.given if given == in_force.given else given
        path = _moved(given, where.motion)
        if path == in_force.path:
            return where._replace(given=given, path=in_force.path, route=in_force.route)
        route = self._driver.prepare(path.points, path.yaws, path.speeds, path.widths)
        return where._replace(given=given, path=path, route=route)

    def _adopt(self, prepared: _Prepared) -> None:
        before, self._in_force = self._in_force, prepared
        if prepared.route is not before.route:
            is_moved = prepared.given is before.given and prepared.placement is before.placement
            self._driver.set_route(prepared.route, is_moved)
        self.limits_wait = self.limits_wait and not are_for(self._limits, prepared.given)
        self._block()

    def _block(self) -> None:
        placement, motion, target = self._in_force[:3]
        is_placed = target == placement.target or motion == placement.motion
        halt = placement.halt or self._other_halt or (None if is_placed else _PLACING)
        self.halt = halt if self.has_path else None
        self._driver.block(None if self.halt is None else self.halt.cause)


def _moved(path: Waypoints, motion: Rigid) -> Waypoints:
    if motion == Rigid() or not len(path):
        return path
    yaws = None if path.yaws is None else path.yaws + motion.yaw
    return Waypoints(motion.on_the_ground(path.points), yaws, path.speeds, path.widths)
