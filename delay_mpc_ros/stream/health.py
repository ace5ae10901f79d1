"""How the controller is doing, as a diagnostic level and its reasons."""

from collections.abc import Callable, Iterator

from delay_mpc_ros.control.step import Step
from delay_mpc_ros.stream.ticker import Ticker

OK, WARN, ERROR = 0, 1, 2
LATE = 1.5  # periods without a state, from which it counts as late
NO_STATE_YET = "no state yet"
LATE_STATE = "the state is late"
HALTED = "stopped by violation_timeout: the plant stayed outside its model; call ~/reset to go on"
INTERVENING = "intervening: the command is not the proposed one"
IDLE = "idle: there is no goal, so no command goes out"
NOTICE = "notice"
# By `notice_kind`. The notice itself is a detail, since its figures change with each tick.
_NOTICES = {
    "no path": (WARN, "waiting"),
    "blocked": (ERROR, "stopped"),
    "far": (ERROR, "off the path"),
    "bend": (WARN, "too tight"),
    "speed": (WARN, "speed"),
    "parameter": (WARN, "measured parameter"),
    "turning": (WARN, "aligning"),
    "missed": (ERROR, "missed the goal"),
    "obstacle": (WARN, "obstacle"),
    "stuck": (ERROR, "stuck"),
    "no proposal": (WARN, "no proposal"),
    "no backup": (ERROR, "no backup"),
}


class Detailed(tuple[int, str]):
    """A level and a text, with a detail that is dear to compute, or that changes from tick to tick.

    It compares as the pair alone. `key` labels the detail.
    """

    key: str
    detail: Callable[[], str | None]

    @classmethod
    def of(cls, level: int, text: str, key: str, detail: Callable[[], str | None]) -> "Detailed":
        reason = cls((level, text))
        reason.key, reason.detail = key, detail
        return reason


class Details:
    """Computes the detail of each text at most once in a `period`, however the reasons flicker."""

    def __init__(self, period: float):
        self._period = period
        self._known: dict[str, tuple[float, str | None]] = {}

    def read(self, reasons: list[tuple[int, str]], now: float) -> dict[str, tuple[str, str]]:
        """The key and the detail, for each text that has one."""
        found = {}
        for reason in reasons:
            if isinstance(reason, Detailed):
                text = reason[1]
                if text not in self._known or now - self._known[text][0] >= self._period:
                    self._known[text] = now, reason.detail()
                if detail := self._known[text][1]:
                    found[text] = reason.key, detail
        return found


def health(ticker: Ticker, step: Step | None, missed: bool, now: int) -> list[tuple[int, str]]:
    """All that applies, worst first. `step` and `missed` are those of the last command."""
    silence = ticker.watchdog.silence(now)
    awaited = "proposal" if ticker.settings.guard else "reference"
    idle = ticker.interlock.idle
    sends = ticker.active and not idle
    found = [
        (ERROR, NO_STATE_YET, silence == float("inf")),
        (ERROR, "no state" + ": sending the safe input" * sends, ticker.timed_out),
        (WARN, LATE_STATE, LATE <= silence < float("inf") and not ticker.timed_out),
        (WARN, "inactive", not ticker.active),
        (WARN, f"waiting for the first {awaited}", ticker.interlock.awaits_reference),
        (OK, IDLE, idle and ticker.active),
        (ERROR, HALTED, ticker.interlock.halted),
        *((ERROR, text, True) for text in (*ticker.faults.found(), *ticker.notices.values())),
        *((WARN, text, True) for text in ticker.warnings.found()),
    ]
    reasons: list[tuple[int, str]] = []
    commanding = sends and not (ticker.timed_out or ticker.interlock.halted)
    if commanding and step is not None:
        reasons += _of_notice(step)
    if commanding and step is not None and step.status != "safe_input":
        reasons += _with_details(step)
        excused = ticker.warnings.mistimed or ticker.warnings.slow
        proved_but_for_history = step.cost is not None and step.history_complete
        explained = step.notice_kind in ("speed", "turning")
        found += [
            (OK, INTERVENING, step.intervened and step.notice_kind is None),
            (WARN, "the plant has left its model", step.model_violated and not excused),
            (WARN, "the command missed its deadline", missed),
            (WARN, "the buffer holds assumed samples", not step.history_complete),
            (
                WARN,
                "the plan is too short to prove anything",
                proved_but_for_history
                and not (step.certified or step.status == "recovery" or explained),
            ),
        ]
    reasons += [(level, text) for level, text, applies in found if applies]
    fine = "certified" if step is not None else "waiting for the first tick"
    return sorted(reasons, key=lambda reason: -reason[0]) or [(OK if step else WARN, fine)]


def _of_notice(step: Step) -> Iterator[tuple[int, str]]:
    if step._done or (step.status == "safe_input" and step.notice_kind is None):
        if step._speed is None:
            yield WARN, "not certified: at speed zero the drive centres its steering"
        else:
            yield OK, "at the end of the path" if step._done else "stopping"
    if step.notice_kind is not None:
        yield Detailed.of(*_NOTICES[step.notice_kind], NOTICE, lambda: step.notice)


def _with_details(step: Step) -> Iterator[Detailed]:
    if step.rung in ("recovery", "fallback"):
        yield Detailed.of(ERROR, f"{step.rung}: not certified", "reason", lambda: step.reason)
    if step.rung == "stored" and not (step.notice_kind == "no proposal" and step.certified):
        yield Detailed.of(WARN, "following a stored plan", "reason", lambda: step.reason)
    if step.target_adjusted:
        text = "steering to the nearest steady state that is allowed"
        yield Detailed.of(OK, text, "target limit", lambda: step.target_limit)
