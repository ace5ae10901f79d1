"""The command `check`."""

import argparse
import re
from dataclasses import asdict

import numpy as np

from delay_mpc_ros.cli import bands, options, output, path_columns, remedies, trials
from delay_mpc_ros.cli.for_ever import (
    backup_figures,
    guarantee_rows,
    print_tube_at_rest,
    short_promise,
)
from delay_mpc_ros.cli.model import describe_delays, print_model, sampled_model
from delay_mpc_ros.cli.notes import notes
from delay_mpc_ros.cli.vehicle_limits import (
    course_figures,
    describe_course,
    describe_limits,
    vehicle_limits,
)
from delay_mpc_ros.control.bands import banding
from delay_mpc_ros.control.solve import band_at, parameters_at
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.planning.explain import NOISE, Usage
from delay_mpc_ros.planning.feasibility import assess
from delay_mpc_ros.planning.offset_gain import USUAL_GAIN, default_gain
from delay_mpc_ros.planning.sls_program import assemble
from delay_mpc_ros.planning.viability import longest_stop
from delay_mpc_ros.problem.file.load import load_problem
from delay_mpc_ros.problem.possible_models import is_covered
from delay_mpc_ros.problem.problem import (
    Problem,
    horizon_is_chosen,
    sampled,
    system_of,
    wants_backup,
)

_VERDICTS = {True: "feasible", False: "infeasible: ", None: "undecided: "}
_TIGHT = 0.6  # of a pair of limits: a tube at rest that takes more is tried in a closed loop
_STOP_SECONDS = 2.0  # for the search for the longest stop


def run(arguments: argparse.Namespace) -> int:
    whole = load_problem(arguments.problem)
    if arguments.path is not None:
        options.read_path(arguments, whole)
    tasks = trials.asked_for(arguments, whole)
    try:
        return _check(arguments, whole, tasks)
    except ProblemError as error:
        if not (found := remedies.search(whole, whole.window, tasks).found):
            raise
        cause = f"{error.cause}. Tried, and certified: {'; '.join(map(remedies.sentence, found))}"
        raise ProblemError(error.key, cause, error.file, error.line) from None


def _check(arguments: argparse.Namespace, whole: Problem, tasks: trials.Tasks) -> int:
    found = banding(whole)
    shown, _ = band_at(whole, found, parameters_at(whole))
    form = found.forms[shown]
    horizon, p = form.horizon, form.horizon.problem
    every, prior = bands.band_figures(found), bands.prior_box(whole, found)
    verdict = assess(form, system_of(p).history(*p.initial_history()))
    backup = backup_figures(form) if wants_backup(p) and not p.path else None
    rows, unknowns = assemble(horizon).A.shape
    radius = float(np.abs(np.linalg.eigvals(system_of(p).augmented[0])).max())
    model, family = sampled_model(p), sampled(whole).family
    ends = zip(family.names, family.lower, family.upper, strict=True) if family else ()
    ranges = {name: [low, high] for name, low, high in ends}
    errors, lookahead = system_of(p).whole_errors, p.lookahead or p.horizon
    stop = None if p.path else longest_stop(p, _STOP_SECONDS)
    remarks = notes(p, horizon.safe_steps) + short_promise(p, horizon.safe_steps, stop)
    remarks += bands.band_notes(whole, found, every) + bands.prior_notes(whole, form)
    estimator, gain = horizon.estimator, default_gain(form)
    vehicle = p.path and vehicle_limits(whole)
    course = None if arguments.path is None else course_figures(whole, arguments.path)
    is_certified = verdict.feasible and all(band["has_room"] for band in every)
    if is_certified and not tasks(whole) and form.tube_share() > _TIGHT:
        tasks = trials.by_default  # there is room at rest, but perhaps none to move
    runs, cures = trials.figures(tasks(whole)), None
    if not is_certified or any(run["failed"] for run in runs):
        cures = remedies.search(whole, None if estimator.is_exact else estimator.window, tasks)
        if all(cure["key"] != "uncertainty.noise" for cure in cures.found):
            verdict = verdict._replace(reason=_without_noise(verdict.reason))
            runs = [run | {"reason": _without_noise(run["reason"])} for run in runs]
    result = {
        "valid": True,
        "name": p.name,
        "dt": p.dt,
        "states": p.states,
        "inputs": p.inputs,
        "signals": p.signals,
        "outputs": p.outputs or p.states,
        "model": model,
        "state_delay": p.n_a,
        "input_delay": sampled(p).input_lag,
        "vertices": len(errors) if errors.any() else 0,
        "ranges": ranges,
        "bands": every,
        "band": shown if every else None,
        "prior": prior,
        "cover_rows": len(errors) if is_covered(p) else 0,
        "disturbance": sampled(p).disturbance,
        "signal_error": sampled(p).signal_error,
        "noise": p.noise,
        "window": None if estimator.is_exact else estimator.window,
        "offset_gain": gain,
        "estimate_error": estimator.at_rest_error,
        "lookahead": lookahead,
        "horizon": p.horizon,
        "horizon_chosen": horizon_is_chosen(whole),
        "filter": p.filter,
        "spectral_radius": radius,
        "safe_steps": horizon.safe_steps,
        "stop_steps": stop,
        "qp_unknowns": unknowns,
        "qp_rows": rows,
        "invariant_set": backup,
        "initial_feasible": verdict.feasible,
        "reason": verdict.reason,
        "tube": [entry._asdict() for entry in verdict.usage],
        "path": vehicle,
        "notes": remarks,
        "trials": runs,
        "remedies": cures and asdict(cures),
        **({"course": course} if course else {}),
        **path_columns.figures(arguments),
    }
    if arguments.json:
        output.print_json(result)
        return 0
    spans = ", ".join(f"{name} = {low:g} to {high:g}" for name, (low, high) in ranges.items())
    details = f"the details are for {bands.ranges(found.spans[shown])}"
    chosen = ", chosen from the model" * horizon_is_chosen(whole)
    misses = output.named(p.signals, sampled(p).signal_error)
    output.print_rows(
        [
            ("problem", f"{p.name} is valid"),
            ("states", ", ".join(p.states)),
            ("inputs", ", ".join(p.inputs)),
            *([("signals", ", ".join(p.signals))] if p.signals else []),
            *([("outputs", ", ".join(p.outputs))] if p.outputs else []),
            ("period", f"{p.dt:g} s"),
            ("delays", f"{p.n_a} ticks on states, {sampled(p).input_lag} on inputs"),
            ("acting", describe_delays(model["delays"], p.dt)),
            (
                "open loop",
                f"{'stable' if radius < 1 else 'not stable'}, spectral radius {radius:.4g}",
            ),
            *([("ranges", spans)] if ranges else []),
            *([("bands", f"{len(every)}; {details}")] if every else []),
            ("cover", f"{len(errors)} rows for each state")
            if is_covered(p)
            else ("vertices", result["vertices"]),
            ("disturbance", output.named(p.states, sampled(p).disturbance)),
            *([("signal error", misses)] if p.signals else []),
            *(_measurement(p, estimator) if isinstance(estimator, Estimator) else []),
            *([("prior", f"assumes a start with {bands.ranges(prior)}")] if prior else []),
            *([] if p.path else [("offset gain", _describe_gain(p, gain))]),
            ("horizon", f"{p.horizon} ticks{chosen}, {p.filter} filter"),
            ("look-ahead", f"{lookahead} ticks"),
            *guarantee_rows(p, horizon.safe_steps, stop, backup, banded=len(every) > 1),
            *(describe_limits(vehicle) if vehicle else []),
            *(describe_course(course) if course else []),
            ("exact QP", f"{unknowns} unknowns, {rows} rows"),
            ("initial", _VERDICTS[verdict.feasible] + (verdict.reason or "")),
            *(row for run in runs for row in trials.describe(p, run)),
            *(cures.rows() if cures else []),
            *(("note", note) for note in remarks),
        ]
    )
    bands.print_bands(p, every)
    print_model(p, model)
    if verdict.usage:
        print()
        heading = "limit", "tube takes", "half-width", "at step", "fed most by"
        output.print_table([heading, *map(_cells, verdict.usage)])
    if backup:
        print_tube_at_rest(backup)
    return 0


def _without_noise(reason: str | None) -> str | None:
    """The noise may be the tube's largest part, and yet not be what to change."""
    return reason and re.sub(rf"; it is fed most by {re.escape(NOISE)} \(\d+ %\)", "", reason)


def _measurement(p: Problem, estimator: Estimator) -> list[tuple[str, str]]:
    settled = ", once the prior has settled" if estimator.prior else ""
    return [
        ("noise", output.named(p.outputs or p.states, p.noise)),
        ("window", f"{estimator.window} ticks ({estimator.window * p.dt:g} s) behind an estimate"),
        ("error bar", f"{output.named(p.states, estimator.at_rest_error)}, at rest{settled}"),
    ]


def _describe_gain(p: Problem, gain: float) -> str:
    lowered = p.offset_gain is None and gain < USUAL_GAIN
    return f"{gain:g}" + (f", since {USUAL_GAIN:g} would ring at a vertex" if lowered else "")


def _cells(entry: Usage) -> tuple[str, ...]:
    share = f"{100 * entry.share:.1f} %" if np.isfinite(entry.share) else "no room"
    return entry.limit, share, f"{entry.width:.3g}", str(entry.step), entry.source or ""
