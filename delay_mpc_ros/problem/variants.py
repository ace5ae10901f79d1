"""Changes of one thing in a problem, each of which may bring its certificates back.

Numbers are rounded before they are used, so that a change is exactly what its text says.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, family_of, speeds_of, wants_stop

_FACTORS = 1.25, 1.5, 2.0, 3.0, 5.0, 10.0
_SWITCH = 2.0  # the factor that a change with no size counts as
_CROSSINGS = {_SWITCH: 20, 5.0: 200}  # horizons in which a measured parameter may cross its range
_MOST = 3.0  # the factor for steps and speeds, beyond which a trial would take too long


class Change(NamedTuple):
    """`fields` are arguments of `Problem`, and `factor` is how far the change goes.

    If it `eases` the problem, a smaller change of its `key` cannot work where this one fails.
    """

    key: str
    text: str
    factor: float
    fields: dict[str, Any]
    eases: bool = True


def changes(problem: Problem, window: int | None) -> list[Change]:
    """The smallest first. `window` is the one in use."""
    found: dict[str, Change] = {}
    for factor in _FACTORS:
        kinds = [_ranges(problem, factor), _bounds(problem, factor), _limits(problem, factor)]
        kinds += [_steps(problem, factor, window), _switches(problem, factor, window)]
        for kind in [*kinds, _driving(problem, factor)]:
            for change in kind:
                found.setdefault(change.text, change)
    return list(found.values())


def _ranges(p: Problem, factor: float) -> Iterator[Change]:
    """About the middle; a vehicle's speed about the one that it drives at."""
    for name, (low, high) in _spans(p).items():
        given, centre = p.parameters[name], (low + high) / 2
        is_speed = p.path is not None and name == "speed"
        if p.path and is_speed:
            low, high = speeds_of(p)
            centre = min(max(p.path.speed, low), high)
        ends = [_near(centre + (end - centre) / factor, high - low) for end in (low, high)]
        value = given | {"min": ends[0], "max": ends[1]} if isinstance(given, dict) else tuple(ends)
        text = f"`{name}` from {ends[0]:g} to {ends[1]:g}"
        yield Change(f"parameters.{name}", text, factor, _parameter(p, name, value), not is_speed)
    if p.input_delay is not None and p.input_delay[0] < p.input_delay[1]:
        key, (low, high) = "uncertainty.input_delay", p.input_delay
        most = low + (high - low) / factor
        most = _near(most, high - low) if family_of(p).continuous else int(most)
        yield Change(key, f"`{key}` from {low:g} to {most:g}", factor, {"input_delay": (low, most)})


def _bounds(p: Problem, factor: float) -> Iterator[Change]:
    for name in ("disturbance", "noise", "signal_error"):
        if (bounds := getattr(p, name)).any():
            lower = [float(f"{bound / factor:.2g}") for bound in bounds]
            text = f"`uncertainty.{name}` at [{', '.join(f'{bound:g}' for bound in lower)}]"
            yield Change(f"uncertainty.{name}", text, factor, {name: lower})


def _limits(p: Problem, factor: float) -> Iterator[Change]:
    """Each name's own bounds. Facets that join several names stay."""
    for kind, names in (
        ("state", p.states),
        ("output", p.outputs or p.states),
        ("input", p.inputs),
    ):
        if not isinstance(limits := getattr(p, f"{kind}_set"), Polytope):
            continue
        for i, name in enumerate(names):
            own = np.flatnonzero((limits.F[:, i] != 0) & ((limits.F != 0).sum(axis=1) == 1))
            weights, b = limits.F[own, i], limits.b.copy()
            ends = b[own] / weights
            low, high = (
                ends[weights < 0].max(initial=-np.inf),
                ends[weights > 0].min(initial=np.inf),
            )
            if wider := _widened(low, high, factor):
                b[own] = weights * np.where(weights < 0, *wider)
                text = f"the limits of `{name}` at {_between(*wider)}"
                fields = {f"{kind}_set": Polytope(limits.F, b)}
                yield Change(f"constraints.{kind}.{name}", text, factor, fields)
    for i, name in enumerate(p.inputs if p.input_rate is not None else ()):
        rates: Array = np.array(p.input_rate)
        if np.isfinite(rates[:, i]).any():
            rates[:, i] = [float(f"{factor * rate:.3g}") for rate in rates[:, i]]
            text = f"the rate of `{name}` at {_between(*rates[:, i])}"
            yield Change(f"constraints.input_rate.{name}", text, factor, {"input_rate": rates})


def _steps(p: Problem, factor: float, window: int | None) -> Iterator[Change]:
    """Neither a longer nor a shorter one is always better."""
    if factor > _MOST:
        return
    lag, look = max(p.n_a, p.n_b), p.lookahead or p.horizon
    for scale in (1 / factor, factor):
        if window and (other := round(window * scale)) not in (0, window):
            text = f"`estimator.window: {other}`"
            yield Change("estimator.window", text, factor, {"window": other}, False)
        if (other := max(round(p.horizon * scale), lag + 2)) != p.horizon:
            fields = {"horizon": other, "lookahead": p.lookahead and max(look, other)}
            text = f"`horizon: {other}`" + f" and `lookahead: {other}`" * (
                other > (p.lookahead or other)
            )
            yield Change("horizon", text, factor, fields, False)
    longer = math.ceil(look * factor)
    yield Change("lookahead", f"`lookahead: {longer}`", factor, {"lookahead": longer}, False)


def _switches(p: Problem, factor: float, window: int | None) -> Iterator[Change]:
    if factor == _SWITCH and window and not p.prior:
        yield Change("estimator.prior", "`estimator.prior: true`", factor, {"prior": True}, False)
    if factor == _SWITCH and p.terminal_cost is None:
        yield Change("cost.terminal", "`cost.terminal: lq`", factor, {"terminal_cost": "lq"}, False)
    for name, (low, high) in _spans(p).items():
        if isinstance(p.parameters[name], dict) or factor not in _CROSSINGS:
            continue
        value, text = {"min": low, "max": high, "measured": True}, f"`{name}` measured"
        if not (p.path and name == "speed"):
            value["rate"] = float(f"{(high - low) / (_CROSSINGS[factor] * p.horizon * p.dt):.2g}")
            text += f", at a `rate` of {value['rate']:g}"
        yield Change(f"parameters.{name}.measured", text, factor, _parameter(p, name, value), False)


def _driving(p: Problem, factor: float) -> Iterator[Change]:
    if p.path is None or factor > _MOST:
        return
    values = {"speed": p.path.speed / factor, "acceleration": p.path.acceleration / factor}
    if math.isfinite(p.path.lateral_acceleration):
        values["lateral_acceleration"] = p.path.lateral_acceleration / factor
    if wants_stop(p):
        values["braking"] = (p.path.braking or p.path.acceleration) * factor
    for name, value in values.items():
        rounded: dict[str, Any] = {name: float(f"{value:.2g}")}
        if name != "speed" or abs(rounded[name]) >= p.path.least_speed:
            text, path = f"`path.{name}: {rounded[name]:g}`", replace(p.path, **rounded)
            yield Change(f"path.{name}", text, factor, {"path": path}, False)


def _spans(p: Problem) -> dict[str, tuple[float, float]]:
    """The ranges, by the names that the problem gives them."""
    ends = {
        name: (value["min"], value["max"]) if isinstance(value, dict) else value
        for name, value in p.parameters.items()
    }
    return {name: e for name, e in ends.items() if isinstance(e, tuple) and e[0] < e[1]}


def _parameter(p: Problem, name: str, value: Any) -> dict[str, Any]:
    return {"parameters": {**p.parameters, name: value}}


def _widened(low: float, high: float, factor: float) -> tuple[float, float] | None:
    """A pair about its middle, and a lone limit by its own size."""
    sizes = [abs(end) for end in (low, high) if math.isfinite(end)]
    size = (high - low) / 2 if len(sizes) == 2 else sum(sizes)
    more = (factor - 1) * size
    return (_near(low - more, size), _near(high + more, size)) if size else None


def _near(value: float, size: float) -> float:
    """A round number, which is off by a fortieth of the `size` at most."""
    if not math.isfinite(value):
        return value
    return float(f"{round(value, -math.floor(math.log10(size / 20))):g}") + 0.0


def _between(low: float, high: float) -> str:
    return " to ".join(f"{end:g}" for end in (low, high) if math.isfinite(end))
