"""The command `excite`."""

import argparse
import csv
import io

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.cli import output
from delay_mpc_ros.cli.commands import HOLD, LEVELS
from delay_mpc_ros.cli.new_files import check_new, write_new
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.fit.excite import excitation
from delay_mpc_ros.problem.file.load import load_problem
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.problem.values import names as checked_names

_FEWEST, _MOST = 20, 2_000_000  # ticks


def run(arguments: argparse.Namespace) -> int:
    path = check_new("--output", arguments.output)
    problem = load_problem(arguments.problem) if arguments.problem else None
    if problem is None:
        for flag in ("inputs", "lower", "upper", "dt"):
            if getattr(arguments, flag) is None:
                raise InputError(f"--{flag}: it is needed, unless --problem is given")
    names = checked_names("--inputs", arguments.inputs or (problem and problem.inputs))
    if problem and names != problem.inputs:
        raise InputError(f"--inputs: the problem's are {', '.join(problem.inputs)}, in that order")
    if "time" in names:
        raise InputError("--inputs: 'time' is the name of the file's first column")
    dt = problem.dt if problem and not arguments.dt else arguments.dt
    if not _FEWEST <= arguments.duration / dt + 1e-9 <= _MOST:
        raise InputError(
            f"--duration: expected {_FEWEST} to {_MOST} ticks of {dt:g} s; "
            f"got {arguments.duration / dt:.3g}"
        )
    ticks = round(arguments.duration / dt)
    hold = arguments.hold / dt if arguments.hold else min(max(ticks / LEVELS, 2), HOLD)
    if not 1 <= hold <= ticks / 4:
        raise InputError("--hold: expected at least one tick, and at most a quarter of --duration")
    lower, upper, rest = _limits(arguments, names, problem)
    fall, rise = (
        np.clip(rate * dt, lower - upper, upper - lower)
        for rate in _rates(arguments, names, problem)
    )
    rows = excitation(
        (lower, upper), (fall, rise), rest, ticks, hold, arguments.zero_mean, arguments.seed
    )
    if problem and _input_set(problem).excess(rows).max() > 1e-9:
        raise InputError(
            f"--lower, --upper: the sequence would leave the input limits of {problem.name}; "
            "give a range whose every corner is inside them"
        )
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", *names])
    writer.writerows([f"{k * dt:.12g}", *row] for k, row in enumerate((rows + 0.0).tolist()))
    write_new("--output", path, text.getvalue())
    if arguments.json:
        output.print_json(
            {"output": str(path), "inputs": names, "ticks": ticks, "dt": dt, "hold": hold * dt}
        )
    else:
        print(f"wrote {ticks} rows, {dt:g} s apart, to {path}; levels last about {hold * dt:.3g} s")
        print("It keeps the inputs' limits only. Watch the machine while you play it.")
    return 0


def _each(arguments: argparse.Namespace, flag: str, count: int, default: Array) -> Array:
    values = getattr(arguments, flag)
    if values is None:
        return default
    if len(values) not in (1, count) or not all(abs(value) < 1e100 for value in values):
        raise InputError(f"--{flag}: expected one finite number, or one for each of {count} inputs")
    return np.resize(values, count)


def _input_set(problem: Problem) -> Polytope:
    return problem.input_set[0] if isinstance(problem.input_set, tuple) else problem.input_set


def _limits(
    arguments: argparse.Namespace, names: tuple[str, ...], problem: Problem | None
) -> tuple[Array, Array, Array]:
    count = len(names)
    box = _input_set(problem).bounds if problem else (np.zeros(count), np.zeros(count))
    lower, upper = (
        _each(arguments, "lower", count, box[0]),
        _each(arguments, "upper", count, box[1]),
    )
    rest = _each(arguments, "rest", count, np.clip(0.0, lower, upper))
    for name, low, high, start in zip(names, lower, upper, rest, strict=True):
        if not -np.inf < low < high < np.inf:
            raise InputError(
                f"--lower, --upper: {name} needs a finite range; got {low:g} to {high:g}"
            )
        if not low <= start <= high:
            raise InputError(f"--rest: {name} = {start:g} is outside {low:g} to {high:g}")
        if arguments.zero_mean and start in (low, high):
            raise InputError(
                f"--zero-mean: {name} rests at its limit, {start:g}; give with --rest the value "
                "between the limits that holds the machine still"
            )
    return lower, upper, rest


def _rates(
    arguments: argparse.Namespace, names: tuple[str, ...], problem: Problem | None
) -> tuple[Array, Array]:
    """Per second. --rate may tighten a problem's, and never widens them."""
    rate = _each(arguments, "rate", len(names), np.full(len(names), np.inf))
    fall, rise = -rate, rate
    if problem and problem.input_rate:
        fall, rise = (
            np.maximum(fall, problem.input_rate[0]),
            np.minimum(rise, problem.input_rate[1]),
        )
    if len(stuck := np.flatnonzero((fall >= 0) | (rise <= 0))):
        raise InputError(f"--rate: {names[stuck[0]]} needs a rate above zero, up and down")
    return fall, rise
