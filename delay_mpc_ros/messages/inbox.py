"""From the controller's incoming messages to its `Ticker`. The node and replay share this."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import adapters
from delay_mpc_ros.messages.costmaps import Costmaps
from delay_mpc_ros.messages.fields import Layout
from delay_mpc_ros.messages.frames import Frames
from delay_mpc_ros.messages.goal_paths import GOAL_PATH, GoalPaths
from delay_mpc_ros.messages.occupancy_grid import COSTMAP
from delay_mpc_ros.messages.parameters import PREVIEWS
from delay_mpc_ros.messages.path_limits import LIMITS
from delay_mpc_ros.messages.paths import Paths
from delay_mpc_ros.messages.range_finder import RangeFinder, is_range
from delay_mpc_ros.messages.references import References, frames_of
from delay_mpc_ros.messages.sent_commands import SentCommands
from delay_mpc_ros.messages.speed_limit import SPEED_LIMIT, read_speed_limit
from delay_mpc_ros.messages.tf_message import TF, TF_STATIC
from delay_mpc_ros.messages.timeouts import Timeouts
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.stream.merging import Merger
from delay_mpc_ros.stream.sample_names import entry_names, sample_names
from delay_mpc_ros.stream.ticker import SECOND, Tick, Ticker

_OTHERS = ("command", "applied_input", *PREVIEWS)  # the rest carry parts of a sample


class Inbox:
    """A message that cannot be used is counted, and `rejected` is told its topic and the cause.

    `worker` prepares long paths. Without one, every path counts at once. Each tick that goes out
    must pass through `sent`, and `poll` must follow each state, once its command has left.
    """

    def __init__(
        self,
        layouts: Mapping[str, Layout],
        ticker: Ticker,
        rejected: Callable[[str, str], None],
        worker: Executor | None = None,
        timeouts: Timeouts | None = None,
    ):
        timeouts = timeouts or Timeouts()
        self._frames = frames = Frames(self.reject, timeouts.transform)
        self._posed_at: int | None = None  # when a pose came that no `poll` has followed yet
        self._absurd = 0  # the count of such states before it
        self._references: References | None = None
        if "reference" in layouts:
            self._references = References(layouts["reference"], ticker, frames, self.reject)
        self.paths: Paths | None = None
        self.goal_paths: GoalPaths | None = None
        self.costmaps: Costmaps | None = None
        if isinstance(ticker.feedback, Driver):
            self.paths = Paths(ticker.feedback, self.reject, worker, frames)
            self.goal_paths = GoalPaths(self.paths, ticker.feedback, ticker)
            if ticker.feedback.vehicle.body:
                self.costmaps = Costmaps(ticker.feedback, frames, self.reject, timeouts.costmap)
        self._layouts, self._ticker, self._rejected = layouts, ticker, rejected
        self.sent = SentCommands(layouts.get("command"), ticker)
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
        elif topic in (TF, TF_STATIC):
            self._frames.take(topic, message, now)
        elif topic == COSTMAP and self.costmaps is not None:
            self.costmaps.take(message)
        elif topic == "proposed":
            ticker.on_proposed(self._read_proposal(message), now)
        elif topic == "reference" and self._references is not None:
            if adapters.is_empty(self._layouts[topic], message):
                self._references.clear()
            elif sample := self.read(topic, message):
                self._references.take(message, *sample, now)
        elif sample := self.read(topic, message):
            if topic == "signals":
                ticker.on_signals(*sample, now)
            else:
                ticker.on_applied(sample[0][: ticker.problem.n_u], sample[1], now)
        return None

    def poll(self) -> None:
        """The work that no command should wait for: transforms, cells, and a prepared path."""
        self._frames.read()
        if (posed_at := self._posed_at) is not None:
            self._posed_at = None
            if self._absurd == self._ticker.counts["absurd states"]:
                self._place(posed_at)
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
        if given.any() and (0 in self._entries[topic] if self.paths else topic == "state"):
            self._on_pose(topic, message, values, stamp, now)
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

    def _on_pose(self, topic: str, message: Any, values: Array, stamp: int, now: int) -> None:
        """What is in another frame is placed after the command, unless the pose's frame is new."""
        layout, frames = self._layouts[topic], self._frames
        frame = message.header.frame_id if layout.stamp[:1] == ("header",) else ""
        is_new = frame.lstrip("/") != frames.own or not frames.time
        is_shared = stamp and self._ticker.settings.state_clock == "shared"
        frames.on_state(frame, getattr(message, "child_frame_id", ""), stamp if is_shared else now)
        if self._references is not None:
            self._references.on_state(frames_of(layout, message), now)
        self._posed_at, self._absurd = now, self._ticker.counts["absurd states"]
        if self.paths is not None:
            self.paths.frame = frame
            frames.position = values.item(0), float(np.nan_to_num(values[1]))
            if is_new:
                self._place(now)

    def _place(self, now: int) -> None:
        if self._references is not None:
            self._references.update(now)
        if self.costmaps is not None:
            self.costmaps.update()
        if self.paths is not None:
            self.paths.update(self.costmaps.halt if self.costmaps else None)
