"""The problems that the games are played on."""

from dataclasses import replace

import numpy as np
from random_problems import random_problem, rich_problem

from delay_mpc_ros import Controller, Polytope, Problem, ProblemError

FILES = "first_tick", "late_correction", "loss_then_report", "two_previews"  # in faults/


def measured(low, high, rate):
    return {"min": low, "max": high, "measured": True, "rate": rate}


_CART = Problem(
    parameters={"gain": measured(0.3, 3, 0.03), "drag": (0.75, 0.8)},
    A=[[1, 0.2], [0, "drag"]],
    B={1: [0, "0.2 * gain"]},
    C=[[1, 0]],
    noise=0.004,
    disturbance=[0.001, 0.003],
    state_set=Polytope.box([-1, -2], [1, 2]),
    input_set=Polytope.box([-1], [1]),
    horizon=5,
    window=4,
    terminal_cost="lq",
)
_HOIST = Problem(
    parameters={"load": measured(0, 1, 0.02), "pull": measured(0.5, 2, 0.04)},
    A=[[0.95]],
    B={1: ["0.15 * pull"]},
    offset=["-0.05 * load"],
    disturbance=0.002,
    state_set=Polytope.box([-1], [1]),
    input_set=Polytope.box([-1], [1.5]),
    horizon=4,
)
_TANKS = Problem(
    parameters={"leak": (0.955, 0.965)},
    A=[[0.8, 0.1], [0, "leak"]],
    B={1: [0.05, 0.04]},
    C=[[1, 0]],
    noise=0.02,
    disturbance=0.002,
    state_set=Polytope.box([-0.5, -1], [0.5, 1]),
    input_set=Polytope.box([-0.8], [0.8]),
    horizon=4,
    prior=True,
)
# With measured parameters, or with a prior.
SCHEDULED = {
    "cart": _CART,
    "cart with a backup": replace(_CART, terminal_set="invariant"),
    "cart with a prior": replace(_CART, prior=True),
    "hoist": _HOIST,
    "hoist with a backup": replace(_HOIST, terminal_set="invariant"),
    "pipe": replace(
        _HOIST,
        parameters={"flow": measured(0.3, 1.5, 0.02)},
        time="continuous",
        A=[["-0.05 * flow"]],
        B={"1 / flow": ["0.1 * flow"]},
        offset=None,
        noise=0.005,
        horizon=7,
    ),
    "tanks": _TANKS,
}


def random_controller(seed, for_ever=False):
    """For exact states or an estimator; bare, or with signals, an offset, outputs and rates.

    None where the outputs of the drawn problem cannot show its state, or where it has no backup.
    """
    random = np.random.default_rng([seed, 3])
    problem = (rich_problem if random.random() < 0.6 else random_problem)(seed)
    if problem.outputs and random.random() < 0.3:
        problem = replace(problem, outputs=None, C=None, output_set=None, output_cost=None)
    changes = {"disturbance": problem.disturbance / 4}
    if problem.input_rate is not None:
        changes["input_rate"] = (-0.8, 0.8)
    if problem.outputs or random.random() < 0.6:
        noise = random.choice([0.005, 0.03, 0.1], problem.n_y)
        changes |= {"noise": noise, "window": int(random.integers(3, 7))}
    if random.random() < 0.3:
        changes["vertices"] = []
    if for_ever:
        changes["terminal_set"] = "invariant"
    try:
        return Controller(replace(problem, **changes), offset_gain=random.choice([0, 0.1]))
    except ProblemError as error:
        assert "show" in error.cause or (for_ever and error.key == "constraints.terminal")
        return None
