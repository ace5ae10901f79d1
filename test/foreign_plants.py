"""Closed loops on simulators from other projects, for the tests and the benchmark alike."""

import contextlib
import io
import random
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from delay_mpc_ros import Controller, load_problem


class Heater:
    """tclab's model, with its own noise and its steps of 0.32 degrees, behind a link of 5 s."""

    problem, needs, reference, ticks, settled = "heater", ("tclab",), (48.0,), 1800, 900

    def __init__(self, seed):
        from tclab import TCLabModel

        with contextlib.redirect_stdout(io.StringIO()):
            self._lab = TCLabModel(synced=False)
        self._lab.tlast, self._time, self._link = 0.0, 0, deque([0.0] * 5)
        random.seed(seed)  # tclab draws from this generator

    def signals(self):
        return None

    def outputs(self):
        return np.array([self._lab._T1])

    def measure(self):
        return np.array([self._lab.T1])

    def step(self, u):
        self._link.append(float(u[0]))
        self._lab.Q1(self._link.popleft())
        self._time += 1
        self._lab.update(self._time)


class Column:
    """The transfer functions of Wood and Berry, run by SciPy at ten steps to the minute.

    The reflux valve is 6 % strong, every sample is off by the whole noise bound, and the feed
    steps unannounced.
    """

    problem, needs, reference, ticks, settled = "column", (), (0.8, 0.5), 1800, 200
    FEED_TICK, FEED, VALVE, NOISE = 900, 0.34, 1.06, 0.015
    # Gain, time constant and delay in minutes, from reflux, steam and feed.
    CHANNELS = (
        ((12.8, 16.7, 1), (-18.9, 21, 3), (3.8, 14.9, 8.1)),
        ((6.6, 10.9, 7), (-19.4, 14.4, 3), (4.9, 13.2, 3.4)),
    )

    def __init__(self, seed):
        self._random, self._tick, self._outputs = np.random.default_rng(seed), 0, np.zeros(2)
        self._filters = {}
        for i, row in enumerate(self.CHANNELS):
            for j, (gain, lag, delay) in enumerate(row):
                b, a, _ = signal.cont2discrete(([gain], [lag, 1]), 0.1)
                # Without its leading zero, the filter gives the output at the end of each step.
                b = np.append(np.zeros(round(10 * delay)), b[0, 1:])
                self._filters[i, j] = [b, a, np.zeros(len(b) - 1)]

    def signals(self):
        return [self.FEED * (self._tick >= self.FEED_TICK)]

    def outputs(self):
        return self._outputs

    def measure(self):
        return self._outputs + self._random.choice([-self.NOISE, self.NOISE], 2)

    def step(self, u):
        held, self._outputs = (self.VALVE * u[0], u[1], *self.signals()), np.zeros(2)
        for (i, j), entry in self._filters.items():
            b, a, memory = entry
            response, entry[2] = signal.lfilter(b, a, np.full(10, held[j]), zi=memory)
            self._outputs[i] += response[-1]
        self._tick += 1


class Pendulum:
    """gymnasium's InvertedPendulum-v5, two ticks late, read to within 1 mm and 1 mrad."""

    problem, needs = Path(__file__).with_name("pendulum.yaml"), ("mujoco", "gymnasium", "imageio")
    reference, ticks, settled = (0.0, 0.0), 1000, 250

    def __init__(self, seed):
        import gymnasium

        self._world = gymnasium.make("InvertedPendulum-v5").unwrapped
        self._state, _ = self._world.reset(seed=seed)
        self._random, self._link = np.random.default_rng(seed), deque([np.zeros(1)] * 2)

    def signals(self):
        return None

    def outputs(self):
        return self._state[:2]

    def measure(self):
        return self._state[:2] + self._random.uniform(-0.001, 0.001, 2)

    def step(self, u):
        self._link.append(np.array(u))
        self._state = self._world.step(self._link.popleft())[0]


class Outcome(NamedTuple):
    """A row per tick. The outputs are the true ones, and a lost tick is not certified."""

    outputs: np.ndarray
    inputs: np.ndarray
    certified: np.ndarray
    filling: int  # ticks before the history was first complete
    broken: int  # ticks with an output outside its limits
    alarms: int  # ticks that were reported outside the model

    @property
    def share(self):
        return self.certified.mean()

    @property
    def share_once_filled(self):
        return self.certified.sum() / max(len(self.certified) - self.filling, 1)


def run(kind, lost=0.0, seed=0):
    """Where a sample is lost there is no command, and the plant holds the last one."""
    problem, plant = load_problem(kind.problem), kind(seed)
    controller, u = Controller(problem), np.zeros(problem.n_u)
    outputs, inputs, steps = [], [], []
    for is_lost in np.random.default_rng([seed, 1]).random(kind.ticks) < lost:
        step = None
        if is_lost:
            controller.observe(None, signals=plant.signals())
        else:
            y = plant.measure()
            step = controller.step(y, reference=kind.reference, signals=plant.signals())
            u = step.u
        outputs.append(plant.outputs())
        inputs.append(u)
        steps.append(step)
        plant.step(u)
    return Outcome(
        np.array(outputs),
        np.array(inputs),
        np.array([bool(step and step.certified) for step in steps]),
        next((k for k, step in enumerate(steps) if step and step.history_complete), len(steps)),
        sum(not problem.output_set.contains(y) for y in outputs),
        sum(step.model_violated for step in steps if step),
    )


def at_rest(kind):
    """The ticks that offset and calm are judged on: settled from the start, and from the feed."""
    ticks = np.arange(kind.ticks)
    return ticks % getattr(kind, "FEED_TICK", kind.ticks) >= kind.settled


def offset(kind, outcome):
    """Each true output's largest distance from its reference, at rest."""
    return np.abs(outcome.outputs - kind.reference)[at_rest(kind)].max(axis=0)


def mean_offset(kind, outcome):
    return np.abs((outcome.outputs - kind.reference)[at_rest(kind)].mean(axis=0))


def unrest(kind, outcome):
    """Each input's standard deviation over the last stretch at rest, as a share of its range."""
    lower, upper = load_problem(kind.problem).U.bounds
    return outcome.inputs[getattr(kind, "FEED_TICK", 0) + kind.settled :].std(axis=0) / (
        upper - lower
    )
