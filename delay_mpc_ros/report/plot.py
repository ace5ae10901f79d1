"""Draw a run: outputs, states and inputs against their bounds, signals, tubes and each tick."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.report.animation import save_animation
from delay_mpc_ros.report.curves import Band, Curves, by_tick, curves, filled
from delay_mpc_ros.report.panels import (
    BAD,
    ESTIMATED,
    GIVEN,
    GOOD,
    GREY,
    LINE,
    WARM,
    finish,
    legend,
    statuses,
    tick_times,
)
from delay_mpc_ros.report.path_plot import path_figure
from delay_mpc_ros.report.path_run import PathRun, follows_path
from delay_mpc_ros.report.trace import Trace

FORMATS = (".png", ".svg", ".pdf", ".gif")
_MOST_PANELS = 12  # of each kind
NO_ANIMATION = "--plot: only a run along a path can be animated; use .png, .svg or .pdf"


def check_plot_path(path: str | Path) -> Path:
    path = Path(path)
    if path.suffix.lower() not in FORMATS:
        raise InputError(
            f"--plot: expected a name ending in {', '.join(FORMATS)}; got {path.name!r}"
        )
    if not path.parent.is_dir():
        raise InputError(f"--plot: there is no folder {path.parent}")
    return path


def save_plot(trace: Trace, problem: Problem | None, path: Path, title: str) -> None:
    """Without a problem there are no bounds to draw."""
    import matplotlib

    if not any(len(row.x) for row in trace.rows):
        raise InputError("--plot: there is no tick to draw")
    run = PathRun(trace, problem) if follows_path(trace, problem) else None
    animated = path.suffix.lower() == ".gif"
    if animated and run is None:
        raise InputError(NO_ANIMATION)
    # Names are the user's text, never mathematics or TeX. SVG keeps them as text.
    style = {"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "font.size": 9}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        try:
            if run is None:
                _figure(trace, problem, title).savefig(path, dpi=110)
            elif animated:
                save_animation(run, path, title)
            else:
                path_figure(run, title).savefig(path, dpi=110)
        except OSError as error:
            raise InputError(f"--plot: cannot write {path}: {error.strerror}") from None


def _figure(trace: Trace, problem: Problem | None, title: str) -> Any:
    from matplotlib.figure import Figure

    rows = trace.rows
    sizes = max(len(row.x) for row in rows), len(rows[0].u)
    if problem is not None and sizes != (problem.n_y, problem.n_u):
        measured = "outputs" if problem.outputs else "states"
        raise InputError(
            f"the run has {sizes[0]} {measured} and {sizes[1]} inputs, which {problem.name} has not"
        )
    numbered = [f"u{i + 1}" for i in range(sizes[1])]
    input_names = problem.inputs if problem else trace.names[1] if trace.names else numbered
    dt = (problem.dt if problem else trace.dt) or 1.0
    time = np.array([row.tick for row in rows]) * dt
    groups = curves(trace, problem)
    signal_names = problem.signals if problem and trace.signals else ()
    counts = [*(len(group.names) for group in groups), sizes[1], len(signal_names)]
    shown = [min(n, _MOST_PANELS) for n in counts]
    figure = Figure(figsize=(9, 1.25 * sum(shown) + 3.2), layout="constrained")
    axes = figure.subplots(
        sum(shown) + 2, sharex=True, height_ratios=[1.0] * sum(shown) + [0.8, 0.9]
    )
    figure.suptitle(title + ("" if shown == counts else f" (the first {_MOST_PANELS} of each)"))
    *of_groups, of_inputs, of_signals, _ = np.split(axes, np.cumsum(shown))
    for group, panels in zip(groups, of_groups, strict=True):
        _curves(panels, group, trace, dt)
    signals = by_tick(trace, trace.signals, len(signal_names))
    for i, panel in enumerate(of_signals):
        panel.step(time, signals[:, i], where="post", color=GIVEN, label="signal")
        finish(panel, signal_names[i], signals[:, i], None, i)
    inputs = filled([row.u for row in rows], sizes[1])
    proposed = by_tick(trace, trace.proposed, sizes[1])
    for i, panel in enumerate(of_inputs):
        if trace.proposed:
            panel.step(time, proposed[:, i], where="post", color=GIVEN, lw=0.8, label="proposed")
        label = "sent" if trace.proposed else None
        panel.step(time, inputs[:, i], where="post", color=LINE, label=label)
        if trace.recorded:
            recorded = [u[i] for u in trace.recorded.values()]
            panel.plot(
                np.array(list(trace.recorded)) * dt,
                recorded,
                ".",
                color=WARM,
                ms=3,
                label="recorded command",
            )
        # A wild proposal must not flatten what was sent.
        asked = np.clip(proposed, *problem.U.bounds) if problem else proposed
        both = np.append(inputs[:, i], asked[:, i])
        finish(panel, input_names[i], both, problem.U if problem else None, i)
    statuses(axes[-2], trace, time)
    tick_times(axes[-1], trace, time)
    axes[-1].set_xlabel("seconds" if problem or trace.dt else "ticks")
    legend(figure)
    figure.align_ylabels()
    return figure


def _curves(panels: Any, group: Curves, trace: Trace, dt: float) -> None:
    time, limits = np.array([row.tick for row in trace.rows]) * dt, group.limits
    values = np.where(np.isnan(group.values), group.estimates, group.values)
    broken = (values @ limits.F.T > limits.b) @ (limits.F != 0)  # the curves in a broken facet
    proved = {row.tick: row.safe_steps for row in trace.rows if row.certified}
    for i, panel in enumerate(panels):
        _tubes(panel, group.tubes, proved, i, dt)
        _estimate(panel, group, i, time)
        if np.isfinite(group.values).any():
            panel.plot(time, group.values[:, i], color=LINE, label="run")
        if np.isfinite(group.references).any():
            panel.plot(time, group.references[:, i], color=GIVEN, lw=0.8, label="reference")
        if np.isfinite(group.targets).any():
            panel.plot(time, group.targets[:, i], ":", color="black", label="target")
        if (outside := broken[:, i]).any():
            panel.plot(
                time[outside], values[outside, i], ".", color=BAD, ms=4, label="outside the limits"
            )
        finish(panel, group.names[i], np.append(values[:, i], group.measured[:, i]), limits, i)


def _estimate(panel: Any, group: Curves, i: int, time: Array) -> None:
    """The noisy samples, and the estimate with its error bar where that is proved."""
    many = len(time) > 5000
    if np.isfinite(group.measured).any():
        style = {"color": GREY, "ms": 2, "rasterized": many}
        panel.plot(time, group.measured[:, i], ".", label="measured", **style)
    middle, error = group.estimates[:, i], group.errors[:, i]
    if np.isfinite(middle).any():
        panel.plot(time, middle, color=ESTIMATED, lw=0.9, label="estimate")
    if (bar := np.isfinite(error) & (error > 0)).any():
        style = {"color": ESTIMATED, "alpha": 0.2, "linewidth": 0, "rasterized": many}
        panel.fill_between(time, middle - error, middle + error, bar, label="error bar", **style)


def _tubes(panel: Any, tubes: list[Band], proved: dict[int, float], i: int, dt: float) -> None:
    """A certified tube is drawn as far as its tick has `proved`. No limit binds the rest."""
    for tube in tubes:
        steps = int(min(proved.get(tube.tick, np.inf) + 1, len(tube.lower)))
        lower, upper = tube.lower[:steps, i], tube.upper[:steps, i]
        if np.isnan(lower).all():
            continue
        colour, label = (GOOD, "certified tube") if tube.certified else (WARM, "uncertified tube")
        time = (tube.tick + np.arange(len(lower))) * dt
        panel.fill_between(time, lower, upper, color=colour, alpha=0.25, linewidth=0, label=label)
