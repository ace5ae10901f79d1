"""A run from above: the corridor, the track, the tube and the vehicle. Each function returns what
it has drawn."""

import math
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.report.map_view import draw_body
from delay_mpc_ros.report.panels import BAD, GOOD, GREY, LINE, WARM
from delay_mpc_ros.report.path_run import PathRun
from delay_mpc_ros.sim.centreline import Centreline

CORRIDOR = "#dde3ea"
_MOST_POINTS = 4000  # of a path, evenly along it


def draw_path(panel: Any, run: PathRun, line: Centreline | None) -> list[Any]:
    from matplotlib.collections import PolyCollection

    if line is None:
        return []
    path = line.course.points
    along = np.append(0, np.hypot(*np.diff(path, axis=0).T).cumsum())
    kept = np.unique(np.floor(along / along[-1] * _MOST_POINTS), return_index=True)[1]
    path, edges = path[kept], line.edges(run.corridor)[kept]
    drawn = panel.plot(*path.T, color=GREY, lw=0.7, label="path", zorder=2)
    if np.isfinite(edges).all():
        dx, dy = np.diff(path, axis=0).T
        left, a, b = _left_of(np.arctan2(dy, dx)), path[:-1], path[1:]
        starts, ends = ([side[:, None] * left for side in e.T] for e in (edges[:-1], edges[1:]))
        strips = np.stack([a + starts[0], b + ends[0], b + ends[1], a + starts[1]], axis=1)
        joints = [
            np.stack([a[1:], a[1:] + before[:-1], a[1:] + after[1:]], axis=1)
            for before, after in zip(ends, starts, strict=True)
        ]
        shapes = PolyCollection(
            [*strips, *joints[0], *joints[1]], color=CORRIDOR, lw=0.5, label="corridor", zorder=1
        )
        drawn.append(panel.add_collection(shapes))
    return list(drawn)


def draw_track(panel: Any, run: PathRun, end: int | None = None) -> list[Any]:
    """Up to the row `end`, coloured by whether each tick was certified."""
    points, certified, drawn = run.samples[:end, :2], run.certified[:end], []
    for chosen, colour, label in (
        (certified, GOOD, "certified"),
        (~certified, BAD, "not certified"),
    ):
        if chosen.any():
            shown = chosen | np.append(False, chosen[:-1])
            line = np.where(shown[:, None], points, np.nan)
            drawn += panel.plot(*line.T, color=colour, lw=1.5, label=label, zorder=3)
    return drawn


def draw_tube(panel: Any, run: PathRun, i: int, plan: bool = True) -> list[Any]:
    """The tube of a row, and the plan that goes on beyond it."""
    rows = run.ahead(i)
    if rows is None:
        return []
    tube = rows[np.isfinite(rows).all(axis=1)]
    left, right = (tube[:, :2] + tube[:, [side]] * _left_of(tube[:, 2]) for side in (3, 4))
    proved = run.certified[i]
    colour, label = (GOOD, "certified tube") if proved else (WARM, "uncertified tube")
    outline = np.vstack([left, right[::-1]])
    drawn = panel.fill(*outline.T, color=colour, alpha=0.5, lw=0.6, label=label, zorder=6)
    if plan:
        drawn += panel.plot(*rows[:, :2].T, ":", color=LINE, lw=1.3, label="plan", zorder=7)
    return list(drawn)


def draw_vehicle(panel: Any, run: PathRun, i: int) -> list[Any]:
    """Its axles are where the model has them. The boxes only suggest a vehicle of that size, and
    the circles are `path.body`."""
    x, y, yaw = run.samples[i, :3]
    origin, drawn = complex(x, y), draw_body(panel, run, i)

    def box(at: complex, turn: float, back: float, front: float, half: float, **style: Any) -> None:
        corners = np.array([-back, front, front, -back]) + 1j * half * np.array([1, 1, -1, -1])
        corners = at + np.exp(1j * turn) * corners
        drawn.extend(panel.fill(corners.real, corners.imag, **style))

    def axle(at: complex, turn: float, half: float, steer: float = 0.0) -> None:
        for side in (1j, -1j):
            wheel, radius = at + 0.85 * half * side * np.exp(1j * turn), 0.4 * half
            box(wheel, turn + steer, radius, radius, 0.13 * half, color="#333333", lw=0, zorder=5)

    body = {"facecolor": LINE + "22", "edgecolor": LINE, "lw": 1.0, "zorder": 4}
    if not run.lengths:
        half = 0.55 * run.body[:, 1].max() if len(run.body) else 0.6 * run.size
        box(origin, yaw, 0.7 * half, 1.4 * half, half, **body)
        axle(origin, yaw, half)
        return drawn
    (wheelbase, *trailer), (hitch, steer) = run.lengths, run.steering(i)
    half = 0.33 * wheelbase
    for length in trailer:
        box(origin, yaw, 0.25 * length, 1.1 * length, half, **body)
        axle(origin, yaw, half)
        origin, yaw = origin + length * np.exp(1j * yaw), yaw - hitch
    box(origin, yaw, 0.25 * wheelbase, 1.3 * wheelbase, half, **body | {"facecolor": LINE + "55"})
    axle(origin, yaw, half)
    axle(origin + wheelbase * np.exp(1j * yaw), yaw, half, steer)
    return drawn


def look_at(panel: Any, run: PathRun, i: int, aspect: float) -> None:
    """Frame the vehicle and its horizon, in a panel `aspect` times as wide as high."""
    x, y, yaw = run.samples[i, :3]
    horizon = np.abs(run.samples[run.known, 3]).max() * run.horizon
    ends = np.array([0, 1.2 * run.size, 1.5 * run.facings[i] * horizon])
    middle, half = (ends.max() + ends.min()) / 2, 0.55 * np.ptp(ends) + 0.2 * run.size
    half = max(half * (1 if run.lengths else 2), 2 * run.reach)
    x, y = x + middle * math.cos(yaw), y + middle * math.sin(yaw)
    panel.set(xlim=(x - aspect * half, x + aspect * half), ylim=(y - half, y + half), aspect=1)


def draw_ground(panel: Any) -> list[Any]:
    """Marks that stay where they are while the view moves."""
    limits = panel.get_xlim(), panel.get_ylim()
    step = float(f"{np.ptp(limits[1]) / 2.5:.1g}")
    x, y = np.meshgrid(*(step * np.arange(low // step, high // step + 1) for low, high in limits))
    return list(panel.plot(x.ravel(), y.ravel(), "+", color=GREY, ms=5, mew=0.7, zorder=0))


def _left_of(yaw: Array) -> Array:
    return np.column_stack([-np.sin(yaw), np.cos(yaw)])
