"""A typical size of each entry of a plan, so that solvers do not see the user's units.

No proof rests on these. They set margins, penalties and the plain policies.
"""

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.problem.stack import Stack
from delay_mpc_ros.problem.system import System


def typical_sizes(problem: Problem, stack: Stack) -> Array:
    """An entry's size is its bound, unless that is missing or far off by the measure of the cost.

    Whatever the weights, an input's is enough to move a state, and a state's to follow it.
    """
    inner, system, n_x = sampled(problem), stack.system, problem.n_x

    def extent(limits: Polytope) -> Array:
        lower, upper = limits.bounds
        size = np.maximum(abs(lower), abs(upper))
        return np.minimum(size, upper - lower) if system.has_offset else size

    sets = [problem.X, *([problem.terminal_set] * isinstance(problem.terminal_set, Polytope))]
    shown = np.abs(system.C).reshape(len(system.C), -1, n_x).sum(axis=1)
    lower, upper = inner.output_set.bounds
    nearer = np.minimum(abs(lower), abs(upper))
    of_outputs = np.where(
        np.isfinite(upper - lower) | (nearer == 0), extent(inner.output_set), nearer
    )
    with np.errstate(divide="ignore"):
        of_states = np.min([*map(extent, sets), *(of_outputs[:, None] / shown)], axis=0)  # type: ignore[arg-type]
    bound = np.concatenate([of_states, extent(problem.U)])
    on_states = np.diag(inner.Q) + np.diag(inner.output_cost) @ shown**2
    root = np.sqrt(np.concatenate([on_states, np.diag(inner.R + inner.rate_cost)]))
    known = (root > 0) & np.isfinite(bound)
    level = (bound[known] * root[known]).min() if known.any() else root.max() / 30
    with np.errstate(divide="ignore"):
        unit = np.minimum(bound, 30 * level / root)
    unknown = ~(unit < 1e6 * level / root[root > 0].min())
    unit[unknown] = 1.0
    effect, first = _input_effects(stack)
    if problem.outputs is not None:  # a state behind the outputs is as large as inputs make it
        reached = (effect * unit[n_x:]).max(axis=1)
        unit[:n_x] = np.where(unknown[:n_x] & (reached > 0), reached, unit[:n_x])
    x, u = unit[:n_x, None], unit[n_x:]
    with np.errstate(all="ignore"):
        needed = np.concatenate([(first * u).max(axis=1), (x / effect).min(axis=0) / 3])
    unit = np.maximum(unit, np.minimum(bound, np.where(np.isfinite(needed), needed, 0.0)))
    sizes = np.ones(stack.size)
    sizes[stack.all_z], sizes[stack.all_v] = unit[:n_x], unit[n_x:]
    return sizes


def output_sizes(system: System, of_states: Array) -> Array:
    sizes = np.abs(system.C * np.tile(of_states, system.n_a + 1)).max(axis=1)
    return np.where(sizes > 0, sizes, 1.0)


def _input_effects(stack: Stack) -> tuple[Array, Array]:
    """How far a held unit input moves each state: at most, and at first. Each is (n_x, n_u)."""
    y = np.zeros((stack.size, stack.system.n_u))
    y[stack.v] = np.eye(stack.system.n_u)
    with np.errstate(all="ignore"):
        for t in range(stack.T):
            y[stack.z[t + 1]] = stack.system.nominal @ y[stack.window_at(t)]
    moved = np.abs(y[stack.z])
    return moved.max(axis=0), np.take_along_axis(moved, (moved > 0).argmax(axis=0)[None], 0)[0]
