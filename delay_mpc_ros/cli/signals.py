"""Read what --signals and --path name: a row, or a file of rows."""

from pathlib import Path

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.sim.course import read_course
from delay_mpc_ros.sim.schedule import schedule
from delay_mpc_ros.tables.numbers import number
from delay_mpc_ros.tables.rows import read_row, read_table


def read_signals(words: list[str], problem: Problem) -> Array:
    names = problem.signals
    if not names:
        raise InputError(f"--signals: {problem.name} has no signals")
    if len(words) == 1 and number(words[0]) is None:
        rows = read_table("--signals", Path(words[0]), names)
    else:
        rows = [read_row("--signals", words, names)]
    return schedule("--signals", rows, len(names))


def read_path(file: str, problem: Problem) -> Array:
    if problem.path is None:
        raise InputError(f"--path: {problem.name} has no `path` section")
    return read_course("--path", file)
