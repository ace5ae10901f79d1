"""When a goal has failed, and with which of FollowPath's error codes.

Nav2's default trees try their recoveries after UNKNOWN, PATIENCE_EXCEEDED, FAILED_TO_MAKE_PROGRESS
and NO_VALID_CONTROL, and give up after any other code.
"""

from collections import Counter
from typing import NamedTuple

from delay_mpc_ros.messages.paths import Paths
from delay_mpc_ros.path.step import PathStep
from delay_mpc_ros.stream.health import HALTED
from delay_mpc_ros.stream.tick import SECOND
from delay_mpc_ros.stream.ticker import Ticker


class Failure(NamedTuple):
    """`code` is the name of a constant in the result, since its number depends on the release."""

    code: str
    text: str


_NO_PROGRESS = "FAILED_TO_MAKE_PROGRESS"
_REPLAN = 2.0  # seconds, within which a tree sends a path from where the vehicle is
# By `notice_kind`: the code, and the seconds for which the vehicle may stand.
_RULES = {
    "stuck": (_NO_PROGRESS, 0.0),
    "missed": (_NO_PROGRESS, _REPLAN),
    "bend": ("NO_VALID_CONTROL", _REPLAN),
    "far": ("INVALID_PATH", _REPLAN),
    "blocked": ("TF_ERROR", 1.0),
    "turning": (_NO_PROGRESS, 30.0),
}
_OTHERWISE = _NO_PROGRESS, 10.0
_BLIND = SECOND  # without a state
_PROGRESS = 0.2  # seconds at `path.speed`: so far a drive ends a wait, and mere creeping does not
# The ids of Nav2's stock parameters. Another one asks for behaviour that this node does not have.
_IDS = {
    "controller_id": ("INVALID_CONTROLLER", ("FollowPath",)),
    "goal_checker_id": ("UNKNOWN", ("general_goal_checker", "goal_checker")),
    "progress_checker_id": ("UNKNOWN", ("progress_checker",)),
}


def failure_of_request(request: object, poses: int) -> Failure | None:
    """What is wrong with a FollowPath goal at first sight."""
    for field, (code, known) in _IDS.items():
        if (given := getattr(request, field, "")) and given not in known:
            expected = f"{' or '.join(known)}, or none"
            return Failure(code, f"{field}: expected {expected}; got {given!r:.80}")
    return None if poses else Failure("INVALID_PATH", "path: it has no poses")


class FailureWatch:
    """The follower brakes by itself for whatever hinders it, so only time at rest counts.

    `patience` is the seconds for which it may stand before an obstacle.
    """

    def __init__(self, ticker: Ticker, paths: Paths, patience: float):
        assert ticker.problem.path is not None
        self._ticker, self._paths, self._dt = ticker, paths, ticker.problem.dt
        self._rules = _RULES | {"obstacle": ("PATIENCE_EXCEEDED", patience)}
        self._far = _PROGRESS * abs(ticker.problem.path.speed)
        self.start()

    def start(self) -> None:
        self._stood: Counter[str] = Counter()  # ticks, by the kind of notice
        self._driven = 0.0
        self._blind_since: int | None = None

    def on_step(self, step: PathStep) -> Failure | None:
        if step.speed:
            self._driven += abs(step.speed) * self._dt
            if self._driven > self._far:
                self.start()
            return None
        kind = step.notice_kind or ""
        self._stood[kind] += 1
        code, patience = self._rules.get(kind, _OTHERWISE)
        if kind == "blocked" and self._paths.halt_kind == "costmap":
            code = "CONTROLLER_TIMED_OUT"
        if self._stood[kind] * self._dt <= patience:
            return None
        return Failure(code, step.notice or f"the vehicle has stood for {patience:g} s")

    def on_time(self, now: int) -> Failure | None:
        """For what brings no steps."""
        ticker = self._ticker
        if ticker.interlock.halted:
            return Failure("UNKNOWN", HALTED)
        if not ticker.timed_out and ticker.watchdog.fed_at is not None:
            self._blind_since = None
        elif self._blind_since is None or now < self._blind_since:
            self._blind_since = now
        elif now - self._blind_since > _BLIND:
            return Failure("TF_ERROR", "the vehicle's pose is unknown: no usable state comes")
        return None
