"""The command `fit`."""

import argparse
import os
from dataclasses import replace
from itertools import accumulate, count
from pathlib import Path
from typing import TYPE_CHECKING

from delay_mpc_ros.cli import output
from delay_mpc_ros.cli.commands import ROLES
from delay_mpc_ros.cli.new_files import check_new, write_new
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.file.load import load_problem
from delay_mpc_ros.problem.problem import Problem

if TYPE_CHECKING:
    from delay_mpc_ros.fit.log import Log
    from delay_mpc_ros.fit.result import Fit

_LISTED = 5  # outliers


def run(arguments: argparse.Namespace) -> int:
    path = check_new("--output", arguments.output)
    plot = _plot_path(arguments.plot, path)
    problem = load_problem(arguments.problem) if arguments.problem else None
    with output.progress(100, "%") as bar:

        def progress(stage: str, share: float) -> None:
            if not bar.disable and stage != bar.desc:
                bar.set_description_str(stage)
            bar.update(max(round(100 * share) - bar.n, 0))

        bar.bar_format = "{desc} {bar} {n_fmt} % {elapsed}"
        progress("reading", 0.0)
        log = _read(arguments, problem)
        rested = _from_rest(log, arguments.from_rest, problem)
        if problem:
            from delay_mpc_ros.fit.known_model import fit_known_model

            fit = fit_known_model(arguments.problem, rested, progress)
        else:
            from delay_mpc_ros.fit.black_box import fit_black_box

            fit = fit_black_box(rested, path.stem, progress)
        write_new("--output", path, fit.text)
        warnings = list(dict.fromkeys([*rested.notes, *fit.warnings]))
        progress("drawing", 1.0)
        drawn = _draw(fit, fit.log, plot, warnings)
    if arguments.json:
        names = "delay", "tube", "coverage", "tested", "found"
        output.print_json(
            {name: getattr(fit, name) for name in names}
            | {"outliers": [outlier._asdict() for outlier in fit.outliers], "warnings": warnings}
            | {"dt": log.dt, "ticks": len(log), "horizon": fit.problem.horizon}
            | {"applied": list(log.applied)}
            | {"output": str(path), "plot": str(plot) if drawn else None}
        )
    else:
        _print(fit, log, f"{path} and {plot}" if drawn else str(path))
        advice = "" if problem else " Add your limits to the file."
        print(f"The bounds are evidence from this data, not proof.{advice}")
    output.warn(warnings)
    return 0


def _from_rest(log: "Log", before: list[float] | None, problem: Problem | None) -> "Log":
    from delay_mpc_ros.fit.alignment import from_rest

    if problem and problem.path:
        if before is not None:
            raise InputError("--from-rest: a path problem is fitted only while the vehicle drives")
        return log
    return from_rest(log, before)


def _plot_path(given: str | None, beside: Path) -> Path:
    if given is None:
        names = (f"{beside.stem}{f'-{n}' * (n > 1)}.png" for n in count(1))
        paths = (beside.with_name(name) for name in names if name != beside.name)
        return next(path for path in paths if not os.path.lexists(path))
    path = check_new("--plot", given)
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot: expected a name ending in .png, .svg or .pdf; got {path.name!r}")
    if path.resolve() == beside.resolve():
        raise InputError("--plot: it is the same file as --output")
    return path


def _read(arguments: argparse.Namespace, problem: Problem | None) -> "Log":
    paths = [os.path.expanduser(name) for name in arguments.logs]
    if absent := [path for path in paths if not os.path.exists(path)]:
        raise InputError(f"{absent[0]}: there is no such file or bag")
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise InputError("a recording is given twice, so the test would be on data already seen")
    bags = [os.path.isdir(p) or p.endswith((".mcap", ".db3", ".zstd", ".bag")) for p in paths]
    if any(bags) and not all(bags):
        raise InputError("give either CSV files or bags, not both")
    foreign = (*ROLES, "time") if all(bags) else ("params", "remap", "namespace")
    if flags := [flag for flag in foreign if getattr(arguments, flag)]:
        kind = "CSV files; a bag's fields are named in --params" if all(bags) else "bags"
        raise InputError(f"--{flags[0]}: it is for {kind}")
    if not all(bags):
        return _read_tables(paths, arguments, problem)
    from delay_mpc_ros.fit.from_bag import read_bags

    remap = dict(arguments.remap)
    return read_bags(paths, arguments.params, remap, arguments.namespace, problem, arguments.dt)


def _read_tables(paths: list[str], arguments: argparse.Namespace, problem: Problem | None) -> "Log":
    from delay_mpc_ros.fit.table import read_tables

    if problem is None:
        if missing := [role for role in ROLES[:2] if not getattr(arguments, role)]:
            raise InputError(f"--{missing[0]}: name their columns, or give --problem")
        names = arguments.inputs, arguments.outputs, arguments.signals or ()
        return read_tables(paths, *names, arguments.time, arguments.dt)
    own = problem.inputs, problem.outputs or problem.states, problem.signals
    columns = []
    for role, wanted in zip(ROLES, own, strict=True):
        given = getattr(arguments, role) or wanted
        if len(given) != len(wanted):
            raise InputError(
                f"--{role}: expected a column for each of the problem's "
                f"({', '.join(wanted) or 'none'}); got {len(given)}"
            )
        columns.append(wanted if set(given) == set(wanted) else given)
    time, dt = arguments.time, arguments.dt
    if time is not None and dt not in (None, problem.dt):
        raise InputError(f"--dt: the data is resampled to the problem's dt, {problem.dt:g} s")
    log = read_tables(paths, columns[0], columns[1], columns[2], time, dt, problem.dt)
    return replace(log, inputs=own[0], outputs=own[1], signals=own[2])


def _draw(fit: "Fit", log: "Log", path: Path, warnings: list[str]) -> bool:
    """The problem file is written by now, so a picture that fails is only a warning."""
    from delay_mpc_ros.report.fit_plot import FitPicture, save_fit_plot

    inputs, outputs, signals = (
        dict(zip(getattr(log, role), log.stacked(role).T, strict=True)) for role in ROLES
    )
    joints = list(accumulate(map(len, log.stretches)))[:-1]
    rows, predicted, _, tube = fit.predictions
    picture = FitPicture(log.dt, outputs, inputs | signals, joints, fit.seen, rows, predicted, tube)
    ahead = f"predicted {fit.problem.horizon} ticks ahead"
    try:
        save_fit_plot(picture, path, f"{fit.problem.name}: {ahead}")
    except InputError as error:
        warnings.append(str(error))
        return False
    return True


def _print(fit: "Fit", log: "Log", written: str) -> None:
    rows = [("data", f"{len(log)} ticks of {log.dt:g} s")]
    rows += [("inputs", f"those of {topic}") for topic in log.applied]
    for name, delays in fit.delay.items():
        each = (f"{u}: " + ("no effect" if s is None else f"{s:.4g} s") for u, s in delays.items())
        rows.append((f"delay to {name}", ", ".join(each)))
    tube = ", ".join(f"{name} ± {width:.3g}" for name, width in fit.tube.items())
    covered = f"{int(1000 * fit.coverage + 1e-9) / 10:g} % of {fit.tested} unseen predictions"
    if fit.too_wide:
        covered = "says nothing: the tube is wider than the data"
    rows += [
        *fit.found.items(),
        ("tube", f"{tube}, {fit.problem.horizon} ticks ahead"),
        ("coverage", covered if fit.tested or fit.too_wide else "not tested"),
        ("outliers", str(len(fit.outliers) or "none")),
    ]
    for outlier in sorted(fit.outliers, key=lambda outlier: -abs(outlier.size))[:_LISTED]:
        rows.append(("", "{0} is off by {3:.3g} at {2:.10g} s of {1}".format(*outlier)))
    rows += [("", "and smaller ones, which --json lists")] * (len(fit.outliers) > _LISTED)
    output.print_rows([*rows, ("wrote", written)])
