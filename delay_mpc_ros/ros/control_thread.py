"""The configured controller: a thread that joins its topics to a `Ticker`. It only translates."""

import functools
import gc
import heapq
import itertools
import math
import sys
import threading
import time
import traceback
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rclpy.node import Node

from delay_mpc_ros.messages import adapters, twist, wiring
from delay_mpc_ros.messages.fields import full_type_name
from delay_mpc_ros.messages.goals import Client, Goals
from delay_mpc_ros.messages.inbox import Inbox
from delay_mpc_ros.messages.occupancy_grid import COSTMAP
from delay_mpc_ros.messages.parameters import FLOAT_ARRAY, PREVIEWS, QUEUE_DEPTH
from delay_mpc_ros.messages.path_defaults import with_defaults
from delay_mpc_ros.messages.path_limits import LIMITS
from delay_mpc_ros.messages.path_message import PATH
from delay_mpc_ros.messages.sources import KEY, parse_sources
from delay_mpc_ros.messages.speed_limit import SPEED_LIMIT, SPEED_LIMIT_TYPE
from delay_mpc_ros.messages.tf_message import TF
from delay_mpc_ros.messages.topics import topics_of
from delay_mpc_ros.ros import installed_types, mismatches, nav2_types
from delay_mpc_ros.ros.arrivals import Arrivals
from delay_mpc_ros.ros.diagnostics import Diagnostics
from delay_mpc_ros.ros.queues import Rationed, Taken, Unhurried
from delay_mpc_ros.ros.subscriptions import Subscriptions
from delay_mpc_ros.ros.tick_publisher import TickPublisher, command_writer
from delay_mpc_ros.stream.clock import COARSE, Clock
from delay_mpc_ros.stream.health import LATE, WARN, health
from delay_mpc_ros.stream.tick import Tick

_SURVEY = 0.5  # real seconds between looks at the other ends of the topics
_REJECTION_SHOWN = 1.0  # real seconds for which a bad message keeps the diagnostics at WARN
_GARBAGE = 2000  # new objects after which garbage is collected, between ticks
_OTHER_LIMITS = f"{LIMITS} has other points than the path, so its speeds and widths are not used"
_NO_COSTMAP = f"nothing has come on {COSTMAP} yet, so no obstacles are known"
_NO_TF = "tf2_msgs is not installed, so everything must come in the state's frame"
_PATHS = 2  # that a queue holds: each may have megabytes, and only the newest counts
_TURN = 0.0002  # seconds for which the worker may keep the interpreter from a tick
_LOOP = (
    "`proposed` and `command` are one topic, so the guard hears itself and the drive gets "
    "unguarded commands: give the sender a topic of its own"
)


class ControlThread:
    """Made by `configure`, and closed by `cleanup`. Its public methods may be called by any thread.

    There is no ROS timer: one on a simulated clock would fire in bursts after a jump.
    """

    def __init__(self, node: Node, values: Mapping[str, Any], diagnostics: Diagnostics):
        self._node, self._diagnostics = node, diagnostics
        self._ros_clock: Any = node.get_clock()
        self.problem = problem = wiring.problem_of(values)
        values = with_defaults(values, problem)
        wiring.check_guard(values, problem)
        topics = topics_of(problem, values["guard"])
        kinds = {
            topic: installed_types.message_class(
                full_type_name(values[f"{topic}.type"]), f"{topic}.type"
            )
            for topic in (*topics.vectors, "state", "command")
        }
        sources = parse_sources(values[KEY])
        for topic, source in sources.items():
            kinds[topic] = installed_types.message_class(full_type_name(source.type), KEY)
        self._measured = (*sources, "state")
        self._layouts = {
            topic: wiring.topic_layout(topic, values, problem, installed_types.schema)
            for topic in kinds
        }
        writer = command_writer(values, problem)
        if remark := twist.missing_wheelbase(self._layouts["command"], problem):
            node.get_logger().warning(remark)
        deadline = wiring.deadline_of(values, problem)
        if deadline > problem.dt:
            node.get_logger().warning(
                f"deadline: {deadline:g} s is longer than dt ({problem.dt:g} s), "
                "so a command may come after its period"
            )
        self._ticker = wiring.make_ticker(
            values,
            wiring.make_feedback(values, problem, deadline, self._layouts["command"]),
            node.get_logger().warning,
        )
        self._rejection, self._rejected_at = "", -math.inf
        self._worker = ThreadPoolExecutor(1, "paths")  # its thread starts with the first long path
        self._inbox = Inbox(
            self._layouts, self._ticker, self._reject, self._worker, wiring.timeouts_of(values)
        )
        stamp_now = wiring.stamps_now(values)
        self._publisher = TickPublisher(
            node, kinds.pop("command"), writer, self._ticker, deadline, stamp_now, self._inbox
        )
        self._subscriptions = Subscriptions(node)
        self._types = {topic: layout.type for topic, layout in self._layouts.items()}
        for topic in topics.paths:
            self._types[topic], kind = PATH, installed_types.message_class(PATH)
            self._subscriptions.listen(
                topic, kind, lasting=True, depth=_PATHS, raw=True, queues=Rationed
            )
            sys.setswitchinterval(_TURN)
        if limits := (LIMITS,) * bool(topics.paths):
            self._types[LIMITS], kind = FLOAT_ARRAY, installed_types.message_class(FLOAT_ARRAY)
            self._subscriptions.listen(LIMITS, kind, lasting=True, depth=_PATHS)
        self.goals: Goals | None = None
        if topics.paths and (kind := nav2_types.speed_limit()) and SPEED_LIMIT not in sources:
            self._types[SPEED_LIMIT], limits = SPEED_LIMIT_TYPE, (*limits, SPEED_LIMIT)
            self._subscriptions.listen(SPEED_LIMIT, kind, lasting=True)
        around = self._listen_around()
        for topic, kind in kinds.items():
            self._subscriptions.listen(topic, kind, lasting=topic in PREVIEWS)  # one message counts
        self._arrivals = Arrivals(
            self._subscriptions,
            (*around, *topics.vectors, *limits, *topics.paths),
            lambda topic, m: self._inbox.take(topic, m, self._now()),
        )
        self._signal_wait = wiring.signal_wait(values, problem)
        # The timer must find a time between a state and the next; else one step a period will do.
        self._clock = Clock(
            round(self._ticker.period * (0.51 if values["trigger"] == "timer" else 1.01))
        )
        self._clock_fault: str | None = None
        self._epoch = time.time_ns() - time.monotonic_ns()
        self._stamp_path = self._layouts["state"].stamp if values["state_clock"] == "shared" else ()
        self._remarks: list[str] = []
        if values["guard"] and len({*map(node.resolve_topic_name, ("proposed", "command"))}) == 1:
            node.get_logger().warning(_LOOP)
            self._ticker.faults.set("loop", _LOOP)
        self._surveyed = -math.inf
        self._ticking = threading.Lock()
        self._closed = False
        gc.collect()
        gc.freeze()  # later collections pass over all that exists now
        gc.disable()
        self._thread = threading.Thread(target=self._run, name="control", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed = True
        self.wake()
        self._thread.join()
        self._worker.shutdown(wait=False)
        self._subscriptions.close()
        self._publisher.close()
        gc.unfreeze()
        gc.enable()

    def wake(self) -> None:
        """The clock may have moved, or the lifecycle."""
        self._subscriptions.wake()

    def take_goals(self, client: Client, patience: float) -> None:
        announce = self._publisher.open_goal_path()
        self.goals = Goals(self._inbox, self._ticker, patience, client, announce)

    def start(self) -> None:
        with self._ticking:
            self._publisher.step = None
            self._ticker.active = True

    def stop(self) -> None:
        """Send the safe input once, and nothing after it.

        This does not wait for a running solve.
        """
        self._publisher.send_last(self._ros_clock.now().nanoseconds)

    def reset(self) -> None:
        with self._ticking:
            self._ticker.reset()

    def _listen_around(self) -> list[str]:
        """To the transforms, where tf2_msgs is installed, and to the costmap."""
        wanted = wiring.surroundings(self.problem, self._layouts)
        types = {topic: kind for topic, kind in wanted.items() if installed_types.is_usable(kind)}
        for topic, kind in types.items():
            self._subscriptions.listen(
                topic,
                installed_types.message_class(kind),
                lasting=topic != TF,
                depth=_PATHS if topic == COSTMAP else QUEUE_DEPTH,
                raw=True,
                queues=Rationed if topic == COSTMAP else Unhurried,
            )
        if TF in wanted.keys() - types.keys():
            self._node.get_logger().info(_NO_TF)
        self._types |= types
        return list(types)

    def _now(self, state: Any = None) -> int:
        """The ticker's time. Only the control thread may ask."""
        clock, simulated, stamp = self._clock, self._ros_clock.ros_time_is_active, None
        if simulated and state is not None:
            sent = functools.reduce(getattr, self._stamp_path, state)
            stamp = sent.sec * 10**9 + sent.nanosec if self._stamp_path else 0
        real = self._epoch + time.monotonic_ns()
        now = clock.now(self._ros_clock.now().nanoseconds, simulated, real, stamp)
        self._ticker.knows_time = clock.knows_time
        if clock.fault != self._clock_fault:
            self._clock_fault = clock.fault
            self._ticker.faults.set("clock", clock.fault)
        return now

    def _run(self) -> None:
        while not self._closed:
            try:
                self._subscriptions.wait(self._seconds_left())
                with self._ticking:
                    self._serve()
                    self._survey()
                    self._diagnose()
            except Exception:  # a running node outlives any message
                self._inbox.reject("unreadable", traceback.format_exc(limit=0).strip())
            counts = gc.get_count()
            if counts[0] > _GARBAGE:
                gc.collect(2 if counts[1] > 20 else 0)

    def _seconds_left(self) -> float:
        now, event = self._now(), self._ticker.next_event()
        until_late = (LATE - self._ticker.watchdog.silence(now)) * self._ticker.period
        return min(
            self._diagnostics.seconds_left(),
            math.inf if event is None else self._clock.real_seconds(event - now),
            self._clock.real_seconds(until_late) if until_late > 0 else math.inf,
        )

    def _serve(self) -> None:
        """Queued states come before the clock, since they show that there was no time-out."""
        ticker, began = self._ticker, time.perf_counter()
        for topic, message, times in self._measurements():
            # The deadline counts from when DDS received the message, not from when its turn came.
            waited = self._subscriptions.waited(times)
            arrival = time.perf_counter() - waited
            self._arrivals.hand_over(times)
            now = self._now(message if topic == "state" else None)
            if "signals" in self._layouts and topic == "state":
                due = functools.partial(self._inbox.signals_are_due, message, now)
                self._arrivals.await_signals(due, arrival + self._signal_wait)
            tick = self._inbox.take(topic, message, now, time.perf_counter() - arrival)
            if tick is None and topic == "state":
                tick = ticker.on_reminder(adapters.stamp_of(self._layouts[topic], message), now)
            if self.goals is not None and topic == "state":
                self.goals.state_stamp = adapters.stamp_of(self._layouts[topic], message)
            self._send(tick, arrival)
            self._inbox.poll()
            self._diagnose()
        self._arrivals.hand_over()
        arrival = time.perf_counter()
        self._send(ticker.poll(self._now()), arrival)
        sent = self._publisher.sent_at
        has_time = sent > began or began - sent > LATE * self.problem.dt  # no command is about due
        if has_time and any([self._subscriptions.allow(topic) for topic in ("path", COSTMAP)]):
            self._arrivals.hand_over()
        self._inbox.poll()
        if self.goals is not None:
            self.goals.poll(self._now(), has_time)

    def _send(self, tick: Tick | None, arrival: float) -> None:
        self._publisher.send(tick, arrival)
        if tick is not None and self.goals is not None:
            self.goals.on_tick(tick)

    def _measurements(self) -> Iterator[tuple[str, Any, dict[str, Any]]]:
        """The waiting parts of samples, in the order in which they were sent."""
        queues = [zip(itertools.repeat(t), self._subscriptions.take(t)) for t in self._measured]
        for topic, (message, times) in heapq.merge(*queues, key=_sent):
            yield topic, message, times

    def _survey(self) -> None:
        """A topic whose other ends are all cut off is a fault; one with some, a remark."""
        if time.monotonic() - self._surveyed < _SURVEY:
            return
        self._surveyed, self._remarks = time.monotonic(), []
        ends = {**self._subscriptions.by_topic, "command": [self._publisher.command_out]}
        for topic, ours in ends.items():
            found = mismatches.find(self._node, topic, self._types[topic], ours)
            self._ticker.faults.set(f"{topic} peers", found.text if found and found.total else None)
            if found and not found.total:
                self._remarks.append(found.text)

    def _reject(self, topic: str, cause: str) -> None:
        self._rejection, self._rejected_at = f"rejected {topic}: {cause}", time.monotonic()

    def _diagnose(self) -> None:
        ticker, publisher, step = self._ticker, self._publisher, self._publisher.step
        reasons = health(ticker, step, publisher.latency > publisher.deadline, self._now())
        remarks = self._remarks + [COARSE] * self._clock.coarse
        if (paths := self._inbox.paths) and paths.has_path and paths.limits_wait:
            remarks.append(_OTHER_LIMITS)
        if (costmaps := self._inbox.costmaps) and not costmaps.has_come:
            remarks.append(_NO_COSTMAP)
        if time.monotonic() - self._rejected_at < _REJECTION_SHOWN:
            remarks.append(self._rejection)
        if remarks:
            reasons = [
                *(reason for reason in reasons if reason[0] >= WARN),
                *((WARN, text) for text in remarks),
            ]
        if self._diagnostics.wanted(reasons):
            figures = {
                "status": step.status if step else "none",
                "safe steps": step.safe_steps if step else 0,
                **({"intervened": step.intervened} if step and ticker.settings.guard else {}),
                **(step._figures() if step else {}),
                **({"notice kind": step.notice_kind} if step and step.notice_kind else {}),
                "latency": f"{publisher.latency:.6f}",
                "deadline": f"{publisher.deadline:.6f}",
                **({} if self._subscriptions.knows_receipt else {"time in the queue": "estimated"}),
                **({} if ticker.lag is None else {"resampling lag": f"{ticker.lag:.3f}"}),
                **+ticker.counts,
                **({"last rejection": self._rejection} if self._rejection else {}),
            }
            self._diagnostics.publish(reasons, self.problem.name, figures)


def _sent(entry: tuple[str, Taken]) -> int:
    return int(entry[1][1]["source_timestamp"])
