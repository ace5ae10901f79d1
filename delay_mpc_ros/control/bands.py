"""All that a controller holds for one band of the measured parameters. Without any, it has one."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.promise import Promise
from delay_mpc_ros.control.chain import Chain
from delay_mpc_ros.control.safety_filter import SafetyFilter
from delay_mpc_ros.control.tracking import Aim
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.estimation.exact import needs_estimator
from delay_mpc_ros.estimation.factory import estimator_for, sensor_for
from delay_mpc_ros.estimation.schedule import Schedule
from delay_mpc_ros.estimation.sensor import Sensor, Sharing
from delay_mpc_ros.planning.formulation import Formulation, formulate
from delay_mpc_ros.problem.bands import commanded_speed, cut, each_band, measured_of
from delay_mpc_ros.problem.problem import (
    Problem,
    in_band,
    sampled,
    system_of,
    unbanded,
    wants_backup,
)

_NARROW = 0.05  # of each range, to either side of its middle: where the default window is chosen

Spans = Mapping[str, tuple[float, float]]


class Band(NamedTuple):
    sensor: Sensor
    chain: Chain
    aim: Aim
    filter: SafetyFilter | None


class Banding(NamedTuple):
    """Each measured parameter's `cuts`; and for each combination, its ranges and its formulation.

    An estimate rests on `past` slots before its own.
    """

    cuts: list[Array]
    spans: list[Spans]
    forms: list[Formulation]
    past: int


def banding(problem: Problem, planned: Callable[[Problem], Problem] = lambda p: p) -> Banding:
    """`planned` makes the problem to plan for. All bands have one window."""
    if not measured_of(problem).names:
        return Banding([], [{}], [formulate(planned(problem))], 0)
    window = _window(problem)
    while True:
        past = (window or 0) + system_of(problem).n_a + 1
        cuts = cut(problem, past)
        every: list[Spans] = list(each_band(problem, cuts))
        forms = []
        for spans in every:
            with _naming(spans):
                forms.append(formulate(planned(in_band(problem, spans, window))))
            if (own := forms[-1].horizon.estimator.window) > (window or 0):  # for a prior
                window = own
                break
        else:
            return Banding(cuts, every, forms, past)


class Bands:
    """`each` of them, with the one ring buffer and the one promise that they share.

    The `schedule` says which is `active`. It is None if no parameter is measured.
    """

    def __init__(self, found: Banding, solver: str, exact: bool, offset_gain: float | None):
        self.promise, self.each = Promise(self.steps_inside), list[Band]()
        estimators = [form.horizon.estimator for form in found.forms]
        shared = Sharing(next((e.prior for e in estimators if e.prior), None))
        for spans, form in zip(found.spans, found.forms, strict=True):
            problem = form.horizon.problem
            with _naming(spans):
                chain = Chain(form, solver, exact, self.promise)
                sensor = sensor_for(problem, form.horizon.estimator, shared)
                guard = SafetyFilter(form, self.promise) if wants_backup(problem) else None
                self.each.append(Band(sensor, chain, Aim(chain.planner.exact, offset_gain), guard))
            shared = shared._replace(buffer=sensor.buffer)
        self.buffer = sensor.buffer
        self.buffer.on_change = self.promise.on_change
        self.schedule: Schedule | None = None
        if found.cuts:
            sizes = found.past, problem.horizon, self.buffer.length
            self.schedule = Schedule(measured_of(unbanded(problem)), found.cuts, *sizes)
        self.active = self.each[self.schedule.band if self.schedule else 0]

    def reset(self) -> None:
        """Forget what the planners have found."""
        for band in self.each:
            band.chain.reset()
            if band.filter is not None:
                band.filter.reset()

    def fill(self, states: Array | None, inputs: Array | None, signals: Array | None) -> None:
        """Start again, from a past where that is known."""
        self.active.sensor.fill(states, inputs, signals)
        if self.schedule:
            self.schedule.restart()

    def choose(self, lost: bool) -> None:
        """The band of the coming slot."""
        if schedule := self.schedule:
            schedule.push(lost)
            self.active = self.each[schedule.band]
            self.buffer.expect(schedule.outside)

    def push(self, sample: Array | None, signal: Array) -> Array:
        """Open that slot. The result is its sample, or a lost one's prediction."""
        if sample is None:
            sample = self.active.sensor.push_lost(signal)
        else:
            self.active.sensor.push(sample, signal)
        if self.schedule and self.schedule.fault:
            self.buffer.mark_unmodelled()
        return sample

    def steps_inside(self, sensor: Sensor) -> float:
        """For which the measured parameters must stay in this sensor's band."""
        if self.schedule is None:
            return math.inf
        return self.schedule.steps_inside([band.sensor for band in self.each].index(sensor))


def _window(problem: Problem) -> int | None:
    if not needs_estimator(problem):
        return None
    if (given := sampled(problem).window) is not None:
        return given
    names, lower, upper, *_ = measured_of(problem)
    if (speed := commanded_speed(problem)) is not None and lower[speed] < 0 < upper[speed]:
        (lower if upper[speed] >= -lower[speed] else upper)[speed] = 0.0  # the wider side
    middle, half = (lower + upper) / 2, _NARROW * (upper - lower)
    spans = dict(zip(names, zip(middle - half, middle + half, strict=True), strict=True))
    with _naming(spans):
        return estimator_for(in_band(problem, spans, None)).window


@contextmanager
def _naming(spans: Spans) -> Iterator[None]:
    try:
        yield
    except ProblemError as error:
        if not spans:
            raise
        where = ", ".join(
            f"{name} from {low:.3g} to {high:.3g}" for name, (low, high) in spans.items()
        )
        raise ProblemError(error.key, f"with {where}, {error.cause}") from None
