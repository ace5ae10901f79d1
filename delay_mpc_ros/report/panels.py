"""The colours and the time panels that all pictures share."""

from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.report.trace import Trace

LINE, BAD, GOOD, WARM = "#12436d", "#c62828", "#2e9e5b", "#e08a00"
GIVEN, ESTIMATED, GREY = "#7b4fa3", "#1f9bcf", "#777777"
_STATUSES = ("optimal", "robust", "stored", "recovery", "fallback", "safe_input")


def legend(figure: Any) -> None:
    labelled = {
        label: handle
        for panel in figure.axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(labelled.values(), labelled, loc="outside lower center", ncols=5, frameon=False)


def finish(panel: Any, name: str, values: Array, limits: Polytope | None, i: int) -> None:
    """Draw the bounds, and keep to the run: a far bound or a wild tube must not flatten it."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    span = max(high - low, 1e-3 * max(abs(low), abs(high)), 1e-9)
    for bound in np.array(limits.bounds)[:, i] if limits else ():
        if low - 3 * span <= bound <= high + 3 * span:
            panel.axhline(bound, color=BAD, linestyle="--", linewidth=1, label="limit")
            low, high = min(low, bound), max(high, bound)
    panel.set_ylim(low - 0.15 * (high - low or span), high + 0.15 * (high - low or span))
    panel.set_ylabel(name if len(name) < 22 else f"{name[:20]}…")
    panel.grid(alpha=0.25)


def statuses(panel: Any, trace: Trace, time: Array) -> None:
    seen = {row.status for row in trace.rows}
    order = [status for status in _STATUSES if status in seen] + sorted(seen - set(_STATUSES))
    level = np.array([order.index(row.status) for row in trace.rows])
    certified = np.array([row.certified for row in trace.rows], dtype=bool)
    for chosen, colour, label in (
        (certified, GOOD, "certified"),
        (~certified, BAD, "not certified"),
    ):
        if chosen.any():
            panel.plot(
                time[chosen],
                level[chosen],
                "|",
                color=colour,
                mew=2,
                label=label,
                rasterized=len(time) > 5000,
            )
    panel.set_yticks(range(len(order)), order)
    panel.set_ylim(len(order) - 0.4, -0.6)


def tick_times(panel: Any, trace: Trace, time: Array) -> None:
    from matplotlib.ticker import FuncFormatter, NullFormatter

    seconds, deadlines = np.array([(row.seconds, row.deadline) for row in trace.rows]).T
    timed = seconds > 0
    panel.plot(
        time[timed], 1e3 * seconds[timed], ".", color=LINE, ms=3, rasterized=len(time) > 5000
    )
    if deadlines.max() > 0:
        panel.axhline(
            1e3 * deadlines.max(), color="black", linestyle="-.", linewidth=1, label="deadline"
        )
    values = 1e3 * np.append(seconds[timed], deadlines.max() or 1e-3)
    panel.set(yscale="log", ylabel="tick, ms", ylim=(min(values.min() / 2, 0.1), values.max() * 2))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panel.yaxis.set_minor_formatter(NullFormatter())
    panel.grid(alpha=0.25)
