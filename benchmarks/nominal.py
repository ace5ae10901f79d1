"""Nominal MPC as most ROS controllers have it: a sparse QP in warm OSQP, at its default settings.

The delay is an augmented state. `Peer` holds what it shares with the scenario tree.
"""

from dataclasses import replace

import numpy as np
import osqp
from scipy import linalg, sparse

from delay_mpc_ros import Polytope, Problem
from delay_mpc_ros.arrays import Array
from delay_mpc_ros.planning.solvers import osqp_takes
from delay_mpc_ros.problem.problem import family_of, sampled
from delay_mpc_ros.problem.system import System
from delay_mpc_ros.sim.steady_state import steady_map

PENALTY = 1e3  # on the squared excess over a soft limit, against the largest weight of the cost


def model_of(problem: Problem) -> System:
    """The nominal model; on a path, that of the cruising speed."""
    system, family = sampled(problem).system, family_of(problem)
    if problem.path is None or "speed" not in family.names:
        return system
    values = (family.lower + family.upper) / 2
    values[family.names.index("speed")] = problem.path.speed
    return replace(system, whole=family.whole(values, sum(family.delays) / 2))


def two_sided(*parts: tuple[Polytope, Array]) -> tuple[Array, Array, Array]:
    """Rows with their lower and upper bounds, from sets and the maps into them."""
    found: dict[tuple[float, ...], list[float]] = {}
    for limits, into in parts:
        for row, bound in zip(limits.F @ into, limits.b, strict=True):
            if tuple(-row) in found:
                found[tuple(-row)][0] = -bound
            else:
                entry = found.setdefault(tuple(row), [-np.inf, bound])
                entry[1] = min(entry[1], bound)
    bounds = np.reshape(list(found.values()), (-1, 2))
    return np.reshape(list(found), (-1, parts[0][1].shape[1])), bounds[:, 0], bounds[:, 1]


class Peer:
    """The problem's cost, limits and look-ahead, with a steady Kalman filter for noisy outputs.

    The cost counts from the steady state that each step's reference and signals call for. The
    filter starts from the true past. A command is clipped to its limits and to those of its rate.
    """

    def __init__(self, problem: Problem):
        self.problem, self.inner = problem, (inner := sampled(problem))
        self.system = system = model_of(problem)
        self.steps = max(problem.lookahead or 0, problem.horizon)
        n, split, n_x = system.n_history, system.n_past_states, system.n_x
        history, window = np.eye(n), np.eye(system.n_window)
        self.on_history = two_sided(
            (problem.X, history[split - n_x : split]),
            (inner.output_set, system.C @ history[:split]),
        )
        self.on_window = two_sided((problem.U, window[n:]), (inner.change_set, inner.change))
        self.terminal = self._terminal_weight()
        self.penalty = PENALTY * np.diag(inner.stage).max()
        self._rest = (system.at_rest[: system.n_window, : n_x + system.n_u] @ steady_map(system)).T
        self._given = np.zeros((self.steps + 1, problem.n_y + system.n_s + 1))
        self._given[:, -1] = 1
        self._lags = np.arange(self.steps)[:, None] + np.arange(system.n_d + 1)
        self._gain = self._kalman_gain() if problem.outputs or inner.noise.any() else None
        self._bounds, self._changes = problem.U.bounds, inner.change_set.bounds

    def _terminal_weight(self) -> Array:
        inner, system, terminal = self.inner, self.system, self.problem.terminal_cost
        if isinstance(terminal, str):
            return inner.lq_weight
        split, weight = system.n_past_states, np.zeros((system.n_history,) * 2)
        weight[:split, :split] = system.C.T @ inner.output_cost @ system.C
        last = 1 if terminal is None else self.problem.terminal_cost_steps or max(system.n_a, 1)
        for age in range(min(last, system.n_a + 1)):
            at = slice(split - (age + 1) * system.n_x, split - age * system.n_x)
            # The earlier states have had Q as a stage's cost.
            weight[at, at] += inner.Q if terminal is None else terminal - bool(age) * inner.Q
        return weight

    def _kalman_gain(self) -> Array:
        """With variances in proportion to the squares of the bounds."""
        system, split = self.system, self.system.n_past_states
        A, _, entry = (matrix[:split, :split] for matrix in system.augmented)
        C, noise = system.C, np.diag(self.inner.noise**2 + 1e-12)
        pushes = entry * system.disturbance**2 @ entry.T + 1e-12 * np.eye(split)
        P = linalg.solve_discrete_are(A.T, C.T, pushes, noise)
        return P @ C.T @ np.linalg.inv(C @ P @ C.T + noise)

    def reset(self) -> None:
        self._history = self.system.history(*self.problem.initial_history())
        self._past_signals = np.zeros((self.system.n_d, self.system.n_s))
        self.failures = 0  # ticks on which the solver did not converge

    def plan(self, history: Array, rest: Array, pushes: Array) -> Array:
        """The first input. By step: the window at rest, and what signals and the offset add."""
        raise NotImplementedError

    def step(self, y: Array, reference: Array | None, signals: Array | None) -> Array:
        system, history, given = self.system, self._history, self._given
        split = system.n_past_states
        if self._gain is None:
            history[split - system.n_x : split] = y
        else:
            history[:split] += self._gain @ (y - system.C @ history[:split])
        given[:, : len(y)] = 0 if reference is None else reference
        feed = given[:-1, -1:][:, : system.has_offset]
        if signals is not None:
            given[:, len(y) : -1] = signals[-1]
            given[: len(signals), len(y) : -1] = signals[: len(given)]
            known = np.concatenate([self._past_signals, given[:, len(y) : -1]])
            feed = np.concatenate([known[self._lags].reshape(self.steps, -1), feed], axis=1)
            self._past_signals = known[1 : system.n_d + 1]
        pushes = feed @ system.whole[:, system.n_window :].T
        u = self.plan(history, given @ self._rest, pushes)
        if len(self.inner.change_set.b):
            last = history[-system.n_u :]
            u = u.clip(last + self._changes[0], last + self._changes[1])
        u = u.clip(*self._bounds)
        window = np.concatenate([history, u])
        self._history = system.advance(window, system.nominal @ window + pushes[0])
        return u


class NominalMpc(Peer):
    """The unknowns are each step's augmented state and input. A tick changes only vectors.

    If that QP is infeasible, the tick solves a second one, with soft limits on states and outputs.
    """

    def __init__(self, problem: Problem):
        super().__init__(problem)
        system, L = self.system, self.steps
        n, width = system.n_history, system.n_window
        A, B, _ = system.augmented
        size = L * width + n

        def each(rows: Array, first: int) -> sparse.csr_matrix:
            """The rows at every step, on the unknowns from `first` on."""
            picks = (first + width * np.arange(L)[:, None] + np.arange(rows.shape[1])).ravel()
            return sparse.kron(sparse.eye(L), rows, "csr") @ sparse.eye(size, format="csr")[picks]

        self._P = sparse.block_diag(
            [sparse.csr_matrix(weight) for weight in [self.inner.stage] * L + [self.terminal]]
        ).tocsc()
        self._A = sparse.vstack(
            [
                sparse.eye(n, size),
                each(np.eye(n), width) - each(np.hstack([A, B]), 0),
                each(self.on_window[0], 0),
                each(self.on_history[0], width),
            ]
        ).tocsc()
        self._A.eliminate_zeros()
        self._lower, self._upper = (
            np.r_[np.zeros(n * (L + 1)), np.tile(inputs, L), np.tile(states, L)]
            for inputs, states in zip(self.on_window[1:], self.on_history[1:], strict=True)
        )
        self._known = np.zeros((L + 1, n))
        self._excess = np.zeros(L * len(self.on_history[0]))

    def reset(self) -> None:
        super().reset()
        rows, count = self._A.shape[0], len(self._excess)
        soft = (
            sparse.block_diag([self._P, self.penalty * sparse.eye(count)]),
            sparse.hstack([self._A, sparse.eye(rows, count, count - rows)]) if count else self._A,
        )
        self._hard, self._soft = osqp.OSQP(), osqp.OSQP()
        for solver, (P, A) in ((self._hard, (self._P, self._A)), (self._soft, soft)):
            P, q = sparse.triu(P, format="csc"), np.zeros(A.shape[1])
            solver.setup(P, q, A.tocsc(), self._lower, self._upper, verbose=False)

    def plan(self, history: Array, rest: Array, pushes: Array) -> Array:
        system, known, lower, upper = self.system, self._known, self._lower, self._upper
        known[0] = history
        known[1:, system.n_past_states - system.n_x : system.n_past_states] = pushes
        lower[: known.size] = upper[: known.size] = known.ravel()
        q = -(self._P @ rest.ravel()[: -system.n_u])
        if not osqp_takes(lower, upper, q):
            self.failures += 1
            return np.zeros(system.n_u)
        self._hard.update(q=q, l=lower, u=upper)
        result = self._hard.solve(raise_error=False)
        if "infeasible" in result.info.status:
            self._soft.update(q=np.concatenate([q, self._excess]), l=lower, u=upper)
            result = self._soft.solve(raise_error=False)
        self.failures += result.info.status != "solved"
        return np.asarray(result.x[system.n_history : system.n_window])
