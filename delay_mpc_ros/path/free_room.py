"""The room that obstacles leave to each circle of the body, on the stretch of route ahead.

Seen from a sample of the route, a circle that is `a` ahead of the pose has its centre at
(a cos e, l + a sin e), for the offset l and the heading error e. It is clear of all obstacles if

    lower <= l + a e <= upper,        |e| <= most_heading

Each obstacle within its reach is passed on one side, and bounds one of the two. Either side is
safe; the swerve only chooses the better. Where the bounds cross, the vehicle cannot be.
"""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.path.frame import Place
from delay_mpc_ros.path.obstacles import Obstacles
from delay_mpc_ros.path.route import Route
from delay_mpc_ros.path.swerve import swerve
from delay_mpc_ros.path.vehicle_limits import VehicleLimits

_MOST_HEADING = 0.6  # radians
_BENT = 0.02  # of the half-width: the most that is lost to the sine
_WIDEST = 4  # half-widths: the most offset, where the corridor has no side


def most_heading(vehicle: VehicleLimits) -> float:
    """Beyond this, a e would stand too badly for a sin e."""
    bent = (6 * _BENT * vehicle.corridor / (vehicle.overhang or 1e-9)) ** (1 / 3)
    return float(min(vehicle.heading_limit, _MOST_HEADING, bent))


class FreeRoom:
    """For `length` metres from a place. `lower` and `upper` are (circles, samples), from the
    route's sample `first` on. `guide` is the swerve's offset at each."""

    def __init__(self, route: Route, obstacles: Obstacles, place: Place, length: float):
        self.route, self.obstacles, vehicle = route, obstacles, route.vehicle
        self.swerve = swerve(route, obstacles, place, length)
        ends = place.s - 2 * vehicle.corridor, place.s + length
        self.first, last = np.searchsorted(route.s, ends).tolist()
        self.s = s = route.s[self.first : last + 1]
        self.guide: Array = np.interp(s, *self.swerve[:2])
        self._positions, self._yaws = route.poses(s, 0.0)
        turns = abs(np.diff(self._yaws, append=self._yaws[-1:]))
        self._turns = maximum_filter1d(turns, 3) / 2  # to half way between two samples
        self.lower, self.upper = np.stack([self._bounds(*circle) for circle in obstacles.body], 1)

    def _bounds(self, ahead: float, radius: float) -> Array:
        route, vehicle, obstacles = self.route, self.route.vehicle, self.obstacles
        heading, cos, sin = most_heading(vehicle), np.cos(self._yaws), np.sin(self._yaws)
        widest = min(max(vehicle.sides), _WIDEST * vehicle.corridor) + abs(ahead) * heading
        widest += vehicle.noise[0]  # so that a spare for obstacles takes nothing from the corridor
        back, bent = ahead * (1 - math.cos(heading)), abs(ahead) * heading**3 / 6
        # Between two samples, the circle moves by the step and swings round with the route.
        sizes = radius + obstacles.radius + self._turns * (widest + abs(ahead) + route.step)
        centres = self._positions + (ahead - back / 2) * np.column_stack([cos, sin])
        along = (abs(back) + route.step) / 2 + vehicle.noise[0]
        reach = math.hypot(widest, along) + bent + sizes.max()
        pairs = KDTree(centres).sparse_distance_matrix(obstacles.tree, reach, output_type="ndarray")
        at, (x, y) = pairs["i"], (obstacles.points[pairs["j"]] - centres[pairs["i"]]).T
        x, y = x * cos[at] + y * sin[at], y * cos[at] - x * sin[at]
        squares = sizes[at] ** 2 - (abs(x) - along).clip(0) ** 2
        at, y, half = at[squares > 0], y[squares > 0], np.sqrt(squares[squares > 0]) + bent
        bounds, is_left = np.outer([-widest, widest], np.ones(len(cos))), y > self.guide[at]
        np.maximum.at(bounds[0], at[~is_left], (y + half)[~is_left])
        np.minimum.at(bounds[1], at[is_left], (y - half)[is_left])
        return bounds
