"""The random systems of the paper's Table 1."""

import numpy as np

from delay_mpc_ros import Polytope, Problem, Vertex

# (n_a, n_b, T): the paper's mean seconds per solve, with MOSEK on an i7-6700K.
PAPER_SECONDS = {
    (8, 4, 13): 0.2052,
    (16, 8, 21): 0.3404,
    (24, 12, 29): 0.9372,
    (32, 16, 37): 1.7020,
    (40, 20, 45): 2.8175,
    (0, 0, 13): 0.1332,
    (0, 0, 21): 0.2078,
    (0, 0, 29): 0.3476,
    (0, 0, 37): 0.4870,
    (0, 0, 45): 0.8468,
}


def table_system(size: tuple[int, int, int], draw: int) -> Problem:
    """One draw, at 50 Hz."""
    n_a, n_b, horizon = size
    random = np.random.default_rng([*size, draw])
    error = np.zeros((n_a + 1, 2, 2))
    error[:, 0, 0] = 0.1
    box = Polytope.box([-30, -30], [30, 30])
    return Problem(
        A=random.normal(0, 0.3, (n_a + 1, 2, 2)),
        B=random.normal(0, 0.3, (n_b + 1, 2, 1)),
        vertices=[Vertex(dA=error), Vertex(dA=-error)],
        state_set=box,
        terminal_set=box,
        input_set=Polytope.box([-5], [5]),
        horizon=horizon,
        dt=0.02,
        initial_state=[2.5, -2.5],
        name=f"table_{n_a}_{n_b}_{horizon}_{draw}",
    )
