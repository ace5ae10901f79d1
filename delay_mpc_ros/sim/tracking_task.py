"""The task of a linear plant: follow a reference, or go to the origin."""

from dataclasses import dataclass, replace

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.controller import Controller
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.problem.values import LARGEST_NUMBER
from delay_mpc_ros.sim.adversary import Adversary, ConstantPlant
from delay_mpc_ros.sim.loop import Told
from delay_mpc_ros.sim.plant import Plant
from delay_mpc_ros.sim.random_signals import random_signals
from delay_mpc_ros.sim.reckless_driver import reckless_proposals
from delay_mpc_ros.sim.summary import Truth
from delay_mpc_ros.sim.sweep import Given
from delay_mpc_ros.sim.timetable import coming
from delay_mpc_ros.sim.tracking_score import TrackingScore


@dataclass(frozen=True, eq=False)
class TrackingTask:
    """`reference` is one row, or like `signals` a row per tick of which the last holds.

    With `proposals`, which are rows too, the controller guards them.
    """

    problem: Problem
    steps: int
    reference: Array | None = None
    signals: Array | None = None
    proposals: Array | None = None
    parameters: Given = None

    failure = "the state diverged, so the run ends"

    @property
    def most_ticks(self) -> int:
        return self.steps

    def varied(self, seed: int) -> "TrackingTask":
        task = self if self.proposals is None else self.driven(seed)
        if self.signals is not None or not self.problem.signals:
            return task
        return replace(task, signals=random_signals(self.problem, self.reference, self.steps, seed))

    def driven(self, seed: int) -> "TrackingTask":
        """As the guard of a reckless driver."""
        return replace(self, proposals=reckless_proposals(self.problem, self.steps, seed))

    def controller(self, deadline: float | None = None, *, solver: str, exact: bool) -> Controller:
        return Controller(self.problem, deadline, solver=solver, exact=exact)

    def plant(self, kind: str, seed: int) -> Plant:
        if kind == "constant":
            return ConstantPlant(self.problem, seed, self.parameters)
        if kind == "adversary":
            return Adversary(self.problem, seed, self.parameters)
        return Plant(self.problem, seed, kind, self.parameters)

    def score(self) -> TrackingScore:
        return TrackingScore(self.problem, self.reference, self.signals)

    def truth(self, plant: Plant) -> Truth:
        return Truth(plant.state, plant.outputs)

    def told(self, tick: int) -> Told:
        """Signals that were not given are told as zero: a node certifies nothing without them."""
        reference, signals = self.reference, self.signals
        if signals is None and self.problem.signals:
            signals = np.zeros((1, len(self.problem.signals)))
        return Told(
            reference=None if reference is None else coming(np.atleast_2d(reference), tick),
            signals=None if signals is None else coming(signals, tick),
            proposed=None if self.proposals is None else coming(self.proposals, tick)[0],
        )

    def reset(self, controller: Controller) -> None:
        states, inputs = controller.problem.initial_history()
        controller.reset(states[:-1], inputs)

    def costmap(self, controller: object) -> None:
        return None

    def answer(self, controller: Controller, measured: Array, told: Told) -> Step:
        """The controller may have another model, with no signals. After a reset they are zero."""
        signals = told.signals if controller.problem.signals and self.signals is not None else None
        return controller.step(
            measured,
            reference=told.reference,
            signals=signals,
            proposed=told.proposed,
            parameters=told.parameters_for(controller.problem),
        )

    def apply(self, plant: Plant, step: Step, told: Told) -> None:
        plant.step(step.u, None if told.signals is None else told.signals[0])

    def is_standing(self, plant: Plant, step: Step) -> bool:
        return False

    def has_diverged(self, plant: Plant) -> bool:
        return not np.abs(plant.state).max() <= LARGEST_NUMBER
