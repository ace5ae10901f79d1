"""Make a problem from a continuous-time model, or from a system of python-control."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import values
from delay_mpc_ros.problem.model import signal_names
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.problem.sampling import periods, sample
from delay_mpc_ros.problem.system import Terms


def from_continuous(
    A: ArrayLike, B: ArrayLike, dt: float, delay: float = 0.0, **rest: Any
) -> Problem:
    """The exact sampled form of  dx/dt = A x(t) + B u(t - delay),  with u held for `dt` seconds.

    A delay that is no whole number of periods spreads B over two lags. `rest` goes to `Problem`,
    and is in discrete time.
    """
    dt = values.positive("dt", dt)
    seconds = values.numbers("delay", delay)
    if seconds.ndim or seconds < 0:
        raise ProblemError("delay", f"expected seconds, zero or more; got {delay!r:.60}")
    n_x = len(np.atleast_1d(values.numbers("A", A)))
    n_u = max(values.numbers("B", B).size // max(n_x, 1), 1)
    A = values.matrix("A", A, n_x, n_x, "a row and a column per state")
    B = values.matrix("B", B, n_x, n_u, "a row per state, a column per input")
    terms = sample(Terms({0: A}, {float(seconds): B}, {}, None), n_x, dt)
    rest.setdefault("time", "discrete")
    return Problem(A=terms.A, B=terms.B, dt=dt, **rest)


def from_control(
    system: Any, dt: float | None = None, delay: ArrayLike = 0.0, **rest: Any
) -> Problem:
    """A problem from a `StateSpace` or a `TransferFunction` of python-control.

    `delay` is in seconds: one number, one per input, or for transfer functions a row per output.
    The names are the system's labels; those listed in `signals` are known, and not commanded. A
    discrete `StateSpace` brings its own `dt`. `rest` goes to `Problem`.
    """
    matrices = all(hasattr(system, name) for name in "ABCD")
    if not hasattr(system, "input_labels") or not (matrices or hasattr(system, "den")):
        raise ProblemError(
            "system", f"expected a StateSpace or a TransferFunction, got {system!r:.60}"
        )
    if system.dt and system.dt is not True:
        if dt is not None and not np.isclose(dt, system.dt, rtol=1e-9, atol=0):
            raise ProblemError("dt", f"the system is sampled every {system.dt:g} s, got {dt}")
        dt = system.dt
    dt = values.positive("dt", dt)
    sources, signals = list(system.input_labels), signal_names(rest.pop("signals", ()))
    for name in signals:
        if name not in sources:
            raise ProblemError(
                "signals", f"{name!r} is no input of the system; {values.suggestion(name, sources)}"
            )
    commanded = [name for name in sources if name not in signals]
    inputs = _renamed("inputs", rest.pop("inputs", None), commanded)
    outputs = _renamed("outputs", rest.pop("outputs", None), system.output_labels)
    if matrices:
        delays = values.each("delay", delay, len(sources), "input")
        model = _state_space(
            system, dt, dict(zip(sources, delays.tolist(), strict=True)), commanded, signals
        )
    else:
        names = dict(zip(commanded, inputs, strict=True))
        model = _transfer(system, delay, outputs, [names.get(name, name) for name in sources])
    return Problem(dt=dt, inputs=inputs, outputs=outputs, signals=signals, **model | rest)


def _renamed(key: str, given: Any, labels: Sequence[str]) -> tuple[str, ...]:
    names = values.names(key, labels if given is None else given)
    if len(names) != len(labels):
        raise ProblemError(key, f"the system has {len(labels)}, got {len(names)} names")
    return names


def _state_space(
    system: Any, dt: float, delays: dict[str, float], inputs: Sequence[str], signals: Sequence[str]
) -> dict[str, Any]:
    if np.any(system.D):
        raise ProblemError(
            "system", "D must be zero: an output cannot jump in the tick in which it is measured"
        )

    def by_lag(names: Sequence[str]) -> dict[float, Any]:
        found: dict[float, Any] = {}
        for column, name in enumerate(names):
            lag = values.seconds("delay", delays[name], 0)
            if system.dt:
                lag, late = periods(lag, dt)
                if late:
                    raise ProblemError("delay", "a discrete system takes whole periods only")
            matrix = found.setdefault(lag, np.zeros((len(system.A), len(names))))
            matrix[:, column] = system.B[:, list(delays).index(name)]
        return found

    return {
        "time": "discrete" if system.dt else "continuous",
        "states": list(system.state_labels),
        "A": system.A,
        "B": by_lag(inputs),
        "E": by_lag(signals),
        "C": system.C,
    }


def _transfer(
    system: Any, delay: Any, outputs: Sequence[str], sources: Sequence[str]
) -> dict[str, Any]:
    if system.dt:
        raise ProblemError("system", "convert a discrete transfer function with control.ss first")
    delays, shape = values.numbers("delay", delay), (len(outputs), len(sources))
    if delays.ndim < 2:
        delays = np.broadcast_to(values.each("delay", delays, len(sources), "input"), shape)
    delays = values.matrix("delay", delays, *shape, "a row per output, a column per input")
    return {
        "transfer": {
            output: {
                source: {
                    "numerator": system.num[i][j],
                    "denominator": system.den[i][j],
                    "delay": delays[i, j],
                }
                for j, source in enumerate(sources)
                if np.any(system.num[i][j])
            }
            for i, output in enumerate(outputs)
        }
    }
