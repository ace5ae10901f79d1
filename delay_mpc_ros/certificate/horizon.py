"""The problem laid out over its horizon, as linear maps of one stacked trajectory y:

dynamics @ y = 0                  on a nominal trajectory      (L n_x, Y)
|perturbation| <= |errors @ y|    at the worst vertex          (groups, T n_x, Y)
lower <= limits.rows @ y <= upper                              (m, Y)
"""

from functools import cached_property

import numpy as np

from delay_mpc_ros.arrays import Array, Mask
from delay_mpc_ros.certificate.limits import build_limits, count_excesses
from delay_mpc_ros.estimation.exact import ExactEstimator
from delay_mpc_ros.estimation.factory import AnyEstimator
from delay_mpc_ros.problem.cost import Cost
from delay_mpc_ros.problem.error_rows import distinct_errors
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.problem.stack import Stack
from delay_mpc_ros.problem.units import output_sizes, typical_sizes
from delay_mpc_ros.sparse import Factor, for_products


class Horizon(Stack):
    """The matrices of a problem, shared by its QPs and its certificate.

    `dynamics` @ y is zero on a nominal trajectory; `defect` is its part for the certified steps.
    A plan starts from the `estimator`'s estimate, and its feedback is on estimates. Without one,
    the states count as measured.
    """

    def __init__(self, problem: Problem, estimator: AnyEstimator | None = None):
        self.arguments = (problem,)  # what makes the same horizon in another process
        self.problem = problem
        self.estimator = estimator or ExactEstimator(problem, np.eye(problem.n_x))
        self._terminal = (
            problem.terminal_set if isinstance(problem.terminal_set, Polytope) else None
        )
        self.sampled = sampled(problem)
        L = max(problem.lookahead or 0, problem.horizon)
        super().__init__(self.sampled.system, problem.horizon, L, count_excesses(problem, L))
        self.dynamics = self.each_step(self.system.whole, L)
        self.dynamics[np.arange(len(self.dynamics)), self.long_z[1:].ravel()] -= 1
        self.defect = self.dynamics[: len(self.entered)]
        groups, distinct = distinct_errors(self.system, symmetric=problem.filter != "full")
        # The model errors that each channel must cover: (groups, channels, y).
        self.errors = np.array([self.each_step(matrix) for matrix in groups])
        self.distinct: Mask = np.tile(distinct, self.T)
        self.units = typical_sizes(problem, self)
        self.limits = build_limits(problem, self, self.units)
        self.cost = Cost(problem, self, self.units)
        self.weight: Array = self.cost.rows.T @ self.cost.rows

    @cached_property
    def value_rows(self) -> Factor:
        """Each group's errors, the defect and the limits, end to end: (G C + C + m, Y)."""
        return for_products(np.vstack([*self.errors, self.defect, self.limits.rows]))

    @cached_property
    def tube_rows(self) -> Factor:
        """Each group's errors, and the certified limits."""
        return for_products(np.vstack([*self.errors, self.limits.rows[: self.limits.n_certified]]))

    @cached_property
    def widths(self) -> Array:
        """The map from a QP's half-width unknowns to the half-width of every channel."""
        n_x = self.system.n_x
        touched = self.system.whole_errors.any(axis=(0, 2)) | (self.system.disturbance > 0)
        if not touched.any():
            per_step = np.zeros((n_x, 0))
        elif self.problem.filter == "ball":
            per_step = np.ones((n_x, 1))
        else:
            per_step = np.eye(n_x)[:, touched | (self.problem.filter == "full")]
        return np.kron(np.eye(self.T), per_step).astype(float)

    @cached_property
    def reach(self) -> Array:
        """A bound on the size of each future entry of y, from its limits; or infinity.

        It is doubled, because the box around a general polytope comes from a solver.
        """
        sizes = np.full(self.size, np.inf)
        sets = [*zip(self.z, self.sampled.state_sets[: self.T], strict=False)]
        sets += zip(self.v, self.sampled.input_sets, strict=False)
        sets += [(at, self.sampled.input_sets[-1]) for at in self.long_v[self.T :]]
        if self._terminal is not None:
            sets += [(at, self._terminal) for at in self.z[-self.problem.terminal_set_steps :]]
        for where, limits in sets:
            sizes[where] = np.minimum(sizes[where], 2 * np.abs(limits.bounds).max(axis=0))
        return sizes

    @cached_property
    def width_units(self) -> Array:
        """A typical size of each half-width unknown."""
        units = np.where(self.widths > 0, self.units[self.entered][:, None], np.inf)
        return np.asarray(units.min(axis=0))

    @cached_property
    def output_units(self) -> Array:
        return output_sizes(self.system, self.units[self.z[0]])

    @cached_property
    def on_first_output(self) -> Array:
        """How far each certified limit's row moves with the first output."""
        limits, first = self.limits, self.system.C[0].reshape(-1, self.system.n_x).sum(axis=0)
        along = {"state": first / (first @ first or 1.0), "output": np.eye(len(self.system.C))[0]}
        rows = zip(limits.kind[: limits.n_certified], limits.facet, strict=False)
        return np.array(
            [abs(facet @ along[kind]) if kind in along else 0.0 for kind, facet in rows]
        )

    @cached_property
    def waived_from(self) -> Array:
        """For each limit, how many steps must be proved already for a plan to be spared it.

        An error bar may cross a limit at a step that no new input reaches, in any model. The
        present is not part of the promise, and what the stored plan has proved of such a step still
        holds. Exact states have no bar, and are spared nothing.
        """
        limits = self.limits
        settled = ~limits.on_input & ~(abs(limits.rows) @ self.steered > 0)
        return np.where(settled & (not self.estimator.is_exact), limits.step, np.inf)

    @cached_property
    def memory(self) -> int:
        """The age of the oldest slot that a fresh plan rests on, also through what it is spared."""
        system, estimator = self.system, self.estimator
        spared = self.T * bool(np.isfinite(self.waived_from).any())
        samples = estimator.window or system.n_a
        return max(samples, estimator.n_steps + max(system.n_b, system.n_d)) + spared

    @cached_property
    def safe_steps(self) -> float:
        """How many coming states and outputs a certified plan keeps inside their limits."""
        p, states, inputs = self.problem, self.sampled.state_sets, self.sampled.input_sets
        for t in range(1, self.T):
            if not (p.X.includes(states[t]) and p.U.includes(inputs[t - 1])):
                return t - 1
        if not p.U.includes(inputs[-1]):
            return self.T - 1
        ends_inside = self._terminal is not None and p.X.includes(self._terminal)
        return self.T if ends_inside and not len(self.sampled.output_set.b) else self.T - 1
