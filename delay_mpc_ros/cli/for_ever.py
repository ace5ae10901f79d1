"""What `check` says of the guarantee for ever, or of a promise that is shorter than a stop."""

from typing import Any

import numpy as np

from delay_mpc_ros.cli import output
from delay_mpc_ros.planning.backup_reach import has_backup, reach, tube_at_rest
from delay_mpc_ros.planning.backup_search import BackupSearch
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.problem.conditioning import setting_up
from delay_mpc_ros.problem.problem import Problem, system_of, wants_backup, wants_stop


def backup_figures(form: Formulation) -> dict[str, Any]:
    """`facets` counts the sides of the limits that every step of a backup keeps."""
    p = form.horizon.problem
    with setting_up(p):
        search = BackupSearch(form)
        limits = search.certificate.limits
        return {
            "facets": int(np.isfinite([limits.lower, limits.upper]).sum()),
            "reach": reach(search),
            "gain": search.certificate.loop.gain,
            "initial_has_backup": has_backup(search, system_of(p).history(*p.initial_history())),
            "tube_at_rest": [entry._asdict() for entry in tube_at_rest(search)],
        }


def guarantee_rows(
    p: Problem, safe_steps: float, stop: int | None, backup: dict[str, Any] | None, banded: bool
) -> list[tuple[str, str]]:
    promise = f"{_span(p, safe_steps)} from a fresh certified plan"
    stops = [("a stop", f"can take {_span(p, stop)} or more")] if stop else []
    if p.path and wants_stop(p):
        braking, error = p.path.braking or p.path.acceleration, 100 * p.path.speed_error
        return [
            (
                "guarantee",
                "inside the corridor until the vehicle stands, once a tick proves a stop",
            ),
            (
                "it assumes",
                f"that the vehicle keeps to the model, can brake at {braking:g} m/s², and is "
                f"within {error:g} % of the commanded speed once the delay has passed",
            ),
        ]
    if backup is None:
        return [("guarantee", promise), *stops]
    signals = " and the signals keep to their preview" if p.signals else ""
    ends = ", ".join(
        f"{name} = {low:.3g} to {high:.3g}"
        for name, (low, high) in zip(p.states, backup["reach"], strict=True)
    )
    start = "yes" if backup["initial_has_backup"] else "none found; control goes on until one is"
    lasts = "while the parameters must stay in their band" if banded else "for ever"
    return [
        ("guarantee", f"{lasts}, once a tick has a backup (a proved way to rest)"),
        ("it assumes", f"that the plant keeps to the model{signals}"),
        ("with no backup", promise),
        ("backup at initial", start),
        ("backups from", f"{ends}; each alone, with the rest at the operating point"),
        *stops,
    ]


def short_promise(p: Problem, safe_steps: float, stop: int | None) -> list[str]:
    """A note, if a tick can be certified when it is too late to stop."""
    if wants_backup(p) or stop is None or not 0 < safe_steps < stop:
        return []
    return [
        f"the promise of {_span(p, safe_steps)} is shorter than a stop, which can take "
        f"{_span(p, stop)}: a tick may be certified when it is too late to keep a limit. "
        "Set `terminal: invariant` under constraints"
    ]


def print_tube_at_rest(backup: dict[str, Any]) -> None:
    def cells(limit: str, width: float, share: float | None) -> tuple[str, ...]:
        return limit, "one-sided" if share is None else f"{100 * share:.1f} %", f"{width:.3g}"

    if rows := [cells(**entry) for entry in backup["tube_at_rest"]]:
        print()
        output.print_table([("limit, at rest for ever", "tube takes", "half-width"), *rows])


def _span(p: Problem, steps: float) -> str:
    return f"{steps} steps ({steps * p.dt:g} s)"
