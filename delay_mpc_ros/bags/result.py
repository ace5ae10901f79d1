"""What a replay has found."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import magnitude
from delay_mpc_ros.bags.model_fit import Fit
from delay_mpc_ros.bags.pairing import Pair, commanded

NOTABLE = 0.05  # the share of ticks that earns a warning


@dataclass
class ReplayResult:
    """docs/replay.md explains each field."""

    ticks: int = 0
    compared: int = 0
    differing: int = 0
    max_difference: float | None = None
    first_difference: dict[str, Any] | None = None
    deadline_ticks: int = 0
    deadline_max_difference: float | None = None
    warm_up_ticks: int = 0
    unanswered_ticks: int = 0
    unpaired_commands: int = 0
    statuses: Counter[str] = field(default_factory=Counter)
    certified: int = 0
    events: dict[str, int] = field(default_factory=dict)
    model: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    held_ticks: int = 0
    guard: dict[str, Any] | None = None

    @property
    def same(self) -> bool:
        """Commands were compared, and none differed by more than the tolerance."""
        return self.compared > 0 and self.differing == 0


def gaps(result: ReplayResult, fit: Fit) -> Iterator[str]:
    """Warnings of what went unchecked. A few ticks, as at the ends of any bag, earn none."""
    few = max(NOTABLE * result.ticks, 3)
    if result.unanswered_ticks > few:
        yield (
            f"{result.unanswered_ticks} of {result.ticks} ticks have no recorded command, "
            "and are not compared."
        )
    if result.held_ticks > few:
        yield (
            f"the model check takes the input before to have been held on {result.held_ticks} "
            "ticks. If the recorder lost their commands instead, its figures are wrong."
        )
    if fit.unchecked > few:
        yield (
            f"{fit.unchecked} of {fit.steps + fit.unchecked} steps are not checked against the "
            "model: a state, an input or a signal before them is not in the bag."
        )


def add_guarded(result: ReplayResult, pair: Pair) -> None:
    """Count what a guard made of this tick's proposal."""
    tick = pair.tick
    guard = result.guard = result.guard or {
        **dict.fromkeys(("passed", "changed", "no_proposal"), 0),
        **dict.fromkeys(("first_change", "largest_change")),
    }
    if tick.proposed is None:
        guard["no_proposal"] += 1
        return
    difference = magnitude(tick.u - tick.proposed)
    guard["changed" if difference else "passed"] += 1
    if difference > (guard["largest_change"] or {"difference": 0.0})["difference"]:
        guard["largest_change"] = {
            "tick": tick.slot,
            "stamp": tick.stamp / 1e9,
            "difference": difference,
            "proposed": tick.proposed.tolist(),
            "sent": tick.u.tolist(),
        }
        guard["first_change"] = guard["first_change"] or guard["largest_change"]


def described(pair: Pair, after_deadline: bool) -> dict[str, Any]:
    return {
        "tick": pair.tick.slot,
        "stamp": pair.tick.stamp / 1e9,
        "difference": pair.difference,
        "recorded": np.asarray(pair.command).tolist(),
        "replayed": commanded(pair.tick).tolist(),
        "after_a_deadline_tick": after_deadline,
    }
