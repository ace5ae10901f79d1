"""What a fit found."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.fit.log import Log
from delay_mpc_ros.problem.problem import Problem

Progress = Callable[[str, float], None]
"""Is told the stage's name, and the share of the whole work that is done."""


class Predictions(NamedTuple):
    """Outputs a horizon ahead, a row each, given the inputs that followed.

    `rows` counts through `Log.stacked`, and `tube` is the half-width, noise included.
    """

    rows: Array
    predicted: Array
    measured: Array
    tube: Array

    @property
    def covered(self) -> float:
        """The share of predictions in which every output lies in its tube."""
        inside = np.all(abs(self.predicted - self.measured) <= self.tube, axis=1)
        return float(inside.mean()) if len(self.rows) else 0.0


class Outlier(NamedTuple):
    output: str
    origin: str
    time: float
    size: float


@dataclass(eq=False)
class Fit:
    """`text` is the problem file, and `problem` what it loads as.

    `delay` is in seconds, by output and then by input; None where the input has no effect. `tube`
    is each output's half-width at the horizon. `coverage` is of the `tested` predictions, on the
    part that neither the model nor the bounds had seen. `predictions` are over all of `log`,
    which is the data as they were fitted. `seen` is the share of them before that unseen part.
    """

    text: str
    problem: Problem
    delay: dict[str, dict[str, float | None]]
    tube: dict[str, float]
    coverage: float
    tested: int
    predictions: Predictions
    log: Log
    seen: float
    outliers: list[Outlier] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    found: dict[str, str] = field(default_factory=dict)
    """Labelled lines on the model, to print."""

    @property
    def too_wide(self) -> list[str]:
        """The outputs whose tube is wider than all their data, so that it certifies nothing."""
        ranges = np.ptp(self.log.stacked("outputs"), axis=0)
        pairs = zip(self.tube.items(), ranges, strict=True)
        return [name for (name, tube), size in pairs if 2 * tube > size]
