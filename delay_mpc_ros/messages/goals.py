"""The life of a FollowPath goal, with no ROS in it.

    taken -> followed -> done or failed -> the commands come to rest -> the result, and silence

A newer goal takes the place of the old one at any point, without a stop. The server itself answers
a goal that is replaced or cancelled, since a behaviour tree waits only milliseconds for that.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

from delay_mpc_ros.messages.goal_failures import Failure, FailureWatch
from delay_mpc_ros.messages.goal_paths import GOAL_PATH, NO_PATH, with_stamp
from delay_mpc_ros.messages.inbox import Inbox
from delay_mpc_ros.path.step import PathStep
from delay_mpc_ros.stream.tick import Tick
from delay_mpc_ros.stream.ticker import Ticker

# With no error code, so that a tree does not start its recoveries against whoever has taken over.
REPLACED = Failure("NONE", "a newer goal has taken its place")
OVERRULED = Failure("NONE", "a message on the topic `path` has taken its place")
INACTIVE = Failure("NONE", "the controller was deactivated")


class Goal(NamedTuple):
    """`path` is in CDR. A goal that comes with a `failure` only stops the vehicle."""

    id: bytes
    path: bytes
    failure: Failure | None = None


class Client(Protocol):
    """Whoever waits for news of a goal. These calls must not block."""

    def progress(self, goal: bytes, remaining: float, speed: float) -> None: ...

    def finish(self, goal: bytes, failure: Failure | None) -> None: ...


class Goals:
    """Any thread may `submit` and `cancel`. The rest is for the thread that ticks.

    `announce` gets each message of `~/goal_path`. `state_stamp` must be kept at the last state's.
    """

    def __init__(
        self,
        inbox: Inbox,
        ticker: Ticker,
        patience: float,
        client: Client,
        announce: Callable[[bytes], None],
    ):
        assert inbox.paths is not None and inbox.goal_paths is not None
        self._inbox, self._paths, self._goal_paths = inbox, inbox.paths, inbox.goal_paths
        self._ticker, self._client, self._announce = ticker, client, announce
        self._watch = FailureWatch(ticker, inbox.paths, patience)
        self._newest: deque[Goal] = deque(maxlen=1)
        self._goal: bytes | None = None
        self._ending = False
        self._failure: Failure | None = None  # with which it ends
        self.state_stamp = 0

    def submit(self, goal: Goal) -> None:
        self._newest.append(goal)

    def cancel(self, goal: bytes) -> None:
        """The newest one."""
        self.submit(Goal(goal, NO_PATH, Failure("NONE", "cancelled")))

    def poll(self, now: int, has_time: bool) -> None:
        """A path is taken only if there is time before the next command. A stop does not wait."""
        if self._newest and (has_time or self._newest[0].failure):
            self._begin(self._newest.pop())
        if self._goal is None:
            return
        if not self._goal_paths.in_charge:
            self._finish(OVERRULED)
        elif not self._ticker.active:
            self._end(INACTIVE)
        elif self._ending:
            self._finish_at_rest()
        elif refusal := self._goal_paths.refusal:
            self._end(Failure("INVALID_PATH", f"path: {refusal}"))
        elif failure := self._watch.on_time(now):
            self._end(failure)

    def on_tick(self, tick: Tick) -> None:
        """Its command has gone out."""
        self._goal_paths.on_tick(tick)
        if self._goal is None or not self._goal_paths.in_charge or self._goal_paths.refusal:
            return
        if self._ending:
            self._finish_at_rest()
        elif isinstance(step := tick.step, PathStep) and not self._paths.is_preparing:
            if step.notice_kind not in ("no path", "blocked", "far"):
                self._client.progress(self._goal, step.remaining, abs(step.speed))
            if step.done:
                self._end(None)
            elif failure := self._watch.on_step(step):
                self._end(failure)

    def _begin(self, goal: Goal) -> None:
        """A wait goes on through replanning, which would else put off a failure for ever."""
        if self._ticker.interlock.idle or not self._goal_paths.in_charge:
            self._watch.start()
        self._goal, self._ending = goal.id, False
        if goal.failure:
            self._end(goal.failure)
        else:
            self._follow(goal.path)

    def _follow(self, path: bytes) -> None:
        self._announce(with_stamp(path, self.state_stamp))
        self._inbox.take(GOAL_PATH, path, self._ticker.watchdog.now)

    def _end(self, failure: Failure | None) -> None:
        self._ending, self._failure = True, failure
        self._follow(NO_PATH)
        self._finish_at_rest()

    def _finish_at_rest(self) -> None:
        """No sooner, since a tree's next behaviour drives on the same topic."""
        if not self._goal_paths.stopping:
            self._finish(self._failure)

    def _finish(self, failure: Failure | None) -> None:
        assert self._goal is not None
        self._client.finish(self._goal, failure)
        self._goal = None
