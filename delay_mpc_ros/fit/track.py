"""A drive with no path, as errors from a curve that follows the driven track."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter1d

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.fit.log import Log, Stretch
from delay_mpc_ros.problem.problem import Problem, speeds_of

_SMOOTHING = 0.3  # seconds over which the curve's heading averages the yaw
_RETURN = 2.0  # seconds at the path's speed, in which the curve comes back to the track
_CATCH_UP = 0.15  # of the distance by which the vehicle is ahead of its point, per tick
_SHORTEST = 1e-3  # metres over which a curvature is taken, at least
_SPEED_NOISE = 0.02  # of the top speed: the follower certifies this far outside the range


@dataclass(frozen=True, eq=False)
class Drive(Stretch):
    """`speeds` has the measured speed during each tick."""

    speeds: Array = field(default_factory=lambda: np.zeros(0))


def along_track(stretch: Stretch, problem: Problem, dt: float) -> Drive:
    """From samples of x, y, yaw (unwrapped), speed and the further outputs.

    The curve is made of arcs, one per tick, so its signal is exact whatever the noise.
    """
    assert problem.path is not None
    samples = stretch.outputs
    speeds = (samples[:, 3] + np.r_[samples[1:, 3], samples[-1, 3]]) / 2
    pad = math.ceil(4 * _SMOOTHING / dt) + 1
    padded = np.pad(samples[:, 2], pad, "reflect", reflect_type="odd")
    smooth = gaussian_filter1d(padded, _SMOOTHING / dt)[pad:].tolist()
    reach = max(abs(problem.path.speed), np.abs(speeds).max()) * max(_RETURN, 10 * dt)
    (at_x, at_y), lean, rows = samples[0, :2].tolist(), 0.0, []
    for k, (x, y, yaw, speed) in enumerate(np.column_stack([samples[:, :3], speeds]).tolist()):
        heading = smooth[k] + lean
        cos, sin = math.cos(heading), math.sin(heading)
        ahead, left = (x - at_x) * cos + (y - at_y) * sin, (y - at_y) * cos - (x - at_x) * sin
        distance = speed * dt
        lean += (distance * left / reach - 2 * abs(distance) * lean) / reach
        turn = smooth[k + 1] + lean - heading
        rows.append((left, yaw - heading, turn))
        advance = distance * math.cos(yaw - heading) + _CATCH_UP * ahead
        at_x += advance * math.cos(heading + turn / 2)
        at_y += advance * math.sin(heading + turn / 2)
    found = np.array(rows)
    distances = np.copysign(np.maximum(np.abs(speeds) * dt, _SHORTEST), speeds)
    signal = found[:, 2] / (dt if problem.signals[0] == "path_rate" else distances)
    outputs = np.column_stack([found[:, :2], samples[:, 4:]])
    return Drive(stretch.inputs, outputs, signal[:, None], stretch.origin, stretch.start, speeds)


def at_modelled_speeds(log: Log, problem: Problem) -> tuple[Log, list[str]]:
    """Without the ticks that the follower would not certify, which must not widen the bounds."""
    drives = [stretch for stretch in log.stretches if isinstance(stretch, Drive)]
    if problem.path is None:
        return log, []
    if not drives:
        return log, ["the data have no speeds, so the middle of the range of `speed` is assumed."]
    low, high = speeds_of(problem)
    slack, parts = _SPEED_NOISE * max(abs(low), abs(high)), []
    for drive in drives:
        inside = (low - slack <= drive.speeds) & (drive.speeds <= high + slack)
        edges = np.flatnonzero(np.diff(np.r_[0, inside, 0])).reshape(-1, 2).tolist()
        parts += [drive.part(a, b, log.dt) for a, b in edges if b - a > problem.horizon]
    kept, speeds = log.with_stretches(parts), np.concatenate([drive.speeds for drive in drives])
    said = (
        f"the vehicle drove at {speeds.min():.2g} to {speeds.max():.2g} m/s, and the parameter "
        f"`speed` has {low:g} to {high:g}"
    )
    if len(kept) < 0.1 * len(log):
        raise InputError(f"{said}. Drive within that range, or change it")
    if len(kept) < 0.9 * len(log):
        return kept, [f"{said}, so {1 - len(kept) / len(log):.0%} of the data is left out."]
    if np.abs(speeds).max() < 0.7 * max(abs(low), abs(high)):
        return kept, [f"{said}. The bounds are no evidence for the higher speeds."]
    return kept, []
