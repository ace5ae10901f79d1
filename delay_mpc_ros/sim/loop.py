"""The closed loop without ROS, for a linear plant or a vehicle."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.problem.problem import Problem, family_of
from delay_mpc_ros.sim.costmap import Costmap
from delay_mpc_ros.sim.summary import Score, Truth

PATIENCE = 10.0  # seconds of standing still, after which a run without `steps` is given up


class Told(NamedTuple):
    """What the controller is told on a tick, beside its measurement.

    `reference` and `signals` are rows from this tick on. A `course` holds until the next one.
    With a `proposed` input, the controller is a guard. `parameters` are the plant's measured ones.
    """

    reference: Array | None = None
    signals: Array | None = None
    course: Waypoints | None = None
    proposed: Array | None = None
    parameters: dict[str, float] | None = None

    def parameters_for(self, problem: Problem) -> dict[str, float] | None:
        """Those that a controller of this problem measures. It may have another model."""
        own = family_of(problem).model.parameters.measured
        return {name: v for name, v in (self.parameters or {}).items() if name in own} or None


class Moment(NamedTuple):
    """One tick: how the plant stood, all that the controller knew, and its answer."""

    truth: Truth
    measured: Array
    told: Told
    step: Step


class Task(Protocol):
    """What a run is to do: `TrackingTask` or `PathTask`. All that differs between them is here.

    A task is handed only its own kind of controller and of plant. It keeps nothing of a run.
    """

    @property
    def problem(self) -> Problem: ...

    @property
    def steps(self) -> int | None:
        """None to go on until the controller is done."""

    @property
    def most_ticks(self) -> int: ...

    @property
    def failure(self) -> str:
        """Why a run would end early."""

    def varied(self, seed: int) -> "Task":
        """With random signals or a random course where none were given, and another driver."""

    def controller(self, deadline: float | None = None, *, solver: str, exact: bool) -> Any: ...

    def plant(self, kind: str, seed: int) -> Any:
        """`kind` is an uncertainty, `constant` or `adversary`."""

    def score(self) -> Score: ...

    def truth(self, plant: Any) -> Truth: ...

    def told(self, tick: int) -> Told: ...

    def reset(self, controller: Any) -> None:
        """To the problem's `initial`."""

    def costmap(self, controller: Any) -> Costmap | None:
        """What shows it the obstacles of one run."""

    def answer(self, controller: Any, measured: Array, told: Told) -> Step: ...

    def apply(self, plant: Any, step: Step, told: Told) -> None: ...

    def is_standing(self, plant: Any, step: Step) -> bool: ...

    def has_diverged(self, plant: Any) -> bool: ...


def closed_loop(task: Task, controller: Any, plant: Any) -> Iterator[Moment]:
    """Each tick, once the plant has taken its command. It ends early if the plant diverges."""
    task.reset(controller)
    standing, costmap = 0, task.costmap(controller)
    for tick in range(task.most_ticks):
        truth, measured, told = task.truth(plant), plant.measure(), task.told(tick)
        told = told._replace(parameters=plant.parameters or None)
        if costmap is not None:
            costmap.before_command(tick, measured)
        step = task.answer(controller, measured, told)
        if costmap is not None:
            costmap.after_command(tick, measured)
        plant._read_plan(step)
        task.apply(plant, step, told)
        yield Moment(truth, measured, told, step)
        standing = standing + 1 if task.is_standing(plant, step) else 0
        if task.steps is None and (step._done or standing * task.problem.dt > PATIENCE):
            return
        if task.has_diverged(plant):
            return
