"""The problem laid out over its horizon, as linear maps of one stacked trajectory.

    y = [z_{-n_a}, ..., z_T, v_{-n_b}, ..., v_{T-1}]

z are nominal states and v nominal inputs; up to z_0 and before v_0 they are the history. A
*channel* (t, i), numbered t n_x + i, is the perturbation that enters state i between steps t and
t + 1.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.sls.invariant import InvariantSet

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Limits:
    """lower <= rows @ y <= upper. Rows have unit length, and opposite facets share one.

    `scale` is the size that a row's margins are relative to. `step` is the time that it limits.
    """

    rows: Array
    lower: Array
    upper: Array
    scale: Array
    on_input: Mask
    step: Indices

    @property
    def now(self) -> Mask:
        """The rows of z_0 and v_0, which no perturbation reaches."""
        return np.asarray(self.step == 0)

    @property
    def given(self) -> Mask:
        """The rows of z_0, which no plan can change."""
        return self.now & ~self.on_input


class Horizon:
    """Index tables and matrices of a problem, shared by its QPs and its certificate."""

    def __init__(self, problem: Problem, invariant: InvariantSet | None = None):
        self.arguments = problem, invariant  # what makes the same horizon in another process
        self.problem, self.invariant = problem, invariant
        self._terminal = (
            problem.terminal_set if isinstance(problem.terminal_set, Polytope) else None
        )
        self.sampled = sampled(problem)
        self.system = system = self.sampled.system
        self.T = T = problem.horizon
        n_x, n_u, n_a, n_b = system.n_x, system.n_u, system.n_a, system.n_b
        n_states = (n_a + T + 1) * n_x
        self.size = n_states + (n_b + T) * n_u
        self._all_z = np.arange(n_states).reshape(-1, n_x)
        self._all_v = np.arange(n_states, self.size).reshape(-1, n_u)
        self.z: Indices = self._all_z[n_a:]  # (T + 1, n_x)
        self.v: Indices = self._all_v[n_b:]  # (T, n_u)
        self.past = self.history_at(0)
        self.entered: Indices = self.z[1:].ravel()  # where each channel enters y
        self.future: Indices = np.concatenate([self.entered, self.v.ravel()])
        time = np.concatenate([np.arange(-n_a, T + 1).repeat(n_x), np.arange(-n_b, T).repeat(n_u)])
        # Which entries of y may respond to which channel, apart from the state that it enters.
        lead = np.where(np.arange(self.size) < n_states, 2, 1)
        self.causal: Mask = (time - lead)[:, None] >= np.arange(T).repeat(n_x)

        self.defect = self.each_step(system.nominal)  # zero on a nominal trajectory
        self.defect[np.arange(T * n_x), self.entered] -= 1
        self.errors, self.distinct = self._errors()
        self.limits = self._limits()
        self.weight = self._weight()

    def history_at(self, t: int) -> Indices:
        """Where the history of step t stands in y."""
        states = self._all_z[t : t + self.system.n_a + 1]
        return np.concatenate([states.ravel(), self._all_v[t : t + self.system.n_b].ravel()])

    def window_at(self, t: int) -> Indices:
        return np.concatenate([self.history_at(t), self.v[t]])

    def each_step(self, matrix: Array) -> Array:
        """The rows that apply `matrix` to the window of every step."""
        rows = np.zeros((self.T, len(matrix), self.size))
        for t in range(self.T):
            rows[t][:, self.window_at(t)] = matrix
        return rows.reshape(-1, self.size)

    @cached_property
    def widths(self) -> Array:
        """The map from a QP's half-width unknowns to the half-width of every channel."""
        n_x = self.system.n_x
        touched = self.system.errors.any(axis=(0, 2)) | (self.system.disturbance > 0)
        if not touched.any():
            per_step = np.zeros((n_x, 0))
        elif self.problem.filter == "ball":
            per_step = np.ones((n_x, 1))
        else:
            per_step = np.eye(n_x)[:, touched | (self.problem.filter == "full")]
        return np.kron(np.eye(self.T), per_step).astype(float)

    @cached_property
    def units(self) -> Array:
        """A typical size of each entry of y, so that solvers do not see the user's units.

        It is the entry's bound, unless that is missing or far off by the measure of the cost.
        Whatever the weights, an input's is enough to move a state, and a state's to follow it.
        """
        p = self.problem
        sets = [p.X, *([self._terminal] if self._terminal else [])]
        of_states = np.min([np.abs(s.bounds).max(axis=0) for s in sets], axis=0)
        bound = np.concatenate([of_states, np.abs(p.U.bounds).max(axis=0)])
        root = np.sqrt(np.concatenate([np.diag(p.Q), np.diag(p.R)]))
        known = (root > 0) & np.isfinite(bound)
        level = (bound[known] * root[known]).min() if known.any() else root.max() / 30
        with np.errstate(divide="ignore"):
            unit = np.minimum(bound, 30 * level / root)
        unit[~(unit < 1e6 * level / root[root > 0].min())] = 1.0
        effect, first = self._input_effects()
        x, u = unit[: p.n_x, None], unit[p.n_x :]
        with np.errstate(all="ignore"):
            needed = np.concatenate([(first * u).max(axis=1), (x / effect).min(axis=0) / 3])
        unit = np.maximum(unit, np.minimum(bound, np.where(np.isfinite(needed), needed, 0.0)))
        counts = self._all_z.shape[0], self._all_v.shape[0]
        return np.concatenate(
            [np.tile(unit[: p.n_x], counts[0]), np.tile(unit[p.n_x :], counts[1])]
        )

    def _input_effects(self) -> tuple[Array, Array]:
        """How far a held unit input moves each state: at most, and at first. Each is (n_x, n_u)."""
        y = np.zeros((self.size, self.system.n_u))
        y[self.v] = np.eye(self.system.n_u)
        with np.errstate(all="ignore"):
            for t in range(self.T):
                y[self.z[t + 1]] = self.system.nominal @ y[self.window_at(t)]
        moved = np.abs(y[self.z])
        return moved.max(axis=0), np.take_along_axis(moved, (moved > 0).argmax(axis=0)[None], 0)[0]

    @cached_property
    def reach(self) -> Array:
        """A bound on the size of each future entry of y, from its limits; or infinity.

        It is doubled, because the box around a general polytope comes from a solver.
        """
        sizes = np.full(self.size, np.inf)
        sets = [*zip(self.z, self.sampled.state_sets[: self.T], strict=False)]
        sets += zip(self.v, self.sampled.input_sets, strict=False)
        if self._terminal is not None:
            sets += [(at, self._terminal) for at in self.z[-self.problem.terminal_set_steps :]]
        if self.invariant is not None:
            sets.append((self.z[-1], self.problem.X))
        for where, limits in sets:
            sizes[where] = np.minimum(sizes[where], 2 * np.abs(limits.bounds).max(axis=0))
        return sizes

    @cached_property
    def sources(self) -> Mask:
        """Which entries of y each one depends on, in any model. An input may depend on all."""
        touches = (self.system.nominal != 0) | self.system.errors.any(axis=0)
        sources = np.eye(self.size, dtype=bool)
        sources[self.v] = True
        for t in range(self.T):
            sources[self.z[t + 1]] |= touches @ sources[self.window_at(t)]
        return sources

    @property
    def steered(self) -> Mask:
        """The entries of y that a plan can change."""
        return np.asarray(self.sources[:, self.v.ravel()].any(axis=1))

    @cached_property
    def width_units(self) -> Array:
        """The same for each half-width unknown."""
        units = np.where(self.widths > 0, self.units[self.entered][:, None], np.inf)
        return np.asarray(units.min(axis=0))

    @cached_property
    def safe_steps(self) -> float:
        """How many coming states a certified plan keeps inside X with inputs inside U."""
        p = self.problem
        for t in range(1, self.T):
            if not (
                p.X.includes(self.sampled.state_sets[t])
                and p.U.includes(self.sampled.input_sets[t - 1])
            ):
                return t - 1
        if not p.U.includes(self.sampled.input_sets[-1]):
            return self.T - 1
        if self.invariant is not None:
            return math.inf
        return self.T if self._terminal and p.X.includes(self._terminal) else self.T - 1

    def _errors(self) -> tuple[Array, Mask]:
        """The model errors that each channel must cover: (groups, channels, y).

        A vertex row that repeats another is left out, and so is its opposite, except under the full
        filter, which tells them apart. States with fewer rows repeat their first; the mask marks
        the rows that are not such padding.
        """
        by_state = []
        for rows in self.system.errors.transpose(1, 0, 2):
            if self.problem.filter != "full" and rows.any():
                rows = _facing_forward(rows[rows.any(axis=1)])[0]
            by_state.append(np.unique(rows + 0.0, axis=0))
        groups = range(max(map(len, by_state)))
        padded = [np.array([rows[g if g < len(rows) else 0] for rows in by_state]) for g in groups]
        distinct = np.array([[g < len(rows) for rows in by_state] for g in groups])
        return np.array([self.each_step(matrix) for matrix in padded]), np.tile(distinct, self.T)

    def _limits(self) -> Limits:
        p = self.problem
        blocks = []
        for t in range(self.T + 1):
            sets = [self.sampled.state_sets[t]] if t < self.T else []
            if self._terminal is not None and t > self.T - p.terminal_set_steps:
                sets.append(self._terminal)
            blocks.append((self.z[t], sets, False, t))
        blocks += [(self.v[t], [self.sampled.input_sets[t]], True, t) for t in range(self.T)]
        if self.invariant is not None:
            blocks.append((self.history_at(self.T), [self.invariant.polytope], False, self.T))
        parts = []
        for where, sets, on_input, step in blocks:
            if sets:
                facets, lower, upper, scale = _two_sided(sets, self.units[where])
                rows = np.zeros((len(facets), self.size))
                rows[:, where] = facets
                flags = np.full(len(rows), on_input), np.full(len(rows), step)
                parts.append((rows, lower, upper, scale, *flags))
        return Limits(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def _weight(self) -> Array:
        p = self.problem
        weight = np.zeros((self.size, self.size))
        for where in self.z:
            weight[np.ix_(where, where)] = p.Q
        for where in self.v:
            weight[np.ix_(where, where)] = p.R
        if isinstance(p.terminal_cost, str):
            weight[np.ix_(self.z[-1], self.z[-1])] = 0  # the Riccati weight includes that term
            weight[np.ix_(self.history_at(self.T), self.history_at(self.T))] += (
                self.sampled.lq_weight
            )
        elif p.terminal_cost is not None:
            for where in self.z[-(p.terminal_cost_steps or max(p.n_a, 1)) :]:
                weight[np.ix_(where, where)] = p.terminal_cost
        return weight


def _facing_forward(rows: Array) -> tuple[Array, Array]:
    """The rows, each turned so that its first entry that is not zero is positive; and the signs."""
    signs = np.sign(rows[np.arange(len(rows)), (rows != 0).argmax(axis=1)])
    return rows * signs[:, None], signs


def _two_sided(sets: list[Polytope], units: Array) -> tuple[Array, Array, Array, Array]:
    """Unit rows with lower bounds, upper bounds and scales, for the intersection of `sets`."""
    F, b = np.vstack([s.F for s in sets]), np.concatenate([s.b for s in sets])
    norms = np.linalg.norm(F, axis=1)
    facing, signs = _facing_forward(F / norms[:, None])
    rows, which = np.unique(facing + 0.0, axis=0, return_inverse=True)
    which = which.ravel()
    lower, upper = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    np.minimum.at(upper, which[signs > 0], (b / norms)[signs > 0])
    np.maximum.at(lower, which[signs < 0], (-b / norms)[signs < 0])
    # The nearer bound gives the size, unless it is near zero or far off next to the set's width.
    floor = np.abs(rows * units).max(axis=1, initial=0) / 5
    size = np.maximum(np.minimum(np.abs(lower), np.abs(upper)), floor)
    return rows, lower, upper, np.minimum(size, 10 * np.abs(upper - lower))
