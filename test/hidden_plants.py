"""Seeded plants that a fit knows nothing of, sampled by SciPy, and the loop that judges a fit."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import cont2discrete

from delay_mpc_ros import Controller, Polytope, Problem
from delay_mpc_ros.fit.alignment import from_rest
from delay_mpc_ros.fit.coverage import predict, tube_of
from delay_mpc_ros.fit.log import Log, Stretch
from delay_mpc_ros.fit.table import read_tables

DT = 0.1
KINDS = ("plain", "step test", "saturation", "repeated readings", "resonances")


def steps(random, rows, shortest=3, longest=40):
    """Random levels, each held for a while and then undone, so that an integrator stays near."""
    parts = []
    while sum(map(len, parts)) < rows:
        level, hold = random.uniform(-1, 1), random.integers(shortest, longest)
        parts += [np.full(hold, level), np.full(hold, -level), np.zeros(random.integers(0, 10))]
    return np.concatenate(parts)[:rows]


def _logged_faster(names, inputs, outputs, times):
    rows = np.repeat(np.column_stack([inputs, outputs]), times, axis=0)
    rows = np.column_stack([np.arange(len(rows)) * DT / times, rows])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        np.savetxt(path, rows, "%.7f", ",", header=",".join(["t", *names, "y"]))
        return read_tables([path], names, ["y"], time="t")


class HiddenPlant:
    """One or two lags, or an integrator with or without one; one or two inputs.

    The `kind` adds to the plant, or changes its recording. A step test has one input.
    """

    def __init__(self, seed, kind="plain"):
        self.kind = kind
        self.random = random = np.random.default_rng(seed)
        self.delays = random.integers(0, 21, 1 + (seed // 4 % 2 and kind != "step test"))
        self.integrates = seed % 4 >= 2
        denominator = [2.0, 0.0] if self.integrates else [random.uniform(0.5, 3), 1]
        if seed % 2:
            denominator = np.polymul(denominator, [random.uniform(0.2, 0.8), 1])
        numerator = [1.0]
        if kind == "resonances":  # two modes beside one lag or integrator, as in a flexible arm
            denominator = [2.0, 0.0] if self.integrates else [random.uniform(0.5, 3), 1]
            for speed in random.uniform([3, 12], [7, 22]):
                mode = [speed**-2, 2 * random.uniform(0.03, 0.1) / speed, 1]
                numerator = np.polyadd(np.polymul(numerator, mode), 0.15 * np.array(denominator))
                denominator = np.polymul(denominator, mode)
        b, A, _ = cont2discrete((numerator, denominator), DT)
        self.a, self.b = -A[1:], b[0, 1:]
        self.gains = random.uniform(0.5, 2, len(self.delays)) * random.choice(
            [-1, 1], len(self.delays)
        )
        self.noise = random.uniform(0.005, 0.03)
        self.disturbance = random.uniform(0.005, 0.03) * self.b.sum()
        self.restart()

    def restart(self):
        self.outputs, self.inputs = [0.0] * 6, [np.zeros(len(self.delays))] * 40

    def measure(self):
        return self.outputs[-1] + self.noise * self.random.uniform(-1, 1)

    def step(self, u, factor=1.0, later=0):
        self.inputs.append(np.clip(u, -0.6, 0.6) if self.kind == "saturation" else u)
        y = sum(a * self.outputs[-1 - lag] for lag, a in enumerate(self.a))
        for j, (gain, delay) in enumerate(zip(self.gains, self.delays, strict=True)):
            y += (
                factor
                * gain
                * sum(b * self.inputs[-1 - delay - later - m][j] for m, b in enumerate(self.b))
            )
        self.outputs.append(y + self.disturbance * self.random.uniform(-1, 1))

    def record(self, rows=2000, how=lambda k: {}):
        inputs = np.column_stack([steps(self.random, rows) for _ in self.delays])
        if self.kind == "step test":
            inputs = (np.arange(250) >= self.random.integers(1, 61))[:, None] * 1.0
        outputs = []
        for k, u in enumerate(inputs):
            outputs.append(self.measure())
            self.step(u, **how(k))
        names = tuple(f"u{j}" for j in range(len(self.delays)))
        if self.kind == "repeated readings":
            return _logged_faster(names, inputs, outputs, self.random.integers(2, 11))
        stretch = Stretch(inputs, np.array(outputs)[:, None], inputs[:, :0])
        return from_rest(Log(DT, names, ("y",), (), (stretch,)), None)

    def true_tube(self, fit, log):
        """Of the true model with its true bounds, at the fit's horizon and window."""
        B = {}
        for j, (gain, delay) in enumerate(zip(self.gains, self.delays, strict=True)):
            for m, b in enumerate(self.b):
                B.setdefault(int(delay) + m, np.zeros((1, len(self.delays))))[0, j] = gain * b
        problem = Problem(
            A=self.a[:, None, None],
            B=B,
            states=["y"],
            noise=self.noise,
            disturbance=self.disturbance,
            horizon=max(fit.problem.horizon, max(B) + 1),
            window=fit.problem.window,
        )
        return tube_of(problem, predict(problem, log.between(0, min(200 / len(log), 1))))["y"]

    def control(self, fit, ticks=300):
        """Press against a limit. The share certified with a full buffer, and broken promises."""
        limit = max(0.3 * np.abs(self.gains).sum(), 3 * fit.tube["y"])
        problem = replace(
            fit.problem, output_set=Polytope.box([-limit], [limit]), output_with_noise=True
        )
        if self.kind == "step test":  # which shows one side only
            problem = replace(problem, input_set=Polytope.box([-1], [1]))
        controller, filled = Controller(problem), problem.window + problem.n_b + 1
        self.restart()
        certified, broken, promised = [], 0, 0
        for k in range(filled + ticks):
            y = self.measure()
            broken += promised > 0 and abs(y) > limit
            step = controller.step(
                [y], reference=[0 if k < filled else 2 * limit * (-1) ** (k // 200)]
            )
            promised = max(promised - 1, step.safe_steps)
            certified.append(step.certified)
            self.step(step.u)
        return float(np.mean(certified[filled:])), int(broken)
