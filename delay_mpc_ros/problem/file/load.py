"""The problem file: from its keys to a `Problem`."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import arguments, values
from delay_mpc_ros.problem.file.document import Value, parse_document, read_document
from delay_mpc_ros.problem.file.model_keys import model_arguments
from delay_mpc_ros.problem.path import PathSettings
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
        ("dt", "inputs", "model", "constraints", "cost", "horizon"),
        (
            "version",
            "name",
            "states",
            "outputs",
            "signals",
            "parameters",
            "uncertainty",
            "lookahead",
            "filter",
            "estimator",
            "path",
            "initial",
        ),
    )
    found = model_arguments(top, keys)
    model = arguments.model(_NO_MODEL | found)
    n_y = len(model.given["outputs"] or model.states)
    if "estimator" in keys:
        readers = {"window": Value.count, "offset_gain": Value.number, "prior": Value.truth}
        for name, value in keys["estimator"].fields((), readers).items():
            found[name] = readers[name](value)
    if "path" in keys:
        path = keys["path"].fields(("speed",), ("acceleration", "lateral_acceleration"))
        found["path"] = PathSettings(**{name: value.number() for name, value in path.items()})
    return Problem(
        name=keys["name"].text() if "name" in keys else default_name,
        dt=keys["dt"].number(),
        horizon=keys["horizon"].count(),
        lookahead=keys["lookahead"].count() if "lookahead" in keys else None,
        filter=keys["filter"].text().lower() if "filter" in keys else "diagonal",
        **found,
        **_constraints(keys["constraints"], len(model.states), len(model.inputs), n_y),
        **_cost(keys["cost"]),
        **_initial(keys.get("initial")),
    )


def _constraints(value: Value, n_x: int, n_u: int, n_y: int) -> dict[str, Any]:
    keys = value.fields(("input",), ("state", "output", "input_rate", "terminal"))
    found: dict[str, Any] = {"input_set": _polytope(keys["input"], n_u, "input")}
    if "state" in keys:
        found["state_set"] = _polytope(keys["state"], n_x, "state")
    if "output" in keys:
        found["output_set"] = _polytope(keys["output"], n_y, "output", "with_noise")
        if noisy := keys["output"].fields((), (*_SET_KEYS, "with_noise")).get("with_noise"):
            found["output_with_noise"] = noisy.truth()
    if "input_rate" in keys:
        sides = keys["input_rate"].fields((), ("lower", "upper"))
        if not sides:
            raise keys["input_rate"].error("expected lower and upper, per second")
        found["input_rate"] = tuple(
            sides[name].numbers(null=none) if name in sides else none
            for name, none in (("lower", -np.inf), ("upper", np.inf))
        )
    if "terminal" in keys and not keys["terminal"].is_mapping:
        found["terminal_set"] = keys["terminal"].text("invariant, or a set").lower()
    elif "terminal" in keys:
        found["terminal_set"] = _polytope(keys["terminal"], n_x, "state", "steps")
        if steps := keys["terminal"].fields((), (*_SET_KEYS, "steps")).get("steps"):
            found["terminal_set_steps"] = steps.count()
    return found


def _polytope(value: Value, size: int, what: str, *other_keys: str) -> Polytope:
    keys = value.fields((), (*_SET_KEYS, *other_keys))
    if not keys.keys() & set(_SET_KEYS):
        raise value.error("expected lower and upper, or F and b")
    if ("F" in keys) != ("b" in keys):
        raise value.error("F and b go together, and one is missing")
    given = {
        name: keys[name].numbers(null=-np.inf if name == "lower" else np.inf)
        for name in _SET_KEYS
        if name in keys
    }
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


def _cost(value: Value) -> dict[str, Any]:
    names = {"Q": "Q", "R": "R", "outputs": "output_cost", "rate": "rate_cost"}
    keys = value.fields((), (*names, "terminal"))
    value.require(*(name for name, other in (("Q", "outputs"), ("R", "rate")) if other not in keys))
    found = {argument: keys[name].numbers() for name, argument in names.items() if name in keys}
    if "terminal" in keys and not keys["terminal"].is_mapping:
        return found | {"terminal_cost": keys["terminal"].text("lq, or {Q, steps}").lower()}
    terminal = keys["terminal"].fields((), ("Q", "steps")) if "terminal" in keys else {}
    if "Q" in terminal:
        found["terminal_cost"] = terminal["Q"].numbers()
    if "steps" in terminal:
        found["terminal_cost_steps"] = terminal["steps"].count()
    return found


def _initial(value: Value | None) -> dict[str, Any]:
    keys = value.fields(("state",), ("past_states", "past_inputs")) if value else {}
    return {
        "initial_state" if name == "state" else name: entry.numbers()
        for name, entry in keys.items()
    }
