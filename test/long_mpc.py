"""A judge of whether a plant can be brought to rest: nominal MPC with a very long horizon.

It takes a problem's sampled matrices and limits as data, and shares no code with the controller.
Input and rate limits are hard, and there are no state limits.
"""

from typing import NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sparse

from delay_mpc_ros import Controller, Polytope, Problem
from delay_mpc_ros.problem.problem import sampled

HORIZON, APPLIED, ROUNDS = 500, 100, 3  # steps planned; steps followed; plans
NEAR, STAY = 0.05, 20  # at rest: within this part of each state's size, for this many ticks


def _minimise(P, equal, to, rows, bounds):
    """The least x'Px with equal @ x = to and rows @ x <= bounds."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    cones = [clarabel.ZeroConeT(len(to)), clarabel.NonnegativeConeT(len(bounds))]
    A = sparse.vstack([sparse.csc_matrix(equal), sparse.csc_matrix(rows)], format="csc")
    P, b = sparse.triu(P, format="csc"), np.r_[to, bounds]
    return np.array(
        clarabel.DefaultSolver(P, np.zeros(A.shape[1]), A, b, cones, settings).solve().x
    )


class NominalPlant:
    """A past is (states, inputs): n_a + 1 and n_b + 1 rows, oldest first."""

    def __init__(self, problem):
        self.problem, self.inner = problem, sampled(problem)
        system, n_x, n_u = self.inner.system, problem.n_x, problem.n_u
        split = (problem.n_a + 1) * n_x
        self.A = np.hsplit(system.whole[:, :split], problem.n_a + 1)
        self.B = np.hsplit(system.whole[:, split : system.n_window], problem.n_b + 1)
        self.C = np.hsplit(system.C, problem.n_a + 1)
        self.offset = system.whole[:, -1] * system.has_offset
        self.rest, self.held = np.zeros(n_x), np.zeros(n_u)
        if system.has_offset:  # the steady state whose outputs are nearest to zero
            shown = np.c_[sum(self.C), np.zeros((problem.n_y, n_u))]
            steady = np.c_[np.eye(n_x) - sum(self.A), -sum(self.B)]
            limits = np.c_[np.zeros((len(problem.U.b), n_x)), problem.U.F]
            found = _minimise(shown.T @ shown, steady, self.offset, limits, problem.U.b)
            self.rest, self.held = found[:n_x], found[n_x:]
        # A state's size is its limit; without one, how far a full input moves it in two horizons.
        past, moved = self.at(self.rest), np.zeros(n_x)
        for _ in range(2 * problem.horizon):
            past = self.step(past, problem.U.bounds[1])
            moved = np.maximum(moved, abs(past[0][-1] - self.rest))
        limit = np.abs(problem.X.bounds - self.rest).min(axis=0)
        self.sizes = np.where(np.isfinite(limit), limit, np.maximum(moved, 1e-9))

    def at(self, state):
        return np.tile(state, (len(self.A), 1)), np.tile(self.held, (len(self.B), 1))

    def step(self, past, u):
        states, inputs = past[0], np.vstack([past[1][1:], u])
        state = np.hstack(self.A) @ states.ravel() + np.hstack(self.B) @ inputs.ravel()
        return np.vstack([states[1:], state + self.offset]), inputs

    def ticks_to_rest(self, past, control, most):
        """The ticks until the plant stays at rest, or None; and the past by then."""
        still = 0
        for tick in range(most + STAY):
            past = self.step(past, control(past))
            off = (abs(past[0][-1] - self.rest) / self.sizes).max()
            still = still + 1 if off < NEAR else 0
            if still == STAY:
                return tick + 1 - STAY, past
            if not off < 1e6:
                break
        return None, past

    def plan(self, past):
        """The inputs of least cost. The unknowns are all states and inputs, less those at rest."""
        inner, U, N = self.inner, self.problem.U, HORIZON
        n_states, n_inputs = len(self.A) + N, len(self.B) + N

        def along(matrices, count):
            return sum(sparse.kron(sparse.eye(N, count, 1 + i), M) for i, M in enumerate(matrices))

        def newest(M, lagged):
            return along([*[0 * M] * (len(lagged) - 1), M], len(lagged) + N)

        eye_x, eye_u = np.eye(len(self.rest)), np.eye(len(self.held))
        x, y, u = newest(eye_x, self.A), along(self.C, n_states), newest(eye_u, self.B)
        change = u - sparse.kron(sparse.eye(N, n_inputs, len(self.B) - 1), eye_u)
        before = sum(sparse.kron(sparse.eye(N, n_states, i), M) for i, M in enumerate(self.A))

        def each(M):
            return sparse.kron(sparse.eye(N), M)

        P = sparse.block_diag(
            [
                x.T @ each(inner.Q) @ x + y.T @ each(inner.output_cost) @ y,
                u.T @ each(inner.R) @ u + change.T @ each(inner.rate_cost) @ change,
            ]
        )
        given = [(past[0] - self.rest).ravel(), (past[1] - self.held).ravel()]
        start = [sparse.eye(len(g), M.shape[1]) for g, M in zip(given, (x, u), strict=True)]
        equal = sparse.vstack(
            [sparse.block_diag(start), sparse.hstack([x - before, -along(self.B, n_inputs)])]
        )
        on_inputs = sparse.vstack([each(U.F) @ u, each(inner.change_set.F) @ change])
        rows = sparse.hstack([sparse.csc_matrix((on_inputs.shape[0], x.shape[1])), on_inputs])
        bounds = np.r_[np.tile(U.b - U.F @ self.held, N), np.tile(inner.change_set.b, N)]
        found = _minimise(P, equal, np.hstack([*given, np.zeros(x.shape[0])]), rows, bounds)
        return (u @ found[x.shape[1] :]).reshape(N, -1) + self.held

    def long_mpc(self):
        """With no disturbance, a later plan is the rest of an earlier one, so it plans seldom."""
        coming = []

        def control(past):
            if not coming:
                coming.extend(np.nan_to_num(self.plan(past)[:APPLIED]))
            lower, upper = self.inner.change_set.bounds + past[1][-1]
            return coming.pop(0).clip(lower, upper).clip(*self.problem.U.bounds)

        return control


class Outcome(NamedTuple):
    """Ticks to rest under the long MPC and under the controller, and the latter's statuses."""

    needed: int
    taken: int | None
    statuses: list[str]


def trials(problem, seed, count, **options):
    """From a random state and then a kick, by turns, each of up to three times the limits.

    Those that the long MPC does not settle are left out. This asks whether the controller settles,
    not how soon, so it gets five times as long.
    """
    plant, controller = NominalPlant(problem), Controller(problem, **options)
    random, past, statuses = np.random.default_rng(seed), None, []

    def control(past):
        step = controller.step(np.hstack(plant.C) @ past[0].ravel())
        statuses.append(step.status)
        return step.u

    for trial in range(count):
        push = random.uniform(-1, 1, problem.n_x) * plant.sizes * random.uniform(0.5, 3)
        if past is None or trial % 2 == 0:
            past = plant.at(plant.rest + push)
            controller.reset(past[0][:-1], past[1][1:])
        else:
            past = np.vstack([past[0][:-1], past[0][-1] + push]), past[1]
        needed = plant.ticks_to_rest(past, plant.long_mpc(), APPLIED * ROUNDS)[0]
        if needed is None:
            past = None
            continue
        statuses = []
        taken, past = plant.ticks_to_rest(past, control, 5 * needed + 100)
        past = None if taken is None else past
        yield Outcome(needed, taken, statuses)


def rate_limited(seed):
    """A chain of integrators, or a random plant near the edge of stability, with a slow input."""
    random = np.random.default_rng(seed)
    n_x, lag = random.integers(2, 5), int(random.integers(0, 4))
    if seed % 2:
        n_x = min(n_x, 3)
        A, B = np.eye(n_x) + 0.1 * np.eye(n_x, k=1), 0.1 * np.eye(n_x)[:, -1:]
    else:
        A = np.eye(n_x) + random.normal(0, 0.1, (n_x, n_x))
        A *= random.uniform(0.95, 1.02) / np.abs(np.linalg.eigvals(A)).max()
        B = random.normal(0, 0.1, (n_x, random.integers(1, 3)))
    limit = np.where(random.random(n_x) < 0.6, random.uniform(1, 3, n_x), np.inf)
    limit[0], most, horizon = 1, random.uniform(1, 3, B.shape[1]), lag + int(random.integers(4, 9))
    rate = most / random.uniform(4, 40)
    return Problem(
        A=A,
        B={lag: B},
        disturbance=0.002,
        state_set=Polytope.box(-limit, limit),
        input_set=Polytope.box(-most, most),
        input_rate=(-rate, rate),
        R=10 ** random.uniform(-2, 0.5),
        rate_cost=10 ** random.uniform(-1, 1),
        terminal_cost="lq",
        horizon=horizon,
        lookahead=horizon + random.choice([0, 10, 30]),
    )
