"""From data alone to a problem file: a difference equation for each output, and its bounds."""

import math
from dataclasses import replace

import numpy as np

from delay_mpc_ros.errors import InputError, ProblemError
from delay_mpc_ros.fit import diagnosis
from delay_mpc_ros.fit.alignment import without_feedthrough
from delay_mpc_ros.fit.bounds import least_bounds, tube_parts
from delay_mpc_ros.fit.coverage import bound_and_test, predict, tube_of
from delay_mpc_ros.fit.difference_equation import Equation
from delay_mpc_ros.fit.draft import Draft
from delay_mpc_ros.fit.held_out import moves, seen_share
from delay_mpc_ros.fit.log import Log
from delay_mpc_ros.fit.output_model import OutputModel
from delay_mpc_ros.fit.result import Fit, Outlier, Progress
from delay_mpc_ros.fit.screening import ADVICE, screen
from delay_mpc_ros.problem.problem import Problem

LONGEST_DELAY = 80  # ticks
_WINDOWS = (4, 8, 13, 20, 28, 40)
_PLENTY = 10000  # rows, of which a fifth can always be spared
_WIDE = 0.75  # of an output's range in the data
_ONE_STEP = 0.05  # of a gain: how wrong it may be after a single step
_GAIN_MARGIN = 0.1  # of a range's width, on each side


def fit_black_box(log: Log, name: str, progress: Progress = lambda *_: None) -> Fit:
    warnings = screen(log)
    rows = max(map(len, log.stretches))
    longest = int(np.clip(rows // (4 if moves(log).max() < 4 else 13), 3, LONGEST_DELAY))
    log = log.with_stretches([stretch for stretch in log.stretches if len(stretch) > longest + 14])
    regulated = diagnosis.regulated(log)
    loops = [
        f"the input {log.inputs[j]!r} is a PID's answer to {output!r} at a constant set-point. "
        "Such feedback shows the controller more than the machine, so the model may be wrong. "
        "Move the set-point in steps, or add a test sequence"
        for j, output in regulated.items()
    ]
    log, shifted = without_feedthrough(log, longest, list(regulated))
    warnings += loops + shifted
    fit, models = _fitted(log, name, seen_share(log), longest, regulated, loops, progress)
    if fit.seen < 1 and len(log) < _PLENTY and any(model.is_rough(fit.log) for model in models):
        trial = fit
        fit, models = _fitted(log, name, 1.0, longest, regulated, loops, progress)
        fit = replace(fit, coverage=trial.coverage, tested=trial.tested, seen=trial.seen)
        fit.found["test"] = "is of a first fit; the file is fitted again, to all the data"
        fit.warnings += [warning for warning in trial.warnings if warning.startswith("the bounds")]
    fit.warnings[:0] = warnings
    for model in models if len(fit.predictions.rows) else ():
        output = log.outputs[model.i]
        if 2 * fit.tube[output] > _WIDE * np.ptp(fit.log.stacked("outputs")[:, model.i]):
            told, said = _why_wide(fit, model), f"{output!r} is nonlinear: "
            fit.warnings = [w for w in fit.warnings if w.removeprefix(said) not in told] + [told]
    return fit


def _fitted(
    log: Log,
    name: str,
    seen: float,
    longest: int,
    regulated: dict[int, str],
    loops: list[str],
    progress: Progress,
) -> tuple[Fit, list[OutputModel]]:
    """To the share `seen` of the log, and tested on the rest."""
    n_u, n_y, warnings, outliers = len(log.inputs), len(log.outputs), list[str](), list[Outlier]()
    models = [OutputModel(i, seen, longest) for i in range(n_y)]
    for model, output in zip(models, log.outputs, strict=True):
        progress(f"the model of {output}", 0.7 * model.i / n_y)
        log, notes = model.fit(log, outliers)
        warnings += notes + model.remarks(log, regulated)
    equations, variations = [m.equation for m in models], [m.varied for m in models]
    if not any(j < n_u for equation in equations for j in equation.b):
        cause = (
            "".join(loops[:1]) or "Record larger steps, each held until the machine has answered"
        )
        raise InputError(
            f"no input shows any effect on an output within {longest} ticks"
            f"{':' if loops else '.'} {cause}; {ADVICE}"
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
        problem, coverage, tested, more = bound_and_test(
            lambda part: _bounded(draft, part), log, seen
        )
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
    fit = Fit(
        draft.text(),
        problem,
        delay,
        tube,
        coverage,
        tested,
        predictions,
        log,
        seen,
        outliers,
        warnings + more,
        found,
    )
    return fit, models


def _why_wide(fit: Fit, model: OutputModel) -> str:
    log, i, name = fit.log, model.i, fit.log.outputs[model.i]
    causes = [
        diagnosis.clipped_output(log, i),
        model.scheduled_gain(log),
        diagnosis.wild_stretches(log, i, fit.predictions),
    ]
    told = ". Also, ".join(filter(None, causes)) or (
        "the inputs explain too little of it. Record larger steps, or name what else moves it "
        "under --signals"
    )
    how, size = ("nothing", "all") if name in fit.too_wide else ("little", "three quarters of")
    return (
        f"{how} can be certified of {name!r}: its tube, ± {fit.tube[name]:.3g}, is wider than "
        f"{size} its data. The cause: {told}"
    )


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
        pushed = float(disturbance[0]) + _untried(equation, log)
        draft.bounds[i] = _rounded_up(pushed), _rounded_up(float(noise[0]))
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


def _untried(equation: Equation, log: Log) -> float:
    """The disturbance that stands for a gain's error, where few steps have shown that gain."""
    counts, sizes = moves(log), np.ptp(log.stacked("inputs"), axis=0)
    few = [j for j in equation.b if j < len(counts) and counts[j] < 4]
    return float(
        sum(_ONE_STEP / max(counts[j], 1) * abs(equation.b[j].sum()) * sizes[j] for j in few)
    )


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.ceil(value / unit) * unit
