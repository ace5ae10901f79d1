"""What the commands print."""

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from delay_mpc_ros.problem.problem import Problem

_FAILURES = "missed", "stuck", "obstacle"


def print_json(result: Mapping[str, Any]) -> None:
    """Strict JSON, which has no infinity: that becomes the text "inf"."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {key: plain(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [plain(entry) for entry in value]
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(plain(result)))


def print_rows(rows: Iterable[tuple[str, object]]) -> None:
    rows = list(rows)
    width = max(len(label) for label, _ in rows)
    for label, value in rows:
        print(f"{label:<{width}}  {value}")


def print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def named(names: Iterable[str], values: Iterable[float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(names, values, strict=True))


def counted(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items()) or "none"


def share(count: int, ticks: int) -> str:
    """Rounded down, so that only all of them are 100 %."""
    return f"{count} of {ticks} ticks ({1000 * count // ticks / 10:g} %)"


def rounded_up(value: float) -> float:
    """To three digits."""
    if value <= 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.ceil(value / unit) * unit:.3g}")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def progress(total: int | None, unit: str = "tick", hidden: bool = False) -> tqdm:
    """A bar on standard error, if that is a terminal."""
    return tqdm(total=total, unit=unit, disable=hidden or None, leave=False, dynamic_ncols=True)


def print_summary(summary: Mapping[str, Any], problem: Problem) -> None:
    states = problem.states
    outside = f"{summary['state_violations']} states" + " or outputs" * bool(problem.output_set)
    if summary["state_violations"]:
        outside += f" (by up to {summary['worst_excess']:.3g})"
    latency = ", ".join(f"{name} {ms:.2f} ms" for name, ms in summary["latency_ms"].items())
    certified = f"{summary['certified']} of {summary['ticks']}"
    lasting = "until it stands" if "done" in summary else "for ever"
    certified += f", {summary['safe_for_ever']} {lasting}" if summary["safe_for_ever"] else ""
    if "done" not in summary:
        certified += once_filled(summary["certified"], summary["ticks"], summary["filling"])
    passed = "passed" in summary and share(summary["passed"], summary["ticks"])
    wrong, false = summary["estimate_violations"], summary["false_certificates"]
    if slow := summary.get("outside_speeds"):
        certified += f"; {slow} were outside the certified speeds"
    final, strays = summary["final_state"], summary["model_violations"]
    outputs = final and problem.outputs and named(problem.outputs, summary["final_outputs"])
    print_rows(
        [
            ("problem", summary["problem"]),
            ("ticks", f"{summary['ticks']}: {counted(summary['statuses'])}"),
            ("certified", certified),
            *([("passed unchanged", passed)] if passed else []),
            ("deadline misses", summary["deadline_misses"]),
            ("violations", f"{outside}, {summary['input_violations']} inputs"),
            *([("outside the model", f"{strays} ticks")] if strays else []),
            *([("outside the error bar", f"{wrong} ticks")] if wrong else []),
            *([("false certificates", f"{false} ticks")] if false else []),
            ("latency", latency),
            *(_on_path(summary) if "done" in summary else [("cost", f"{summary['cost']:.6g}")]),
            ("final state", "none" if final is None else named(states, final)),
            *([("final outputs", outputs)] if outputs else []),
            *adjusted_target(states, summary["adjusted_target"], summary["target_limit"]),
        ]
    )


def _on_path(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    end = f"{summary['distance_to_end'] or 0:.3g} m from the end"
    if summary["angle_to_goal"] is not None:
        end += f" and {summary['angle_to_goal']:.3g} rad from its yaw"
    kind = summary["notice_kind"]
    verdict = "yes" if summary["done"] else f"no ({kind})" if kind in _FAILURES else "no"
    return [
        ("off the path", "at most {worst_offset:.3g} m, rms {rms_offset:.3g} m".format(**summary)),
        *([("obstacles", _on_map(summary))] if "touches" in summary else []),
        ("arrived", f"{verdict}, {end}"),
        *([("notice", summary["notice"])] if summary["notice"] and not summary["done"] else []),
    ]


def _on_map(summary: Mapping[str, Any]) -> str:
    touches, least = summary["touches"], summary["least_clearance"]
    if touches is None:
        return "not avoided and not judged: the problem has no path.body"
    if touches:
        return f"touched on {touches} ticks, by up to {abs(least):.3g} m"
    return f"no touch, at least {least:.3g} m clear" if least < math.inf else "none on the map"


def once_filled(certified: int, ticks: int, filling: int) -> str:
    """What to add to a count of certified ticks, if some went by while the buffer filled."""
    if not filling:
        return ""
    if filling == ticks:
        return "; the buffer never filled"
    percent = math.floor(1000 * certified / (ticks - filling)) / 10
    return f"; {percent:g} % of the {ticks - filling} after the buffer had filled"


def adjusted_target(
    names: Iterable[str], target: Iterable[float] | None, limit: str | None
) -> list[tuple[str, str]]:
    """A row on a target that is not the reference, if there is one."""
    if target is None:
        return []
    text = f"{named(names, target)}: the nearest steady state that is allowed"
    return [("target", text + (f" by {limit}" if limit else ""))]


def guarantee(safe_steps: float) -> str:
    return "for ever" if safe_steps == math.inf else f"for {safe_steps} steps"


def violated(summary: Mapping[str, Any]) -> bool:
    return bool(
        summary["state_violations"] or summary["input_violations"] or summary.get("touches")
    )
