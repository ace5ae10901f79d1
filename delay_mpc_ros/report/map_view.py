"""A map and the body that must keep clear of it, from above. Each function returns what it has
drawn."""

import math
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.report.panels import BAD, LINE
from delay_mpc_ros.report.path_run import PathRun
from delay_mpc_ros.sim.body import centres
from delay_mpc_ros.tables.occupancy import LETHAL, UNKNOWN

_OCCUPIED = "#303030"
_SHADES = np.full((256, 4), 0x30, np.uint8)  # by a cell's value, which is in its opacity
_SHADES[:LETHAL, 3], _SHADES[LETHAL:, 3], _SHADES[UNKNOWN, 3] = np.arange(LETHAL), 255, 40
_AROUND = 2.0  # times the diagonal of what is to be seen: a panel may show more than that


def draw_map(panel: Any, run: PathRun, corners: Array) -> list[Any]:
    """The part about a box, given by two opposite corners. The view stays as it is."""
    from matplotlib.image import AxesImage
    from matplotlib.transforms import Affine2D

    if (grid := run.trace.map) is None:
        return []
    middle, reach = grid.places(corners.mean(axis=0)), _AROUND * math.dist(*corners)
    ends = middle + np.array([[-1], [1]]) * (reach / grid.resolution + 1)
    (left, bottom), (right, top) = ends.clip(0, grid.cells.shape[::-1]).astype(int).tolist()
    if left == right or bottom == top:
        return []
    x, y, yaw = grid.origin
    placed = Affine2D().scale(grid.resolution).rotate(yaw).translate(x, y) + panel.transData
    image = AxesImage(
        panel, origin="lower", extent=(left, right, bottom, top), transform=placed, zorder=1.5
    )
    image.set_data(_SHADES[grid.cells[bottom:top, left:right]])
    image.set_clip_path(panel.patch)
    key = panel.plot([], [], "s", color=_OCCUPIED, label="occupied")
    return [panel.add_image(image), *key]


def draw_map_in_view(panel: Any, run: PathRun) -> list[Any]:
    return draw_map(panel, run, np.column_stack([panel.get_xlim(), panel.get_ylim()]))


def draw_map_about_run(panel: Any, run: PathRun) -> list[Any]:
    """The view widens to take in what the vehicle passes, once its path has been drawn."""
    if run.trace.map is None:
        return []
    panel.update_datalim(run.samples[run.known, :2])
    corners = panel.dataLim.padded(2 * run.size + run.reach).get_points()
    panel.update_datalim(corners)
    return draw_map(panel, run, corners)


def draw_body(panel: Any, run: PathRun, i: int) -> list[Any]:
    touches, drawn = run.clearances[i] <= 0, []
    style = {"color": BAD, "label": "touch"} if touches else {"color": LINE, "label": "body"}
    circle = np.exp(1j * np.linspace(0, math.tau, 49))
    for (x, y), radius in zip(centres(run.body, run.samples[i]), run.body[:, 1], strict=True):
        outline = x + radius * circle.real, y + radius * circle.imag
        drawn += panel.plot(*outline, ls="--", lw=0.9, zorder=4, **style)
    return drawn
