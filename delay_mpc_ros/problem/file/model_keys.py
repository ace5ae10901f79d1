"""The problem file's model: its parameters, matrices, transfer functions and uncertainty."""

from typing import Any

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import channel, definitions, size_limits, values
from delay_mpc_ros.problem.arguments import TIMES
from delay_mpc_ros.problem.expression import spelling
from delay_mpc_ros.problem.file.document import Value
from delay_mpc_ros.problem.formulas import Entry, Parameters
from delay_mpc_ros.problem.system import Vertex

_MATRICES = ("A", "B", "E", "C")
_BOUNDS = ("disturbance", "noise", "signal_error")


def model_arguments(top: Value, keys: dict[str, Value]) -> dict[str, Any]:
    """The arguments of `Problem` that describe the plant. `keys` are the fields of `top`."""
    found: dict[str, Any] = {
        name: _names(keys[name])
        for name in ("states", "inputs", "outputs", "signals")
        if name in keys
    }
    model = keys["model"].fields((), ("time", "transfer", "offset", *_MATRICES))
    time = "continuous" if "transfer" in model else "discrete"
    if "time" in model:
        time = values.choice("model.time", model["time"].text().lower(), TIMES)
    reader = _Reader(_parameters(keys.get("parameters")), time == "continuous")
    if "transfer" in model:
        if time == "discrete":
            raise model["time"].error("transfer functions are in continuous time")
        if "states" in keys:
            raise keys["states"].error("transfer functions bring their own states; name outputs")
        found["transfer"] = reader.transfer(model["transfer"])
    else:
        top.require("states", *["outputs"] * ("C" in model))
        keys["model"].require("A", "B")
    found |= {name: reader.by_lag(model[name]) for name in _MATRICES if name in model}
    if "offset" in model:
        found["offset"] = reader.entries(model["offset"])
    if "uncertainty" in keys:
        found |= reader.uncertainty(keys["uncertainty"])
    return found | {
        "time": time if "time" in model else None,
        "parameters": reader.parameters.given,
    }


def _names(value: Value) -> tuple[str, ...]:
    if not value.is_list and "," not in value.text("a list of names"):
        names = [value.text()]
    else:
        names = [item.text("a name") for item in value.items()]
    if value.key == "signals" and not names:
        return ()
    size_limits.check_count(value.key, len(names))
    return values.names(value.key, names)


def _parameters(section: Value | None) -> Parameters:
    """Arithmetic on fixed parameters alone is kept as its value."""
    entries = section.entries() if section else []
    size_limits.check_count("parameters", len(entries))
    found = Parameters({name.text(): _parameter(value) for name, value in entries})
    return Parameters(
        {
            name: found.middle.get(spelling(name), value) if isinstance(value, str) else value
            for name, value in found.given.items()
        }
    )


def _parameter(value: Value) -> Any:
    def entry(one: Value) -> Entry:
        return one.text() if one.is_words else one.number()

    if value.is_list:
        raise value.error(f"expected a number or {{min, max}}, got a list{value.comma_hint()}")
    if not value.is_mapping:
        return entry(value)
    keys = value.fields((), definitions.KEYS)
    return {name: one.truth() if name == "measured" else entry(one) for name, one in keys.items()}


class _Reader:
    """Reads what may be arithmetic, so that a fault gets the line on which it stands."""

    def __init__(self, parameters: Parameters, continuous: bool):
        self.parameters, self._continuous = parameters, continuous

    def entry(self, value: Value) -> Entry:
        if not value.is_words:
            return value.number()
        try:
            return self.parameters.entry(value.key, value.text())
        except ProblemError as error:
            raise value.error(error.cause) from None

    def entries(self, value: Value) -> Any:
        return value.nested(self.entry)

    def by_lag(self, value: Value) -> Any:
        if not value.is_mapping:
            return self.entries(value)
        found = {}
        for key, matrix in value.entries():
            if matrix.is_null and key.text().isdigit():
                raise key.error("expected a matrix; if this lag has a decimal comma, write a point")
            lag = self.parameters.lag(key.key, self.entry(key), self._continuous)
            if lag in found:
                raise key.error(f"repeated key: lag {lag} is given twice")
            found[lag] = self.entries(matrix)
        return found

    def transfer(self, value: Value) -> dict[str, Any]:
        return {
            output.text(): {
                source.text(): {
                    name: self.entries(entry)
                    for name, entry in function.fields((), channel.KEYS).items()
                }
                for source, function in row.entries()
            }
            for output, row in value.entries()
        }

    def uncertainty(self, value: Value) -> dict[str, Any]:
        keys = value.fields((), ("vertices", "input_delay", *_BOUNDS))
        found = {name: keys[name].numbers() for name in _BOUNDS if name in keys}
        if "vertices" in keys:
            found["vertices"] = [self._vertex(item) for item in keys["vertices"].items()]
        if "input_delay" in keys:
            ends = keys["input_delay"].fields(("min", "max"))
            found["input_delay"] = ends["min"].number(), ends["max"].number()
        return found

    def _vertex(self, value: Value) -> Vertex:
        keys = value.fields((), ("dA", "dB", "dE", "d_offset"))
        return Vertex(
            **{
                name: self.entries(part) if name == "d_offset" else self.by_lag(part)
                for name, part in keys.items()
            }
        )
