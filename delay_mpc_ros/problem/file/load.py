"""The problem file: from its keys to a `Problem`."""

import os
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import arguments, values
from delay_mpc_ros.problem.file.document import Value, parse_document, read_document
from delay_mpc_ros.problem.file.model_keys import model_arguments
from delay_mpc_ros.problem.file.reader import Axis, Reader
from delay_mpc_ros.problem.path import PathSettings, Tolerance
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.resources import example_names, share_path

VERSION = 1
_SET_KEYS = ("lower", "upper", "F", "b")
_NO_MODEL: dict[str, Any] = {"vertices": ()} | dict.fromkeys(
    (*"ABEC", "offset", "transfer", "states", "outputs", "signals")
)


def find_problem(source: str | os.PathLike[str]) -> Path:
    """The file behind a path or the name of a shipped example. A file of that name comes first."""
    name = os.fspath(source)
    path = Path(os.path.expanduser(name))
    if not os.path.isfile(path) and name in example_names():
        return share_path("config", f"{name}.yaml")
    if not name or not os.path.exists(path):
        examples = ", ".join(example_names())
        raise ProblemError("", f"no such file, and no such example ({examples})", name or "''")
    return path


def load_problem(source: str | os.PathLike[str]) -> Problem:
    """Read a problem file, or a shipped example by name. A fault raises `ProblemError`."""
    path = find_problem(source)
    return _read(lambda: read_document(path), str(path), path.stem)


def parse_problem(data: bytes, origin: str, default_name: str) -> Problem:
    """From the content of a file. `origin` names it in errors."""
    return _read(lambda: parse_document(data), origin, default_name)


def _read(document: Callable[[], Value], origin: str, default_name: str) -> Problem:
    top = None
    try:
        top = document()
        return _problem(top, default_name)
    except ProblemError as error:
        cause, line = error.cause, error.line
        if top is not None and line is None:
            value = top.find(error.key)
            line = value.line
            cause += value.comma_hint() if cause.startswith("expected") else ""
        raise ProblemError(error.key, cause, origin, line) from None


def _problem(top: Value, default_name: str) -> Problem:
    for key, value in top.entries():
        if key.text() == "version" and value.count() != VERSION:
            raise value.error(f"this release reads version {VERSION}, got {value.text()}")
    keys = top.fields(
        ("dt", "inputs", "model", "constraints", "cost"),
        (
            "version",
            "name",
            "states",
            "outputs",
            "signals",
            "parameters",
            "uncertainty",
            "horizon",
            "lookahead",
            "filter",
            "estimator",
            "path",
            "initial",
        ),
    )
    found, reader = model_arguments(top, keys)
    model = arguments.model(_NO_MODEL | found)
    states, inputs = Axis("state", model.states), Axis("input", model.inputs)
    outputs = Axis("output", model.given["outputs"] or model.states)
    if "estimator" in keys:
        readers: dict[str, Callable[[Value], Any]] = {
            "window": reader.count,
            "offset_gain": reader.number,
            "prior": Value.truth,
        }
        for name, value in keys["estimator"].fields((), readers).items():
            found[name] = readers[name](value)
    if "path" in keys:
        found["path"] = _path(reader, keys["path"])
    return Problem(
        name=keys["name"].text() if "name" in keys else default_name,
        dt=reader.number(keys["dt"]),
        horizon=reader.count(keys["horizon"]) if "horizon" in keys else None,
        lookahead=reader.count(keys["lookahead"]) if "lookahead" in keys else None,
        filter=keys["filter"].text().lower() if "filter" in keys else "diagonal",
        **found,
        **_constraints(reader, keys["constraints"], states, inputs, outputs),
        **_cost(reader, keys["cost"], states, inputs, outputs),
        **_initial(
            reader, keys.get("initial"), states, inputs, outputs if "transfer" in found else None
        ),
    )


def _path(reader: Reader, value: Value) -> PathSettings:
    required, *optional = (field.name for field in fields(PathSettings))
    found: dict[str, Any] = {}
    for name, given in value.fields((required,), optional).items():
        if name == "tolerance":
            parts = given.fields((), Tolerance._fields)
            found[name] = {part: reader.number(number) for part, number in parts.items()}
        else:
            found[name] = given.nested(reader.number) if name == "body" else reader.number(given)
    return PathSettings(**found)


def _constraints(
    reader: Reader, value: Value, states: Axis, inputs: Axis, outputs: Axis
) -> dict[str, Any]:
    keys = value.fields(("input",), ("state", "output", "input_rate", "terminal"))
    found: dict[str, Any] = {"input_set": _polytope(reader, keys["input"], inputs)}
    if "state" in keys:
        found["state_set"] = _polytope(reader, keys["state"], states)
    if "output" in keys:
        found["output_set"] = _polytope(reader, keys["output"], outputs, "with_noise")
        if noisy := keys["output"].fields((), (*_SET_KEYS, "with_noise")).get("with_noise"):
            found["output_with_noise"] = noisy.truth()
    if "input_rate" in keys:
        sides = keys["input_rate"].fields((), ("lower", "upper"))
        if not sides:
            raise keys["input_rate"].error("expected lower and upper, per second")
        found["input_rate"] = tuple(
            reader.limits(sides[name], inputs, none) if name in sides else none
            for name, none in (("lower", -np.inf), ("upper", np.inf))
        )
    if "terminal" in keys and not keys["terminal"].is_mapping:
        found["terminal_set"] = keys["terminal"].text("invariant, or a set").lower()
    elif "terminal" in keys:
        found["terminal_set"] = _polytope(reader, keys["terminal"], states, "steps")
        if steps := keys["terminal"].fields((), (*_SET_KEYS, "steps")).get("steps"):
            found["terminal_set_steps"] = reader.count(steps)
    return found


def _polytope(reader: Reader, value: Value, axis: Axis, *other_keys: str) -> Polytope:
    size, what = len(axis.names), axis.what
    keys = value.fields((), (*_SET_KEYS, *other_keys))
    if not keys.keys() & set(_SET_KEYS):
        raise value.error("expected lower and upper, or F and b")
    if ("F" in keys) != ("b" in keys):
        raise value.error("F and b go together, and one is missing")
    given = {
        name: reader.limits(keys[name], None if name == "b" else axis, none)
        for name, none in (("lower", -np.inf), ("upper", np.inf), ("b", np.inf))
        if name in keys
    }
    if "F" in keys:
        given["F"] = reader.numbers(keys["F"], axis)
    try:
        corners = []
        for name, default in (("lower", -np.inf), ("upper", np.inf)):
            corner = values.numbers(name, given.get(name, default), infinite=True)
            if corner.ndim and corner.size != size:
                raise ProblemError(
                    name, f"expected one number per {what} ({size}), got {values.describe(corner)}"
                )
            corners.append(np.broadcast_to(corner.ravel(), size))
        polytope = Polytope.box(*corners)
        if "F" in given:
            b = values.numbers("b", given["b"], infinite=True)
            meaning = f"a row per entry of b, a column per {what}"
            polytope &= Polytope(values.matrix("F", given["F"], b.size, size, meaning), b)
    except ProblemError as error:
        raise ProblemError(f"{value.key}.{error.key}", error.cause) from None
    return polytope


def _cost(
    reader: Reader, value: Value, states: Axis, inputs: Axis, outputs: Axis
) -> dict[str, Any]:
    names = {"Q": "Q", "R": "R", "outputs": "output_cost", "rate": "rate_cost"}
    keys = value.fields((), (*names, "terminal"))
    value.require(*(name for name, other in (("Q", "outputs"), ("R", "rate")) if other not in keys))
    axes = {"Q": states, "R": inputs, "outputs": outputs, "rate": inputs}
    found = {names[name]: reader.weight(keys[name], axes[name]) for name in names if name in keys}
    if "terminal" in keys and not keys["terminal"].is_mapping:
        return found | {"terminal_cost": keys["terminal"].text("lq, or {Q, steps}").lower()}
    terminal = keys["terminal"].fields((), ("Q", "steps")) if "terminal" in keys else {}
    if "Q" in terminal:
        found["terminal_cost"] = reader.weight(terminal["Q"], states)
    if "steps" in terminal:
        found["terminal_cost_steps"] = reader.count(terminal["steps"])
    return found


def _initial(
    reader: Reader, value: Value | None, states: Axis, inputs: Axis, outputs: Axis | None
) -> dict[str, Any]:
    """`outputs` are those of transfer functions, which may stand in for the state."""
    if value is None:
        return {}
    keys = value.fields(("state",), ("past_states", "past_inputs"))
    state = keys.pop("state")
    named = {key.text() for key, _ in state.entries()} if state.is_mapping else set()
    axis = outputs if outputs and named.isdisjoint({*states.names} - {*outputs.names}) else states
    return {"initial_state": reader.numbers(state, axis)} | {
        name: reader.numbers(past, inputs if name == "past_inputs" else states)
        for name, past in keys.items()
    }
