"""From data alone to a problem file: a difference equation for each output, and its bounds."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from delay_mpc_ros.errors import InputError, ProblemError
from delay_mpc_ros.fit import residuals
from delay_mpc_ros.fit.bounds import least_bounds, tube_parts
from delay_mpc_ros.fit.coverage import bound_and_test, predict, tube_of
from delay_mpc_ros.fit.difference_equation import Equation, Series
from delay_mpc_ros.fit.draft import Draft
from delay_mpc_ros.fit.log import Log, Stretch
from delay_mpc_ros.fit.result import BOUNDED, FITTED, Fit, Outlier, Progress
from delay_mpc_ros.fit.screening import ADVICE, screen
from delay_mpc_ros.fit.search import best_equation
from delay_mpc_ros.fit.variation import Variation, variation
from delay_mpc_ros.problem.problem import Problem

LONGEST_DELAY = 80  # ticks
_WINDOWS = (4, 8, 13, 20, 28, 40)
_GAIN_MARGIN = 0.1  # of a range's width, on each side


def fit_black_box(log: Log, name: str, progress: Progress = lambda *_: None) -> Fit:
    warnings, n_u, n_y = [*screen(log)], len(log.inputs), len(log.outputs)
    longest = int(np.clip(max(map(len, log.stretches)) * FITTED // 8, 3, LONGEST_DELAY))
    log = log.with_stretches([stretch for stretch in log.stretches if len(stretch) > longest + 10])
    equations, variations, outliers = [], [], list[Outlier]()
    for i, output in enumerate(log.outputs):
        progress(f"the model of {output}", 0.7 * i / n_y)
        equation, varied, log = _one_output(log, i, longest, outliers)
        equations.append(equation)
        variations.append(varied)
        warnings += _remarks(log, i, equation, varied, longest)
    if not any(j < n_u for equation in equations for j in equation.b):
        raise InputError(
            f"no input shows any effect on an output within {longest} ticks. Record larger steps, "
            f"each held until the machine has answered; {ADVICE}"
        )
    gains = {
        (i, j): (low - _GAIN_MARGIN * (high - low), high + _GAIN_MARGIN * (high - low))
        for i, varied in enumerate(variations)
        for j, (low, high) in enumerate(
            zip(varied.gains.min(axis=0), varied.gains.max(axis=0), strict=True)
        )
        if low < high and j in equations[i].b
    }
    every = np.concatenate([varied.shifts for varied in variations])
    draft = Draft(name, log, equations, gains, (int(every.min()), int(every.max())), [*range(n_y)])

    progress("the bounds", 0.7)
    try:
        problem, coverage, tested, more = bound_and_test(lambda part: _bounded(draft, part), log)
    except ProblemError as error:
        raise InputError(
            f"the model that fits these data cannot be controlled ({error.key}: {error.cause}). "
            f"Record every input moving, for longer; {ADVICE}"
        ) from None
    progress("the predictions", 0.95)
    predictions = predict(problem, log)
    middle = sum(draft.shifts) / 2
    delay = {
        output: {
            name: None if ticks is None else round((ticks + middle) * log.dt, 9)
            for name, ticks in zip(log.inputs, equation.shape.delays, strict=False)
        }
        for output, equation in zip(log.outputs, equations, strict=True)
    }
    found = {output: draft.describe(i) for i, output in enumerate(log.outputs)}
    if draft.shifts[0] < draft.shifts[1]:
        found["varying delay"] = f"by {(draft.shifts[1] - middle) * log.dt:.3g} s either way"
    for (i, j), (low, high) in gains.items():
        label = f"gain of {(*log.inputs, *log.signals)[j]} on {log.outputs[i]}"
        found[label] = f"varies from {low:.3g} to {high:.3g} times that"
    tube = tube_of(problem, predictions)
    return Fit(
        draft.text(),
        problem,
        delay,
        tube,
        coverage,
        tested,
        predictions,
        outliers,
        warnings + more,
        found,
    )


def _series(log: Log, i: int, longest: int) -> list[Series]:
    """The inputs before a stretch are unknown. Its start is left out, but never a rare step."""
    found = []
    for stretch in log.stretches:
        w = np.hstack([stretch.inputs, stretch.signals])
        moves = np.flatnonzero(np.diff(w, axis=0).any(axis=1))
        first = (
            longest + 1 if (moves > longest).sum() >= 12 else min(longest + 1, *moves[:1], 10**9)
        )
        if len(stretch) > max(first, 3) + 8:
            found.append(Series(stretch.outputs[:, i], w, max(int(first), 3)))
    return found


def _one_output(
    log: Log, i: int, longest: int, outliers: list[Outlier]
) -> tuple[Equation, Variation, Log]:
    """Its equation, how that varies, and the log without its outliers, which are listed."""
    n_u = len(log.inputs)

    def fit(data: list[Series]) -> Equation:
        rows, part = FITTED / BOUNDED * sum(len(series.y) for series in data), []
        for series in data:
            if rows > series.first + 8:
                part.append(Series(series.y[: round(rows)], series.w[: round(rows)], series.first))
            rows -= len(series.y)
        return best_equation(part, longest)

    raw = _series(log.between(0, BOUNDED), i, longest)
    data = [series._replace(y=residuals.without_spikes(series.y)) for series in raw]
    equation = fit(data)
    cleaned = _cleaned(log, i, equation, outliers)
    exact = _series(cleaned.between(0, BOUNDED), i, longest)
    if len(exact) != len(data) or not all(
        np.array_equal(a.y, b.y) for a, b in zip(data, exact, strict=True)
    ):
        equation = fit(exact)
    varied = variation(equation, exact, n_u)
    for _ in range(2):
        if varied.found:
            equation = fit(varied.removed(exact, n_u))
            varied = variation(equation, exact, n_u)
    return equation, varied, cleaned


def _cleaned(log: Log, i: int, equation: Equation, outliers: list[Outlier]) -> Log:
    """A wrong sample is put right. At a jump the stretch is split."""

    def series_of(stretch: Stretch) -> Series:
        first = min(max(delay or 0 for delay in equation.shape.delays) + 3, len(stretch) - 8)
        return Series(stretch.outputs[:, i], np.hstack([stretch.inputs, stretch.signals]), first)

    def note(stretch: Stretch, row: int, size: float) -> Outlier:
        return Outlier(log.outputs[i], stretch.origin, stretch.start + row * log.dt, float(size))

    stretches = []
    for stretch in log.stretches:
        jumps = residuals.jumps(equation, series_of(stretch))
        found = [note(stretch, row, size) for row, size in jumps]
        for first, last in pairwise([0, *(row for row, _ in jumps), len(stretch)]):
            if last - first > 16:
                part = stretch.part(first, last, log.dt)
                sizes = residuals.outliers(equation, series_of(part), equation.variance)
                found += [note(part, int(row), sizes[row]) for row in np.flatnonzero(sizes)]
                outputs = part.outputs.copy()
                outputs[:, i] -= sizes
                stretches.append(replace(part, outputs=outputs))
        outliers += sorted(found)
    return log.with_stretches(stretches)


def _remarks(log: Log, i: int, equation: Equation, varied: Variation, longest: int) -> list[str]:
    data, n_u, output = (
        _series(log.between(0, BOUNDED), i, longest),
        len(log.inputs),
        log.outputs[i],
    )
    found = [
        f"the input {log.inputs[j]!r} follows {output!r}: there is feedback in the recording, "
        f"which can bias the model. Record with the loop open, or add a test sequence; {ADVICE}"
        for j in residuals.fed_back(equation, data, n_u)
    ]
    if not varied.shifts.any() and (share := residuals.nonlinear_share(equation, data)):
        found.append(
            f"{output!r} is nonlinear: powers and products explain {share:.0%} of what the linear "
            "model misses, so its bounds are wide. Record only the range in which it will run"
        )
    if not any(j < n_u for j in equation.b):
        found.append(f"no input shows any effect on {output!r}")
    if longest in equation.shape.delays:
        found.append(
            f"a delay of {output!r} is at the end of the search, {longest} ticks. Record for "
            "longer, or fit with a longer --dt"
        )
    return found


def _bounded(draft: Draft, log: Log) -> Problem:
    """The outputs share no state, so each gets its own bounds."""
    draft.tuning, draft.invariant = None, False
    for i, equation in enumerate(draft.equations):
        own = log.with_stretches([replace(s, outputs=s.outputs[:, [i]]) for s in log.stretches])
        # What the equation passes on at rest tells the disturbance from the noise, to begin with.
        size = math.sqrt(equation.variance)
        draft.bounds[i] = size * max(abs(equation.C.sum()), 1e-3), size
        alone = replace(draft, kept=[i], window=20).problem()
        disturbance, noise = least_bounds(alone, own)
        draft.bounds[i] = _rounded_up(float(disturbance[0])), _rounded_up(float(noise[0]))
    problem = draft.problem()
    disturbance, noise = np.array([draft.bounds[i] for i in draft.kept]).T
    ranges = np.ptp(log.stacked("outputs"), axis=0)
    windows = [window for window in _WINDOWS if window <= max(len(draft.log) // 12, _WINDOWS[0])]
    tubes = [
        (tube_parts(problem, disturbance, noise, window).sum(axis=0) / ranges).sum()
        for window in windows
    ]
    draft.window = next(
        w for w, tube in zip(windows, tubes, strict=True) if tube <= 1.08 * min(tubes)
    )
    return draft.tuned()


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.ceil(value / unit) * unit
