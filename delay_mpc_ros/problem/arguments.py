"""Checks of a problem's arguments, section by section. Each gives the fields to keep."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import size_limits, values
from delay_mpc_ros.problem.family import Family
from delay_mpc_ros.problem.formulas import Parameters
from delay_mpc_ros.problem.model import Matrices, Model
from delay_mpc_ros.problem.path import PathSettings
from delay_mpc_ros.problem.polytope import Polytope, checked
from delay_mpc_ros.problem.transfer import Transfer

FILTERS = ("ball", "diagonal", "full")
TIMES = ("discrete", "continuous")

Given = Mapping[str, Any]


def model(given: Given) -> Model:
    parameters = Parameters({} if given["parameters"] is None else given["parameters"])
    if given.get("path") is not None and "speed" in parameters.derived:
        cause = "on a path this is the vehicle's own speed: give a number, or `min` and `max`"
        raise ProblemError("parameters.speed", cause)
    time = values.choice(
        "model.time", "discrete" if given["time"] is None else given["time"], TIMES
    )
    if given["transfer"] is not None:
        found: Model = Transfer(given, parameters)
    else:
        found = Matrices(given, parameters, time == "continuous")
    if parameters.ranged:
        what = "states for a model with ranges"
        size_limits.check_count("parameters", len(found.states), size_limits.RANGED_STATES, what)
    return found


def doubts(given: Given, family: Family) -> tuple[str, ...]:
    """What is valid, and yet probably not what was meant."""
    cause = family.unlike_a_step if given["time"] is None else None
    if cause is None:
        return ()
    return (
        f"model.time is not given, so the model is taken as discrete, yet in model.A {cause}. "
        "If these are derivatives, add `time: continuous` to the model; "
        "if not, `time: discrete` ends this warning",
    )


def tuning(given: Given) -> dict[str, Any]:
    if (horizon := given["horizon"]) is not None:
        horizon = values.whole("horizon", horizon, 1)
        size_limits.check_steps("horizon", horizon)
    lookahead, window, path = given["lookahead"], given["window"], given["path"]
    if lookahead is not None:
        lookahead = values.whole("lookahead", lookahead, 1)
        size_limits.check_steps("lookahead", lookahead)
        if horizon is not None and lookahead < horizon:
            raise ProblemError(
                "lookahead", f"{lookahead} is too short: it includes the horizon, {horizon} steps"
            )
    if window is not None:
        window = values.whole("estimator.window", window, 1)
        size_limits.check_steps("estimator.window", window)
    if (gain := given["offset_gain"]) is not None:
        gain = values.share("estimator.offset_gain", gain)
    if not isinstance(prior := given["prior"], bool | np.bool_ | None):
        raise ProblemError("estimator.prior", f"expected true or false, got {prior!r:.60}")
    if path is not None and not isinstance(path, PathSettings):
        raise ProblemError("path", f"expected PathSettings, got {path!r:.60}")
    return {
        "name": str(given["name"]),
        "dt": values.positive("dt", given["dt"]),
        "horizon": horizon,
        "filter": values.choice("filter", given["filter"], FILTERS),
        "lookahead": lookahead,
        "window": window,
        "offset_gain": gain,
        "prior": None if prior is None else bool(prior),
        "path": path,
    }


def uncertainty(given: Given, model: Model, n_y: int) -> dict[str, Any]:
    sizes = {
        "disturbance": (len(model.disturbed), "output" if isinstance(model, Transfer) else "state"),
        "noise": (n_y, "output"),
        "signal_error": (len(model.signals), "signal"),
    }
    found: dict[str, Any] = {"input_delay": _delay(given["input_delay"], model.continuous)}
    for name, (size, what) in sizes.items():
        key = f"uncertainty.{name}"
        bound = values.numbers(key, given[name])
        if name != "disturbance" and not bound.any():
            bound = np.zeros(size)  # so that `replace` may change the sizes, and leave these out
        elif not size:
            raise ProblemError(key, "there are no signals: name them under `signals`")
        found[name] = values.each(key, bound, size, what)
        if (found[name] < 0).any():
            raise ProblemError(key, "expected bounds of zero or more")
    return found


def _delay(delay: Any, continuous: bool) -> tuple[Any, Any] | None:
    key = "uncertainty.input_delay"
    if delay is None:
        return None
    if not isinstance(delay, Sequence) or len(delay) != 2:
        raise ProblemError(key, f"expected (min, max), got {delay!r:.60}")
    check = values.seconds if continuous else values.ticks
    shortest = check(f"{key}.min", delay[0], 0)
    return shortest, check(f"{key}.max", delay[1], shortest)  # type: ignore[arg-type]


def check_lags(family: Family, horizon: int | None) -> None:
    """Before anything is sampled: a delay in the wrong unit would make it huge."""
    for lag in sorted(family.model.lags, key=family.ticks, reverse=True):
        ticks, unit = family.ticks(lag), ""
        if family.continuous:
            unit = f" ticks of {family.dt:g} s ({lag.key}; dt and all delays are in seconds)"
        if lag.matrix in "AB" and horizon is not None and ticks >= horizon:
            cause = f"{horizon} is too short: it must exceed the largest lag, {ticks}{unit}"
            raise ProblemError("horizon", cause)
        if ticks > size_limits.HORIZON:
            raise ProblemError(
                lag.key, f"the limit of a lag is {size_limits.HORIZON}, got {ticks}{unit}"
            )


def constraints(given: Given, n_x: int, n_u: int, n_y: int, horizon: int) -> dict[str, Any]:
    def sets(key: str, value: Any, size: int, what: str) -> Polytope | tuple[Polytope, ...]:
        if value is None:
            return Polytope(np.zeros((0, size)), [])
        if not isinstance(value, Sequence):
            return checked(key, value, size, what)
        if len(value) != horizon:
            raise ProblemError(
                key, f"expected one Polytope, or one per step ({horizon}); got {len(value)}"
            )
        return tuple(checked(f"{key}.{t}", one, size, what) for t, one in enumerate(value))

    terminal, outputs = given["terminal_set"], given["output_set"]
    if isinstance(terminal, str):
        values.word("constraints.terminal", terminal, "invariant", "a set")
    elif terminal is not None:
        terminal = checked("constraints.terminal", terminal, n_x, "state")
    if outputs is not None:
        outputs = checked("constraints.output", outputs, n_y, "output")
    if not isinstance(given["output_with_noise"], bool | np.bool_):
        raise ProblemError("constraints.output.with_noise", "expected true or false")
    return {
        "state_set": sets("constraints.state", given["state_set"], n_x, "state"),
        "input_set": sets("constraints.input", given["input_set"], n_u, "input"),
        "output_set": outputs,
        "output_with_noise": bool(given["output_with_noise"]),
        "input_rate": _rate(given["input_rate"], n_u),
        "terminal_set": terminal,
        "terminal_set_steps": _steps(
            "constraints.terminal.steps", given["terminal_set_steps"], horizon
        ),
    }


def _rate(rate: Any, n_u: int) -> Any:
    key = "constraints.input_rate"
    if rate is None:
        return None
    if not isinstance(rate, list | tuple | np.ndarray) or len(rate) != 2:
        raise ProblemError(key, f"expected (lower, upper), per second; got {rate!r:.60}")
    lower, upper = (
        values.each(f"{key}.{name}", none if side is None else side, n_u, "input", infinite=True)
        for name, side, none in zip(("lower", "upper"), rate, (-np.inf, np.inf), strict=True)
    )
    for name, wrong in (("lower", lower > 0), ("upper", upper < 0)):
        if wrong.any():
            raise ProblemError(
                f"{key}.{name}",
                "the rates must include zero, or no input could stay as it is; "
                "a fall is a negative rate",
            )
    if (lower == upper).any():
        raise ProblemError(key, "an input could never change: widen its rates")
    return lower, upper


def _steps(key: str, value: Any, horizon: int) -> int:
    steps = values.whole(key, value, 1)
    if steps > horizon + 1:
        raise ProblemError(key, f"a plan has only {horizon + 1} states, got {steps}")
    return steps


def cost(given: Given, n_x: int, n_u: int, n_y: int, horizon: int) -> dict[str, Any]:
    Q, R, outputs, rate = (given[name] for name in ("Q", "R", "output_cost", "rate_cost"))
    Q = values.weight("cost.Q", float(outputs is None) if Q is None else Q, n_x, definite=False)
    R = values.weight("cost.R", float(rate is None) if R is None else R, n_u, rate is None)
    if outputs is not None:
        outputs = values.weight("cost.outputs", outputs, n_y, definite=False)
    if rate is not None:
        rate = values.weight("cost.rate", rate, n_u, definite=False)
        if not values.is_definite(R + rate):
            raise ProblemError(
                "cost.rate", "R + rate must be positive definite: give every input some cost"
            )
    terminal, steps = given["terminal_cost"], given["terminal_cost_steps"]
    if isinstance(terminal, str):
        values.word("cost.terminal", terminal, "lq", "{Q, steps}")
    elif terminal is not None:
        terminal = values.weight("cost.terminal.Q", terminal, n_x, definite=False)
    return {
        "Q": Q,
        "R": R,
        "output_cost": outputs,
        "rate_cost": rate,
        "terminal_cost": terminal,
        "terminal_cost_steps": None
        if steps is None
        else _steps("cost.terminal.steps", steps, horizon),
    }


def initial(given: Given, family: Family) -> dict[str, Any]:
    state, states, inputs = given["initial_state"], given["past_states"], given["past_inputs"]
    model, shape, key = family.model, family.shape, "initial.state"
    if isinstance(model, Transfer):
        if state is None:
            state = model.at_rest(model.parameters.middle)
        elif values.numbers(key, state).size != shape.n_x:
            state = _settled(family, values.row(key, state, len(model.disturbed), "output"))
    meaning = "a row per past step, oldest first"
    if states is not None:
        states = values.matrix("initial.past_states", states, shape.n_a, shape.n_x, meaning)
    if inputs is not None:
        inputs = values.matrix("initial.past_inputs", inputs, shape.n_b, shape.n_u, meaning)
    state = values.row(key, np.zeros(shape.n_x) if state is None else state, shape.n_x, "state")
    return {"initial_state": state, "past_states": states, "past_inputs": inputs}


def _settled(family: Family, outputs: Any) -> Any:
    """A state with these outputs: the steady one, if some constant input has one."""
    (n_x, n_u, _, _, n_b, _, has_offset), C = family.shape, family.C
    whole = family.whole((family.lower + family.upper) / 2)
    gain = whole[:, n_x : n_x + (n_b + 1) * n_u].reshape(n_x, -1, n_u).sum(axis=1)
    rows = np.block([[whole[:, :n_x] - np.eye(n_x), gain], [C, np.zeros((len(C), n_u))]])
    wanted = np.concatenate([-whole[:, -1] * has_offset, outputs])
    state = np.linalg.lstsq(rows, wanted, rcond=None)[0][:n_x]
    state[list(family.model.disturbed)] += outputs - C @ state
    return state
