"""Cut the ranges of the measured parameters into overlapping bands, each an ordinary problem.

A band serves a tick if the parameters lay in it over the estimator's window, and must stay in it
over the horizon. So neighbours overlap by what a parameter can move in that time. The cuts lie at
equal steps of the sampled model's relative change.

A vehicle's speed is also cut at zero, with no overlap: it stops before it changes direction, and a
band around zero would have a nominal model that cannot be steered.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, vector
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem import size_limits
from delay_mpc_ros.problem.family import Family
from delay_mpc_ros.problem.problem import Problem, family_of, speeds_of, system_of, wants_stop
from delay_mpc_ros.problem.system import System

_MOST = 8, 5, 3  # bands of each parameter, where one, two or more are cut
_MOST_FROM_REST = 4  # of a vehicle's speed, each way: a model that holds at rest changes gently
_CHANGE = 0.25  # of the model's entries from one cut to the next, if that many allow
_FLOOR = 0.1  # of an entry's largest size: below this, its change is not relative to itself
_WIDE = 0.8  # of a range: with a wider overlap than this, it is not cut
_PLACES = 33  # at which the change is measured
_SPARE = 1.25  # times a path's acceleration, for a drive that lags and a speed that is noisy


class Measured(NamedTuple):
    """The measured parameters, with their ranges and the most that they change in a tick.

    `planned` is what they are expected to change by. It is less only for a speed that we command.
    """

    names: tuple[str, ...]
    lower: Array
    upper: Array
    step: Array
    planned: Array


def measured_of(problem: Problem) -> Measured:
    parameters = family_of(problem).model.parameters
    names = tuple(parameters.measured)
    spans = _driven(problem).model.parameters.spans
    lower, upper = np.reshape([spans[name] for name in names], (-1, 2)).T
    step = problem.dt * np.array(list(parameters.measured.values()))
    planned = step.copy()
    if problem.path is not None and "speed" in names:
        planned[names.index("speed")] = problem.dt * problem.path.acceleration
    return Measured(names, lower, upper, step, planned)


def commanded_speed(problem: Problem) -> int | None:
    """The place of a vehicle's speed among the measured parameters, if it is one."""
    names = list(family_of(problem).model.parameters.measured)
    return names.index("speed") if problem.path is not None and "speed" in names else None


def cut(problem: Problem, past: int) -> list[Array]:
    """For each measured parameter, rows of (min, max). An estimate rests on `past` slots."""
    measured, family = measured_of(problem), family_of(problem)
    ticks = max(past, problem.horizon) + problem.horizon + 3
    overlaps, speed = measured.planned * ticks, commanded_speed(problem)
    if speed is not None:
        overlaps[speed] = _speed_overlap(problem, past, ticks)
    wide = overlaps < _WIDE * (measured.upper - measured.lower)
    most = _MOST[min(max(wide.sum(), 1), len(_MOST)) - 1]
    found = [
        _speed_bands(family, low, high, overlap, most)
        if i == speed
        else _bands(family, name, low, high, overlap, most)
        for i, (name, low, high, overlap) in enumerate(zip(*measured[:3], overlaps, strict=True))
    ]
    what = "bands of the measured parameters"
    size_limits.check_count("parameters", math.prod(map(len, found)), size_limits.BANDS, what)
    return found


def model_at(problem: Problem, given: Mapping[str, float]) -> System:
    """Sampled exactly, as near to these values as their ranges allow, and amid the other ranges.

    The nominal model is only the centre of their cover, which need not move as any plant does.
    """
    family = _driven(problem)
    middle = (family.lower + family.upper) / 2
    values = np.array([*map(given.get, family.names, middle)], dtype=float)
    whole = family.whole(values.clip(family.lower, family.upper), family.delays[0])
    return replace(system_of(problem), whole=whole)


def checked_parameters(given: Any, problem: Problem) -> Array:
    """In the order of the file, with NaN for each that is left out."""
    names = list(family_of(problem).model.parameters.measured)
    if not isinstance(given, Mapping):
        raise InputError(f"parameters: expected names with values, got {given!r:.60}")
    values = np.full(len(names), np.nan)
    for name, value in given.items():
        if name not in names:
            known = ", ".join(names) or "none; mark a range with `measured: true`"
            raise InputError(f"parameters: {name!r} is not measured. The problem measures {known}")
        values[names.index(name)] = vector(f"parameters: {name}", value, 1)[0]
    return values


def each_band(problem: Problem, cuts: list[Array]) -> list[dict[str, tuple[float, float]]]:
    """The ranges of every combination, with the last parameter counting fastest."""
    names = measured_of(problem).names
    return [
        {name: (float(low), float(high)) for name, (low, high) in zip(names, rows, strict=True)}
        for rows in itertools.product(*cuts)
    ]


def _driven(problem: Problem) -> Family:
    """With a vehicle's measured speed in the range that it is driven in."""
    family = family_of(problem)
    parameters = family.model.parameters
    if problem.path is None or "speed" not in parameters.measured:
        return family
    speeds = speeds_of(problem)
    return family if speeds == parameters.spans["speed"] else family.narrowed({"speed": speeds})


def _speed_overlap(problem: Problem, past: int, ticks: int) -> float:
    """With a proved stop, the vehicle may have braked hard over the window and the delay."""
    path = problem.path
    assert path is not None
    change = path.acceleration * (ticks + problem.n_b)
    if wants_stop(problem) and path.braking:
        change += max(path.braking - path.acceleration, 0) * (past + problem.n_b) / _SPARE
    return _SPARE * problem.dt * change + path.least_speed


def _speed_bands(family: Family, low: float, high: float, overlap: float, most: int) -> Array:
    if low < 0 < high:
        sides = (low, 0.0), (0.0, high)
        return np.vstack([_speed_bands(family, *side, overlap, most) for side in sides])
    most = most if low and high else min(most, _MOST_FROM_REST)
    return _bands(family, "speed", low, high, overlap, most)


def _bands(family: Family, name: str, low: float, high: float, overlap: float, most: int) -> Array:
    if overlap >= _WIDE * (high - low):
        return np.array([[low, high]])
    places = np.linspace(low + overlap / 2, high - overlap / 2, _PLACES)
    way = np.append(0, _changes(family, name, places).cumsum() + np.arange(1, _PLACES) * 1e-9)
    count = min(math.ceil(way[-1] / _CHANGE), most)
    edges = [places[0]]
    while count > 1:  # a cell that is small next to the overlap gains nothing
        passed = np.interp(edges[-1], places, way)
        edge = np.interp(passed + (way[-1] - passed) / count, way, places)
        if (edge := max(edge, edges[-1] + overlap / 4)) < places[-1] - overlap / 4:
            edges.append(edge)
        count -= 1
    bands = np.column_stack([edges, [*edges[1:], places[-1]]]) + np.array([-1, 1]) * overlap / 2
    bands[0, 0], bands[-1, 1] = low, high
    return bands


def _changes(family: Family, name: str, places: Array) -> Array:
    """From each place to the next: the root mean square over the entries that change."""
    values = np.tile((family.lower + family.upper) / 2, (len(places), 1))
    values[:, family.names.index(name)] = places
    models = np.array([family.whole(row, family.delays[0]).ravel() for row in values])
    largest = abs(models).max(axis=0)
    varies = np.ptp(models, axis=0) > 1e-3 * largest
    if not varies.any():
        return np.zeros(len(places) - 1)
    models, floor = models[:, varies], _FLOOR * largest[varies]
    relative = np.diff(models, axis=0) / (abs(models[1:] + models[:-1]) / 2 + floor)
    return np.asarray(np.sqrt((relative**2).mean(axis=1)))
