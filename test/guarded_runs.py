"""Drivers, and the loop that puts a filter between one and a plant: for tests and benchmarks.

A driver takes the measured outputs, and proposes an input.
"""

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from delay_mpc_ros import Controller, Step, load_problem

LEANING = Path(__file__).with_name("pendulum_leaning.yaml")


def guard_for(name):
    return Controller(replace(load_problem(name), terminal_set="invariant"))


def at_random(problem, seed, longest=1):
    """Anywhere within the input's limits, and held for up to `longest` ticks."""
    random, coming = np.random.default_rng([seed, 3]), []

    def driver(_):
        if not coming:
            coming.extend([random.uniform(*problem.U.bounds)] * random.integers(1, longest + 1))
        return coming.pop()

    return driver


def constant(u):
    return lambda _: np.array([u], float)


def pi(problem, set_points, gain, integral_time=math.inf, slew=math.inf):
    """With a set-point for each tick. It stops integrating while its own limits bind."""
    coming, integral, last = iter(set_points), 0.0, np.zeros(1)

    def driver(y):
        nonlocal integral, last
        error = next(coming) - y[0]
        wanted = gain * (error + integral)
        last = np.clip(np.clip(wanted, last - slew, last + slew), *problem.U.bounds)
        integral += error * problem.dt / integral_time * (last[0] == wanted)
        return last

    return driver


class Drive(NamedTuple):
    """A row per tick. The outputs are the true ones after it. Only a guard has `steps`."""

    outputs: np.ndarray
    proposed: np.ndarray
    sent: np.ndarray
    seconds: np.ndarray
    steps: list

    @property
    def unchanged(self):
        return (self.sent == self.proposed).all(axis=1)

    @property
    def for_ever(self):
        """By tick, from the one that fills the buffer."""
        first = next(k for k, step in enumerate(self.steps) if step.history_complete)
        return np.array([step.safe_steps == math.inf for step in self.steps[first:]])

    @property
    def alarms(self):
        return np.array([step.model_violated for step in self.steps])


def drive(guard, plant, driver, ticks, clock=time.perf_counter):
    guard.reset()
    rows, steps = [], []
    for _ in range(ticks):
        proposed = driver(y := plant.measure())
        started = clock()
        u = guard.step(y, proposed=proposed)
        seconds = clock() - started
        if isinstance(u, Step):
            steps.append(u)
            u = u.u
        plant.step(u)
        rows.append((np.array(plant.outputs()), proposed, u, seconds))
    return Drive(*map(np.array, zip(*rows, strict=True)), steps)
