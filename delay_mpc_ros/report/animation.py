"""A run along a path as an animated GIF, whose view follows the vehicle."""

from pathlib import Path
from typing import Any

import numpy as np

from delay_mpc_ros.report import map_view, top_view
from delay_mpc_ros.report.panels import BAD, GOOD, LINE
from delay_mpc_ros.report.path_plot import (
    draw_corridor,
    draw_offset_tube,
    draw_offsets,
    draw_widths,
)
from delay_mpc_ros.report.path_run import PathRun

_MOST_FRAMES = 160
_LONGEST = 12.0  # seconds; a longer run is shown faster
_COLOURS = 32


def save_animation(run: PathRun, path: Path, title: str) -> None:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    figure = Figure(figsize=(7.2, 3.4), dpi=100)
    canvas = FigureCanvasAgg(figure)
    close = figure.add_axes((0.01, 0.02, 0.58, 0.88), xticks=[], yticks=[])
    whole = figure.add_axes((0.61, 0.54, 0.38, 0.36), xticks=[], yticks=[])
    offsets = figure.add_axes((0.695, 0.13, 0.295, 0.37), xlabel="seconds from now")
    figure.text(0.01, 0.94, title)
    rows = _frames(run)
    for start in {0, *run.trace.paths} if len(run.trace.paths) < 3 else rows[::20]:
        top_view.draw_path(whole, run, run.path_at(start))
    whole.update_datalim(run.samples[run.known, :2])
    map_view.draw_map_about_run(whole, run)
    whole.set_aspect(1, adjustable="datalim")
    whole.margins(0.08)
    draw_corridor(offsets, run)
    offsets.set_xlim(-run.horizon, run.horizon)
    canvas.draw()
    # What does not move is drawn once.
    still, shown, road = canvas.copy_from_bbox(figure.bbox), None, list[Any]()
    whole.autoscale(False)
    frames = []
    for i in rows:
        if (course := run.path_at(i)) is not shown:
            for artist in road:
                artist.remove()
            shown, road = course, top_view.draw_path(close, run, course)
        top_view.look_at(close, run, i, 0.58 * 7.2 / (0.88 * 3.4))
        moving = [
            *top_view.draw_ground(close),
            *map_view.draw_map_in_view(close, run),
            *top_view.draw_track(close, run, i + 1),
            *top_view.draw_vehicle(close, run, i),
            *top_view.draw_tube(close, run, i),
            *top_view.draw_track(whole, run, i + 1),
            *whole.plot(*run.samples[i, :2], "o", color=LINE, ms=4, zorder=4),
            *draw_widths(offsets, run, run.time[i]),
            *draw_offsets(offsets, run, i + 1, run.time[i]),
            *draw_offset_tube(offsets, run, i, run.time[i]),
            _caption(figure, run, i),
        ]
        canvas.restore_region(still)
        for artist in sorted([*road, *moving], key=lambda artist: artist.get_zorder()):
            figure.draw_artist(artist)
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
        for artist in moving:
            artist.remove()
    # With one palette and no dithering, a frame holds only what has changed.
    strip = np.vstack([np.asarray(frame) for frame in frames[:: len(frames) // 8 + 1]])
    palette = Image.fromarray(strip).quantize(_COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    each = max(round(100 * min(np.ptp(run.time), _LONGEST) / len(frames)), 2) * 10
    durations = [each] * len(rest) + [1000]
    first.save(path, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)


def _frames(run: PathRun) -> Any:
    """Rows, evenly in time, of which the trace has kept the tube."""
    known = run.known
    rows = known[run.ticks[known] % run.trace.ahead_stride == 0]
    return rows[:: (len(rows) - 1) // _MOST_FRAMES + 1] if len(rows) else known[:1]


def _caption(figure: Any, run: PathRun, i: int) -> Any:
    proved = run.certified[i]
    text = f"{run.samples[i, 3] + 0:.1f} m/s, {'certified' if proved else 'not certified'}"
    return figure.text(0.99, 0.94, text, ha="right", color=GOOD if proved else BAD, weight="bold")
