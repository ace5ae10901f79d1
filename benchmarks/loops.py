"""Closed loops that advance a tick at a time, so that several controllers can take turns."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.nominal import Peer
from benchmarks.tools import timed
from delay_mpc_ros import Controller, PathFollower, Problem
from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.path.follower import driver_of
from delay_mpc_ros.path.frame import Frame, Place
from delay_mpc_ros.path.speed import Preview
from delay_mpc_ros.problem.problem import sampled
from delay_mpc_ros.sim.centreline import Centreline
from delay_mpc_ros.sim.cost import Cost
from delay_mpc_ros.sim.course import checked_course, default_course, path_settings
from delay_mpc_ros.sim.motion import line_modes
from delay_mpc_ros.sim.path_task import PathTask
from delay_mpc_ros.sim.random_signals import random_signals
from delay_mpc_ros.sim.tracking_task import TrackingTask
from delay_mpc_ros.sim.verify import Trial

REFERENCES = {"heater": [48.0], "column": [0.8, 0.5]}  # the others go to the origin
TICKS = 200  # of a run without a path


class Tick(NamedTuple):
    """`excess` is how far the next state lies outside its limits. A peer has no `step`."""

    seconds: float
    cost: float
    excess: float
    step: Step | None


def outside(problem: Problem, x: Array, y: Array) -> float:
    sets = (problem.X, x), (sampled(problem).output_set, y)
    return max([0.0, *(float(limits.excess(at).max()) for limits, at in sets if len(limits.b))])


def on_plant(
    controller: Controller | Peer, trial: Trial, references: Array | None = None
) -> Iterator[Tick]:
    """`references` has a row for each tick of the run, and none is told before its tick."""
    problem = controller.problem
    plant, (states, inputs) = TrackingTask(problem, TICKS).plant(*trial), problem.initial_history()
    if references is None and problem.name in REFERENCES:
        references = np.tile(REFERENCES[problem.name], (TICKS, 1))
    ticks = TICKS if references is None else len(references)
    ahead = max(problem.lookahead or 0, problem.horizon) + 1
    known = random_signals(problem, None, ticks + ahead, trial.seed) if problem.signals else None
    cost, last = Cost(problem, references, known), inputs[-1] if len(inputs) else 0.0
    if isinstance(controller, Peer):
        controller.reset()
    else:
        controller.reset(states[:-1], inputs)
    for k in range(ticks):
        wanted = None if references is None else references[k : k + 1]
        y, signals = plant.measure(), None if known is None else known[k : k + ahead]
        step, seconds = timed(controller.step, y, reference=wanted, signals=signals)
        u, step = (step.u, step) if isinstance(step, Step) else (step, None)
        paid, last = cost(k, plant.state, plant.outputs, u, u - last), u
        plant.step(u, None if signals is None else signals[0])
        yield Tick(seconds, paid, outside(problem, plant.state, plant.outputs), step)


class Projection:
    """The follower's own way from a pose to errors and a preview, for a peer to use."""

    def __init__(self, follower: PathFollower, course: Array):
        driver, problem = driver_of(follower), follower.problem
        self._dt, self._legs = problem.dt, driver.prepare(course)
        self._route = self._legs.rows[0][0]
        self._frame = Frame(self._route, problem.dt)
        self._preview = Preview(driver.vehicle, problem.dt, driver.core.chain.form.horizon.L)
        self._place: Place | None = None

    def __call__(self, sample: Array) -> tuple[Array, Array]:
        frame, route, last = self._frame, self._route, self._place
        if last is None:
            place = frame.near(sample, self._legs.locate(sample[:3], None)[1])
        else:
            place = frame.place(sample, last.s + last.advance, last.heading)
        self._place = place
        speeds = self._preview(route.s, route.speeds, place.s, place.speed, np.inf)
        outputs = np.concatenate([(place.offset, place.heading), sample[4:]])
        return outputs, frame.signals(place, speeds * self._dt)[0]


def on_course(
    follower: PathFollower, peer: Peer | None, trial: Trial, speeds: list[float]
) -> Iterator[Tick]:
    """The follower appends its speeds to `speeds`. A peer only steers, and drives at those."""
    problem, system = follower.problem, sampled(follower.problem).system
    course = default_course(problem)
    vehicle, last = PathTask(problem, None, course).plant(*trial), 0.0
    modes = system.newest(np.array(line_modes(system, system.whole)[:2]))
    line = Centreline.of(checked_course(course), path_settings(problem))
    project, judge = Projection(follower, course), Projection(follower, course)
    cost = Cost(problem, None, signal := np.zeros((1, system.n_s)))
    if peer is None:
        follower.reset()
        follower.set_path(course)
    else:
        peer.reset()

    def steer(sample: Array) -> Array:
        outputs, signals = project(sample)
        return peer.step(outputs, None, signals)

    for k in range(5000):
        if peer is None:
            sample = vehicle.measure()
            step, seconds = timed(follower.step, sample[:3], sample[3], sample[4:])
            if step.done:
                return
            u = step.u
            speeds.append(step.speed)
        else:
            step, (u, seconds) = None, timed(steer, vehicle.measure())
        y, signals = judge(vehicle.sample)
        signal[0] = signals[0]
        paid, last = cost(0, vehicle.state + y[:2] @ modes, y, u, u - last), u
        vehicle.step(u, speeds[min(k, len(speeds) - 1)])
        y = np.r_[line.foot(vehicle.sample)[:2], vehicle.sample[4:]]
        yield Tick(seconds, paid, outside(problem, vehicle.state + y[:2] @ modes, y), step)
