"""Draw a run along a path: all of it from above, one moment closely, and its course in time."""

from typing import Any

import numpy as np

from delay_mpc_ros.report import map_view, top_view
from delay_mpc_ros.report.curves import filled
from delay_mpc_ros.report.panels import BAD, GOOD, LINE, WARM, finish, legend, statuses, tick_times
from delay_mpc_ros.report.path_run import PathRun

_MOST_PANELS = 4  # of further outputs, and of inputs
_MOST_PATHS = 12
_VEHICLES = 7
_TUBES = 40
_LIMIT = {"color": BAD, "linestyle": "--", "linewidth": 1, "label": "limit"}


def path_figure(run: PathRun, title: str) -> Any:
    from matplotlib.figure import Figure

    problem, trace, time = run.problem, run.trace, run.time
    inputs = filled([row.u for row in trace.rows], len(trace.rows[0].u))
    n_y, n_u = (min(n, _MOST_PANELS) for n in (run.samples.shape[1] - 4, inputs.shape[1]))
    has_clearances = bool(np.isfinite(run.clearances).any())
    heights = [1.4, *[0.8] * (n_y + n_u + has_clearances + 3)]
    figure = Figure(figsize=(9, 5.6 + sum(heights)), layout="constrained")
    figure.suptitle(title)
    grid: Any = figure.add_gridspec(2, height_ratios=[4.6, sum(heights)])
    top, bottom = grid[0], grid[1]
    whole, close = top.subgridspec(1, 2, width_ratios=[3, 2]).subplots()
    moment = _telling_row(run)
    _whole(whole, run, moment)
    top_view.draw_path(close, run, run.path_at(moment))
    top_view.draw_track(close, run, moment + 1)
    top_view.draw_vehicle(close, run, moment)
    top_view.draw_tube(close, run, moment)
    top_view.look_at(close, run, moment, 0.8)
    map_view.draw_map_in_view(close, run)
    close.set_title(f"at {time[moment]:.1f} s", fontsize=9)

    offset, speed, *rest = bottom.subgridspec(len(heights), 1, height_ratios=heights).subplots(
        sharex=True
    )
    draw_corridor(offset, run)
    draw_widths(offset, run)
    draw_offsets(offset, run)
    for i in _some(run.with_tubes, _TUBES):
        draw_offset_tube(offset, run, i)
    speed.plot(time, run.samples[:, 3], color=LINE)
    finish(speed, "speed, m/s", run.samples[:, 3], None, 0)
    for i, panel in enumerate(rest[:n_y]):
        name = (problem.outputs or problem.states)[2 + i] if problem else f"y{i + 3}"
        panel.plot(time, run.samples[:, 4 + i], color=LINE)
        limits, index = problem.output_set if problem else None, 2 + i
        if problem and not limits and name in problem.states:
            limits, index = problem.X, problem.states.index(name)
        finish(panel, name, run.samples[:, 4 + i], limits, index)
    for i, panel in enumerate(rest[n_y : n_y + n_u]):
        panel.step(time, inputs[:, i], where="post", color=LINE)
        if trace.recorded:
            ticks, recorded = (
                np.array(list(trace.recorded)),
                [u[i] for u in trace.recorded.values()],
            )
            panel.plot(ticks * run.dt, recorded, ".", color=WARM, ms=3, label="recorded command")
        name = problem.inputs[i] if problem else f"u{i + 1}"
        finish(panel, name, inputs[:, i], problem.U if problem else None, i)
    if has_clearances:
        rest[-3].plot(time, run.clearances, color=LINE)
        rest[-3].axhline(0, **_LIMIT)
        finish(rest[-3], "clearance, m", np.append(run.clearances, 0), None, 0)
    statuses(rest[-2], trace, time)
    tick_times(rest[-1], trace, time)
    rest[-1].set_xlabel("seconds" if problem or trace.dt else "ticks")
    legend(figure)
    figure.align_ylabels([offset, speed, *rest])
    return figure


def draw_corridor(panel: Any, run: PathRun) -> None:
    if np.isfinite(run.corridor).all() and not run.has_widths:
        panel.axhspan(*run.corridor, color=top_view.CORRIDOR, zorder=0)
    for bound in () if run.has_widths else filter(np.isfinite, run.corridor):
        panel.axhline(bound, **_LIMIT)
    values = np.concatenate([run.offsets, run.bounds.ravel(), [-1e-3, 1e-3]])
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    panel.set(ylabel="offset, m", ylim=(low - 0.12 * (high - low), high + 0.12 * (high - low)))


def draw_widths(panel: Any, run: PathRun, now: float = 0.0) -> list[Any]:
    """A corridor that changes along the path, against the seconds since `now`."""
    if not run.has_widths:
        return []
    time, bounds = run.time - now, np.where(np.isfinite(run.bounds), run.bounds, np.nan)
    between = panel.fill_between(time, *bounds.T, color=top_view.CORRIDOR, zorder=0)
    return [between, *(line for side in bounds.T for line in panel.plot(time, side, **_LIMIT))]


def draw_offset_tube(panel: Any, run: PathRun, i: int, now: float = 0.0) -> list[Any]:
    """A row's tube, against the seconds since `now`."""
    rows, path = run.ahead(i), run.path_at(i)
    if rows is None or path is None:
        return []
    rows = rows[np.isfinite(rows).all(axis=1)]
    middle = np.array([path.foot(np.append(row[:3], run.samples[i, 3])).offset for row in rows])
    time = run.time[i] - now + run.dt * np.arange(len(rows))
    style = {"color": GOOD if run.certified[i] else WARM, "alpha": 0.5, "linewidth": 0}
    return [panel.fill_between(time, middle + rows[:, 3], middle + rows[:, 4], **style)]


def draw_offsets(panel: Any, run: PathRun, end: int | None = None, now: float = 0.0) -> list[Any]:
    """The distance to the path as given up to the row `end`, against the seconds since `now`."""
    time, offsets, (lower, upper) = (
        run.time[:end] - now,
        run.offsets[:end],
        run.bounds[:end].T,
    )
    drawn = panel.plot(time, offsets, color=LINE, lw=1)
    if (outside := (offsets < lower) | (offsets > upper)).any():
        drawn += panel.plot(
            time[outside], offsets[outside], ".", color=BAD, ms=4, label="outside the limits"
        )
    return list(drawn)


def _whole(panel: Any, run: PathRun, moment: int) -> None:
    starts = np.array(list(run.trace.paths), dtype=int)
    for start in _some(starts, _MOST_PATHS):
        top_view.draw_path(panel, run, run.path_at(start))
    top_view.draw_track(panel, run)
    known = run.known
    for i in _some(run.with_tubes, _TUBES):
        top_view.draw_tube(panel, run, i, plan=False)
    travelled = np.append(0, np.hypot(*np.diff(run.samples[known, :2], axis=0).T).cumsum())
    count = min(_VEHICLES, 1 + int(travelled[-1] / (2 * run.size)))
    for i in known[np.searchsorted(travelled, np.linspace(0, travelled[-1], count))]:
        top_view.draw_vehicle(panel, run, i)
    for i, text in {moment: f"{run.time[moment]:.1f} s", known[0]: "start"}.items():
        place = run.samples[i, :2]
        panel.annotate(text, place, (14, -22), textcoords="offset points", zorder=8)
    map_view.draw_map_about_run(panel, run)
    panel.set(xlabel="x, m", ylabel="y, m")
    panel.set_aspect(1, adjustable="datalim")
    panel.margins(0.08)


def _some(values: Any, most: int) -> Any:
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]


def _telling_row(run: PathRun) -> int:
    """Where the corridor was left furthest, or the body was nearest to an obstacle; or else the row
    with a tube that turns most."""
    known, (lower, upper) = run.known, run.bounds.T
    excess = np.nan_to_num(np.maximum(run.offsets - upper, lower - run.offsets))
    if excess.max() > 0:
        return int(excess.argmax())
    if np.isfinite(run.clearances).any():
        rows = run.with_tubes if len(run.with_tubes) and run.clearances[known].min() > 0 else known
        return int(rows[run.clearances[rows].argmin()])
    yaw, reach = np.unwrap(run.samples[known, 2]), len(known) // 30 + 1
    padded = np.pad(yaw, reach, "edge")
    turning = np.abs(padded[2 * reach :] - padded[: -2 * reach])
    has_tube = np.isin(known, run.with_tubes)
    return int(known[np.lexsort([turning, run.certified[known], has_tube])[-1]])
