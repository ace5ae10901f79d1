"""What `check` says of measured parameters, their bands, and the estimator's prior."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from delay_mpc_ros.cli import output
from delay_mpc_ros.control.bands import Banding
from delay_mpc_ros.estimation.factory import with_prior
from delay_mpc_ros.planning.backup_reach import has_backup
from delay_mpc_ros.planning.backup_search import BackupSearch
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.problem.bands import measured_of
from delay_mpc_ros.problem.conditioning import setting_up
from delay_mpc_ros.problem.problem import Problem, system_of, wants_backup

_WORTH_IT = 3  # times by which a prior must cut an error bar, to be suggested


def band_figures(found: Banding) -> list[dict[str, Any]]:
    """Empty without measured parameters."""
    return [
        {
            "ranges": dict(spans),
            "estimate_error": form.horizon.estimator.at_rest_error,
            "prior": form.horizon.estimator.prior is not None,
            "tube_share": form.tube_share(),
            "has_room": form.has_room(),
            "initial_has_backup": _has_backup(form),
        }
        for spans, form in zip(found.spans, found.forms, strict=True)
        if spans
    ]


def prior_box(p: Problem, found: Banding) -> dict[str, tuple[float, float]] | None:
    """Where the hidden states are assumed to start, if any band has a prior."""
    prior = next(filter(None, (form.horizon.estimator.prior for form in found.forms)), None)
    return prior and {
        p.states[state]: (centre - spread, centre + spread)
        for state, centre, spread in zip(*prior, strict=True)
    }


def band_notes(p: Problem, found: Banding, bands: list[dict[str, Any]]) -> list[str]:
    measured, notes = measured_of(p), []
    for name, step, rows in zip(measured.names, measured.planned, found.cuts, strict=True):
        if np.isinf(step):
            notes.append(f"{name} is measured but has no `rate`, so its range is not cut")
        elif len(rows) == 1:
            notes.append(
                f"{name} has one band: at its rate it can cross most of its range within a window "
                "and a horizon, or the model hardly depends on it"
            )
    notes += [
        f"with {ranges(band['ranges'])}, the tube of every plain policy is wider than the limits"
        for band in bands
        if not band["has_room"]
    ]
    return notes


def prior_notes(p: Problem, form: Formulation) -> list[str]:
    own = form.horizon.estimator
    if own.is_exact or own.prior:
        return []
    with setting_up(p):
        other = with_prior(form.horizon.problem)
    if other is None or other.prior is None:
        return []
    cuts = [
        f"{p.states[i]} from {own.at_rest_error[i]:.3g} to {other.at_rest_error[i]:.3g}"
        for i in other.prior.states
        if own.at_rest_error[i] > _WORTH_IT * other.at_rest_error[i]
    ]
    return [f"`estimator.prior: true` would cut the error bar of {', '.join(cuts)}"] if cuts else []


def ranges(spans: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {low:.3g} to {high:.3g}" for name, (low, high) in spans.items())


def print_bands(p: Problem, bands: list[dict[str, Any]]) -> None:
    def cells(band: dict[str, Any]) -> tuple[str, ...]:
        share = f"{100 * band['tube_share']:.1f} %" + ", no room" * (not band["has_room"])
        backup = {None: "-", True: "yes", False: "none found"}[band["initial_has_backup"]]
        bars = ", ".join(f"{bar:.2g}" for bar in band["estimate_error"])
        return ranges(band["ranges"]), share, backup, bars + " (prior)" * band["prior"]

    if bands:
        print()
        heading = "band", "tube takes", "backup", f"error bar of {', '.join(p.states)}"
        output.print_table([heading, *map(cells, bands)])


def _has_backup(form: Formulation) -> bool | None:
    p = form.horizon.problem
    if p.path or not wants_backup(p):
        return None
    with setting_up(p):
        return has_backup(BackupSearch(form), system_of(p).history(*p.initial_history()))
