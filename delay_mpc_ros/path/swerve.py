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
_NEARER = 0.75  # an obstacle counts as this near, since a proof gives it more room than the edge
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
    clear = obstacles.clearance(*route.poses(s[:, None], levels), ample / _NEARER)
    if clear[:, _LEVELS].min() >= ample:
        return Swerve(s, 0 * s, False)
    first = int(abs(levels - place.offset).argmin())
    right, left = route.room_at(s)
    inside = np.minimum(right[:, None] + levels, left[:, None] - levels)
    inside[:, _LEVELS] = np.maximum(inside[:, _LEVELS], least)
    lacking = (1 - np.minimum(clear * _NEARER, inside).clip(0, ample) / ample) ** 2
    early = 2 * math.ceil(_EARLY * vehicle.speed / spacing) + 1
    lacking = (lacking + maximum_filter1d(lacking, early, axis=0)) / 2
    costs = _ASIDE * (levels / vehicle.corridor) ** 2 + _NEAR * lacking
    costs[-1] += _AT_THE_END * abs(levels) / vehicle.corridor * (last == route.end)
    # From where there is too little room, any way will do that has no less.
    for room in (clear, inside):
        costs[room < min(least, room[0, first] - 1e-3 * least)] = np.inf
    totals = _totals(costs, np.where(np.arange(len(levels)) == first, 0.0, np.inf))
    is_blocked = not np.isfinite(totals[-1]).any()
    # If it is blocked, it waits where going on would cost more than it gains.
    gains = _NEAR / 4 * np.arange(len(s))
    end = int((totals.min(axis=1) - gains).argmin()) if is_blocked else len(s) - 1
    way = _traced(totals[: end + 1], int(totals[end].argmin()))
    # The start is where the vehicle should be, and not where it is: that would forgive any lag.
    gaps, joins = np.isinf(costs[0]).cumsum(), min(early, end)
    free = np.where(gaps == gaps[first], costs[0], np.inf)
    way[: joins + 1] = _traced(_totals(costs[: joins + 1], free), way[joins])
    return Swerve(s[: end + 1], levels[way], is_blocked)


def _totals(costs: Array, start: Array) -> Array:
    """The least cost of a way to each level of each station."""
    totals = np.full((len(costs), len(start) + 2), np.inf)
    totals[0, 1:-1] = start
    for before, row, own in zip(totals, totals[1:], costs[1:], strict=False):
        row[1:-1] = own + np.minimum(before[1:-1], np.minimum(before[2:], before[:-2]) + _STEP)
    return totals[:, 1:-1]


def _traced(totals: Array, last: int) -> list[int]:
    """The levels of the cheapest way to this one of the last station."""
    way, steps = [last], np.array([_STEP, 0, _STEP])
    for before in np.pad(totals[:-1], ((0, 0), (1, 1)), constant_values=np.inf)[::-1]:
        way.append(way[-1] - 1 + int((before[way[-1] : way[-1] + 3] + steps).argmin()))
    return way[::-1]
