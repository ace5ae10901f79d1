"""What a path problem says about its vehicle: its corridor, its speeds, and how it can turn."""

import math
from dataclasses import dataclass

import numpy as np

from delay_mpc_ros.arrays import Array, magnitude
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.planning.steady_state import Steady
from delay_mpc_ros.problem.bands import commanded_speed
from delay_mpc_ros.problem.problem import Problem, sampled, speeds_of

SIGNALS = ("curvature", "path_rate")
_SHARE = (
    0.5  # of the turn rate, and of its rate limit, that a bend may take; the rest is feedback's
)
_STEERING_SHARE = 0.7  # likewise, of the rate limit of a steering angle
_REST = 0.03  # of the top speed: slower than this counts as standing
_CRAWL = 0.25  # likewise
_CALM = 0.15  # of the turn rate that bends may take: below this, a turn on the spot has ended
_SPEED_NOISE = 0.02  # of a band's top speed: this far outside the range is left to the disturbance


@dataclass(frozen=True)
class VehicleLimits:
    """For one direction. Speeds are along the path, so above zero; `sign` is -1 in reverse.

    With `by_rate` the signal is `path_rate`: the vehicle turns at any speed, and a bend only slows
    it. Otherwise it is `curvature`, and `tightest` is the largest that the limits allow.
    """

    sign: float
    two_way: bool
    """Whether the vehicle may drive in the other direction too."""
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
    speed_noise: float
    """What `slowest` allows for the noise on a measured speed."""
    by_rate: bool
    tightest: float
    turn_rate: float
    turn_acceleration: float
    curvature_rate: float
    """Per second: how fast the steering can follow a path. Infinite where that is ignored."""
    lock: float
    lock_to_lock: float
    """The largest input, and the seconds from one of its limits to the other."""
    corridor: float
    sides: tuple[float, float]
    """The corridor to the right and the left of the travel; infinite where there is no limit."""
    noise: tuple[float, float]
    """On the position and on the yaw."""
    heading_limit: float
    body: tuple[tuple[float, float], ...]
    delay: float
    horizon: float
    memory: float
    """Seconds, like `delay` and `horizon`: how far back the buffer goes."""

    @property
    def turns_on_the_spot(self) -> bool:
        return self.by_rate and self.slowest <= 0

    @property
    def steers_at_rest(self) -> bool:
        """Whether a steered vehicle's model holds down to a standstill."""
        return not self.by_rate and self.slowest <= 0

    @property
    def deceleration(self) -> float:
        """What it slows at, short of an emergency."""
        return min(self.acceleration, self.braking)

    @property
    def about(self) -> float:
        """From the vehicle's yaw to its direction of travel."""
        return 0.0 if self.sign > 0 else math.pi

    @property
    def overhang(self) -> float:
        """From the pose to the furthest centre of the body's circles."""
        return max((abs(ahead) for ahead, _ in self.body), default=0.0)

    @property
    def crawl(self) -> float:
        """The speed without a certificate: low, and yet one at which the model holds."""
        modelled = self.slowest + self.acceleration * self.memory if self.slowest > 0 else 0.0
        return max(_CRAWL * self.speed, self.least_speed, modelled)

    def is_resting(self, speed: float) -> bool:
        return abs(speed) < _REST * self.speed

    def is_calm(self, turn_rate: Array) -> bool:
        return magnitude(turn_rate) < _CALM * min(self.turn_rate, math.pi)

    def is_modelled(self, speed: float) -> bool:
        return self.slowest <= speed <= self.fastest


def require_path(problem: Problem) -> None:
    if problem.path is None:
        raise ProblemError("path", "this key is required to follow a path")
    if len(problem.signals) != 1 or problem.signals[0] not in SIGNALS:
        raise ProblemError("signals", "a path problem has one signal: curvature or path_rate")
    if problem.n_y < 2:
        raise ProblemError("outputs", "a path problem's first two are the offset and the heading")
    if problem.path.reverse_speed is not None:
        _require_both_ways(problem, -math.copysign(problem.path.reverse_speed, problem.path.speed))


def _require_both_ways(problem: Problem, back: float) -> None:
    low, high = speeds_of(problem)
    if commanded_speed(problem) is None:
        cause = "give the parameter `speed` a range that reaches 0, and `measured: true`"
    elif not (low < 0 < high and low <= back <= high):
        cause = (
            f"the range of `speed`, {low:g} to {high:g}, must end at 0 or reach {back:g}, with a "
            "model that holds there"
        )
    else:
        return
    raise ProblemError("path.reverse_speed", f"no one model serves both directions: {cause}")


def ways_of(core: Core) -> list[VehicleLimits]:
    """In the direction of `path.speed`; and against it, if the vehicle may."""
    own = vehicle_limits(core)
    return [own, vehicle_limits(core, against=True)] if own.two_way else [own]


def vehicle_limits(core: Core, against: bool = False) -> VehicleLimits:
    form = core.chain.form
    horizon, problem = form.horizon, form.horizon.problem
    settings, inner, limits = problem.path, sampled(problem), horizon.limits
    assert settings is not None
    sign, by_rate = math.copysign(1, settings.speed), problem.signals[0] == "path_rate"
    speed, two_way = abs(settings.speed), settings.reverse_speed is not None
    if against and settings.reverse_speed is not None:
        sign, speed = -sign, settings.reverse_speed
    slowest, fastest = np.sort(sign * np.array(speeds_of(core.problem)))
    slowest = 0.0 if two_way else slowest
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

    def span(output: int) -> tuple[float, float]:
        """An output's limits, on itself or on its state."""
        row = inner.system.C[output].reshape(-1, problem.n_x).sum(axis=0)
        lower, upper = (side[output] for side in inner.output_set.bounds)
        if len(problem.X.b):
            lower, upper = max(lower, -problem.X.support(-row)), min(upper, problem.X.support(row))
        return float(lower), float(upper)

    def reach(output: int, otherwise: float) -> float:
        """Half the distance between those."""
        lower, upper = span(output)
        half = min((upper - lower) / 2, 2 * abs(upper) or math.inf, 2 * abs(lower) or math.inf)
        return half if math.isfinite(half) else otherwise

    # With one range of speed, slowing for the steering could lead out of what is certified.
    slows = not by_rate and commanded_speed(core.problem) is not None
    (lower, upper), lock = span(0), float(np.abs(problem.U.bounds).max())
    return VehicleLimits(
        sign=sign,
        two_way=two_way,
        speed=speed,
        acceleration=settings.acceleration,
        lateral_acceleration=settings.lateral_acceleration,
        braking=settings.braking or settings.acceleration,
        speed_error=settings.speed_error,
        least_speed=settings.least_speed,
        position_tolerance=settings.tolerance.position or reach(0, 1.0),
        yaw_tolerance=settings.tolerance.yaw or math.inf,
        slowest=float(slowest - _SPEED_NOISE * first_top),
        fastest=float(fastest * (1 + _SPEED_NOISE)),
        speed_noise=float(_SPEED_NOISE * first_top),
        by_rate=by_rate,
        tightest=math.inf if by_rate else most,
        turn_rate=_SHARE * most if by_rate else math.inf,
        turn_acceleration=_SHARE * float(changes.min()) / problem.dt if by_rate else math.inf,
        curvature_rate=_STEERING_SHARE * float(changes.min()) / problem.dt if slows else math.inf,
        lock=lock,
        lock_to_lock=2 * lock * problem.dt / float(np.abs(inner.change_set.bounds).min()),
        corridor=reach(0, 1.0),
        sides=(-lower, upper) if sign > 0 else (upper, -lower),
        noise=(inner.noise.item(0), inner.noise.item(1)),
        heading_limit=min(reach(1, 0.8), 0.8),
        body=settings.body,
        delay=inner.input_lag * problem.dt,
        horizon=problem.horizon * problem.dt,
        memory=(horizon.estimator.window + problem.n_a + problem.n_b + 2) * problem.dt,
    )
