"""Read CSV files as a log."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.fit import grid
from delay_mpc_ros.fit.log import Log
from delay_mpc_ros.tables.columns import Columns, LogFile

_Files = list[tuple[str, Columns]]  # of one recording


def read_tables(
    paths: Sequence[str | Path],
    inputs: Sequence[str],
    outputs: Sequence[str],
    signals: Sequence[str] = (),
    time: str | None = None,
    dt: float | None = None,
    period: float | None = None,
) -> Log:
    """The rows are `dt` apart, or at the times in the column `time`. With both, they are resampled.

    A `period` is resampled to in any case. The log has the names of the first file's heading.
    """
    if time is None and dt is None:
        raise InputError("give --time with the column of times, or --dt with the rows' spacing")
    notes: list[str] = []
    groups = _read([Path(path) for path in paths], [*inputs, *signals, *outputs], time, notes)
    spelled = {name: word for _, own in groups[0] for name, word in own.spelled.items()}
    words = list(spelled.values())
    spelled = {name: word if words.count(word) == 1 else name for name, word in spelled.items()}
    shown = [[name for _, own in files for name in own.others] for files in groups]
    others = [name for name in shown[0] if all(each.count(name) == 1 for each in shown)]
    recordings: list[grid.Rows] = []
    for files in groups:
        rows = _joined(files, [*inputs, *signals], others, outputs, notes)
        rows = rows if time else rows._replace(times=rows.times * (dt or 1.0))
        recordings += grid.in_order(rows, notes) if len(files) == 1 else [rows]
    for rows in recordings:
        grid.check_repeats(rows, len(outputs), notes)
    told = len(notes)
    recordings = [grid.true_samples(r, [spelled[y] for y in outputs], notes) for r in recordings]
    dt = None if time is None and len(notes) > told else dt
    dt = period or dt or grid.round_step(recordings, len(outputs))
    found = [s for r in recordings for s in grid.stretches(r, dt, len(inputs), len(outputs), notes)]
    kept = [
        replace(s, signals=s.signals[:, : len(signals)], others=s.signals[:, len(signals) :])
        for s in found
        if len(s) >= grid.SHORTEST
    ]
    if not kept:
        raise InputError(
            f"{paths[0]}: too little data: there are no {grid.SHORTEST} ticks in a row with every "
            "column known; record some hundreds"
        )
    if len(kept) < len(found):
        notes.append(
            f"stretches of under {grid.SHORTEST} ticks are left out: {len(found) - len(kept)}."
        )
    u, y, d = (tuple(spelled[name] for name in role) for role in (inputs, outputs, signals))
    return Log(dt, u, y, d, tuple(kept), tuple(dict.fromkeys(notes)), others=tuple(others))


def _read(paths: list[Path], names: list[str], time: str | None, notes: list[str]) -> list[_Files]:
    """A file with every column is a recording. The others are the topics of one more."""
    files = [LogFile(path, [*names, *filter(None, [time])]) for path in paths]
    topics = [file for file in files if not all(map(file.has, names))]
    for name in names:
        if topics and not any(file.has(name) for file in topics):
            topics[0].column(name)  # raises
    for file in topics:
        if not any(map(file.has, names)):
            file.column(names[0])  # raises
    if topics and time is None:
        raise InputError("--time: the files hold different columns, so they need it to be joined")
    read = {f: (f.where, f.read(list(filter(f.has, names)), time, notes)) for f in files}
    groups = [[read[file]] for file in files if file not in topics]
    return groups + [[read[file] for file in topics]] * bool(topics)


def _joined(
    files: _Files, given: list[str], others: list[str], outputs: Sequence[str], notes: list[str]
) -> grid.Rows:
    """The rows of all files. Each leaves the columns of the others unknown."""
    epoch, parts = min(own.epoch for _, own in files), []
    for where, own in files:
        blank = np.full(len(own.times), np.nan)
        columns = [own.values.get(name, blank) for name in given]
        columns += [own.others.get(name, blank) for name in others]
        columns += [own.values.get(name, blank) for name in outputs]
        if len(untimed := own.lines[np.isnan(own.times)]):
            notes.append(
                f"{where}, line {untimed[0]}: rows with no time are left out: {len(untimed)}."
            )
        rows = grid.Rows(where, own.lines, own.epoch - epoch + own.times, np.column_stack(columns))
        parts.append(rows.take(np.isfinite(own.times)))
    rows = parts[0] if len(parts) == 1 else _merged(files, parts, notes)
    for column in rows.values.T[len(given) : -len(outputs)]:  # these must cost no row
        column[0] = next(iter(column[np.isfinite(column)]), 0.0)
    return rows


def _merged(files: _Files, parts: list[grid.Rows], notes: list[str]) -> grid.Rows:
    met = set()
    for i, j in combinations(range(len(parts)), 2):
        a, b = parts[i], parts[j]
        if max(a.times.min(), b.times.min()) < min(a.times.max(), b.times.max()):
            met |= {i, j}
            if both := [name for name in files[i][1].values if name in files[j][1].values]:
                raise InputError(
                    f"{a.origin} and {b.origin} both have {both[0]!r} at the same times; say "
                    f"which is meant, as in '{Path(a.origin).name}:{both[0]}'"
                )
    for i, part in enumerate(parts):
        if i not in met:
            raise InputError(f"{part.origin}: its times meet no other file's; use one clock")
        if len(grid.in_order(part, notes)) > 1:
            raise InputError(f"{part.origin}: its time starts again, so it cannot be joined")
    origin = " + ".join(part.origin for part in parts)
    rows = grid.Rows(origin, *(np.concatenate([part[i] for part in parts]) for i in (1, 2, 3)))
    return rows.take(np.argsort(rows.times, kind="stable"))
