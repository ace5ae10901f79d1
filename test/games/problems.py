"""The problems that the games are played on."""

from dataclasses import replace

import numpy as np
from random_problems import random_problem, rich_problem

from delay_mpc_ros import Controller, ProblemError

FILES = "first_tick", "late_correction", "loss_then_report", "two_previews"  # in faults/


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
