"""The problem file of a fitted model, and a tuning that suits it."""

import json
import math
import re
from dataclasses import dataclass, field

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.fit.difference_equation import Equation
from delay_mpc_ros.fit.log import Log
from delay_mpc_ros.planning.backup_reach import can_be_invariant
from delay_mpc_ros.planning.linear_loop import Recording
from delay_mpc_ros.planning.tuning import Tuning, tune
from delay_mpc_ros.problem.file.load import parse_problem
from delay_mpc_ros.problem.problem import Problem

_DECIMALS = 9  # of the a_l, whose sum decides whether the output integrates


@dataclass
class Draft:
    """A row for each output of `log` that is `kept`.

    `gains` holds the range of a factor, by output and column. `shifts` is that of the delay.
    `window` is that of the narrowest tube; the `tuning` may take a shorter one.
    """

    name: str
    log: Log
    equations: list[Equation]
    gains: dict[tuple[int, int], tuple[float, float]]
    shifts: tuple[int, int]
    kept: list[int]
    bounds: dict[int, tuple[float, float]] = field(default_factory=dict)
    window: int = 20
    tuning: Tuning | None = None
    invariant: bool = False
    lq: bool = True

    def lag(self, i: int, j: int) -> int | None:
        """In the file's matrices, to which a varying delay adds."""
        delay = self.equations[i].shape.delays[j]
        if delay is None or j >= len(self.log.inputs):
            return delay
        return delay + self.shifts[0] - self._least

    @property
    def _least(self) -> int:
        """The shortest delay of any input."""
        delays = [
            d
            for e in self.equations
            for d in e.shape.delays[: len(self.log.inputs)]
            if d is not None
        ]
        return max(min(delays) + self.shifts[0], 0) * (self.shifts[0] < self.shifts[1])

    def tuned(self) -> Problem:
        """With the tuning that its bounds call for, and safe for ever if that can be proved."""
        self.tuning, self.invariant = None, False
        recordings = [
            Recording(s.inputs, s.outputs[:, self.kept], s.signals) for s in self.log.stretches
        ]
        self.tuning = tune(self.problem(), recordings)
        self.invariant = can_be_invariant(self.problem())
        return self.problem()

    def problem(self) -> Problem:
        try:
            return parse_problem(self.text().encode(), "the fitted problem", self.name)
        except ProblemError as error:
            if error.key != "cost.terminal" or not self.lq:
                raise
        self.lq = False  # the look-ahead must then do alone
        return self.problem()

    def text(self) -> str:
        log, kept = self.log, self.kept
        names, u = [log.outputs[i] for i in kept], log.stacked("inputs")
        bounds = np.array([self.bounds[i] for i in kept])
        lines = [
            f"# Fitted by `delay-mpc fit` to {len(log)} rows. The bounds are evidence, not proof.",
            *(f"# {log.outputs[i]}: {self.describe(i)}" for i in kept),
            "version: 1",
            f"name: {_name(self.name)}",
            f"dt: {log.dt:.10g}",
            f"states: {_names(names)}    # the outputs, without their noise",
            f"outputs: {_names(names)}",
            f"inputs: {_names(log.inputs)}",
            *([f"signals: {_names(log.signals)}"] if log.signals else []),
            *self._parameters(),
            "model:    # a matrix for each lag, in ticks",
            "  time: discrete",
            *self._model(),
            "uncertainty:",
            f"  disturbance: {_row(bounds[:, 0], 3)}",
            f"  noise: {_row(bounds[:, 1], 3)}",
        ]
        if self.shifts[0] < self.shifts[1]:
            most = self._least + self.shifts[1] - self.shifts[0]
            lines.append(
                f"  input_delay: {{min: {self._least}, max: {most}}}    # adds to the lags of B"
            )
        y = log.stacked("outputs")[:, kept]
        lines += [
            "constraints:",
            f"  input: {{{_box(u, 0)}}}    # as recorded",
            "  # Your limits go here. Data cannot tell noise from quick motion: keep with_noise.",
            f"  # output: {{{_box(y, 4)}, with_noise: true}}",
            *["  terminal: invariant    # safe for ever"] * self.invariant,
            *self._settings(),
        ]
        return "\n".join(lines) + "\n"

    def describe(self, i: int) -> str:
        equation, dt = self.equations[i], self.log.dt
        A = np.r_[1, -equation.a]
        A = np.cumsum(A)[:-1] if equation.shape.integrates else A
        poles = [
            f"{-dt / math.log(abs(root)):.3g} s" + " (swinging)" * bool(root.imag or root.real < 0)
            for root in np.roots(A)
            if 1e-9 < abs(root) != 1 and root.imag >= 0
        ]
        parts = ["integrates"] * equation.shape.integrates
        parts += [f"time constant{'s' * (len(poles) > 1)} {', '.join(poles)}"] * bool(poles)
        for j, b in equation.b.items():
            gain = b.sum() / A.sum() / (dt if equation.shape.integrates else 1)
            late = (equation.shape.delays[j] or 0) * dt
            name = (*self.log.inputs, *self.log.signals)[j]
            unit = " per second" * equation.shape.integrates
            parts.append(f"gain {gain:.3g}{unit} from {name}, {late:.4g} s late")
        return "; ".join(parts) or "nothing explains it"

    def _parameters(self) -> list[str]:
        lines = [
            f"  gain_{i + 1}_{j + 1}: {{min: {low:.3g}, max: {high:.3g}}}"
            for (i, j), (low, high) in self.gains.items()
            if i in self.kept
        ]
        return ["parameters:    # factors that varied, by output and input", *lines] * bool(lines)

    def _model(self) -> list[str]:
        n, n_u, n_s = len(self.kept), len(self.log.inputs), len(self.log.signals)
        matrices: dict[str, dict[int, list[list[str]]]] = {"A": {}, "B": {}, "E": {}}

        def put(key: str, lag: int, row: int, column: int, text: str) -> None:
            blank = [["0"] * {"A": n, "B": n_u, "E": n_s}[key] for _ in range(n)]
            matrices[key].setdefault(lag, blank)[row][column] = text

        for row, i in enumerate(self.kept):
            equation = self.equations[i]
            a = equation.a.round(_DECIMALS)
            if equation.shape.integrates:
                a[0] = 1 - a[1:].sum()
            for lag, value in enumerate(a):
                put("A", lag, row, row, f"{value:.{_DECIMALS}f}".rstrip("0").rstrip("."))
            for j, b in equation.b.items():
                factor = f" * gain_{i + 1}_{j + 1}" * ((i, j) in self.gains)
                for m, value in enumerate(b):
                    lag = max(self.lag(i, j) or 0, 0) + m
                    put(
                        "B" if j < n_u else "E",
                        lag,
                        row,
                        j if j < n_u else j - n_u,
                        f"{value:.7g}{factor}",
                    )
        for key, needed in (("B", True), ("E", n_s)):
            if needed and not matrices[key]:
                put(key, 0, 0, 0, "0")
        lines = []
        for key, by_lag in matrices.items():
            lines += [f"  {key}:"] * bool(by_lag)
            for lag, rows in sorted(by_lag.items()):
                lines.append(
                    f"    {lag}: [{', '.join('[' + ', '.join(row) + ']' for row in rows)}]"
                )
        offsets = np.array([self.equations[i].c for i in self.kept])
        # With an offset, even of zero, a simulation starts at rest at `initial`.
        is_away = self.tuning is not None and self.tuning.initial.any()
        return lines + [f"  offset: {_row(offsets, 9)}"] * bool(offsets.any() or is_away)

    def _settings(self) -> list[str]:
        """Until it is tuned, the file has only what a prediction needs."""
        if (tuning := self.tuning) is None:
            y, u = self.log.stacked("outputs")[:, self.kept], self.log.stacked("inputs")
            outputs, rate = (_row(1 / np.ptp(rows, axis=0).clip(1e-6) ** 2, 2) for rows in (y, u))
            return [
                f"cost: {{outputs: {outputs}, rate: {rate}}}",
                f"estimator: {{window: {self.window}}}",
            ]
        gain = f", offset_gain: {tuning.offset_gain:g}" if tuning.offset_gain else ""
        return [
            "cost:    # raise `rate` for a calmer input, and lower it for a quicker answer",
            f"  outputs: {_row(tuning.outputs, 2)}",
            f"  R: {_row(tuning.R, 2)}",
            f"  rate: {_row(tuning.rate, 2)}",
            *["  terminal: lq"] * self.lq,
            f"horizon: {tuning.horizon}",
            f"lookahead: {tuning.lookahead}",
            f"estimator: {{window: {tuning.window or self.window}{gain}}}",
            f"initial: {{state: {_row(tuning.initial, 6)}}}",
        ]


def _name(name: str) -> str:
    return (
        name
        if re.fullmatch(r"[A-Za-z]\w*", name) and name.lower() != "null"
        else json.dumps(name, ensure_ascii=False)
    )


def _names(names: "list[str] | tuple[str, ...]") -> str:
    return f"[{', '.join(map(_name, names))}]"


def _row(values: Array, digits: int) -> str:
    """With no `digits`, each number is exact."""
    texts = (f"{v:.{digits}g}" if digits else repr(v).removesuffix(".0") for v in values.tolist())
    return f"[{', '.join(texts)}]"


def _box(rows: Array, digits: int) -> str:
    return f"lower: {_row(rows.min(axis=0), digits)}, upper: {_row(rows.max(axis=0), digits)}"
