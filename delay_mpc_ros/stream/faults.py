"""Assumptions of the certificate that the stream shows to have failed. While one has, nothing is
claimed. Each text gives the cause and the remedy."""

from collections import deque

from delay_mpc_ros.stream.input_reports import Cause

# A stamp that is further behind than this counts from another epoch, and tells nothing of an age.
OTHER_EPOCH = 86_400 * 10**9
_DISPUTES, _WITHIN, _HELD = 3, 15, 20  # so many disputes within so many slots stand for so long
_LASTING = 10  # ticks outside the model in a row

OLD = (
    "states are older than the model's delay allows for: add their age to the delay, or set "
    "`state_clock: own` if their stamps count from a clock of their own"
)
DISPUTED = "two states of one period disagree: look for a second publisher on `state`"
OVERRULED = (
    "the plant does not take the commands: something overrules them, such as a mux or a limiter, "
    "or `applied_input` reports something else"
)
LATE_COMMANDS = (
    "commands reach the plant late: `applied_input` still shows earlier ones; look for a busy "
    "machine, a slow link or a drive that updates too seldom, or use a longer dt"
)
OUTSIDE = (
    "the plant stays outside its model: look for a frozen sensor or a blocked drive, or state "
    "more uncertainty"
)


class Faults:
    """Times are nanoseconds. `oldest` is the largest age of a state that the model allows for."""

    def __init__(self, oldest: float):
        self._oldest = oldest
        self._given: dict[str, str] = {}
        self._old = False
        self._disputes: deque[int] = deque(maxlen=_DISPUTES)
        self._slot = self._disputed_until = -1
        self._not_taken: dict[int, Cause] = {}  # the last two slots, since a command was obeyed
        self.violations = 0  # ticks outside the model since the last one inside

    def set(self, key: str, text: str | None) -> None:
        """A fault that only the caller can see; None ends it."""
        if text is None:
            self._given.pop(key, None)
        else:
            self._given[key] = text

    def on_age(self, age: int) -> None:
        self._old = self._oldest < age < OTHER_EPOCH

    def on_slot(self, slot: int) -> None:
        self._slot = slot

    def on_dispute(self, slot: int) -> None:
        """One dispute costs the next tick, whose model check then tests the sample taken."""
        if slot not in self._disputes:
            self._disputes.append(slot)
        repeated = len(self._disputes) == _DISPUTES and slot - self._disputes[0] <= _WITHIN
        until = max(slot, self._slot) + (_HELD if repeated else 1)
        self._disputed_until = max(self._disputed_until, until)

    def on_report(self, slot: int, cause: Cause | None) -> None:
        """Why the plant did not take the command of this slot; None if it did."""
        if cause is not None:
            self._not_taken = dict(sorted({**self._not_taken, slot: cause}.items())[-2:])
        elif slot >= max(self._not_taken, default=-1):
            self._not_taken.clear()
        else:
            self._not_taken.pop(slot, None)

    def on_check(self, violated: bool) -> None:
        self.violations = (self.violations + 1) * violated

    def bar_claims(self) -> bool:
        """Each tick judges for itself whether the plant has kept to its model."""
        return any(text is not OUTSIDE for text in self.found())

    def found(self) -> list[str]:
        causes = list(self._not_taken.values())
        signs = (
            (OLD, self._old),
            (DISPUTED, self._slot <= self._disputed_until > -1),
            (OVERRULED, len(causes) > 1 and "overruled" in causes),
            (LATE_COMMANDS, causes == ["late", "late"]),
            (OUTSIDE, self.violations >= _LASTING),
        )
        return [*self._given.values(), *(text for text, applies in signs if applies)]
