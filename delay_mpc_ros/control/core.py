"""The inner controller, which `Controller` and the stream logic share. It trusts its arguments."""

import math
from collections.abc import Callable
from functools import partial
from time import perf_counter

import numpy as np

from delay_mpc_ros.arrays import Array, Mask, equal, magnitude
from delay_mpc_ros.certificate.check import Doubt
from delay_mpc_ros.control.actuator import Actuator
from delay_mpc_ros.control.bands import Bands, banding
from delay_mpc_ros.control.chain import Chain, Choice
from delay_mpc_ros.control.downstream import Downstream
from delay_mpc_ros.control.known_model import KnownModel
from delay_mpc_ros.control.real_time import RealTime
from delay_mpc_ros.control.safety_filter import SafetyFilter, Situation
from delay_mpc_ros.control.sample_format import of_outputs
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.control.tracking import Tracking
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.estimation.ring_buffer import GUESSED_SIGNAL
from delay_mpc_ros.estimation.sensor import Reading, Sensor
from delay_mpc_ros.planning.budget import Budget
from delay_mpc_ros.planning.explain import explain
from delay_mpc_ros.planning.target import Target
from delay_mpc_ros.problem.bands import model_at
from delay_mpc_ros.problem.conditioning import setting_up
from delay_mpc_ros.problem.preview import held, moved_on
from delay_mpc_ros.problem.problem import Problem, sampled, system_of, wants_backup


class Core:
    """A `Feedback` whose samples are the model's outputs.

    `deadline` is in seconds, and infinite where there is none. `single` marks the inputs that are
    sent as float32. A tick is `push`, and then one of `command`, `hold` and `skip`.
    """

    idle_speed: float | None = None

    def __init__(
        self,
        problem: Problem,
        deadline: float,
        solver: str,
        exact: bool,
        offset_gain: float | None,
        single: Mask | None = None,
    ):
        self.problem, self.deadline, self._system = problem, deadline, system_of(problem)
        self.actuator = Actuator(problem, single)
        with RealTime(), setting_up(problem):
            self.bands = bands = Bands(
                banding(problem, self.actuator.planned), solver, exact, offset_gain
            )
        self.buffer, self.promise, self.schedule = bands.buffer, bands.promise, bands.schedule
        self._tracking = Tracking(problem.n_x)
        self.samples = of_outputs(self.chain.form.horizon)
        self.starts_steady = self._system.has_offset  # unknown past inputs hold the first state
        self.checked = False  # whether the last tick could check its step against the model
        self.known = KnownModel(problem)
        self._lost = False  # whether the newest sample was
        self.reset(None, None)

    @property
    def core(self) -> "Core":
        return self

    @property
    def sensor(self) -> Sensor:
        return self.bands.active.sensor

    @property
    def chain(self) -> Chain:
        return self.bands.active.chain

    @property
    def filter(self) -> SafetyFilter | None:
        return self.bands.active.filter

    def reset(
        self, states: Array | None, inputs: Array | None, signals: Array | None = None
    ) -> None:
        self.bands.fill(states, inputs, signals)
        self._downstream = Downstream()
        self.set_signals(np.zeros((1, self._system.n_s)))
        self._proposed: Array | None = None
        self.bands.reset()
        self.set_reference(None)

    def restart(self, last_input: Array | None = None) -> None:
        """`last_input` stands in for all past inputs, if there is a rate limit."""
        self.bands.fill(None, None, None)
        self._downstream = Downstream()
        if last_input is not None and self.actuator.has_rates:
            self.buffer.assume_inputs(last_input)
        self._tracking.forget_bias()

    def set_reference(self, rows: Array | None) -> None:
        """A preview from the next tick on."""
        if rows is None:
            self._tracking.clear()
            for band in self.bands.each:
                band.aim.setpoints.reset()
        self._tracking.references = None if rows is None else np.atleast_2d(rows)

    def set_signals(self, rows: Array, error: Array | float | None = None) -> None:
        """A preview from the next tick on. Its `error` is by default the problem's."""
        self._signals = rows
        own = sampled(self.problem).signal_error
        self._apart = own + (own if error is None else error)  # by which two previews can differ

    def set_parameters(self, values: Array, ages: Array | float = 0.0) -> None:
        """The measured ones, `ages` ticks old at the next tick. NaN leaves one as it is."""
        if self.schedule:
            self.schedule.give(values, ages)

    def propose(self, u: Array) -> None:
        """The next tick guards this command. If it is not finite, that brings the plant to rest."""
        require_guard(self.problem)
        self._proposed = u

    def step(self, sample: Array, started: float, elapsed: float, trusted: bool = True) -> Step:
        with RealTime():
            self.push(sample)
            return self.command(started, elapsed, trusted)

    def coast(self) -> tuple[Array, Step]:
        started = perf_counter()
        with RealTime():
            return self.push(None), self.command(started, 0.0)

    def observe(self, sample: Array | None) -> None:
        with RealTime():
            self.push(sample)
            self.skip()

    def brake_blind(self) -> None:
        """Only a vehicle has a stop."""

    def motion(self) -> tuple[Array, Array]:
        with RealTime():
            return self.sensor.motion()

    def correct_input(self, value: Array, age: int = 0) -> None:
        self.buffer.correct_input(value, age)

    def mark_input_assumed(self, held: bool = False) -> None:
        """The plant may not have taken the last input; if `held`, it then kept the one before."""
        self.sensor.mark_input_assumed(held)

    def mark_signal_guessed(self) -> None:
        """The newest slot's signals were not given."""
        self.buffer.mark(GUESSED_SIGNAL)

    def mark_past_assumed(self) -> None:
        """What `reset` was given may not be the true past."""
        self.buffer.mark_assumed()

    def push(self, sample: Array | None) -> Array:
        """Open the next slot. The result is its sample, or the prediction of a lost one."""
        self._lost = sample is None
        self.bands.choose(self._lost)
        if sample is None:
            self.promise.on_missed_tick()
        elif self.starts_steady and self.buffer.lacks_inputs:
            self.buffer.assume_inputs(self.problem.U.project(self._holding_input(sample)))
        return self.bands.push(sample, self._signals[0])

    def skip(self) -> None:
        """Something else commands, or nothing does."""
        self.promise.on_missed_tick()
        if not self._lost or self.promise.anchor is not None:
            self._read(True)  # a step outside the model must be seen all the same
        self._move_on()

    def hold(self, u: Array, started: float) -> Step:
        """Go toward this input within its rate limit, with no plan and no claim."""
        u = self.actuator.nearest(u, self.buffer.input(1))
        self.buffer.send(u)
        self.promise.on_uncovered_command()
        self.checked = False
        step = Step(u, "safe_input", "none", solve_time=perf_counter() - started)
        step.estimate = self._system.newest(self.sensor.states())
        step.estimate_error = np.full(self.problem.n_x, np.inf)
        return step

    def command(
        self,
        started: float,
        elapsed: float,
        trusted: bool = True,
        modelled_ahead: bool = True,
        margin: float = 0.0,
        with_stop: Callable[[Choice, Situation], Choice] | None = None,
    ) -> Step:
        """Plan, and prove what can be proved.

        The caller may know that the model does not hold over the coming horizon, and may draw the
        first output's limits in by a `margin`. `with_stop` takes a vehicle's planned command, and
        gives one that it can stop from. The proof then rests on no band's coming steps.
        """
        promise, buffer = self.promise, self.buffer
        budget = Budget(started - elapsed, self.deadline)
        reading = self._read(modelled_ahead or with_stop is not None)
        stays_in_band = self.bands.steps_inside(self.sensor) >= self.problem.horizon
        holds_ahead = with_stop is not None or (modelled_ahead and stays_in_band)
        complete = bool(reading.complete and not self._lost and holds_ahead)
        last, proposed = buffer.input(1), self._proposed
        withheld = self._downstream.withheld(last, buffer.input(3), buffer.count)
        if withheld is not None:
            reading, last, trusted = self._as_unreported(reading, withheld), last + withheld, False
        sendable = partial(self.actuator.nearest, last=last)
        sound = complete and not reading.violated
        now = Situation(reading, self._preview(), sound, promise.safe_steps, sendable, budget)
        target = None
        if proposed is not None and self.filter is not None:
            choice = self.filter.guard(proposed if magnitude(proposed) < math.inf else None, now)
        else:
            choice, target = self._plan(now, margin)
        if with_stop is not None:
            choice = with_stop(choice, now)
        if not trusted:
            promise.on_failed_assumption()
        u = sendable(choice.u)
        if (promise.safe_steps or choice.backup) and not self.actuator.is_covered(u, choice.u):
            promise.on_uncovered_command()
        buffer.send(u)
        self._downstream.on_command(u, buffer.count)
        self._move_on()

        status, cost, tube, age = choice.status, choice.cost, promise.tube, promise.age
        if choice.backup is not None:
            tube, age = choice.backup.plan(), choice.backup.age
            cost = None if age else tube.cost
        if (reading.violated or not trusted) and cost is not None:
            status = "recovery"
        elif status == "stored" and not promise.safe_steps:
            status = "fallback"
        spent = perf_counter() - started
        doubted = None if complete or not self.schedule else self.schedule.notice
        notice_kind, notice = doubted or choice.notice or (None, None)
        return Step(
            u=u,
            status=status,
            rung="fallback" if status == "fallback" else choice.rung,
            safe_steps=promise.safe_steps,
            cost=cost,
            slack=tube.slack if tube else None,
            history_complete=complete,
            model_violated=reading.violated,
            solve_time=spent,
            deadline_missed=spent + elapsed > self.deadline,
            deadline_limited=budget.limited,
            plan_age=age,
            target=None if target is None else target.state,
            target_adjusted=target is not None and target.adjusted,
            target_limit=None if target is None else target.limit,
            estimate=reading.state,
            estimate_error=reading.error if trusted else np.full(len(reading.error), np.inf),
            intervened=proposed is not None and not equal(u, proposed),
            notice=notice,
            notice_kind=notice_kind,
            _tube=tube,
            _target=target,
            _reason=choice.reason,
        )

    def _holding_input(self, sample: Array) -> Array:
        horizon, signal = self.chain.form.horizon, self._signals[0]
        units = horizon.units[horizon.z[0]]
        if self.schedule is None:
            return self.sensor.holding_input(sample, signal, units)
        state = self.sensor.resting_state(sample, signal)
        return model_at(self.problem, self.schedule.by_name).holding_input(state, signal, units)

    def _read(self, modelled_ahead: bool) -> Reading:
        """The newest slot, of which the promise is told."""
        reading = self.sensor.read()
        self.checked = reading.checked and not self._lost
        if reading.violated or not modelled_ahead:
            self.promise.on_model_violation()
        self.promise.advance(self.sensor, reading)
        if self._system.n_s:
            self.promise.on_signals(self._signals, self._apart)
        return reading

    def _plan(self, now: Situation, margin: float) -> tuple[Choice, Target | None]:
        """The controller's own command, toward its reference."""
        reading, form, tracking = now.reading, self.chain.form, self._tracking
        aim = self.bands.active.aim
        signals = held(now.signals, len(form.horizon.all_d)) if self._system.n_s else now.signals
        if self.schedule:
            tracking.know(aim, signals, self.known.drift(self.schedule, form.horizon.problem))
        if self.checked and tracking.references is not None:
            tracking.learn(aim, reading.departure)
        goal, target, _ = tracking.aim(aim, signals, now.budget)
        past = form.horizon.given(reading.history, signals)
        doubt = Doubt(reading.doubt, now.promised, margin)
        choice = self.chain.choose(past, goal, now.sound, now.budget, doubt)
        if self.filter is not None:
            choice = self.filter.follow(choice, goal, now)
        if choice.cost is None and choice.reason is None:
            choice = choice._replace(reason=partial(explain, form, past, goal, doubt))
        return choice, target

    def _move_on(self) -> None:
        tracking, self._signals, self._proposed = self._tracking, moved_on(self._signals), None
        if tracking.references is not None:
            tracking.references = moved_on(tracking.references)

    def _preview(self) -> Array:
        """The signals that still act, and the coming ones."""
        if not (self._system.n_s and self._system.n_d):
            return self._signals
        return np.concatenate([self.sensor.past_signals(), self._signals])

    def _as_unreported(self, reading: Reading, withheld: Array) -> Reading:
        """Plans go on from the last command, and what a limiter withholds is learned as a bias."""
        system, past, departure = self._system, reading.history.copy(), reading.departure
        if system.n_b:
            past[-system.n_u :] += withheld
        lost = system.drift[:, system.n_x : system.n_x + system.n_u] @ withheld
        # A plan takes a bias to mislead the estimate, and this one does not.
        misled = self.chain.form.horizon.estimator.of_bias @ self._tracking.bias
        past[: system.n_past_states] -= misled
        return reading._replace(history=past, departure=lambda bias: departure(bias + lost) - lost)


def require_guard(problem: Problem) -> None:
    if problem.path is not None:
        raise ProblemError("path", "a path follower cannot guard: it chooses its own speed")
    if not wants_backup(problem):
        raise ProblemError(
            "constraints.terminal",
            "a guard needs `invariant` here: it lets a command out only with a way to rest",
        )
