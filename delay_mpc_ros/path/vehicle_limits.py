"""What a path problem says about its vehicle: its corridor, its speeds, and how it can turn."""

import math
from dataclasses import dataclass

import numpy as np

from delay_mpc_ros.control.core import Core
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.planning.steady_state import Steady
from delay_mpc_ros.problem.problem import Problem, sampled, speeds_of

SIGNALS = ("curvature", "path_rate")
_SHARE = (
    0.5  # of the turn rate, and of its rate limit, that a bend may take; the rest is feedback's
)
_SPEED_NOISE = 0.02  # of a band's top speed: this far outside the range is left to the disturbance


@dataclass(frozen=True)
class VehicleLimits:
    """Speeds are along the path, so above zero; `sign` is -1 in reverse.

    With `by_rate` the signal is `path_rate`: the vehicle turns at any speed, and a bend only slows
    it. Otherwise it is `curvature`, and `tightest` is the largest that the limits allow.
    """

    sign: float
    speed: float
    acceleration: float
    lateral_acceleration: float
    braking: float
    speed_error: float
    least_speed: float
    position_tolerance: float
    yaw_tolerance: float
    slowest: float
    fastest: float
    by_rate: bool
    tightest: float
    turn_rate: float
    turn_acceleration: float
    corridor: float
    heading_limit: float
    delay: float
    horizon: float
    memory: float
    """Seconds, like `delay` and `horizon`: how far back the buffer goes."""

    @property
    def turns_on_the_spot(self) -> bool:
        return self.by_rate and self.slowest <= 0

    def is_modelled(self, speed: float) -> bool:
        return self.slowest <= speed <= self.fastest


def require_path(problem: Problem) -> None:
    if problem.path is None:
        raise ProblemError("path", "this key is required to follow a path")
    if isinstance(problem.terminal_set, str):
        raise ProblemError(
            "constraints.terminal",
            "`invariant` does not go with a path: a backup knows neither its end nor its speeds",
        )
    if len(problem.signals) != 1 or problem.signals[0] not in SIGNALS:
        raise ProblemError("signals", "a path problem has one signal: curvature or path_rate")
    if problem.n_y < 2:
        raise ProblemError("outputs", "a path problem's first two are the offset and the heading")


def vehicle_limits(core: Core) -> VehicleLimits:
    form = core.chain.form
    horizon, problem = form.horizon, form.horizon.problem
    settings, inner, limits = problem.path, sampled(problem), horizon.limits
    assert settings is not None
    sign, by_rate = math.copysign(1, settings.speed), problem.signals[0] == "path_rate"
    slowest, fastest = np.sort(sign * np.array(speeds_of(core.problem)))
    first_top = min(
        np.abs(speeds_of(band.chain.form.horizon.problem)).max() for band in core.bands.each
    )
    if fastest <= 0:
        raise ProblemError("path.speed", "it must have the sign of the parameter `speed`")

    # The steady state of a unit signal shows how much of each limit a bend takes.
    steady, none = Steady(form), np.zeros(problem.n_y)
    unit = steady.state(none, np.ones(1)) - steady.state(none, np.zeros(1))
    room = np.minimum(limits.upper, -limits.lower)
    taken = np.abs(limits.rows @ steady.repeat @ unit)
    with np.errstate(divide="ignore", invalid="ignore"):
        most = float((room / taken).min(where=limits.now & (room > 0), initial=np.inf))
        changes = np.abs(inner.change_set.bounds).min(axis=0) / np.abs(unit[problem.n_x :])

    def reach(output: int, otherwise: float) -> float:
        """Half the distance between an output's limits, on itself or on its state."""
        row = inner.system.C[output].reshape(-1, problem.n_x).sum(axis=0)
        lower, upper = (side[output] for side in inner.output_set.bounds)
        if len(problem.X.b):
            lower, upper = max(lower, -problem.X.support(-row)), min(upper, problem.X.support(row))
        half = min((upper - lower) / 2, 2 * abs(upper) or math.inf, 2 * abs(lower) or math.inf)
        return float(half) if math.isfinite(half) else otherwise

    return VehicleLimits(
        sign=sign,
        speed=abs(settings.speed),
        acceleration=settings.acceleration,
        lateral_acceleration=settings.lateral_acceleration,
        braking=settings.braking or settings.acceleration,
        speed_error=settings.speed_error,
        least_speed=settings.least_speed,
        position_tolerance=settings.tolerance.position or reach(0, 1.0),
        yaw_tolerance=settings.tolerance.yaw or math.inf,
        slowest=float(slowest - _SPEED_NOISE * first_top),
        fastest=float(fastest * (1 + _SPEED_NOISE)),
        by_rate=by_rate,
        tightest=math.inf if by_rate else most,
        turn_rate=_SHARE * most if by_rate else math.inf,
        turn_acceleration=_SHARE * float(changes.min()) / problem.dt if by_rate else math.inf,
        corridor=reach(0, 1.0),
        heading_limit=min(reach(1, 0.8), 0.8),
        delay=inner.input_lag * problem.dt,
        horizon=problem.horizon * problem.dt,
        memory=(horizon.estimator.window + problem.n_a + problem.n_b + 2) * problem.dt,
    )
