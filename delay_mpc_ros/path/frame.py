"""A vehicle's pose, as errors from a route; and back.

The errors are measured from a point that moves along the route with the vehicle. It is not put at
the pose's foot anew on each tick, since in a bend the noise along the path would turn into noise
on the heading. It goes on by the measured speed, and makes up part of what it is behind. That step
is known a tick ahead, so the tick's signal is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.path.route import Route, wrapped

_SHORTEST = 1e-3  # metres over which a curvature is taken, at least
_CATCH_UP = 0.15  # of the distance by which the vehicle is ahead of its point, per tick


class Place(NamedTuple):
    """`offset` and `heading` are the first two outputs. `speed` is along the way of travel.

    The vehicle is `ahead` of s. Its foot moves at `pace` times its speed: faster on the inside of a
    bend, and slower when it is askew. `advance` leads to the next tick's s.
    """

    s: float
    offset: float
    heading: float
    speed: float
    ahead: float
    pace: float
    advance: float

    def reached(self, seconds: float) -> float:
        """The s in this time, at the present speed."""
        return self.s + max(self.speed, 0.0) * seconds

    @property
    def sideways_speed(self) -> float:
        """The offset changes by speed * sin(heading), which the model takes for this * heading."""
        return self.speed * (math.sin(self.heading) / self.heading if self.heading else 1.0)


class Frame:
    """In reverse the wanted heading is against the travel, so its left is the path's right."""

    def __init__(self, route: Route, dt: float):
        self.route, self._vehicle, self._dt = route, route.vehicle, dt
        self._about = route.vehicle.about

    def near(self, sample: Array, s: float) -> Place:
        """At the pose's foot, which is about s."""
        x, y = sample[:2].tolist()
        return self.place(sample, self.route.project(x, y, s, self._vehicle.corridor), 0.0)

    def place(self, sample: Array, s: float, heading: float) -> Place:
        """Seen from s, with the heading's error on the turn that is nearest to `heading`."""
        x, y, yaw, speed = sample[:4].tolist()
        sign, route = self._vehicle.sign, self.route
        ahead, left, travel = route.seen_from(s, x, y)
        error = heading + wrapped(yaw + self._about - travel - heading)
        pace = max(math.cos(error), 0.0) / max(1 - route.curvature(s) * left, 0.5)
        advance = pace * sign * speed * self._dt + _CATCH_UP * ahead
        return Place(s, sign * left, error, sign * speed, ahead, pace, advance)

    def before(self, sample: Array, later: Place) -> Place:
        """The place of the sample that came a tick before one whose place is known."""
        guess = later.s - later.pace * self._vehicle.sign * sample.item(3) * self._dt
        s = guess + _CATCH_UP * self.place(sample, guess, later.heading).ahead
        return self.place(sample, s, later.heading)._replace(advance=later.s - s)

    def margin(self, place: Place, travel: float) -> float:
        """What the offset leaves out of the distance to the path as given, within a horizon.

        `travel` is how far the vehicle gets in that time if it brakes, as it does for the end.
        """
        route = self.route
        past_end = max(place.s + max(place.ahead, 0.0) + travel - route.length, 0.0)
        return route.margin(place.s) + past_end + abs(route.curvature(place.s)) * place.ahead**2

    def distance(self, sample: Array, s: float) -> float:
        x, y, _ = self.route.at(min(max(s, 0.0), self.route.length))
        return math.hypot(sample.item(0) - x, sample.item(1) - y)

    def pose(self, s: float, offset: float, heading: float) -> tuple[float, float, float]:
        x, y, travel = self.route.at(s)
        left = self._vehicle.sign * offset
        return (
            x - left * math.sin(travel),
            y + left * math.cos(travel),
            travel - self._about + heading,
        )

    def signals(self, place: Place, distances: Array) -> tuple[Array, Array]:
        """For the distance driven in each coming step: its row of signals; and every step's s."""
        places = np.empty(len(distances) + 1)
        places[0], places[1:] = place.s, place.pace * distances
        places[1] = self._advance(place, distances[0])
        if not self._vehicle.by_rate:
            places[1:] += _SHORTEST * (distances < _SHORTEST)
        places = places.cumsum()
        headings = np.interp(places, self.route.s, self.route.heading)
        return self._signals(headings[1:] - headings[:-1], distances), places

    def past_signals(self, places: list[Place]) -> Array:
        """The row of signals that each of these had for its own tick."""
        s = np.array([place.s for place in places])
        distances = np.array([max(place.speed, 0) * self._dt for place in places])
        steps = np.array([*map(self._advance, places, distances)])
        if not self._vehicle.by_rate:
            steps += _SHORTEST * (distances < _SHORTEST)
        before, after = np.interp([s, s + steps], self.route.s, self.route.heading)
        return self._signals(after - before, distances)

    def _advance(self, place: Place, distance: float) -> float:
        """At a crawl, catching up would swamp a curvature."""
        catches_up = self._vehicle.by_rate or self._vehicle.is_modelled(place.speed)
        return place.advance if catches_up else place.pace * distance

    def _signals(self, turns: Array, distances: Array) -> Array:
        vehicle = self._vehicle
        per = self._dt if vehicle.by_rate else vehicle.sign * np.maximum(distances, _SHORTEST)
        return np.asarray(turns / per)[:, None]

    def is_modelled(self, place: Place) -> bool:
        vehicle = self._vehicle
        return vehicle.is_modelled(place.speed) and vehicle.is_modelled(place.sideways_speed)

    def predicted(self, step: Step, places: Array) -> Array | None:
        tube = step._tube
        if tube is None or step.plan_age >= tube.policy.horizon.T:
            return None
        horizon = tube.policy.horizon
        split, steps = horizon.system.n_past_states, range(step.plan_age, horizon.L + 1)
        where = np.array([horizon.history_at(t)[:split] for t in steps])
        errors = tube.y[where] @ horizon.system.C[:2].T
        proved = np.zeros((horizon.T - step.plan_age, horizon.size))
        np.put_along_axis(proved, where[: len(proved)], horizon.system.C[0], axis=1)
        edges = np.full(len(where), np.nan)
        edges[: len(proved)] = tube.radius(proved)
        poses = [
            self.pose(s, *error) for s, error in zip(places.tolist(), errors.tolist(), strict=False)
        ]
        return np.column_stack([poses, edges, -edges])
