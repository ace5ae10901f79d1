"""Seeded random problems of the whole class, and an independent simulation of them."""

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
