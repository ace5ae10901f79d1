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


@dataclass(frozen=True, eq=False)
class Run:
    """`states` has one row more than `inputs` and `steps`."""

    states: Array
    inputs: Array
    steps: tuple[Step, ...]


def closed_loop(
    controller: Controller, plant: Plant, steps: int, reference: ArrayLike | None = None
) -> Iterator[tuple[Array, Step]]:
    """Each state with the tick that answered it. It ends early if the state has diverged."""
    states, inputs = controller.problem.initial_history()
    controller.reset(states[:-1], inputs)
    state = plant.state
    for _ in range(steps):
        step = controller.step(state, reference=reference)
        plant._watch(step)
        following = plant.step(step.u)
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
) -> Run:
    """Run from the problem's `initial`.

    A `controller` is reset first, and may have another model.
    """
    if not isinstance(steps, int | np.integer) or steps < 1:
        raise InputError(f"steps: expected a whole number, 1 or more; got {steps!r:.60}")
    plant = Plant(problem, seed, uncertainty)
    states, ticks = zip(
        *closed_loop(controller or Controller(problem), plant, steps, reference), strict=True
    )
    return Run(np.array([*states, plant.state]), np.array([tick.u for tick in ticks]), ticks)
