"""Validate a problem and describe it."""

import argparse
from collections.abc import Mapping
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.cli import options, output
from delay_mpc_ros.problem.file import load_problem
from delay_mpc_ros.problem.problem import system_of
from delay_mpc_ros.sls.assembly import assemble
from delay_mpc_ros.sls.explain import Usage
from delay_mpc_ros.sls.feasibility import assess
from delay_mpc_ros.sls.formulation import formulations
from delay_mpc_ros.sls.horizon import Horizon

_VERDICTS = {True: "feasible", False: "infeasible: ", None: "undecided: "}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_problem(parser)


def run(arguments: argparse.Namespace) -> int:
    p = load_problem(arguments.problem)
    *in_set, form = formulations(p)
    horizon = form.horizon
    verdict = assess(form, system_of(p).history(*p.initial_history()))
    invariant = _invariant(in_set[0].horizon) if in_set else None
    rows, unknowns = assemble(horizon).A.shape
    radius = float(np.abs(np.linalg.eigvals(system_of(p).augmented[0])).max())
    lags = _lags(p.B)
    uncertain_lags = set().union(*(_lags(vertex.dB) for vertex in p.vertices))
    notes = [
        text
        for text, applies in (
            ("the initial state is outside the state limits", not p.X.contains(p.initial_state)),
            ("the state limits exclude the origin", not p.X.contains(np.zeros(p.n_x))),
            ("the input limits exclude zero", not p.U.contains(np.zeros(p.n_u))),
            ("an input has no limit on one side", not np.isfinite(p.U.bounds).all()),
            ("no tick can be certified: lengthen the horizon", horizon.safe_steps == 0),
            (
                "dB stands at other lags than model.B, so B itself is taken to be exact",
                bool(uncertain_lags) and uncertain_lags.isdisjoint(lags),
            ),
        )
        if applies
    ]
    if p.input_delay is not None and lags and min(lags) > 0:
        notes.append(
            f"input_delay adds to the lags of model.B, so an input acts "
            f"{min(lags) + p.input_delay[0]} to {max(lags) + p.input_delay[1]} ticks late"
        )
    result = {
        "valid": True,
        "name": p.name,
        "dt": p.dt,
        "states": p.states,
        "inputs": p.inputs,
        "state_delay": p.n_a,
        "input_delay": p.n_b,
        "vertices": len(system_of(p).errors) if system_of(p).errors.any() else 0,
        "disturbance": p.disturbance,
        "horizon": p.horizon,
        "filter": p.filter,
        "spectral_radius": radius,
        "safe_steps": horizon.safe_steps,
        "qp_unknowns": unknowns,
        "qp_rows": rows,
        "invariant_set": invariant,
        "initial_feasible": verdict.feasible,
        "reason": verdict.reason,
        "tube": [entry._asdict() for entry in verdict.usage],
        "notes": notes,
    }
    if arguments.json:
        output.print_json(result)
        return 0
    output.print_rows(
        [
            ("problem", f"{p.name} is valid"),
            ("states", ", ".join(p.states)),
            ("inputs", ", ".join(p.inputs)),
            ("period", f"{p.dt:g} s"),
            ("delays", f"{p.n_a} ticks on states, {p.n_b} on inputs"),
            (
                "open loop",
                f"{'stable' if radius < 1 else 'not stable'}, spectral radius {radius:.4g}",
            ),
            ("vertices", result["vertices"]),
            ("disturbance", output.named(p.states, p.disturbance)),
            ("horizon", f"{p.horizon} ticks, {p.filter} filter"),
            ("guarantee", f"{horizon.safe_steps} steps from a fresh certified plan"),
            *([("for ever", _describe(invariant, p.states))] if invariant else []),
            ("exact QP", f"{unknowns} unknowns, {rows} rows"),
            ("initial", _VERDICTS[verdict.feasible] + (verdict.reason or "")),
            *(("note", note) for note in notes),
        ]
    )
    if verdict.usage:
        print()
        heading = "limit", "tube takes", "half-width", "at step", "fed most by"
        output.print_table([heading, *map(_cells, verdict.usage)])
    return 0


def _cells(entry: Usage) -> tuple[str, ...]:
    share = f"{100 * entry.share:.1f} %" if np.isfinite(entry.share) else "no room"
    return entry.limit, share, f"{entry.width:.3g}", str(entry.step), entry.source or ""


def _lags(by_lag: Mapping[int, Array]) -> set[int]:
    return {lag for lag, matrix in by_lag.items() if matrix.any()}


def _invariant(horizon: Horizon) -> dict[str, Any] | None:
    """The set's size, as the reach both ways along each state from a history at rest."""
    if horizon.invariant is None:
        return None
    system, polytope = horizon.system, horizon.invariant.polytope
    at_rest = (
        polytope.F[:, : system.n_past_states].reshape(len(polytope.b), -1, system.n_x).sum(axis=1)
    )
    rates = at_rest / polytope.b[:, None]
    reach = 1 / np.column_stack([rates.min(axis=0), rates.max(axis=0)])
    return {"facets": len(polytope.b), "reach": reach, "gain": horizon.invariant.gain}


def _describe(invariant: dict[str, Any], states: tuple[str, ...]) -> str:
    reach = ", ".join(
        f"{name} = {low:.3g} to {high:.3g}"
        for name, (low, high) in zip(states, invariant["reach"], strict=True)
    )
    return f"from a plan that ends in a set of {invariant['facets']} facets, which reaches {reach}"
