"""A controller and a plant in closed loop, without ROS."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.choices import STEPS
from delay_mpc_ros.control.controller import Controller
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.path.follower import PathFollower, driver_of
from delay_mpc_ros.problem.preview import checked_reference
from delay_mpc_ros.problem.problem import Problem, require_problem, system_of
from delay_mpc_ros.problem.values import LARGEST_NUMBER
from delay_mpc_ros.sim.course import checked_course, default_course, errors_from
from delay_mpc_ros.sim.drive import drive
from delay_mpc_ros.sim.motion import line_modes
from delay_mpc_ros.sim.plant import Plant
from delay_mpc_ros.sim.schedule import coming, schedule
from delay_mpc_ros.sim.vehicle import Vehicle


@dataclass(frozen=True, eq=False)
class Run:
    """`states` and `outputs` are true, and `measurements` are the outputs with their noise.

    They have one row more than `inputs` and `steps`. On a `path`, so have the true `poses` and
    `speeds`; the errors count from the path as given, and a measurement is x, y, yaw, the speed and
    the further outputs.
    """

    states: Array
    inputs: Array
    steps: tuple[Step, ...]
    outputs: Array | None = None
    measurements: Array | None = None
    path: Array | None = None
    poses: Array | None = None
    speeds: Array | None = None


def closed_loop(
    controller: Controller,
    plant: Plant,
    steps: int,
    reference: ArrayLike | None = None,
    signals: ArrayLike | None = None,
) -> Iterator[tuple[Array, Step]]:
    """Each true state with the tick that answered its measurement, until the state diverges."""
    problem = controller.problem
    wanted = None if reference is None else checked_reference(reference, problem.n_y)
    known = None if signals is None else schedule("signals", signals, len(plant._given))
    states, inputs = problem.initial_history()
    controller.reset(states[:-1], inputs)
    state = plant.state
    for k in range(steps):
        preview = None if known is None else coming(known, k)
        step = controller.step(
            plant.measure(),
            reference=None if wanted is None else coming(wanted, k),
            signals=preview if problem.signals else None,
        )
        plant._watch(step)
        following = plant.step(step.u, None if preview is None else preview[0])
        yield state, step
        state = following
        if not np.abs(state).max() <= LARGEST_NUMBER:
            return


def simulate(
    problem: Problem,
    steps: int | None = None,
    seed: int = 0,
    uncertainty: str = "uniform",
    controller: Controller | PathFollower | None = None,
    reference: ArrayLike | None = None,
    signals: ArrayLike | None = None,
    path: ArrayLike | None = None,
) -> Run:
    """Run from the problem's `initial`, by default for 150 steps.

    A `controller` is reset first, and may have another model. `reference` and `signals` are one
    row, or a row per tick of which the last holds; the controller sees the coming rows.

    A problem with a `path` section drives a nonlinear vehicle along the points of `path`, or along
    a course that suits it; by default to the end. Given a `Controller`, a reference or signals, its
    linear model is run like any other.
    """
    require_problem(problem)
    if steps is not None and (not isinstance(steps, int | np.integer) or steps < 1):
        raise InputError(f"steps: expected a whole number, 1 or more; got {steps!r:.60}")
    linear = isinstance(controller, Controller) or reference is not None or signals is not None
    if path is not None or isinstance(controller, PathFollower) or (problem.path and not linear):
        if linear or isinstance(controller, Controller):
            raise InputError("path: it takes a PathFollower, and no reference or signals")
        course = default_course(problem) if path is None else checked_course(path)
        vehicle = Vehicle(problem, seed, uncertainty, course)
        return _along(problem, controller or PathFollower(problem), vehicle, course, steps)
    plant, steps = Plant(problem, seed, uncertainty), steps or STEPS
    states, outputs, measured, ticks = [plant.state], [plant.outputs], [plant.measure()], []
    for _, tick in closed_loop(controller or Controller(problem), plant, steps, reference, signals):
        states.append(plant.state)
        outputs.append(plant.outputs)
        measured.append(plant.measure())
        ticks.append(tick)
    inputs = np.array([t.u for t in ticks])
    return Run(np.array(states), inputs, tuple(ticks), np.array(outputs), np.array(measured))


def _along(
    problem: Problem, follower: PathFollower, vehicle: Vehicle, course: Array, steps: int | None
) -> Run:
    moments, system = list(drive(driver_of(follower), vehicle, course, steps)), system_of(problem)
    rows = [*(moment[:3] for moment in moments), (vehicle.sample, vehicle.state, vehicle.measure())]
    samples, states, measured = map(np.array, zip(*rows, strict=True))
    errors = np.array([errors_from(problem, course, sample[:3]) for sample in samples])
    return Run(
        states=states + errors @ system.newest(np.array(line_modes(system, system.whole)[:2])),
        inputs=np.array([moment.step.u for moment in moments]),
        steps=tuple(moment.step for moment in moments),
        outputs=np.hstack([errors, samples[:, 4:]]),
        measurements=measured,
        path=course,
        poses=samples[:, :3],
        speeds=samples[:, 3],
    )
