"""The fields of `ControllerStatus`, `Estimate` and `Prediction`, for the node and for bags."""

from typing import Any

import numpy as np

from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.stream.ticker import Tick

_NONE = np.zeros(0)


def status_fields(tick: Tick, latency: float, deadline: float) -> dict[str, Any]:
    """`deadline` is zero where there is none."""
    step = tick.step
    return {
        "tick": tick.slot,
        "x": _NONE if tick.x is None else tick.x,
        "u": tick.u,
        "status": step.status if step else "safe_input",
        "rung": step.rung if step else "none",
        "certified": bool(step and step.certified),
        "safe_steps": float(step.safe_steps if step else 0),
        "has_plan": bool(step and step.cost is not None),
        "cost": (step and step.cost) or 0.0,
        "slack": (step and step.slack) or 0.0,
        "solve_time": step.solve_time if step else 0.0,
        "latency": latency,
        "deadline": deadline,
        "deadline_missed": 0 < deadline < latency,
        "deadline_limited": bool(step and step.deadline_limited),
        "history_complete": bool(step and step.history_complete),
        "model_violated": bool(step and step.model_violated),
        "target": _NONE if step is None or step.target is None else step.target,
        "target_adjusted": bool(step and step.target_adjusted),
    }


def estimate_fields(tick: Tick, problem: Problem) -> dict[str, Any] | None:
    """None for a tick that only sends the safe input."""
    step = tick.step
    if step is None or step.estimate is None:
        return None
    return {
        "tick": tick.slot,
        "state_names": list(problem.states),
        "state": step.estimate,
        "error": step.estimate_error,
    }


def prediction_fields(tick: Tick, problem: Problem) -> dict[str, Any] | None:
    """What is left of the plan that the tick follows; None without one."""
    step = tick.step
    if step is None or step._tube is None or step.plan_age >= problem.horizon:
        return None
    tube = step._tube
    horizon = tube.policy.horizon
    states, inputs = horizon.z[step.plan_age :].ravel(), horizon.v[step.plan_age :].ravel()
    lower, upper = tube.bounds()
    return {
        "tick": tick.slot,
        "dt": problem.dt,
        "certified": step.certified,
        "state_names": list(problem.states),
        "input_names": list(problem.inputs),
        "states": tube.y[states],
        "state_lower": lower[states],
        "state_upper": upper[states],
        "inputs": tube.y[inputs],
        "input_lower": lower[inputs],
        "input_upper": upper[inputs],
    }
