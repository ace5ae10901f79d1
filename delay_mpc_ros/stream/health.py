"""How the controller is doing, as a diagnostic level and its reasons."""

from delay_mpc_ros.control.step import Step
from delay_mpc_ros.stream.ticker import Ticker

OK, WARN, ERROR = 0, 1, 2
LATE = 1.5  # periods without a state, from which it counts as late
LATE_STATE = "the state is late"


def health(ticker: Ticker, step: Step | None, missed: bool, now: int) -> list[tuple[int, str]]:
    """All that applies, worst first. `step` and `missed` are those of the last command."""
    silence = ticker.silence(now)
    found = [
        (ERROR, "no state yet", silence == float("inf")),
        (ERROR, "no state" + ": sending the safe input" * ticker.active, ticker.timed_out),
        (WARN, LATE_STATE, LATE <= silence < float("inf") and not ticker.timed_out),
        (WARN, "inactive", not ticker.active),
        *((WARN, text, True) for text in ticker.symptoms.found()),
    ]
    if step is not None and ticker.active and not ticker.timed_out:
        proved_but_for_history = step.cost is not None and step.history_complete
        found += [
            (ERROR, f"{step.rung}: not certified", step.rung in ("recovery", "fallback")),
            (WARN, "the plant has left its model", step.model_violated),
            (OK, "steering to the nearest steady state that is allowed", step.target_adjusted),
            (WARN, "following a stored plan", step.rung == "stored"),
            (WARN, "the command missed its deadline", missed),
            (WARN, "the buffer holds assumed samples", not step.history_complete),
            (
                WARN,
                "the plan is too short to prove anything",
                proved_but_for_history and not (step.certified or step.model_violated),
            ),
        ]
    reasons = [(level, text) for level, text, applies in found if applies]
    fine = "certified" if step is not None else "waiting for the first tick"
    return sorted(reasons, key=lambda reason: -reason[0]) or [(OK if step else WARN, fine)]
