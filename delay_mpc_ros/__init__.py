"""Robust model predictive control of systems with delays, with a proof for every command.

The names below are the public interface. They load on first use, so that a node can set up its
signal handling before NumPy starts any thread.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from delay_mpc_ros.bags.replay import replay
    from delay_mpc_ros.bags.result import ReplayResult
    from delay_mpc_ros.control.controller import Controller
    from delay_mpc_ros.control.solve import solve
    from delay_mpc_ros.control.step import Step
    from delay_mpc_ros.errors import DelayMpcError, InputError, ProblemError, SolverError
    from delay_mpc_ros.path.follower import PathFollower
    from delay_mpc_ros.path.step import PathStep
    from delay_mpc_ros.planning.plan import Plan
    from delay_mpc_ros.problem.continuous import from_continuous, from_control
    from delay_mpc_ros.problem.file.load import load_problem
    from delay_mpc_ros.problem.path import PathSettings
    from delay_mpc_ros.problem.polytope import Polytope
    from delay_mpc_ros.problem.problem import Problem
    from delay_mpc_ros.problem.system import Vertex
    from delay_mpc_ros.sim.plant import Plant
    from delay_mpc_ros.sim.simulate import Run, simulate

__all__ = [
    "Controller",
    "DelayMpcError",
    "InputError",
    "PathFollower",
    "PathSettings",
    "PathStep",
    "Plan",
    "Plant",
    "Polytope",
    "Problem",
    "ProblemError",
    "ReplayResult",
    "Run",
    "SolverError",
    "Step",
    "Vertex",
    "from_continuous",
    "from_control",
    "load_problem",
    "replay",
    "simulate",
    "solve",
]

_HOMES = {
    "control.controller": ("Controller",),
    "control.step": ("Step",),
    "errors": ("DelayMpcError", "InputError", "ProblemError", "SolverError"),
    "problem.continuous": ("from_continuous", "from_control"),
    "problem.file.load": ("load_problem",),
    "path.follower": ("PathFollower",),
    "path.step": ("PathStep",),
    "problem.path": ("PathSettings",),
    "problem.polytope": ("Polytope",),
    "problem.problem": ("Problem",),
    "problem.system": ("Vertex",),
    "bags.replay": ("replay",),
    "bags.result": ("ReplayResult",),
    "sim.simulate": ("Run", "simulate"),
    "sim.plant": ("Plant",),
    "planning.plan": ("Plan",),
    "control.solve": ("solve",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
