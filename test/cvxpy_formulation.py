"""The robust problem of docs/method.md, written out in CVXPY from a problem's own fields.

It is for the diagonal filter and a fixed delay. It shares one thing with the package: the price of
a soft limit, which rests on typical sizes.
"""

import cvxpy as cp
import numpy as np
from random_problems import by_lag

from delay_mpc_ros.certificate.horizon import Horizon


def steady_state(p, d):
    """The one whose outputs are nearest to zero, for as many outputs as inputs."""
    A, B, C = (sum(lagged.values()) for lagged in (p.A, p.B, p.C))
    system = np.block([[np.eye(p.n_x) - A, -B], [C, np.zeros((p.n_y, p.n_u))]])
    s = np.linalg.solve(system, np.r_[sum(p.E.values()) @ d + p.offset, np.zeros(p.n_y)])
    return s[: p.n_x], s[p.n_x :]


def optimum(p, states, inputs, signals, goal):
    """The cost and the first input, or None. `signals` run from the longest lag to the look-ahead.

    `goal` is the steady (x, u) that every step is measured from.
    """
    T, L, n_d = p.horizon, p.lookahead, len(signals) - p.lookahead
    z = [*states, *(cp.Variable(p.n_x) for _ in range(L))]
    v = [*inputs, *(cp.Variable(p.n_u) for _ in range(L))]
    q = [cp.Variable(p.n_x) for _ in range(T)]
    rows = []

    def upto(t, of_states, of_inputs):
        return of_states[: p.n_a + t + 1], of_inputs[: p.n_b + t + 1]

    def step(t, A, B, of_states, of_inputs):
        x, u = upto(t, of_states, of_inputs)
        return by_lag(A, x) + by_lag(B, u)

    for t in range(L):
        feed = by_lag(p.E, signals[: n_d + t + 1]) + p.offset
        rows.append(z[p.n_a + t + 1] == step(t, p.A, p.B, z, v) + feed)
    responses = []
    for s in range(T):
        X = [np.zeros((p.n_x, p.n_x))] * (p.n_a + s + 1) + [cp.diag(q[s])]
        U = [np.zeros((p.n_u, p.n_x))] * (p.n_b + s + 1)
        for t in range(s + 1, T):
            U.append(cp.Variable((p.n_u, p.n_x)))
            X.append(step(t, p.A, p.B, X, U))
        responses.append((X, U))

    def tube(t, of):
        terms = (of(X, U) for X, U in responses[:t])
        return sum(cp.sum(cp.abs(term), axis=1) for term in terms)

    def gain(vertex):
        both = (p.E[lag] + (vertex.dE[lag] if vertex else 0) for lag in p.E)
        return sum(np.abs(matrix) @ p.signal_error for matrix in both)

    floor = p.disturbance + np.max([gain(vertex) for vertex in p.vertices or [None]], axis=0)
    for t in range(T):
        rows.append(q[t] >= floor)
        for e in p.vertices:
            error = step(t, e.dA, e.dB, z, v) + by_lag(e.dE, signals[: n_d + t + 1]) + e.d_offset
            spread = tube(t, lambda X, U, t=t, e=e: step(t, e.dA, e.dB, X, U))
            rows.append(cp.abs(error) + spread + floor <= q[t])

    def limited(t):
        """Each limit of step t: its facets as a function of the trajectory, and their bounds."""
        Y, lower, upper = p.output_set, *(p.dt * side for side in p.input_rate)
        eye = np.vstack([np.eye(p.n_u), -np.eye(p.n_u)])
        k = p.n_b + t
        return {
            "state": (lambda x, u: p.X.F @ x[p.n_a + t], p.X.b),
            "output": (lambda x, u: Y.F @ by_lag(p.C, x[: p.n_a + t + 1]), Y.b),
            "input": (lambda x, u: p.U.F @ u[k], p.U.b),
            "rate": (lambda x, u: eye @ (u[k] - u[k - 1]), np.r_[upper, -lower]),
        }

    for t in range(T):
        for of, bound in limited(t).values():
            rows.append(cp.Constant(0) + of(z, v) + tube(t, of) <= bound)
    for t in range(T + 1 - p.terminal_set_steps, T + 1) if p.terminal_set else ():
        of = lambda x, u, t=t: p.terminal_set.F @ x[p.n_a + t]  # noqa: E731
        rows.append(cp.Constant(0) + of(z, v) + tube(t, of) <= p.terminal_set.b)
    for t in range(T, L):
        rows += [of(z, v) <= bound for of, bound in (limited(t)["input"], limited(t)["rate"])]

    cost, spans, horizon = 0, min(4, L - T + 1), Horizon(p)
    limits = horizon.limits
    for kind, facets in (("state", p.X.F), ("output", p.output_set.F)) if L > T else ():
        own = np.flatnonzero((limits.kind == kind) & (limits.step == T))
        own = own[own >= limits.n_certified]
        unit = facets / np.linalg.norm(facets, axis=1)[:, None]
        shared = np.abs(unit @ np.array([limits.facet[i] for i in own]).T).argmax(axis=1)
        excess = cp.Variable((spans, len(own)))
        sizes = limits.scale[own][shared] * np.linalg.norm(facets, axis=1)
        for t in range(T, L + 1):
            of, bound = limited(t)[kind]
            bound = bound - np.minimum(0.01 * sizes, np.abs(bound))
            span = (t - T) * spans // (L - T + 1)
            rows.append(of(z, v) <= bound + cp.multiply(sizes, excess[span, shared]))
        cost += 1000 * horizon.cost.dearest * (L - T + 1) / spans * cp.sum_squares(excess)

    x_s, u_s = goal
    for t in range(L + 1):
        last = t > L - max(p.n_a, 1)
        cost += cp.quad_form(z[p.n_a + t] - x_s + cp.Constant(0), p.terminal_cost if last else p.Q)
        y = by_lag(p.C, z[: p.n_a + t + 1]) - sum(p.C.values()) @ x_s
        cost += cp.quad_form(y + cp.Constant(0), p.output_cost)
    for k in range(p.n_b, p.n_b + L):
        cost += cp.quad_form(v[k] - u_s, p.R) + cp.quad_form(v[k] - v[k - 1], p.rate_cost)
    problem = cp.Problem(cp.Minimize(cost), rows)
    problem.solve(solver="CLARABEL")
    return (problem.value, v[p.n_b].value) if problem.status == "optimal" else None
