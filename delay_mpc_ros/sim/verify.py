"""Many closed loops from the problem's start, on all cores."""

import multiprocessing
import signal
from collections.abc import Iterator
from typing import Any, NamedTuple

from delay_mpc_ros.problem.possible_models import models_of
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.sim.adversary import corner_size
from delay_mpc_ros.sim.loop import Task, closed_loop
from delay_mpc_ros.sim.summary import Summary
from delay_mpc_ros.sim.too_late import TooLate
from delay_mpc_ros.sim.tracking_task import TrackingTask

KINDS = ("uniform", "vertices", "constant", "adversary")


class Trial(NamedTuple):
    kind: str
    seed: int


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
    unfinished: bool  # the vehicle did not arrive
    outside_speeds: int
    safe_for_ever: int
    passed: int  # proposals that a guard sent unchanged
    too_late: bool  # it was still certified when no input could keep the limits
    notice_kind: str | None = None  # of the last tick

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


def run_trial(task: Task, controller: Any, trial: Trial) -> Finding:
    task = task.varied(trial.seed)
    plant, summary = task.plant(*trial), Summary(task.problem, task.score())
    late, breaches = TooLate(task.problem), 0
    for moment in closed_loop(task, controller, plant):
        summary.add_step(moment.truth, moment.step, moment.told.proposed)
        if summary.state_violations > breaches:
            breaches = summary.state_violations
            late.on_breach()
        if isinstance(task, TrackingTask):  # a vehicle can also slow down, which no LP here sees
            late.add(moment)
    summary.add_truth(task.truth(plant))
    if summary.state_violations > breaches:
        late.on_breach()
    arrived = summary.score.figures(summary.progress).get("done", True)  # if there is an end
    return Finding(
        trial,
        summary.ticks,
        summary.ticks - summary.certified,
        summary.state_violations,
        summary.input_violations,
        summary.false_certificates,
        summary.worst_excess,
        summary.score.cost,
        summary.model_violations,
        summary.estimate_violations,
        summary.filling,
        not arrived and summary.ticks != task.steps,
        summary.progress.outside_speeds,
        summary.for_ever,
        summary.passed,
        late.found,
        summary.progress.notice_kind,
    )


def verify(
    task: Task, controller: Any, options: dict[str, Any], chosen: list[Trial], jobs: int
) -> Iterator[Finding]:
    """A finding per trial, in order.

    `options` made the `controller`, and make one in each process.
    """
    if min(jobs, len(chosen)) == 1:
        yield from (run_trial(task, controller, trial) for trial in chosen)
        return
    context = multiprocessing.get_context("spawn")
    with context.Pool(min(jobs, len(chosen)), _Worker.start, (task, options)) as pool:
        yield from pool.imap(_Worker.run, chosen)


class _Worker:
    task: Task
    controller: Any

    @classmethod
    def start(cls, task: Task, options: dict[str, Any]) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # the parent ends the pool
        cls.task, cls.controller = task, task.controller(**options)

    @classmethod
    def run(cls, trial: Trial) -> Finding:
        return run_trial(cls.task, cls.controller, trial)
