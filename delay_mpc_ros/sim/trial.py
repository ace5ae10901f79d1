"""One seeded closed loop, run to count the ticks that should be certified and are not."""

import math
from dataclasses import dataclass
from time import thread_time

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.problem.problem import Problem, system_of
from delay_mpc_ros.sim.loop import Task, closed_loop

_LONGEST = 2000  # ticks toward a set-point
_NEAR = 0.05  # of the way to the target, within which it is reached
_GRACE = 3  # horizons in which the first error bars may still be too wide for a certificate
_ENOUGH = 200  # missing certificates; recovery is slow, and more of them would tell nothing new
_STAY = 50  # ticks there, beyond two horizons, after which the run ends


@dataclass
class Trial:
    """`ticks` leaves out the start, before a certificate can be had, and a vehicle's last metres
    if they are slower than its range. A vehicle that stands needs no certificate.

    `reason` is that of the first tick that is `missing` its certificate, `since` seconds in.
    `reached` is when the plant came to its target, or the vehicle to its goal. A run that is `cut`
    was given up after `seconds` of the plant's.
    """

    ticks: int = 0
    missing: int = 0
    since: float | None = None
    reason: str | None = None
    reached: float | None = None
    seconds: float = 0.0
    cut: bool = False
    target: Array | None = None
    target_limit: str | None = None
    target_adjusted: bool = False

    @property
    def is_certified(self) -> bool:
        return self.ticks > 0 and not self.missing


def run_trial(task: Task, until: float = math.inf, to_first_miss: bool = False) -> Trial:
    """`until` is a time of `thread_time`."""
    p, trial = task.problem, Trial()
    controller = task.controller(solver="osqp", exact=False)
    waiting: list[tuple[float, Step]] = []  # they count if a tick that counts follows them
    start, stayed, grace = None, 0, _GRACE * p.horizon
    for tick, (truth, _, _, step) in enumerate(
        closed_loop(task, controller, task.plant("uniform", 0))
    ):
        trial.seconds = now = round(tick * p.dt, 9)
        grace -= step.history_complete
        is_due = step.history_complete and step._speed != 0 and (trial.ticks or grace < 0)
        if step.certified or is_due:
            missed = waiting + [(now, step)] * (not step.certified)
            if missed and not trial.missing:
                trial.since, trial.reason = missed[0][0], _reason(missed[0][1])
            trial.ticks, trial.missing = trial.ticks + len(waiting) + 1, trial.missing + len(missed)
            waiting = []
        elif trial.ticks and step._speed != 0:
            waiting.append((now, step))
        if step._done:
            trial.reached = now
        if step.target is not None:
            trial.target = _outputs(p, step.target)
            trial.target_limit, trial.target_adjusted = step.target_limit, step.target_adjusted
            outputs = _outputs(p, truth.state)
            start = outputs if start is None else start
            if trial.reached is None and _is_near(p, start, outputs, trial.target):
                trial.reached = now
        stayed += trial.reached is not None and trial.ticks > 0
        trial.cut = thread_time() > until or trial.missing >= _ENOUGH
        if trial.cut or stayed > 2 * p.horizon + _STAY or (to_first_miss and trial.missing):
            break
    if not trial.ticks and not trial.cut:
        trial.reason = _reason(step)
    return trial


def ticks_to_try(problem: Problem, has_reference: bool) -> int:
    return _LONGEST if has_reference else 10 * problem.horizon + 2 * _STAY


def _outputs(p: Problem, state: Array) -> Array:
    """Of a plant that rests there."""
    return np.asarray(system_of(p).C @ np.tile(state, p.n_a + 1))


def _is_near(p: Problem, start: Array, outputs: Array, target: Array) -> bool:
    """An output that has hardly to move may be off by what one horizon's disturbance does."""
    blur = p.noise + p.horizon * np.abs(_outputs(p, system_of(p).disturbance))
    way = np.abs(target - start)
    near = np.abs(outputs - target) <= np.maximum(_NEAR * way, blur)
    return bool(near[way > 0].all())


def _reason(step: Step) -> str:
    return step.reason or step.notice or "the plant left the model, or no plan had a proof"
