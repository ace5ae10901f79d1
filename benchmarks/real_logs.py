"""`delay-mpc fit` on real logs, beside least-squares ARX with an order search.

The logs are not shipped: give their folder with --logs. Both methods get the first 70 % of a log,
and then run freely over the rest. The fit is 100 (1 - |error| / |y - mean y|), in per cent.
"""

import json
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter, lfiltic

from benchmarks import tools
from delay_mpc_ros.arrays import Array
from delay_mpc_ros.fit.alignment import from_rest
from delay_mpc_ros.fit.black_box import fit_black_box
from delay_mpc_ros.fit.log import Log
from delay_mpc_ros.fit.result import Fit
from delay_mpc_ros.fit.table import read_tables
from delay_mpc_ros.problem.problem import family_of

GIVEN = 0.7
# The files, the inputs, the outputs, and the column of times or the rows' spacing.
LOGS: dict[str, tuple[str, str, str, str | float]] = {
    "tclab, 1 s": ("tclab_two_heaters_1s.csv", "2 3", "4 5", "1"),
    "tclab, 3 s": ("tclab_two_heaters_3s.csv", "2 3", "4 5", "1"),
    "hair dryer": ("hair_dryer.csv", "1", "2", 0.08),
    "exchanger": ("exchanger.dat", "2", "3", "1"),
    "heating system": ("heating_system.dat", "2", "3", "1"),
    "industrial dryer": ("dryer2.dat", "2 3 4", "5 6 7", 10.0),
    "cascaded tanks": ("tanks.csv", "uEst", "yEst", 4.0),
    "throttle pulse": ("drexel-10.csv", "throttle", "rps", 0.02),
    "F1TENTH": ("f1_DS5_commandData.csv f1_DS5_imuData.csv", "delta", "wz", "s"),
    "TurtleBot 3": ("turtlebot3_bag", "", "", "turtlebot3_params.yaml"),
}
Model = tuple[Array, Array, float]  # y(k) = a @ past y + sum_l b[l] @ u(k - l) + c


def read(folder: Path, name: str) -> Log:
    files, inputs, outputs, when = LOGS[name]
    paths = [str(folder / file) for file in files.split()]
    if not inputs:
        from delay_mpc_ros.fit.from_bag import read_bags

        return read_bags(paths, str(folder / str(when)), {"state": "/imu", "command": "/cmd_vel"})
    time, dt = (when, None) if isinstance(when, str) else (None, when)
    return read_tables(paths, inputs.split(), outputs.split(), (), time, dt)


def free_fit(model: Model, u: Array, y: Array, first: int) -> float:
    """The run starts with the data, so that its start hardly counts, and is scored from `first`."""
    (a, b, c), past = model, np.vstack([np.repeat(u[:1], len(model[1]), axis=0), u])
    driven = c + sum(lfilter(b[:, j], 1, past[:, j]) for j in range(u.shape[1]))[len(b) :]
    A, start = np.r_[1, -a], first if abs(a.sum() - 1) < 1e-7 else len(a)
    with np.errstate(all="ignore"):
        state = lfiltic([1.0], A, y[start - len(a) : start][::-1])
        error = lfilter([1.0], A, driven[start:], zi=state)[0][first - start :] - y[first:]
        share = np.linalg.norm(error) / np.linalg.norm(y[first:] - y[first:].mean())
    return float(np.nan_to_num(100 * (1 - share), nan=-np.inf))


def arx(u: Array, y: Array) -> Model:
    """Of orders up to 10 and delays up to 20 rows, the one with the best free run on these data."""
    found, rows = [], np.arange(10, len(y))
    for order, delay in product(range(1, 11), range(21)):
        own = [y[rows - lag] for lag in range(1, order + 1)]
        driven = [u[(rows - delay - lag).clip(0)] for lag in range(order)]
        columns = np.column_stack([*own, *driven, np.ones(len(rows))])
        weights = np.linalg.lstsq(columns, y[rows], rcond=None)[0]
        b = np.vstack([np.zeros((delay, u.shape[1])), weights[order:-1].reshape(order, -1)])
        found.append((weights[:order], b, float(weights[-1])))
    return max(found, key=lambda model: free_fit(model, u, y, 10))


def model_of(fit: Fit, i: int) -> Model:
    """As the file has it, in the middle of its ranges, and with the rows as they were logged."""
    family, problem = family_of(fit.problem), fit.problem
    A, B, _, _ = family.model.terms(family.model.parameters.middle)
    a, later = np.zeros(int(max(A)) + 1), round(sum(family.delays) / 2)
    b = np.zeros((int(max(B)) + later + 2, problem.n_u))
    for lag, matrix in A.items():
        a[int(lag)] = matrix[i, i]
    for (lag, matrix), (j, name) in product(B.items(), enumerate(problem.inputs)):
        moved = any(f"answers {name!r} within" in warning for warning in fit.warnings)
        b[int(lag) + later + 1 - moved, j] = matrix[i, j]
    return a, b, 0.0 if problem.offset is None else float(problem.offset[i])


def held_out(log: Log) -> list[tuple[float, float]]:
    """For each output, the fit of `fit` and that of ARX."""
    u, first = log.stacked("inputs"), round(GIVEN * len(log))
    fit = fit_black_box(from_rest(log.between(0, GIVEN), None), "part")
    return [
        (free_fit(model_of(fit, i), u, y, first), free_fit(arx(u[:first], y[:first]), u, y, first))
        for i, y in enumerate(log.stacked("outputs").T)
    ]


def closed_loop(fit: Fit) -> str:
    """`simulate`, to the steady state of inputs at 60 % of their ranges."""
    lower, upper = fit.problem.U.bounds
    models = [model_of(fit, i) for i in range(fit.problem.n_y)]
    y, u = fit.log.stacked("outputs"), lower + 0.6 * (upper - lower)
    wanted = [
        (b.sum(axis=0) @ u + c) / (1 - a.sum()) if abs(1 - a.sum()) > 1e-7 else own.mean()
        for (a, b, c), own in zip(models, y.T, strict=True)
    ]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "fitted.yaml").write_text(fit.text)
        command = [sys.executable, "-m", "delay_mpc_ros.cli.main", "simulate", str(path), "--json"]
        command += ["--steps=400", "--reference", *(f"{value:f}" for value in wanted)]
        result = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    off = np.max(abs(np.mean(result["outputs"][-100:], axis=0) - wanted) / np.ptp(y, axis=0))
    share = result["certified"] / (result["ticks"] - result["filling"])
    return f"{share:.0%} certified, {off:.1%} of the range off"


def run(logs: Path | None = None, only: list[str] | None = None) -> list[dict[str, Any]]:
    if logs is None:
        print("skipped: give the folder of the logs with --logs")
        return []
    rows = []
    for name in only or LOGS:
        log = read(logs, name)
        fit = fit_black_box(from_rest(log, None), "whole")
        ours, theirs = zip(*held_out(log), strict=True)
        shares = 2 * np.array(list(fit.tube.values())) / np.ptp(log.stacked("outputs"), axis=0)
        rows.append(
            {
                "log": name,
                "fit, %": ", ".join(f"{value:.0f}" for value in ours),
                "ARX, %": ", ".join(f"{value:.0f}" for value in theirs),
                "tube / range": ", ".join(f"{share:.2f}" for share in shares),
                "simulate": closed_loop(fit),
                "says": " ".join(w for w in fit.warnings if "can be certified" in w),
            }
        )
        print(rows[-1], file=sys.stderr, flush=True)
    tools.print_table(rows)
    return rows
