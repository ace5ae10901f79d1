"""From the controller's parameters to its working parts. The node and replay share this."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import vector
from delay_mpc_ros.control.core import Core, require_guard
from delay_mpc_ros.control.interface import Feedback
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.adapters import single_precision
from delay_mpc_ros.messages.fields import Layout, Schema, full_type_name, layout
from delay_mpc_ros.messages.occupancy_grid import COSTMAP, OCCUPANCY_GRID
from delay_mpc_ros.messages.parameters import PREVIEWS, WHEELBASE
from delay_mpc_ros.messages.path_defaults import with_defaults
from delay_mpc_ros.messages.references import is_a_pose
from delay_mpc_ros.messages.sources import KEY, left_for_state, parse_sources
from delay_mpc_ros.messages.tf_message import TF, TF_MESSAGE, TF_STATIC
from delay_mpc_ros.messages.timeouts import Timeouts
from delay_mpc_ros.messages.topics import topics_of
from delay_mpc_ros.messages.twist import check_command, steered
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.problem.file.load import load_problem
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.stream.sample_names import entry_names, reference_names, sample_names
from delay_mpc_ros.stream.settings import Settings
from delay_mpc_ros.stream.ticker import Ticker


def problem_of(values: Mapping[str, Any]) -> Problem:
    if not values["problem_file"]:
        raise InputError(
            "problem_file: this parameter is required: a path, or an example's name. If a "
            "parameter file sets it, check that the file follows --ros-args and names this node"
        )
    return load_problem(values["problem_file"])


def topic_layout(topic: str, values: Mapping[str, Any], problem: Problem, schema: Schema) -> Layout:
    values = with_defaults(values, problem)
    found = _fields_of(topic, values, problem, schema)
    is_source = topic in parse_sources(values[KEY])
    if topic in ("command", "applied_input", "proposed") and not is_source:
        found = steered(found, values[WHEELBASE])
    if topic == "command":
        check_command(found, values, problem)
    return found


def _fields_of(topic: str, values: Mapping[str, Any], problem: Problem, schema: Schema) -> Layout:
    sources = parse_sources(values[KEY])
    on_state = left_for_state(sources, entry_names(problem))
    if source := sources.get(topic):
        kind = full_type_name(values.get(f"{topic}.type", source.type))
        return layout(f"{KEY}: {topic}", schema, kind, source.fields, source.names)
    names = {
        "state": on_state,
        "reference": reference_names(problem),
        "signals": problem.signals,
    }.get(topic, problem.inputs)
    if not names:
        raise InputError(f"{topic}.fields: the problem {problem.name} has no signals")
    type_name = full_type_name(values[f"{topic}.type"])
    key = f"{topic}.fields"
    beside = topics_of(problem).beside_inputs
    if beside and topic in ("command", "applied_input"):
        if topic == "applied_input" and len(values[key]) == problem.n_u:
            alone = layout(key, schema, type_name, values[key], names)
            if not alone.whole or alone.paths[0].hops[-1].names:
                return alone
        names = (*names, *beside)
    return layout(key, schema, type_name, values[key], names, rows=topic in PREVIEWS)


def check_guard(values: Mapping[str, Any], problem: Problem) -> None:
    if not values["guard"]:
        return
    require_guard(problem)
    if "proposed" in parse_sources(values[KEY]):
        raise InputError(f"{KEY}: the name proposed is in use in a guard; choose another")
    if values["safe_action"] == "hold":
        raise InputError(
            "safe_action: a guard cannot hold: without states, the last proposal would go on "
            "unchecked. Use `input`, with a `safe_input` that brings the plant to rest"
        )


def deadline_of(values: Mapping[str, Any], problem: Problem) -> float:
    return float(values["deadline"] or problem.dt / 2)


def timeouts_of(values: Mapping[str, Any]) -> Timeouts:
    return Timeouts(values["transform_timeout"], values["costmap_timeout"])


def surroundings(problem: Problem, layouts: Mapping[str, Layout]) -> dict[str, str]:
    """The type of each topic that tells of frames or obstacles, and that this controller can use.

    They are taken as bytes. A name that `state.sources` has is left to that.
    """
    has_poses = problem.path or ("reference" in layouts and is_a_pose(layouts["reference"]))
    types = {TF_STATIC: TF_MESSAGE, TF: TF_MESSAGE} if has_poses else {}
    if problem.path is not None and problem.path.body:
        types[COSTMAP] = OCCUPANCY_GRID
    return {topic: kind for topic, kind in types.items() if topic not in layouts}


def stamps_now(values: Mapping[str, Any]) -> bool:
    """Whether commands carry the node's time. A drive would drop those with a foreign clock's."""
    chosen = values["command.stamp"]
    return bool(values["state_clock"] == "own" if chosen == "auto" else chosen == "now")


def signal_wait(values: Mapping[str, Any], problem: Problem) -> float:
    """Real seconds for which a state may wait for its tick's signals."""
    timeout = values["state_timeout"] or 3 * problem.dt
    return float(min(deadline_of(values, problem), timeout, 1.0) / 4)


def make_feedback(
    values: Mapping[str, Any], problem: Problem, deadline: float, command: Layout | None
) -> Feedback:
    options = {name: values[name] for name in ("solver", "exact")}
    options["offset_gain"] = None if values["offset_gain"] == "auto" else values["offset_gain"]
    if problem.path is not None:  # its only reference is a swerve, which never settles
        options["offset_gain"] = 0.0
    single = single_precision(command)[: problem.n_u] if command else None
    core = Core(problem, deadline, **options, single=single)
    return core if problem.path is None else Driver(core)


def make_ticker(
    values: Mapping[str, Any], feedback: Feedback, warn: Callable[[str], Any]
) -> Ticker:
    problem = feedback.problem
    check_guard(values, problem)
    values = with_defaults(values, problem)
    if feedback.samples.initial is None and values["history"] == "initial":
        values["history"] = "auto"  # the file's past has no poses
    if problem.path and values["safe_action"] == "hold" and "path_rate" in problem.signals:
        warn("safe_action: hold keeps the last turn rate, so a stopped vehicle may go on turning")
    asked = vector("safe_input", values["safe_input"] or np.zeros(problem.n_u), problem.n_u)
    safe_input = problem.U.project(asked)
    if values["safe_input"] and not problem.U.contains(asked):
        warn(
            f"safe_input: {asked.tolist()} is outside the input limits; using {safe_input.tolist()}"
        )
    timeout = values["state_timeout"] or 3 * problem.dt
    if timeout <= problem.dt:
        raise InputError(
            f"state_timeout: expected more than dt ({problem.dt:g} s), got {timeout:g}"
        )
    same = (
        "safe_action",
        "history",
        "trigger",
        "violation_timeout",
        "require_reference",
        "state_clock",
        "resample",
        "guard",
    )
    sources, names = parse_sources(values[KEY]), sample_names(problem)
    on_state = left_for_state(sources, entry_names(problem))
    fields = dict(zip(on_state, values["state.fields"], strict=False))
    for source in sources.values():
        fields.update(zip(source.names, source.fields, strict=False))
    angles = np.array([fields.get(name, "").strip().endswith(".yaw") for name in names])
    return Ticker(
        feedback,
        Settings(
            safe_input,
            timeout,
            angles=angles if angles.any() else None,
            **{n: values[n] for n in same},
        ),
    )
