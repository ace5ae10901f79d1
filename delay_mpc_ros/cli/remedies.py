"""Where certificates are missing, `check` tries changes, and names the smallest that work."""

import warnings
from dataclasses import dataclass, field, replace
from time import thread_time
from typing import Any

from delay_mpc_ros.cli.trials import Tasks, by_default
from delay_mpc_ros.control.bands import banding
from delay_mpc_ros.control.solve import band_at, parameters_at
from delay_mpc_ros.errors import DelayMpcError
from delay_mpc_ros.planning.backup_search import BackupSearch
from delay_mpc_ros.planning.feasibility import cheap_usage
from delay_mpc_ros.problem.conditioning import setting_up
from delay_mpc_ros.problem.problem import Problem, system_of, wants_backup
from delay_mpc_ros.problem.variants import Change, changes
from delay_mpc_ros.sim.trial import run_trial

SECONDS = 30.0  # of the processor; a change that is being set up by then is finished
_ENOUGH = 3  # remedies
_ORDER = 2.0, 10.0, 1.25, 1.5, 3.0, 5.0  # in which the factors are tried


@dataclass
class Remedies:
    """`found` has a `key`, a `change` and a `tube_share` for each, the smallest change first.

    `failed` are the keys of which no change works; with enough remedies, that is not worked out.
    Time ran out for some changes of those that are `untried`.
    """

    found: list[dict[str, Any]] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    untried: list[str] = field(default_factory=list)

    def rows(self) -> list[tuple[str, str]]:
        rows = [("or" if i else "remedy", sentence(each)) for i, each in enumerate(self.found)]
        rows = rows or [("remedy", "no single change that was tried works")]
        for label, keys in (("did not help", self.failed), ("no time to finish", self.untried)):
            rows += [(label, ", ".join(keys))] * bool(keys)
        return rows


def sentence(remedy: dict[str, Any]) -> str:
    share = remedy["tube_share"]
    result = f"the tube takes {100 * share:.0f} %" if share else "it is certified"
    return f"with {remedy['change']}, {result}"


def search(problem: Problem, window: int | None, tasks: Tasks) -> Remedies:
    """A change works if each band has room, `initial` has a plan, and the `tasks` certify.

    Middling changes come first, so that a short time finds something. One that works is then made
    smaller, before another key is tried.
    """
    until, tasks = thread_time() + SECONDS, tasks if tasks(problem) else by_default
    left = changes(problem, window)
    keys, best = list(dict.fromkeys(c.key for c in left)), dict[str, tuple[Change, float]]()
    while left and thread_time() < until:
        change = min(left, key=lambda c: (c.key not in best, _ORDER.index(c.factor)))
        if (share := _share_with(problem, change, tasks, until)) is not None:
            best[change.key] = change, share
            left = [c for c in left if c.key != change.key or c.factor < change.factor]
        elif thread_time() < until:
            lesser = change.factor * change.eases
            left = [
                c for c in left if c is not change and (c.key != change.key or c.factor > lesser)
            ]
        if len(factors := sorted(c.factor for c, _ in best.values())) >= _ENOUGH:
            left = [c for c in left if c.factor < factors[_ENOUGH - 1]]
    found = [
        {"key": c.key, "change": c.text, "tube_share": share}
        for c, share in sorted(best.values(), key=lambda each: each[0].factor)[:_ENOUGH]
    ]
    untried = [key for key in keys if any(c.key == key for c in left)]
    failed = [key for key in keys if key not in best and key not in untried]
    return Remedies(found, failed * (len(found) < _ENOUGH), untried)


def _share_with(problem: Problem, change: Change, tasks: Tasks, until: float) -> float | None:
    """Of the fullest limit, at `initial` or at rest in any band. None if the change fails."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the problem's own were shown when it was loaded
            changed = replace(problem, **change.fields)
            share = _share(changed)
            for task in [] if share is None else tasks(changed):
                trial = run_trial(task, until, to_first_miss=True)
                is_short = task.steps is None and trial.reached is None
                if trial.cut or is_short or not trial.is_certified:
                    return None
            return share
    except DelayMpcError:
        return None


def _share(problem: Problem) -> float | None:
    found = banding(problem)
    if len(found.forms) > 1 and not all(form.has_room() for form in found.forms):
        return None
    form = found.forms[band_at(problem, found, parameters_at(problem))[0]]
    own = form.horizon.problem
    with setting_up(own):
        table = cheap_usage(form, system_of(own).history(*own.initial_history()))
        if table is None:
            return None
        for each in found.forms if wants_backup(problem) else ():
            BackupSearch(each)  # or a refusal
    shares = [each.tube_share() for each in found.forms if len(found.forms) > 1]
    return max([*shares, *(entry.share for entry in table)], default=0.0)
