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

_PUSHED = 0.15  # of the corridor's half-width, by which a vehicle that stands has been moved
_SHORTEST = 1e-3  # metres over which a curvature is taken, at least
_CATCH_UP = 0.15  # of the distance by which the vehicle is ahead of its point, per tick
_CATCH_UP_AT_A_CRAWL = 0.1  # of the tick's own distance, at most: more would swamp a curvature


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
        self._about, self._crawls = route.vehicle.about, route.vehicle.steers_at_rest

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
        advance = pace * sign * speed * self._dt + self._catch_up(ahead, speed)
        return Place(s, sign * left, error, sign * speed, ahead, pace, advance)

    def _catch_up(self, ahead: float, speed: float) -> float:
        most = _CATCH_UP_AT_A_CRAWL * abs(speed) * self._dt if self._crawls else math.inf
        return min(max(_CATCH_UP * ahead, -most), most)

    def has_jumped(self, place: Place) -> bool:
        """Whether the vehicle is too far from its point for that to catch up."""
        stands = self._crawls and self._vehicle.is_resting(place.speed)
        far = self._vehicle.corridor * (_PUSHED if stands else 1) + stands * self._vehicle.noise[0]
        return abs(place.ahead) > far

    def before(self, sample: Array, later: Place) -> Place:
        """The place of the sample that came a tick before one whose place is known."""
        guess = later.s - later.pace * self._vehicle.sign * sample.item(3) * self._dt
        s = guess + self._catch_up(self.place(sample, guess, later.heading).ahead, sample.item(3))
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
        places[1:] = self._long_enough(places[1:], distances)
        places = places.cumsum()
        headings = np.interp(places, self.route.s, self.route.heading)
        return self._signals(headings[1:] - headings[:-1], distances), places

    def past_signals(self, places: list[Place]) -> Array:
        """The row of signals that each of these had for its own tick."""
        s = np.array([place.s for place in places])
        distances = np.array([max(place.speed, 0) * self._dt for place in places])
        steps = self._long_enough(np.array([*map(self._advance, places, distances)]), distances)
        before, after = np.interp([s, s + steps], self.route.s, self.route.heading)
        return self._signals(after - before, distances)

    def _advance(self, place: Place, distance: float) -> float:
        """At a crawl, catching up would swamp a curvature."""
        catches_up = self._vehicle.by_rate or self._vehicle.is_modelled(place.speed)
        return place.advance if catches_up else place.pace * distance

    def _long_enough(self, steps: Array, distances: Array) -> Array:
        """A vehicle that stands is given the curvature just ahead of it."""
        if self._vehicle.by_rate:
            return steps
        return np.where(distances < _SHORTEST, _SHORTEST + (0 if self._crawls else steps), steps)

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
