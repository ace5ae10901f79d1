"""The problem file's model: its parameters, matrices, transfer functions and uncertainty."""

from typing import Any

from delay_mpc_ros.problem import channel, definitions, size_limits, values
from delay_mpc_ros.problem.arguments import TIMES
from delay_mpc_ros.problem.expression import spelling
from delay_mpc_ros.problem.file.document import Value
from delay_mpc_ros.problem.file.reader import Axis, Reader, listed
from delay_mpc_ros.problem.formulas import Entry, Parameters
from delay_mpc_ros.problem.system import Vertex

_MATRICES = ("A", "B", "E", "C")
Axes = dict[str, tuple[Axis, Axis]]  # the rows and the columns of each matrix


def model_arguments(top: Value, keys: dict[str, Value]) -> tuple[dict[str, Any], Reader]:
    """The arguments of `Problem` that describe the plant, and a reader that knows its parameters.

    `keys` are the fields of `top`.
    """
    found: dict[str, Any] = {
        name: _names(keys[name])
        for name in ("states", "inputs", "outputs", "signals")
        if name in keys
    }
    model = keys["model"].fields((), ("time", "transfer", "offset", *_MATRICES))
    time = "continuous" if "transfer" in model else "discrete"
    if "time" in model:
        time = values.choice("model.time", model["time"].text().lower(), TIMES)
    reader = Reader(_parameters(keys.get("parameters")), time == "continuous")
    if "transfer" in model:
        if time == "discrete":
            raise model["time"].error("transfer functions are in continuous time")
        if "states" in keys:
            raise keys["states"].error("transfer functions bring their own states; name outputs")
        found["transfer"] = _transfer(reader, model["transfer"])
    else:
        top.require("states", *["outputs"] * ("C" in model))
        keys["model"].require("A", "B")
    axes = _axes(found)
    for name in (name for name in _MATRICES if name in model):
        found[name] = reader.by_lag(model[name], *axes[name])
    if "offset" in model:
        found["offset"] = listed(model["offset"], axes["A"][0], reader.entry)
    if "uncertainty" in keys:
        found |= _uncertainty(reader, keys["uncertainty"], axes, time == "continuous")
    found |= {"time": time if "time" in model else None, "parameters": reader.parameters.given}
    return found, reader


def _axes(found: dict[str, Any]) -> Axes:
    """With transfer functions, the outputs stand in for the states."""
    outputs = Axis("output", found.get("outputs") or found.get("states") or [*found["transfer"]])
    states = Axis("state", found["states"]) if "states" in found else outputs
    return {
        "A": (states, states),
        "B": (states, Axis("input", found["inputs"])),
        "E": (states, Axis("signal", found.get("signals", ()))),
        "C": (outputs, states),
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


def _transfer(reader: Reader, value: Value) -> dict[str, Any]:
    return {
        output.text(): {
            source.text(): {
                name: entry.nested(reader.entry)
                for name, entry in function.fields((), channel.KEYS).items()
            }
            for source, function in row.entries()
        }
        for output, row in value.entries()
    }


def _uncertainty(reader: Reader, value: Value, axes: Axes, continuous: bool) -> dict[str, Any]:
    bounds = {"disturbance": axes["A"][0], "noise": axes["C"][0], "signal_error": axes["E"][1]}
    keys = value.fields((), ("vertices", "input_delay", *bounds))
    found = {name: reader.numbers(keys[name], bounds[name]) for name in bounds if name in keys}
    if "vertices" in keys:
        found["vertices"] = [_vertex(reader, item, axes) for item in keys["vertices"].items()]
    if "input_delay" in keys:
        ends = keys["input_delay"].fields(("min", "max"))
        read = reader.number if continuous else reader.ticks
        found["input_delay"] = read(ends["min"]), read(ends["max"])
    return found


def _vertex(reader: Reader, value: Value, axes: Axes) -> Vertex:
    keys = value.fields((), ("dA", "dB", "dE", "d_offset"))
    return Vertex(
        **{
            name: listed(part, axes["A"][0], reader.entry)
            if name == "d_offset"
            else reader.by_lag(part, *axes[name[1]])
            for name, part in keys.items()
        }
    )
