"""Which way round the obstacles: an offset to aim for along the route. Nothing trusts it.

It is the cheapest way through a grid of stations and offsets. Leaving the path costs, and so does
passing near an obstacle or the corridor's edge.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.path.frame import Place
from delay_mpc_ros.path.obstacles import Obstacles
from delay_mpc_ros.path.route import Route
from delay_mpc_ros.path.vehicle_limits import VehicleLimits

_LEVELS, _STATIONS = 12, 100  # offsets to either side; and the most stations
_SLOPES = 0.15, 0.45  # sideways per metre ahead, for a vehicle that steers and for one that turns
_EARLY = 1.0  # seconds of travel before and after an obstacle, in which it is given its room
# Costs of a station: a whole half-width off, no clearance, a step sideways, and off at the goal.
_ASIDE, _NEAR, _STEP, _AT_THE_END = 2.0, 12.0, 0.05, 100.0


class Swerve(NamedTuple):
    """`offsets` at the stations `s`. If `is_blocked`, there is no way on from the last."""

    s: Array
    offsets: Array
    is_blocked: bool


def clearances(vehicle: VehicleLimits) -> tuple[float, float]:
    """The least that a crawl can be proved with, roughly; and what is ample at full speed."""
    least = 4 * (vehicle.noise[0] + vehicle.overhang * vehicle.noise[1]) + 0.02 * vehicle.corridor
    return least, max(min(least + vehicle.speed / 4, 0.8 * vehicle.corridor), 1.5 * least)


def swerve(route: Route, obstacles: Obstacles, place: Place, length: float) -> Swerve:
    vehicle, (least, ample) = route.vehicle, clearances(route.vehicle)
    levels = vehicle.corridor * np.linspace(-1, 1, 2 * _LEVELS + 1)
    spacing = max((levels[1] - levels[0]) / _SLOPES[vehicle.by_rate], length / _STATIONS)
    last = min(place.s + length, route.end)
    s = np.linspace(place.s, max(last, place.s), max(math.ceil((last - place.s) / spacing), 1) + 1)
    clear = obstacles.clearance(*route.poses(s[:, None], levels), ample)
    if clear[:, _LEVELS].min() >= ample:
        return Swerve(s, 0 * s, False)
    first = int(abs(levels - place.offset).argmin())
    right, left = route.room_at(s)
    inside = np.minimum(right[:, None] + levels, left[:, None] - levels)
    inside[:, _LEVELS] = np.maximum(inside[:, _LEVELS], least)
    lacking = (1 - np.minimum(clear, inside).clip(0, ample) / ample) ** 2
    early = 2 * math.ceil(_EARLY * vehicle.speed / spacing) + 1
    lacking = (lacking + maximum_filter1d(lacking, early, axis=0)) / 2
    costs = _ASIDE * (levels / vehicle.corridor) ** 2 + _NEAR * lacking
    costs[-1] += _AT_THE_END * abs(levels) / vehicle.corridor * (last == route.end)
    # From where there is too little room, any way will do that has no less.
    for room in (clear, inside):
        costs[room < min(least, room[0, first] - 1e-3 * least)] = np.inf
    way, is_blocked = _cheapest(costs, first)
    return Swerve(s[: len(way)], levels[way], is_blocked)


def _cheapest(costs: Array, first: int) -> tuple[list[int], bool]:
    """A level for each station, and whether it is blocked. It then ends where going on is dear."""
    totals = np.full((len(costs), costs.shape[1] + 2), np.inf)
    totals[0, first + 1] = 0.0
    for i in range(1, len(costs)):
        before = totals[i - 1]
        totals[i, 1:-1] = costs[i] + np.minimum(
            before[1:-1], np.minimum(before[2:], before[:-2]) + _STEP
        )
    is_blocked = not np.isfinite(totals[-1]).any()
    gains = _NEAR / 4 * np.arange(len(costs))
    last = int((totals.min(axis=1) - gains).argmin()) if is_blocked else len(costs) - 1
    way, steps = [int(totals[last].argmin())], np.array([_STEP, 0, _STEP])
    for before in totals[:last][::-1]:
        way.append(way[-1] - 1 + int((before[way[-1] - 1 : way[-1] + 2] + steps).argmin()))
    return [level - 1 for level in reversed(way)], is_blocked
