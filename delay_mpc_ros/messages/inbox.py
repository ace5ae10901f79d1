"""From the controller's incoming messages to its `Ticker`. The node and replay share this."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import adapters
from delay_mpc_ros.messages.fields import Layout
from delay_mpc_ros.messages.goal_paths import GOAL_PATH, GoalPaths
from delay_mpc_ros.messages.parameters import PREVIEWS
from delay_mpc_ros.messages.path_limits import LIMITS
from delay_mpc_ros.messages.paths import Paths
from delay_mpc_ros.messages.range_finder import RangeFinder, is_range
from delay_mpc_ros.messages.sent_commands import SentCommands
from delay_mpc_ros.messages.speed_limit import SPEED_LIMIT, read_speed_limit
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.stream.merging import Merger
from delay_mpc_ros.stream.sample_names import entry_names, sample_names
from delay_mpc_ros.stream.ticker import SECOND, Tick, Ticker

_OTHERS = ("command", "applied_input", *PREVIEWS)  # the rest carry parts of a sample


class Inbox:
    """A message that cannot be used is counted, and `rejected` is told its topic and the cause.

    `worker` prepares long paths. Without one, every path counts at once. Each tick that goes out
    must pass through `sent`.
    """

    def __init__(
        self,
        layouts: Mapping[str, Layout],
        ticker: Ticker,
        rejected: Callable[[str, str], None],
        worker: Executor | None = None,
    ):
        self.paths: Paths | None = None
        self.goal_paths: GoalPaths | None = None
        if isinstance(ticker.feedback, Driver):
            self.paths = Paths(ticker.feedback, self.reject, worker)
            self.goal_paths = GoalPaths(self.paths, ticker.feedback, ticker)
        self._layouts, self._ticker, self._rejected = layouts, ticker, rejected
        self.sent = SentCommands(layouts.get("command"), ticker)
        self._frames: frozenset[str] | None = None  # of the state's fields, once one has come
        self._goal: tuple[Array, int, frozenset[str]] | None = None  # waits for those frames
        self._names = names = entry_names(ticker.problem)
        self._width = len(sample_names(ticker.problem))  # the measured parameters follow
        settings = ticker.settings
        others = (*_OTHERS, "proposed") if settings.guard else _OTHERS
        self._entries = {
            topic: [names.index(name) for name in layout.names]
            for topic, layout in layouts.items()
            if topic not in others
        }
        self._range_finders = {
            topic: RangeFinder(topic, entries[0], ticker)
            for topic, entries in self._entries.items()
            if settings.guard and is_range(layouts[topic])
        }
        timeout = round(settings.state_timeout * SECOND)
        self._merger = Merger(self._width, settings.angles, ticker.period, timeout)
        self._patience = max(SECOND, 3 * ticker.period)
        self._whole_at: int | None = None  # when a message last held the whole sample
        self._waiting_since: int | None = None  # for the rest of a sample
        self._absent = ""  # what the last message with other joints lacked

    def read(self, topic: str, message: Any) -> tuple[Array, int] | None:
        """The message's vector, or its rows, and its stamp."""
        read = adapters.read_rows if topic in PREVIEWS else adapters.read
        layout = self._layouts[topic]
        try:
            values, stamp = read(layout, message)
        except InputError as error:
            self.reject(topic, str(error))
            return None
        if topic == "command":  # from a bag
            self.sent.on_stamp(stamp)
        elif topic == "applied_input":
            stamp = self.sent.on_state_clock(stamp)
        return self.sent.recall(values) if layout.steering else values, stamp

    def reject(self, topic: str, cause: str) -> None:
        self._ticker.counts[f"rejected {topic} messages"] += 1
        self._rejected(topic, cause)
        if topic == "path" and self.goal_paths is not None:
            self.goal_paths.refusal = cause

    def signals_are_due(self, state: Any, now: int) -> bool:
        """Whether this message should wait a little for its tick's signals, before it is taken."""
        if "signals" not in self._layouts:
            return False
        return self._ticker.signals_are_due(adapters.stamp_of(self._layouts["state"], state), now)

    def take(self, topic: str, message: Any, now: int, elapsed: float = 0.0) -> Tick | None:
        """A message that arrived `elapsed` seconds ago; and the tick that it makes, if any."""
        ticker = self._ticker
        if topic in self._entries:
            return self._take_state(topic, message, now, elapsed)
        if topic == "path" and self.goal_paths is not None:
            self.goal_paths.take_from_topic(message)
            self.poll()
        elif topic == GOAL_PATH and self.goal_paths is not None:
            self.goal_paths.take(message)
            self.poll()
        elif topic == SPEED_LIMIT and isinstance(ticker.feedback, Driver):
            self._take_speed_limit(message, ticker.feedback)
        elif topic == LIMITS and self.paths is not None:
            self.paths.take_limits(message)
        elif topic == "proposed":
            ticker.on_proposed(self._read_proposal(message), now)
        elif topic == "reference" and adapters.is_empty(self._layouts[topic], message):
            self._goal = None
            ticker.notices.pop("frame", None)
            ticker.on_reference(None)
        elif sample := self.read(topic, message):
            if topic == "reference":
                self._goal = *sample, frames(self._layouts[topic], message)
                self._pass_on_goal(now)
            elif topic == "signals":
                ticker.on_signals(*sample, now)
            else:
                ticker.on_applied(sample[0][: ticker.problem.n_u], sample[1], now)
        return None

    def poll(self) -> None:
        """Let a path count that has been prepared meanwhile. It serves `require_reference`."""
        if self.paths is not None:
            self.paths.poll()
            self._ticker.interlock.awaits_reference &= not self.paths.has_path

    def missing(self) -> str | None:
        """Why the parts that have come make no sample, while they do not."""
        if self._waiting_since is None:
            return None
        behind = self._merger.behind()
        if not behind:
            return "the parts of a sample have no stamps in common: stamp them by one clock"
        topics = [topic for topic, own in self._entries.items() if set(own) & set(behind)]
        return (
            f"{', '.join(self._names[entry] for entry in behind)}: nothing has come on "
            f"{' or '.join(topics)}, or its stamps lag behind the rest{self._absent}"
        )

    def _take_speed_limit(self, message: Any, driver: Driver) -> None:
        try:
            driver.set_speed_limit(read_speed_limit(message, driver.vehicle.speed))
        except InputError as error:
            self.reject(SPEED_LIMIT, str(error))

    def _read_proposal(self, message: Any) -> Array | None:
        """As the command's fields can hold it, so that mere rounding is no intervention."""
        if (sample := self.read("proposed", message)) is None:
            return None
        layout, u = self._layouts["proposed"], sample[0]
        if layout.steering:
            as_sent = adapters.read(layout._replace(steering=None), message)[0]
            self.sent.proposed_yaw_rate = float(as_sent[layout.steering.entry])
        if command := self._layouts.get("command"):
            u = np.where(adapters.single_precision(command), u.astype(np.float32), u)
        return u

    def _take_state(self, topic: str, message: Any, now: int, elapsed: float) -> Tick | None:
        if (part := self._read_part(topic, message, now)) is None:
            return None
        (values, parameters), stamp = self._spread(topic, part[0]), part[1]
        given = ~np.isnan(values)
        if not np.isnan(parameters).all():
            self._ticker.on_parameters(parameters, stamp, now)
            if not given.any():
                return None
        if topic == "state" and given.any():
            self._frames = frames(self._layouts[topic], message)
            self._pass_on_goal(now)
        has_frame = self._layouts[topic].stamp[:1] == ("header",)
        if self.paths is not None and has_frame and 0 in self._entries[topic] and given.any():
            self.paths.on_pose(message.header.frame_id)
        if given.all():
            self._whole_at, self._waiting_since = now, None
            return self._ticker.on_state(values, stamp, now, elapsed)
        if given.any() and (merged := self._merger.add(values, stamp or now)):
            self._waiting_since = None
            return self._ticker.on_state(merged.x, merged.stamp, now, elapsed, merged.known)
        if self._waiting_since is None or now < self._waiting_since:
            self._waiting_since = now
        elif now - self._waiting_since > self._patience:
            self.reject(topic, self.missing() or "")
        return None

    def _spread(self, topic: str, values: Array) -> tuple[Array, Array]:
        """The sample and the measured parameters, with NaN for what this topic does not carry."""
        spread = np.full(len(self._names), np.nan)
        spread[self._entries[topic]] = values
        return spread[: self._width], spread[self._width :]

    def _read_part(self, topic: str, message: Any, now: int) -> tuple[Array, int] | None:
        """Among whole samples, a message with only some of our joints is a faulty one."""
        layout = self._layouts[topic]
        try:
            if finder := self._range_finders.get(topic):
                message = finder.checked(message, adapters.stamp_of(layout, message) or now)
            try:
                return adapters.read(layout, message)
            except adapters.AbsentError as error:
                part = adapters.read_part(layout, message)
                whole = self._whole_at is not None and abs(now - self._whole_at) < self._patience
                absent = np.isnan(self._spread(topic, part[0])[0])
                if whole and absent.any() and not absent.all():
                    raise
                self._absent = f"; {error}"
                return part
        except InputError as error:
            self.reject(topic, str(error))
            return None

    def _pass_on_goal(self, now: int) -> None:
        if self._goal is None or (self._frames is None and self._goal[2]):
            return
        (reference, stamp, own), self._goal = self._goal, None
        if own and self._frames and not own >= self._frames:
            cause = (
                f"it is in the frame {min(own)!r} and the state in {min(self._frames - own)!r}; "
                "send it in the state's frame"
            )
            self.reject("reference", cause)
            self._ticker.notices["frame"] = f"the last reference was refused: {cause}"
        else:
            self._ticker.notices.pop("frame", None)
            self._ticker.on_reference(reference, stamp, now)


def frames(layout: Layout, message: Any) -> frozenset[str]:
    """The frames that a message gives for these fields. Odometry's twist is in its child frame."""
    if layout.stamp[:1] != ("header",):
        return frozenset()
    parent, child = message.header.frame_id, getattr(message, "child_frame_id", "")
    named = (child if child and p.hops[0].name == "twist" else parent for p in layout.paths)
    return frozenset(name.lstrip("/") for name in named if name)
