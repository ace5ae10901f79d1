"""Hold what a controller node claimed against what the plant really did."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchmarks import tools
from delay_mpc_ros import Problem
from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.problem import system_of


@dataclass
class Truth:
    """By tick. `disturbed` holds the ticks whose step left the model."""

    states: dict[int, Array] = field(default_factory=dict)
    inputs: dict[int, Array] = field(default_factory=dict)
    disturbed: set[int] = field(default_factory=set)


def audit(
    problem: Problem, truth: Truth, statuses: dict[int, Any], predictions: dict[int, Any]
) -> dict[str, Any]:
    """A certificate is false if a state left X while its assumptions held. Its history is wrong
    if its nominal trajectory does not follow from the plant's true past."""
    false = wrong = compared = 0
    for k, status in statuses.items():
        for j in range(k, k + int(min(status.safe_steps, 1000))):
            obeyed = j in statuses and np.array_equal(truth.inputs.get(j), statuses[j].u)
            if not obeyed or j in truth.disturbed or j + 1 not in truth.states:
                break
            false += not problem.X.contains(truth.states[j + 1])
        if status.certified and status.has_plan and k in predictions:
            follows = _follows(problem, truth, k, predictions[k])
            compared += follows is not None
            wrong += follows is False
    return {
        "statuses": dict(Counter(status.status for status in statuses.values()).most_common()),
        "certified %": 100 * np.mean([status.certified for status in statuses.values()]),
        "latency ms": tools.milliseconds([status.latency for status in statuses.values()]),
        "late": sum(status.deadline_missed for status in statuses.values()),
        "states outside X": sum(not problem.X.contains(x) for x in truth.states.values()),
        "false certificates": false,
        "certified on a wrong history": f"{wrong} of {compared}",
    }


def _follows(problem: Problem, truth: Truth, k: int, prediction: Any) -> bool | None:
    states = [truth.states.get(j) for j in range(k - problem.n_a, k + 1)]
    inputs = [truth.inputs.get(j) for j in range(k - problem.n_b, k)]
    if any(sample is None for sample in states + inputs):
        return None
    system = system_of(problem)
    history = system.history(states, inputs)
    planned = np.reshape(prediction.states, (-1, problem.n_x))
    for u, z in zip(np.reshape(prediction.inputs, (-1, problem.n_u)), planned[1:], strict=True):
        window = np.concatenate([history, u])
        history = system.advance(window, system.nominal @ window)
        if not np.allclose(system.newest(history), z, rtol=0, atol=1e-8):
            return False
    return True
