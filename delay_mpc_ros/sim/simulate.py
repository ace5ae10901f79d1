"""The public `simulate`: one closed loop, gathered into arrays."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.choices import STEPS
from delay_mpc_ros.control.controller import Controller
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.path.follower import PathFollower, driver_of
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.problem.preview import checked_reference
from delay_mpc_ros.problem.problem import Problem, require_problem, system_of
from delay_mpc_ros.sim.body import no_body
from delay_mpc_ros.sim.centreline import Centreline, Foot
from delay_mpc_ros.sim.course import checked_course, default_course, half_width, path_settings
from delay_mpc_ros.sim.loop import Task, closed_loop
from delay_mpc_ros.sim.motion import line_modes
from delay_mpc_ros.sim.path_task import PathTask
from delay_mpc_ros.sim.plant import Plant
from delay_mpc_ros.sim.sweep import Given
from delay_mpc_ros.sim.timetable import schedule
from delay_mpc_ros.sim.tracking_task import TrackingTask
from delay_mpc_ros.sim.vehicle import Vehicle
from delay_mpc_ros.tables.map_file import read_map


@dataclass(frozen=True, eq=False)
class Run:
    """`states` and `outputs` are true, and `measurements` are the outputs with their noise.

    They have one row more than `inputs` and `steps`. On a `path`, so have the true `poses` and
    `speeds`; the errors count from the path as given, and a measurement is x, y, yaw, the speed and
    the further outputs. `parameters` has the measured ones by name, with a value for each state;
    a vehicle's speed is in `speeds` alone.
    """

    states: Array
    inputs: Array
    steps: tuple[Step, ...]
    outputs: Array | None = None
    measurements: Array | None = None
    path: Array | None = None
    poses: Array | None = None
    speeds: Array | None = None
    parameters: dict[str, Array] = field(default_factory=dict)


def simulate(
    problem: Problem,
    steps: int | None = None,
    seed: int = 0,
    uncertainty: str = "uniform",
    controller: Controller | PathFollower | None = None,
    reference: ArrayLike | None = None,
    signals: ArrayLike | None = None,
    path: ArrayLike | None = None,
    parameters: Given = None,
    *,
    yaws: ArrayLike | None = None,
    speeds: ArrayLike | None = None,
    widths: ArrayLike | None = None,
    map: str | os.PathLike[str] | None = None,
) -> Run:
    """Run from the problem's `initial`, by default for 150 steps.

    A `controller` is reset first, and may have another model. `reference` and `signals` are one
    row, or a row per tick of which the last holds; the controller sees the coming rows.
    `parameters` gives measured ones by name, each a number or one per tick; the rest move as
    `Plant` moves them.

    A problem with a `path` section drives a nonlinear vehicle along the points of `path`, or along
    a course that suits it; by default to the end. `yaws`, `speeds` and `widths` are as for
    `PathFollower.set_path`. `map` is a YAML file in Nav2's format, whose occupied cells are the
    follower's obstacles during the run. Given a `Controller`, a reference or signals, its linear
    model is run like any other.
    """
    require_problem(problem)
    if steps is not None and (not isinstance(steps, int | np.integer) or steps < 1):
        raise InputError(f"steps: expected a whole number, 1 or more; got {steps!r:.60}")
    if path is None and not (yaws is None and speeds is None and widths is None):
        raise InputError("yaws, speeds, widths: they go with the points of `path`; give those too")
    linear = isinstance(controller, Controller) or reference is not None or signals is not None
    if map is not None and (linear or problem.path is None):
        raise InputError("map: it takes a path problem, and no Controller, reference or signals")
    if path is not None or isinstance(controller, PathFollower) or (problem.path and not linear):
        if linear or isinstance(controller, Controller):
            raise InputError("path: it takes a PathFollower, and no reference or signals")
        points = default_course(problem) if path is None else path
        course = checked_course(points, yaws, speeds, widths)
        vehicle = Vehicle(problem, seed, uncertainty, course, parameters)
        driver = driver_of(controller or PathFollower(problem))
        if map is not None and not path_settings(driver.problem).body:
            raise InputError(f"map: {no_body(driver.problem)}")
        grid = None if map is None else read_map("map", map)
        run = _gathered(PathTask(driver.problem, steps, course, map=grid), driver, vehicle)
        if grid is not None:
            driver.set_obstacles(None)
        return replace(_counted_from(course, problem, run), path=np.array(points, float))
    plant = Plant(problem, seed, uncertainty, parameters)
    controller = controller or Controller(problem)
    wanted = None if reference is None else checked_reference(reference, controller.problem.n_y)
    known = None if signals is None else schedule("signals", signals, len(problem.signals))
    return _gathered(TrackingTask(problem, steps or STEPS, wanted, known), controller, plant)


def _gathered(task: Task, controller: Any, plant: Plant | Vehicle) -> Run:
    truths, measured, told, steps = zip(*closed_loop(task, controller, plant), strict=True)
    states, samples = map(np.array, zip(*truths, task.truth(plant), strict=True))
    inputs = np.array([step.u for step in steps])
    parameters = {
        name: np.array([*(own.parameters[name] for own in told), last])
        for name, last in plant.parameters.items()
    }
    measurements = np.array([*measured, plant.measure()])
    return Run(states, inputs, steps, samples, measurements, parameters=parameters)


def _counted_from(course: Waypoints, problem: Problem, run: Run) -> Run:
    """A vehicle's run, whose outputs are still its samples, with the errors from the course."""
    samples, system = np.asarray(run.outputs), system_of(problem)
    line = Centreline.of(course, path_settings(problem))
    feet, slack = list[Foot](), half_width(problem)
    for sample in samples:
        feet.append(line.foot(sample, feet[-1] if feet else None, slack))
    errors = np.array(feet)[:, :2]
    modes = system.newest(np.array(line_modes(system, system.whole)[:2]))
    return replace(
        run,
        states=run.states + errors @ modes,
        outputs=np.hstack([errors, samples[:, 4:]]),
        poses=samples[:, :3],
        speeds=samples[:, 3],
    )
