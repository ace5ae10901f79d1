"""Draw a fit: the data, its prediction a horizon ahead, and the tube."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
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
)

_PARTS = (("gives the model and the bounds", GREY), ("tests both", GOOD))


class FitPicture(NamedTuple):
    """The recordings follow each other, and `joints` are the rows at which one begins.

    `given` has the inputs and signals. `predicted` and `tube` have a row for each of `rows`, and a
    column for each output. The share `seen` of the data was fitted, and the rest tests the fit.
    """

    dt: float
    outputs: Mapping[str, Array]
    given: Mapping[str, Array]
    joints: Sequence[int]
    seen: float
    rows: Array
    predicted: Array
    tube: Array


def save_fit_plot(picture: FitPicture, path: Path, title: str) -> None:
    import matplotlib

    style = {"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "font.size": 9}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        figure = _figure(picture, title)
        try:
            with path.open("xb") as file:
                figure.savefig(file, format=path.suffix[1:].lower(), dpi=110)
        except OSError as error:
            raise InputError(f"--plot: cannot write {path}: {error.strerror}") from None


def _figure(picture: FitPicture, title: str) -> Any:
    from matplotlib.figure import Figure

    heights = [1.8, 1.1] * len(picture.outputs) + [1.0] * len(picture.given)
    figure = Figure(figsize=(10, sum(heights) + 1.4), layout="constrained")
    panels = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
    time = np.arange(len(next(iter(picture.outputs.values())))) * picture.dt
    rows = picture.rows.astype(int)
    # A row of NaN at each joint keeps the tube from being drawn across it.
    breaks = np.searchsorted(rows, picture.joints).astype(int)
    for i, (name, data) in enumerate(picture.outputs.items()):
        whole, close = panels[2 * i : 2 * i + 2]
        columns = time[rows], data[rows], picture.predicted[:, i], picture.tube[:, i]
        at, measured, predicted, tube = (np.insert(c, breaks, np.nan) for c in columns)
        error, band = measured - predicted, {"color": ESTIMATED, "alpha": 0.3, "lw": 0}
        out = abs(error) > tube
        whole.fill_between(at, predicted - tube, predicted + tube, label="tube", **band)
        whole.plot(time, data, color=LINE, lw=0.9, label="data")
        whole.plot(at, predicted, color=WARM, lw=0.9, label="prediction")
        close.fill_between(at, -tube, tube, **band)
        close.plot(at, error, ".", color=LINE, ms=2)
        if out.any():
            whole.plot(at[out], measured[out], "x", color=BAD, ms=4, label="outside the tube")
            close.plot(at[out], error[out], "x", color=BAD, ms=4)
        finish(whole, name, data, None, 0)
        finish(close, "error", np.concatenate([error, tube, -tube]), None, 0)
    for panel, (name, data) in zip(
        panels[2 * len(picture.outputs) :], picture.given.items(), strict=True
    ):
        panel.plot(time, data, color=GIVEN, lw=0.9, drawstyle="steps-post")
        finish(panel, name, data, None, 0)
    ends = np.array([0, picture.seen, 1]) * time[-1]
    for (label, colour), first, last in zip(_PARTS, ends, np.unique(ends[1:]), strict=False):
        for panel in panels:
            panel.axvspan(first, last, color=colour, alpha=0.07, lw=0)
        place = panels[0].get_xaxis_transform()
        panels[0].text((first + last) / 2, 1.03, label, color=colour, ha="center", transform=place)
    for panel in panels if len(picture.joints) else ():
        place = panel.get_xaxis_transform()
        panel.vlines(time[list(picture.joints)], 0, 1, GREY, ":", label="gap", transform=place)
    panels[-1].set(
        xlabel="time (s)" + ", without the gaps" * bool(len(picture.joints)), xlim=ends[::2]
    )
    figure.suptitle(title)
    legend(figure)
    return figure
