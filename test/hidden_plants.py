"""Seeded plants that a fit knows nothing of, sampled by SciPy, and the loop that judges a fit."""

from dataclasses import replace

import numpy as np
from scipy.signal import cont2discrete

from delay_mpc_ros import Controller, Polytope, Problem
from delay_mpc_ros.fit.coverage import predict, tube_of
from delay_mpc_ros.fit.log import Log, Stretch

DT = 0.1


def steps(random, rows, shortest=3, longest=40):
    """Random levels, each held for a while and then undone, so that an integrator stays near."""
    parts = []
    while sum(map(len, parts)) < rows:
        level, hold = random.uniform(-1, 1), random.integers(shortest, longest)
        parts += [np.full(hold, level), np.full(hold, -level), np.zeros(random.integers(0, 10))]
    return np.concatenate(parts)[:rows]


class HiddenPlant:
    """One or two lags, or an integrator with or without one; one or two inputs."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.delays = random.integers(0, 21, 1 + seed // 4 % 2)
        self.integrates = seed % 4 >= 2
        denominator = [2.0, 0.0] if self.integrates else [random.uniform(0.5, 3), 1]
        if seed % 2:
            denominator = np.polymul(denominator, [random.uniform(0.2, 0.8), 1])
        b, A, _ = cont2discrete(([1.0], denominator), DT)
        self.a, self.b = -A[1:], b[0, 1:]
        self.gains = random.uniform(0.5, 2, len(self.delays)) * random.choice(
            [-1, 1], len(self.delays)
        )
        self.noise = random.uniform(0.005, 0.03)
        self.disturbance = random.uniform(0.005, 0.03) * self.b.sum()
        self.restart()

    def restart(self):
        self.outputs, self.inputs = [0.0] * 2, [np.zeros(len(self.delays))] * 40

    def measure(self):
        return self.outputs[-1] + self.noise * self.random.uniform(-1, 1)

    def step(self, u, factor=1.0, later=0):
        self.inputs.append(u)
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
        outputs = []
        for k, u in enumerate(inputs):
            outputs.append(self.measure())
            self.step(u, **how(k))
        names = tuple(f"u{j}" for j in range(len(self.delays)))
        return Log(
            DT,
            names,
            ("y",),
            (),
            (Stretch(inputs, np.array(outputs)[:, None], np.zeros((rows, 0))),),
        )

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
        return tube_of(problem, predict(problem, log.between(0, 0.1)))["y"]

    def control(self, fit, ticks=300):
        """Press against a limit. The share certified with a full buffer, and broken promises."""
        limit = max(0.3 * np.abs(self.gains).sum(), 3 * fit.tube["y"])
        problem = replace(
            fit.problem, output_set=Polytope.box([-limit], [limit]), output_with_noise=True
        )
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
