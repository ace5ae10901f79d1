"""Seeded random problems of the whole class, and an independent simulation of them."""

from dataclasses import replace

import numpy as np

from delay_mpc_ros import Polytope, Problem, Vertex


def random_problem(seed, **changes):
    random = np.random.default_rng(seed)
    n_x, n_u = random.integers(1, 4), random.integers(1, 3)
    n_a, n_b = random.integers(0, 3, size=2)
    A = random.normal(0, 0.15, (n_a + 1, n_x, n_x))
    A[0] += 0.7 * np.eye(n_x)
    B = random.normal(0, 0.5, (n_b + 1, n_x, n_u))
    if n_b and random.random() < 0.3:
        B[0] = 0
    touched = random.random((n_x, 1)) < 0.8
    vertices = [
        Vertex(random.normal(0, 0.02, A.shape) * touched, random.normal(0, 0.02, B.shape) * touched)
        for _ in range(random.integers(0, 4))
    ]
    states = Polytope.box(-random.uniform(2, 5, n_x), random.uniform(2, 5, n_x))
    inputs = Polytope.box(-random.uniform(0.3, 1.5, n_u), random.uniform(0.3, 1.5, n_u))
    if random.random() < 0.5:
        states &= Polytope(random.normal(size=(2, n_x)), [3, 3])
        inputs &= Polytope(random.normal(size=(1, n_u)), [0.7])
    terminal = Polytope.box([-1.8] * n_x, [1.8] * n_x) if random.random() < 0.5 else None
    arguments = {
        "A": A,
        "B": B,
        "vertices": vertices,
        "disturbance": random.choice([0, 0.02, 0.08], n_x),
        "state_set": states,
        "input_set": inputs,
        "terminal_set": terminal,
        "terminal_set_steps": random.integers(1, 3),
        "Q": random.uniform(0.5, 2, n_x),
        "R": 10 ** random.uniform(-1, 1, n_u),
        "terminal_cost": 3,
        "horizon": max(n_a, n_b) + random.integers(2, 5),
        "filter": random.choice(["ball", "diagonal", "full"]).item(),
    }
    return Problem(**(arguments | changes))


def random_history(problem, random):
    state = random.uniform(-2.5, 2.5, problem.n_x)
    states = state + random.normal(0, 0.1, (problem.n_a + 1, problem.n_x))
    return states, random.uniform(-0.3, 0.3, (problem.n_b, problem.n_u))


def next_state(problem, states, inputs, vertex=None, push=0.0):
    """One step from lists whose last entries are x(k) and u(k), by the definition."""
    terms = [(problem.A, states), (problem.B, inputs)]
    if vertex is not None:
        terms += [(vertex.dA, states), (vertex.dB, inputs)]
    return push + sum(
        matrix @ signal[-1 - lag] for lagged, signal in terms for lag, matrix in lagged.items()
    )


def extreme_step(problem, states, inputs, random):
    """One step at a random vertex and a random corner of the disturbance."""
    vertex = problem.vertices[random.integers(len(problem.vertices))] if problem.vertices else None
    push = random.choice([-1, 1], problem.n_x) * problem.disturbance
    return next_state(problem, states, inputs, vertex, push)


def rich_problem(seed, **changes):
    """With an offset, signals, outputs, rates and a look-ahead. Odd seeds vary the delay."""
    base, random = random_problem(seed), np.random.default_rng([seed, 1])
    n_x, n_u, n_s, n_y = base.n_x, base.n_u, random.integers(1, 3), random.integers(1, 3)
    E = random.normal(0, 0.15, (random.integers(1, 3), n_x, n_s))
    vertices = [
        Vertex(v.dA, v.dB, random.normal(0, 0.01, E.shape), random.normal(0, 0.005, n_x))
        for v in base.vertices
    ]
    horizon = base.horizon + seed % 2
    arguments = {
        "signals": [f"d{i}" for i in range(n_s)],
        "E": E,
        "offset": random.normal(0, 0.05, n_x),
        "signal_error": random.choice([0, 0.03]),
        "vertices": vertices,
        "input_delay": (0, 1) if seed % 2 else None,
        "outputs": [f"y{i}" for i in range(n_y)],
        "C": {int(random.integers(0, 2)): random.normal(0, 0.7, (n_y, n_x))},
        "output_set": Polytope.box([-3] * n_y, [2] * n_y),
        "output_cost": random.uniform(0, 2, n_y),
        "input_rate": (-random.uniform(0.15, 0.6, n_u), random.uniform(0.15, 0.6, n_u)),
        "rate_cost": random.uniform(0, 2, n_u),
        "horizon": horizon,
        "lookahead": horizon + random.choice([0, 3, 9]),
    }
    return replace(base, **(arguments | changes))


def by_lag(matrices, samples):
    """The sum of each matrix times the sample that lies its lag before the last."""
    return sum(matrix @ samples[-1 - lag] for lag, matrix in (matrices or {}).items())


def rich_step(problem, states, inputs, signals, random):
    """One step by the definition, with every uncertainty at a random extreme."""
    inputs = inputs[: len(inputs) - random.integers((problem.input_delay or (0, 0))[1] + 1)]
    push = random.choice([-1, 1], problem.n_x) * problem.disturbance + problem.offset
    x = next_state(problem, states, inputs, push=push) + by_lag(problem.E, signals)
    if problem.vertices:
        v = problem.vertices[random.integers(len(problem.vertices))]
        x = x + by_lag(v.dA, states) + by_lag(v.dB, inputs) + by_lag(v.dE, signals) + v.d_offset
    return x
