"""Fit the numbers of a problem file, and keep its equations and its comments."""

import math
import os
from dataclasses import replace

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.controller import Controller
from delay_mpc_ros.errors import InputError, ProblemError
from delay_mpc_ros.fit.bands import bounds_for_all_bands, unshown
from delay_mpc_ros.fit.coverage import bound_and_test, predict, tube_of
from delay_mpc_ros.fit.glitches import without_glitches
from delay_mpc_ros.fit.held_out import seen_share
from delay_mpc_ros.fit.log import Log
from delay_mpc_ros.fit.parametric_model import INPUT_DELAY, Equations, Span
from delay_mpc_ros.fit.result import Fit, Progress
from delay_mpc_ros.fit.rewriting import node_at, with_value, without_key
from delay_mpc_ros.fit.screening import screen
from delay_mpc_ros.fit.shooting import Windows
from delay_mpc_ros.fit.track import at_modelled_speeds
from delay_mpc_ros.fit.unknowns import Search
from delay_mpc_ros.path.follower import PathFollower
from delay_mpc_ros.problem import size_limits
from delay_mpc_ros.problem.bands import measured_of
from delay_mpc_ros.problem.expression import spelling
from delay_mpc_ros.problem.file.document import decode
from delay_mpc_ros.problem.file.load import find_problem, load_problem, parse_problem
from delay_mpc_ros.problem.problem import Problem, family_of

_FITTED = 0.75  # of the data that give the bounds, which then cover what the parameters miss


def fit_known_model(
    problem_source: str | os.PathLike[str], log: Log, progress: Progress = lambda *_: None
) -> Fit:
    given = load_problem(problem_source)
    _check_match(given, log)
    log, warnings = at_modelled_speeds(log, given)
    # A path's signal is made from the track, so it moves with the input, and its effect is known.
    warnings += screen(_without_signals(log) if given.path else log)
    warnings += unshown(given, log)
    equations = Equations(given, decode(find_problem(problem_source).read_bytes()))
    seen = seen_share(log)
    search = Search(
        equations, Windows(equations, log.between(0, _FITTED * seen if seen < 1 else 1))
    )
    spans = search.spans(progress)
    warnings += _doubts(equations, spans, search.longest)
    text = equations.written(spans)
    text = _with_room(text, given, equations.longest_lags(spans))
    model = _parsed(text, given)
    clean, rows, outliers = without_glitches(Equations(model, text), log)

    def make(part: Log) -> Problem:
        disturbance, noise = bounds_for_all_bands(model, part)
        disturbed = list(family_of(model).model.disturbed)
        return replace(model, disturbance=disturbance[disturbed], noise=noise)

    progress("bounds", 0.5)
    bounded, coverage, tested, more = bound_and_test(make, clean, seen)
    text = _with_bounds(text, bounded)
    text, problem, refusals = _usable(text, given)
    progress("predictions", 0.85)
    predictions = predict(problem, clean)
    predictions = predictions._replace(rows=rows[predictions.rows.astype(int)])
    progress("done", 1.0)
    return Fit(
        text,
        problem,
        _delays(problem),
        tube_of(problem, predictions),
        coverage,
        tested,
        predictions,
        log,
        seen,
        outliers=outliers,
        warnings=[*warnings, *more, *refusals],
        found=_found(equations, spans, problem),
    )


def _with_bounds(text: str, bounded: Problem) -> str:
    """Bounds that were given by name stay so."""
    outputs = bounded.outputs or bounded.states
    disturbed = outputs if bounded.transfer else bounded.states
    for key, names in (("noise", outputs), ("disturbance", disturbed)):
        place, bounds = ("uncertainty", key), _rounded_up(getattr(bounded, key))
        node = node_at(text, place)
        if node is not None and node.id == "mapping":
            text = with_value(text, place, dict(zip(names, bounds, strict=True)))
        elif node is not None or any(bounds):
            text = with_value(text, place, bounds if len(bounds) > 1 else bounds[0])
    return text


def _usable(text: str, given: Problem) -> tuple[str, Problem, list[str]]:
    """The fitted file, its problem, and why no controller or no backup can be made of it."""
    problem = _parsed(text, given)
    try:
        PathFollower(problem) if problem.path else Controller(problem)
    except InputError as error:
        if isinstance(problem.terminal_set, str) and str(error).startswith("constraints.terminal"):
            text, problem, more = _usable(without_key(text, ("constraints", "terminal")), given)
            return text, problem, [f"{error}. So `invariant` is left out of the fitted file", *more]
        return (
            text,
            problem,
            [f"no controller can be made of the fitted file as it stands: {error}"],
        )
    return text, problem, []


def _check_match(problem: Problem, log: Log) -> None:
    if not math.isclose(log.dt, problem.dt, rel_tol=1e-6):
        raise InputError(f"dt: the problem has {problem.dt:g} s, and the data {log.dt:g} s")
    own = problem.inputs, problem.outputs or problem.states, problem.signals
    for key, names in zip(("inputs", "outputs", "signals"), own, strict=True):
        if len(names) != len(columns := getattr(log, key)):
            raise InputError(f"{key}: the problem has {list(names)}, and the data {list(columns)}")
        if set(names) == set(columns) and tuple(names) != tuple(columns):
            raise InputError(f"{key}: give them in the problem's order, {list(names)}")


def _without_signals(log: Log) -> Log:
    stretches = [replace(own, signals=own.signals[:, :0]) for own in log.stretches]
    return replace(log.with_stretches(stretches), signals=())


def _doubts(equations: Equations, spans: dict[str, Span], longest: float) -> list[str]:
    found = []
    for name, unknown in equations.unknowns.items():
        if name not in spans:
            found.append(
                f"{unknown.label} is left as it was: the data cannot tell it, or not apart from "
                "another parameter. Check it by other means, or record more varied moves."
            )
        elif unknown.is_delay and spans[name][1] >= longest:
            found.append(
                f"{unknown.label} is at the end of what was searched, and may be longer. "
                "Fit again, from the fitted file."
            )
        if name in spans and name in equations.in_settings:
            found.append(
                f"{unknown.label} is fitted, and a limit, weight or other setting is computed "
                "from it, so that changes too. Check that it should."
            )
    return found


def _with_room(text: str, given: Problem, lags: tuple[int, int]) -> str:
    """The horizon reaches as far beyond the delay as it did, and the past is as long as needed."""
    family = family_of(given)
    longer = max(lags) - max(family.state_lag, family.input_lag)
    if longer > 0:
        horizon = min(given.horizon + longer, size_limits.HORIZON)
        text = with_value(text, ("horizon",), horizon)
        if given.lookahead is not None and given.lookahead < horizon:
            text = with_value(text, ("lookahead",), horizon)
    keeps_input = given.input_rate is not None or given.rate_cost is not None
    counts = {"past_states": max(lags[0], given.n_a * (given.n_a > family.state_lag))}
    counts["past_inputs"] = max(lags[1], keeps_input)
    for name, count in counts.items():
        if (past := getattr(given, name)) is not None and len(past) not in (0, count):
            rows = past[np.maximum(np.arange(len(past) - count, len(past)), 0)]
            text = with_value(text, ("initial", name), rows.tolist())
    return text


def _parsed(text: str, given: Problem) -> Problem:
    try:
        return parse_problem(text.encode(), "the fitted file", given.name)
    except ProblemError as error:
        raise InputError(f"{error}. Do the equations describe the recorded machine?") from None


def _rounded_up(bounds: Array) -> list[float]:
    """To three digits."""
    units = 10.0 ** (np.floor(np.log10(np.where(bounds > 0, bounds, 1))) - 2)
    return list((np.ceil(bounds / units - 1e-9) * units).tolist())


def _delays(problem: Problem) -> dict[str, dict[str, float | None]]:
    """The shortest lag by which an input reaches an output, in the middle of the ranges."""
    family = family_of(problem)
    A, B, _, _ = family.model.terms(family.model.parameters.middle)
    linked = np.eye(problem.n_x) + sum(np.abs(matrix) for matrix in A.values()) > 0
    seen = sum(np.abs(matrix) for matrix in family.model.C.values()) > np.zeros(1)
    for _ in range(problem.n_x):
        seen = seen @ linked
    unit, later = 1.0 if family.continuous else problem.dt, sum(family.delays) / 2
    return {
        output: {
            name: min(
                (
                    round(float((lag + later) * unit), 9)
                    for lag, matrix in B.items()
                    if matrix[seen[i], j].any()
                ),
                default=None,
            )
            for j, name in enumerate(problem.inputs)
        }
        for i, output in enumerate(problem.outputs or problem.states)
    }


def _found(equations: Equations, spans: dict[str, Span], problem: Problem) -> dict[str, str]:
    def words(value: float | Span) -> str:
        low, high = np.broadcast_to(value, 2)
        return f"{low:g}" if low == high else f"{low:g} to {high:g}"

    given, found = equations.problem, {}
    stated = family_of(given).model.parameters.spans
    for name, unknown in equations.unknowns.items():
        was = given.input_delay if name == INPUT_DELAY else stated.get(name)
        before = words(unknown.start if was is None else was)
        found[unknown.label] = (
            f"{words(spans[name])} (was {before})" if name in spans else f"{before}, as it was"
        )
        if name in spans and name in measured_of(given).names:
            found[unknown.label] = (
                f"{before}, as it was: it is measured. The data show {words(spans[name])}"
            )
    for name, reason in equations.kept.items():
        found[name] = f"{words(stated[spelling(name)])}, as it was: {reason}"
    if problem.horizon != given.horizon:
        found["horizon"] = f"{problem.horizon} (was {given.horizon})"
    return found
