"""A controller and a plant in closed loop, without ROS."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.controller import Controller
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.problem.values import LARGEST_NUMBER
from delay_mpc_ros.sim.plant import Plant
from delay_mpc_ros.sim.schedule import coming, schedule
from delay_mpc_ros.sls.preview import checked_reference


@dataclass(frozen=True, eq=False)
class Run:
    """`states` and `outputs` are true, and `measurements` are the outputs with their noise.

    They have one row more than `inputs` and `steps`.
    """

    states: Array
    inputs: Array
    steps: tuple[Step, ...]
    outputs: Array | None = None
    measurements: Array | None = None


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
    steps: int = 150,
    seed: int = 0,
    uncertainty: str = "uniform",
    controller: Controller | None = None,
    reference: ArrayLike | None = None,
    signals: ArrayLike | None = None,
) -> Run:
    """Run from the problem's `initial`.

    A `controller` is reset first, and may have another model. `reference` and `signals` are one
    row, or a row per tick of which the last holds; the controller sees the coming rows.
    """
    if not isinstance(steps, int | np.integer) or steps < 1:
        raise InputError(f"steps: expected a whole number, 1 or more; got {steps!r:.60}")
    plant = Plant(problem, seed, uncertainty)
    states, outputs, measured, ticks = [plant.state], [plant.outputs], [plant.measure()], []
    for _, tick in closed_loop(controller or Controller(problem), plant, steps, reference, signals):
        states.append(plant.state)
        outputs.append(plant.outputs)
        measured.append(plant.measure())
        ticks.append(tick)
    inputs = np.array([t.u for t in ticks])
    return Run(np.array(states), inputs, tuple(ticks), np.array(outputs), np.array(measured))
