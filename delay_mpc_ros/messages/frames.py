"""From `/tf`, `/tf_static` and the state's header to the place of other frames in the state's."""

from collections import deque
from collections.abc import Callable

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.rigid import Rigid
from delay_mpc_ros.messages.tf_message import TF_STATIC, read_links
from delay_mpc_ros.messages.timeouts import Timeouts
from delay_mpc_ros.messages.transforms import NoTransform, Transforms

BODY_FRAMES = ("base_link", "base_footprint")  # their names by convention
_BACKLOG = 300_000  # bytes of each topic that may wait, or about 3000 transforms
_JUMP = 10**9  # nanoseconds by which the state's stamp goes back when a clock is reset
_STEEPEST = 0.5  # radians between the ground planes of two frames


class Frames:
    """`own` is the state's frame, `body` that of what it measures, and `time` its newest stamp.
    On a path, `position` is the newest pose's.

    Messages are only queued as they come, and are read when there is time or need. `reject` gets a
    topic and a cause.
    """

    def __init__(self, reject: Callable[[str, str], None], timeout: float = Timeouts.transform):
        self._reject, self._tree = reject, Transforms(round(timeout * 1e9))
        self._queues: dict[str, deque[tuple[bytes, int]]] = {}
        self._sizes: dict[str, int] = {}
        self.own = self.body = ""
        self.time, self.position = 0, (0.0, 0.0)

    def take(self, topic: str, data: bytes, now: int) -> None:
        queue = self._queues.setdefault(topic, deque())
        queue.append((data, now))
        self._sizes[topic] = self._sizes.get(topic, 0) + len(data)
        while len(queue) > 1 and self._sizes[topic] > _BACKLOG:
            self._sizes[topic] -= len(queue.popleft()[0])
            self._reject(topic, "transforms come faster than they can be read, so some are dropped")

    def read(self) -> None:
        """All that is queued. A message's good links count, and its first bad one is named."""
        queues, self._queues, self._sizes = self._queues, {}, {}
        for topic, queue in queues.items():
            for data, now in queue:
                if fault := self._add(data, topic == TF_STATIC, now):
                    self._reject(topic, fault)

    def on_state(self, frame: str, body: str, time: int) -> None:
        if time < self.time - _JUMP:
            self._tree.forget_moving()
        self.own, self.body, self.time = frame.lstrip("/"), body.lstrip("/"), time

    def differs(self, frame: str) -> bool:
        """An empty frame agrees with any."""
        return bool(self.own and frame) and frame != self.own

    def rides_along(self, frame: str) -> bool:
        """Whether the frame moves with the vehicle. What is given in it is placed only once."""
        self.read()
        above = self._tree.lineage(frame)
        above = above[: above.index(self.own)] if self.own in above else above
        return any(name in above for name in (self.body, *BODY_FRAMES))

    def find(self, frame: str, stamp: int = 0) -> Rigid:
        """What takes a point from `frame` into the state's, at `stamp` or at the state's time."""
        if not self.differs(frame):
            return Rigid()
        self.read()
        return self._tree.lookup(self.own, frame, stamp or self.time)

    def find_level(self, frame: str, stamp: int = 0) -> Rigid:
        """Likewise, for what lies on the ground."""
        motion = self.find(frame, stamp)
        if motion.tilt > _STEEPEST:
            raise NoTransform(f"the two are tilted by {motion.tilt:.1f} rad, and must be level")
        return motion

    def _add(self, data: bytes, static: bool, now: int) -> str | None:
        try:
            links, fault = read_links(data), None
        except InputError as error:
            return str(error)
        for link in links:
            try:
                self._tree.add(link, static, now)
            except InputError as error:
                fault = fault or str(error)
        return fault
