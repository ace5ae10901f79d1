"""Why a history has no plan, and how much of each limit a tube takes. This certifies nothing.

The multipliers of `least_excess` name the limit.
A row's tube has the half-width  spread @ q,  and q is a sum over `_sources`.
"""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.check import Doubt, Nominal
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.least_excess import with_tube, without_tube
from delay_mpc_ros.problem.cost import Goal

UNKNOWN = "no plan was found, and no single limit could be named as the cause"
NOISE = "the estimate's error and uncertainty.noise"


class Usage(NamedTuple):
    """A limit at the `step` where the tube takes the largest `share` of it.

    `width` is the tube's half-width, in the units of the limit's text. `share` is of half the
    distance between a pair of limits; for a lone limit, of its distance from the nominal plan.
    """

    limit: str
    step: int
    width: float
    share: float
    source: str | None


def explain(
    form: Formulation, history: Array, goal: Goal | None = None, doubt: Doubt | None = None
) -> str:
    """One sentence on why no plan was found. It solves only small QPs, and does not raise."""
    try:
        with np.errstate(all="ignore"):
            return _explain(form, form.start(history, goal, doubt))
    except (ArithmeticError, ValueError, RuntimeError):  # numbers beyond what a solver takes
        return UNKNOWN


def name_limit(horizon: Horizon, row: int, upper: bool) -> str:
    """One side of a row of `horizon.limits`, in the words of the problem file."""
    limits, problem = horizon.limits, horizon.problem
    step, key, weights = int(limits.step[row]), str(limits.kind[row]), limits.facet[row]
    bound = (limits.upper if upper else limits.lower)[row]
    if row >= limits.n_certified:  # the same limit as now, but drawn in
        same = [
            i
            for i in np.flatnonzero(limits.now & (limits.kind == key))
            if np.array_equal(limits.facet[i], weights)
        ]
        if same:
            return name_limit(horizon, int(same[0]), upper)
    names = {
        "state": problem.states,
        "output": problem.outputs or problem.states,
        "input": problem.inputs,
        "input_rate": tuple(f"change of {name} per tick" for name in problem.inputs),
    }[key]
    if key == "state" and row < limits.n_certified:
        key = "terminal"
        if step < horizon.T:  # the row stands for the tighter of the state and terminal sets
            own = horizon.sampled.state_sets[step]
            facets = np.column_stack([own.F, own.b]) / np.linalg.norm(own.F, axis=1)[:, None]
            same = np.isclose(facets, np.append(weights, bound) * (1 if upper else -1), 1e-9, 0)
            key = "state" if same.all(axis=1).any() else key
    size = _size(horizon, row)
    terms = [
        ("- " if weight < 0 else "+ ") + (f"{abs(weight):.4g} " * (abs(weight) != 1)) + name
        for weight, name in zip((weights / size).tolist(), names, strict=True)
        if weight
    ]
    left = " ".join(terms).removeprefix("+ ")
    return f"{left} {'<=' if upper else '>='} {bound / size + 0.0:.4g} (constraints.{key})"


def usage(form: Formulation, tube: Tube) -> list[Usage]:
    """An entry for each limit, or pair of opposite limits; the fullest first."""
    horizon, limits = form.horizon, form.horizon.limits
    widths, values = tube.radius(limits.rows), limits.rows @ tube.y
    paired = np.isfinite(limits.upper - limits.lower)
    room = np.minimum(limits.upper - values, values - limits.lower)
    with np.errstate(all="ignore"):
        shares = widths / np.where(paired, (limits.upper - limits.lower) / 2, room.clip(0))
    shares[widths == 0] = 0.0
    sources, found = _sources(tube), {}
    for row in np.argsort(-shares[: limits.n_certified], kind="stable").tolist():
        name = _name_both(horizon, row)
        if name not in found:
            width, source = widths[row] / _size(horizon, row), _feeder(tube, sources, row)
            found[name] = Usage(
                name, int(limits.step[row]), float(width), float(shares[row]), source
            )
    return list(found.values())


def _explain(form: Formulation, start: Nominal) -> str:
    horizon, limits = form.horizon, form.horizon.limits
    values = limits.rows @ start.y
    beyond = np.maximum(values - limits.upper, limits.lower - values)
    fixed = np.flatnonzero((beyond > 0) & (start.room < 0) & ~form.limit_moves.any(axis=1))
    if len(fixed):
        row = min(fixed.tolist(), key=lambda i: (limits.step[i], -beyond[i] / limits.scale[i]))
        name = name_limit(horizon, row, values[row] > limits.upper[row])
        amount = f"by {beyond[row] / _size(horizon, row):.3g}"
        if limits.given[row]:
            kind = limits.kind[row]
            return f"the {kind} is outside the {kind} limits: it breaks {name} {amount}"
        return f"{name} is broken {amount} at step {limits.step[row]}, before any input can act"

    bare = without_tube(form, start)
    if bare is not None and bare.excess > 1e-6:  # more than the solver's tolerance
        row = int((np.abs(bare.prices) * limits.scale * ~limits.on_input).argmax())
        return (
            f"no input within its limits keeps {name_limit(horizon, row, bare.prices[row] > 0)} "
            f"at step {limits.step[row]}, even with no uncertainty: the nearest plan is "
            f"{bare.excess * limits.scale[row] / _size(horizon, row):.3g} beyond it"
        )

    best = with_tube(form, start)
    if best is None:
        return UNKNOWN
    tube = best.tube
    if best.excess <= 0 and not tube.certified:
        return UNKNOWN
    if tube.certified:
        return "a certified plan exists, but the solvers did not reach it on this try"
    widths = tube.radius(limits.rows)
    blame = np.abs(best.prices) * widths
    row = int((blame if blame.any() else np.abs(best.prices) * limits.scale).argmax())
    upper, size, value = best.prices[row] > 0, _size(horizon, row), limits.rows[row] @ tube.y
    room = limits.upper[row] - value if upper else value - limits.lower[row]
    source = _feeder(tube, _sources(tube), row)
    return (
        f"the tube does not fit {name_limit(horizon, row, upper)} at step {limits.step[row]}: "
        f"its half-width there is {widths[row] / size:.3g}, and the nearest plan found leaves "
        f"{max(room, 0.0) / size:.3g}" + (f"; it is fed most by {source}" if source else "")
    )


def _sources(tube: Tube) -> list[tuple[str, Array]]:
    """Each problem-file key that widens the tube, with what it puts into each channel."""
    policy, horizon, problem = tube.policy, tube.policy.horizon, tube.policy.horizon.problem
    of_model = (np.abs(horizon.errors @ tube.y) + policy.growth @ tube.widths).max(axis=0)
    own = np.minimum(horizon.sampled.disturbance, horizon.system.disturbance)
    sources = [("uncertainty.disturbance", np.tile(own, horizon.T))]
    if problem.signals:
        more = np.tile(horizon.system.disturbance - own, horizon.T)
        sources.append(("uncertainty.signal_error", more))
    if problem.input_delay is not None:
        system = horizon.system
        by_delay = system.whole_errors.reshape(system.n_delays, -1, *system.whole.shape).mean(
            axis=1
        )
        alone = by_delay - by_delay.mean(axis=0)
        rows = np.array([horizon.each_step(error) for error in alone])
        of_delay = (np.abs(rows @ tube.y) + np.abs(rows @ policy.response) @ tube.widths).max(0)
        sources.append(("uncertainty.input_delay", np.minimum(of_delay, of_model)))
        of_model = (of_model - of_delay).clip(0)
    if problem.vertices or horizon.sampled.family is not None:
        sources.append(("uncertainty.vertices" if problem.vertices else "parameters", of_model))
    return sources


def _feeder(tube: Tube, sources: list[tuple[str, Array]], row: int) -> str | None:
    """The key and the state that give a row most of its width."""
    horizon = tube.policy.horizon
    parts = np.array([part for _, part in sources]).reshape(len(sources), horizon.T, -1)
    reach = tube.policy.spread[row].reshape(horizon.T, -1)
    if horizon.problem.filter == "ball":  # a step's widest channel sets the width of them all
        widest = parts.sum(axis=0).argmax(axis=1)
        reach = np.eye(reach.shape[1])[widest] * reach.sum(axis=1, keepdims=True)
    fed = (parts * reach).sum(axis=1)
    total = float(tube.radius(horizon.limits.rows[row : row + 1])[0])
    of_estimate = total - tube.policy.spread[row] @ tube.widths
    of_model = _unseen_pushes(tube, row)
    if max(of_model, of_estimate - of_model) > fed.max() + 1e-9 * total:
        if of_model > of_estimate - of_model:
            key = sources[int(fed.sum(axis=1).argmax())][0]
            return f"{key}, through the estimate's error ({100 * of_model / total:.0f} %)"
        return f"{NOISE} ({100 * (of_estimate - of_model) / total:.0f} %)"
    if not 0 < fed.sum() < np.inf:
        return None
    source, state = divmod(int(fed.argmax()), fed.shape[1])
    share = 100 * fed.max() / (fed.sum() + of_estimate)
    return f"{sources[source][0]} on {horizon.problem.states[state]} ({share:.0f} %)"


def _unseen_pushes(tube: Tube, row: int) -> float:
    """The part of a row's width that comes from the perturbations within the estimator's window."""
    horizon = tube.policy.horizon
    if not isinstance(estimator := horizon.estimator, Estimator):
        return 0.0
    count = estimator.n_steps * len(estimator.live)
    bars = tube.policy.loop.bars(horizon.limits.rows[row : row + 1])[0]
    return float(bars[:count] @ tube.known[:count])


def _size(horizon: Horizon, row: int) -> float:
    """A row is shown divided by this, so that its largest weight is one."""
    return float(np.abs(horizon.limits.facet[row]).max())


def _name_both(horizon: Horizon, row: int) -> str:
    limits = horizon.limits
    sides = ((False, limits.lower[row]), (True, limits.upper[row]))
    names = dict.fromkeys(name_limit(horizon, row, up) for up, at in sides if np.isfinite(at))
    first, *rest = names
    if rest and first.rpartition(" (")[2] == rest[0].rpartition(" (")[2]:
        first = first.rpartition(" (")[0]
    return ", ".join([first, *rest])
