"""The guard beside a barrier function and a nominal predictive filter, on the same runs.

Even seeds push at one limit with the whole input. Odd ones hold random inputs for random times.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from benchmarks import tools
from benchmarks.guard import OwnPlant, plants, runs
from benchmarks.nominal_filters import Barrier, NominalFilter, Predictive
from delay_mpc_ros import Problem

MARGINS = (0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2)
TUNING_SEEDS = range(102, 114)
SETTING, HINDSIGHT = "gain or moves / doubt / margin %", "in hindsight: margin % / room"
Build = Callable[..., NominalFilter]


class Case(NamedTuple):
    """`lower` and `upper` limit the outputs, and the push ends at the first one's `limit`.

    `doubts` scale the disturbance that the Kalman filter expects.
    """

    file: str | Path
    foreign_plant: Callable[[int], Any] | None
    ticks: int
    lower: Sequence[float]
    upper: Sequence[float]
    limit: float
    degrees: Sequence[int]
    gains: Sequence[float]
    moves: Sequence[int]
    doubts: Sequence[float]


INF = np.inf
# fmt: off
CASES = {
    "wall": Case(
        "wall", None, 300, [0.3], [INF], 0.3, [1], (0.5, 0.7, 0.85, 1, 1.5), (20, 40), (1, 10)
    ),
    "drone": Case(
        "drone", None, 200, [-2, -1.5, -INF], [0.5, 1.5, INF], 0.5, [3, 2, 1],
        (5, 10, 15, 20, 40), (10, 20, 40), (1,),
    ),
    "tclab": Case(
        "heater", plants.Heater, 400, [-INF], [50], 50, [1, 2],
        (0.03, 0.06, 0.12, 0.25, 0.5), (10, 30), (1,),
    ),
    "pendulum": Case(
        runs.LEANING, plants.Pendulum, 150, [-1, -0.2], [1, 0.2], -1, [2, 2, 1, 1],
        (2, 5, 15), (10, 25), (10, 100),
    ),
}
# fmt: on


def drive(case: Case, problem: Problem, who: Any, seed: int) -> Any:
    if isinstance(who, NominalFilter):
        who = SimpleNamespace(reset=who.reset, step=who.filtered)
    plant = case.foreign_plant(seed) if case.foreign_plant else OwnPlant(problem, seed)
    push = runs.constant(problem.U.bounds[1][0])
    driver = runs.at_random(problem, seed, case.ticks // 6) if seed % 2 else push
    return runs.drive(who, plant, driver, case.ticks, tools.clock)


def excess(case: Case, run: Any) -> float:
    return float(max(0, (case.lower - run.outputs).max(), (run.outputs - case.upper).max()))


def room(case: Case, drives: Sequence[Any]) -> list[float]:
    """The mean distance from the limit under the push: throughout, and in the last quarter."""
    distances = abs(case.limit - np.array([run.outputs[:, 0] for run in drives[::2]]))
    return [distances.mean(), distances[:, -case.ticks // 4 :].mean()]


class Setting(NamedTuple):
    """A filter with its gain or moves, its doubt and its margin; and how it did."""

    excess: float
    room: list[float]
    values: tuple[float, float, float]
    who: NominalFilter


def least_margin(
    case: Case, problem: Problem, build: Build, value: float, doubt: float, seeds: range
) -> Setting:
    """That breaks no limit on these seeds. If all do, that whose first breach is least."""
    model, tried = replace(problem, disturbance=doubt * np.asarray(problem.disturbance)), []
    for margin in MARGINS:
        who, drives = build(model, margin, value), []
        for seed in seeds:
            drives.append(drive(case, problem, who, seed))
            if worst := excess(case, drives[-1]):
                break
        tried.append(Setting(worst, room(case, drives), (value, doubt, 100.0 * margin), who))
        if not worst:
            break
    return min(tried, key=lambda setting: setting.excess)


def case_rows(name: str, count: int) -> list[dict[str, Any]]:
    """Of the settings that are safe on the tuning seeds, that which leaves least room is taken.

    In hindsight, its margin is then set by the reported runs themselves.
    """
    case, seeds = CASES[name], range(count)
    problem = (guard := runs.guard_for(case.file)).problem
    filters = [guard]
    rows: list[dict[str, Any]] = [{"plant": name, "filter": "guard"}]
    for title, build, values in (
        ("barrier", partial(Barrier, degrees=case.degrees), case.gains),
        ("predictive", Predictive, case.moves),
    ):
        search = partial(least_margin, case, problem, build)
        settings = [search(*pair, TUNING_SEEDS) for pair in product(values, case.doubts)]
        best = min(settings, key=lambda setting: (setting.excess, setting.room))
        late = search(*best.values[:2], seeds)
        filters.append(best.who)
        rows.append({"plant": name, "filter": title, SETTING: best.values})
        rows[-1][HINDSIGHT] = "none is safe" if late.excess else [late.values[2], *late.room]
    turns = [[drive(case, problem, who, seed) for who in filters] for seed in seeds]
    for row, *drives in zip(rows, *turns, strict=True):
        row |= {
            "runs that break a limit": f"{sum(excess(case, d) > 0 for d in drives)} of {count}",
            "by up to": max(excess(case, d) for d in drives),
            "room, throughout / at the end": room(case, drives),
            "tick ms": tools.milliseconds([s for d in drives for s in d.seconds])[:2],
        }
    return rows


def run(quick: bool, out: Path, only: Sequence[str] = ()) -> list[dict[str, Any]]:
    names = tools.chosen(list(CASES), only or ("wall",) * quick)
    rows = [row for name in names for row in case_rows(name, 2 if quick else 18)]
    tools.print_table(rows, list(rows[-1]))
    return rows
