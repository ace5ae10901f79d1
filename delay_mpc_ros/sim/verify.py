"""Many closed loops from the problem's start, on all cores."""

import multiprocessing
import signal
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.controller import Controller
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.problem.possible_models import models_of
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.sim.adversary import (
    Adversary,
    AdversaryVehicle,
    ConstantPlant,
    ConstantVehicle,
    corner_size,
)
from delay_mpc_ros.sim.course import random_course
from delay_mpc_ros.sim.drive import drive, driver_for
from delay_mpc_ros.sim.excitation import moving_signals
from delay_mpc_ros.sim.loop import closed_loop
from delay_mpc_ros.sim.path_summary import PathSummary
from delay_mpc_ros.sim.plant import Plant
from delay_mpc_ros.sim.summary import Summary
from delay_mpc_ros.sim.vehicle import Vehicle

KINDS = ("uniform", "vertices", "constant", "adversary")


class Trial(NamedTuple):
    kind: str
    seed: int

    def plant(self, problem: Problem) -> Plant:
        if self.kind == "constant":
            return ConstantPlant(problem, self.seed)
        if self.kind == "adversary":
            return Adversary(problem, self.seed)
        return Plant(problem, self.seed, self.kind)

    def vehicle(self, problem: Problem, course: Array) -> Vehicle:
        if self.kind == "constant":
            return ConstantVehicle(problem, self.seed, course)
        if self.kind == "adversary":
            return AdversaryVehicle(problem, self.seed, course)
        return Vehicle(problem, self.seed, self.kind, course)


class Task(NamedTuple):
    steps: int
    reference: Array | None
    signals: Array | None = None

    def of(self, problem: Problem, trial: Trial) -> "Task":
        """Where no signals are given, each trial has moving ones of its own."""
        if self.signals is not None or not problem.signals:
            return self
        signals = moving_signals(problem, self.reference, self.steps, trial.seed)
        return self._replace(signals=signals)


class PathTask(NamedTuple):
    """Without `steps` a run goes to the end. Without a `course`, each trial has its own."""

    steps: int | None
    course: Array | None

    def course_of(self, problem: Problem, trial: Trial) -> Array:
        return random_course(problem, trial.seed) if self.course is None else self.course


class Finding(NamedTuple):
    """`excess` is the furthest that a state or output went beyond its limits, or negative.

    On a path, `cost` is the furthest that the vehicle was from it.
    """

    trial: Trial
    ticks: int
    uncertified: int
    state_violations: int
    input_violations: int
    false_certificates: int
    excess: float
    cost: float
    model_violations: int
    estimate_violations: int
    filling: int
    unfinished: bool = False  # the vehicle did not arrive
    outside_speeds: int = 0

    @property
    def badness(self) -> tuple[int, float, bool, int, int, float]:
        return (
            self.false_certificates + self.input_violations + self.estimate_violations,
            max(self.excess, 0.0),
            self.unfinished,
            self.model_violations,
            self.uncertified - self.outside_speeds,
            self.cost,
        )


def trials(problem: Problem, runs: int, seed: int) -> list[Trial]:
    """The kinds in turn.

    Once every constant plant has been tried, the adversary takes its turns.
    """
    constants = len(models_of(problem).extremes) * 2 ** min(corner_size(problem), 30)
    found = []
    for i in range(runs):
        turn, kind = i // len(KINDS), KINDS[i % len(KINDS)]
        if kind == "constant" and turn < constants:
            found.append(Trial(kind, turn))
        else:
            found.append(Trial("adversary" if kind == "constant" else kind, seed + i))
    return found


def controller_for(
    problem: Problem, options: dict[str, Any], task: Task | PathTask
) -> Controller | Driver:
    return (Controller if isinstance(task, Task) else driver_for)(problem, **options)


def run_trial(controller: Controller | Driver, trial: Trial, task: Task | PathTask) -> Finding:
    if isinstance(task, PathTask):
        return _drive_trial(cast(Driver, controller), trial, task)
    problem = controller.problem
    plant, task = trial.plant(problem), task.of(problem, trial)
    summary = Summary(problem, reference=task.reference, signals=task.signals)
    for x, step in closed_loop(cast(Controller, controller), plant, *task):
        summary.add_step(x, step)
    summary.add_state(plant.state)
    return _finding(trial, summary)


def _drive_trial(driver: Driver, trial: Trial, task: PathTask) -> Finding:
    course = task.course_of(driver.problem, trial)
    vehicle, summary = trial.vehicle(driver.problem, course), PathSummary(driver.problem, course)
    for sample, summary.state, _, step in drive(driver, vehicle, course, task.steps):
        summary.add_step(sample, step)
    summary.state = vehicle.state
    summary.add_state(vehicle.sample)
    return _finding(trial, summary)._replace(
        cost=summary.worst_offset,
        unfinished=not summary.done and summary.ticks != task.steps,
        outside_speeds=summary.slow,
    )


def _finding(trial: Trial, summary: Summary) -> Finding:
    return Finding(
        trial,
        summary.ticks,
        summary.ticks - summary.certified,
        summary.state_violations,
        summary.input_violations,
        summary.false_certificates,
        summary.worst_excess,
        summary.cost,
        summary.model_violations,
        summary.estimate_violations,
        summary.filling,
    )


def verify(
    controller: Controller | Driver,
    options: dict[str, Any],
    chosen: list[Trial],
    task: Task | PathTask,
    jobs: int,
) -> Iterator[Finding]:
    """A finding per trial, in order.

    `options` made the `controller`, and make one in each process.
    """
    if min(jobs, len(chosen)) == 1:
        yield from (run_trial(controller, trial, task) for trial in chosen)
        return
    context = multiprocessing.get_context("spawn")
    with context.Pool(
        min(jobs, len(chosen)), _Worker.start, (controller.problem, options, task)
    ) as pool:
        yield from pool.imap(_Worker.run, chosen)


class _Worker:
    controller: Controller | Driver
    task: Task | PathTask

    @classmethod
    def start(cls, problem: Problem, options: dict[str, Any], task: Task | PathTask) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # the parent ends the pool
        cls.controller, cls.task = controller_for(problem, options, task), task

    @classmethod
    def run(cls, trial: Trial) -> Finding:
        return run_trial(cls.controller, trial, cls.task)
