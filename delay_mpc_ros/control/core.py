"""The inner controller, which `Controller` and the stream logic share. It trusts its arguments."""

from functools import partial
from time import perf_counter

import numpy as np

from delay_mpc_ros.arrays import Array, Mask, equal
from delay_mpc_ros.certificate.check import Doubt
from delay_mpc_ros.certificate.promise import Promise
from delay_mpc_ros.control.chain import Chain
from delay_mpc_ros.control.downstream import Downstream
from delay_mpc_ros.control.float32 import Rounding
from delay_mpc_ros.control.rate_limiter import RateLimiter
from delay_mpc_ros.control.real_time import RealTime
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.control.tracking import Tracking
from delay_mpc_ros.estimation.factory import sensor_for
from delay_mpc_ros.estimation.ring_buffer import GUESSED_SIGNAL
from delay_mpc_ros.estimation.sensor import Reading
from delay_mpc_ros.planning.budget import Budget
from delay_mpc_ros.planning.explain import explain
from delay_mpc_ros.problem.conditioning import setting_up
from delay_mpc_ros.problem.preview import held, moved_on
from delay_mpc_ros.problem.problem import Problem, sampled, system_of


class Core:
    """`deadline` is in seconds, and infinite where there is none. `single` marks the inputs that
    are sent as float32.

    A subclass may say that the model does not hold over the coming horizon (`modelled_ahead`), and
    may draw the first output's limits in by a `margin`.
    """

    step_type = Step
    modelled_ahead = True
    margin = 0.0

    def __init__(
        self,
        problem: Problem,
        deadline: float,
        solver: str,
        exact: bool,
        offset_gain: float | None,
        single: Mask | None = None,
    ):
        self.problem, self.deadline = problem, deadline
        self._rounding = None if single is None or not single.any() else Rounding(problem, single)
        planned = problem if self._rounding is None else self._rounding.planned_problem()
        system = system_of(problem)
        self._limiter = None
        if len(sampled(problem).change_set.b):
            self._limiter = RateLimiter(problem, self._rounding.bound if self._rounding else 0.0)
        self._system = system
        self.promise = Promise()
        with RealTime(), setting_up(problem):
            self.chain = chain = Chain(planned, solver, exact, self.promise)
            self._tracking = Tracking(chain.solvers, offset_gain)
            self.sensor = sensor_for(problem, chain.form.horizon.estimator)
        self.buffer = self.sensor.buffer
        self.buffer.on_change = self.promise.on_change
        # How far each new preview may itself be from the truth.
        self._preview_error: Array | float = sampled(problem).signal_error
        horizon = chain.form.horizon
        self.units: Array = horizon.output_units  # a typical size of each entry of a sample
        # Whether unknown past inputs are those that hold the first state.
        self.starts_steady = system.has_offset
        self.checked = False  # whether the last tick could check its step against the model
        self.reset(None, None)

    def reset(
        self, states: Array | None, inputs: Array | None, signals: Array | None = None
    ) -> None:
        """Start again as a new controller would, from a past where that is known."""
        self.sensor.fill(states, inputs, signals)
        self._downstream = Downstream()
        self._signals = np.zeros((1, self._system.n_s))
        self.chain.reset()
        self._tracking.clear()

    def restart(self, last_input: Array | None = None) -> None:
        """Forget the past, and keep the policies, the reference and the signals.

        A rate limit counts from `last_input`, which then stands in for all past inputs.
        """
        self.sensor.fill(None, None, None)
        self._downstream = Downstream()
        if last_input is not None and self._limiter is not None:
            self.buffer.assume_inputs(last_input)
        self._tracking.forget_bias()

    def set_reference(self, rows: Array | None) -> None:
        """A preview from the next tick on."""
        if rows is None:
            self._tracking.clear()
        self._tracking.references = None if rows is None else np.atleast_2d(rows)

    def set_signals(self, rows: Array) -> None:
        """A preview from the next tick on."""
        self._signals = rows

    def step(self, sample: Array, started: float, elapsed: float, trusted: bool = True) -> Step:
        """`started` is by `perf_counter`; `elapsed` seconds of the deadline had gone by then.

        Unless `trusted`, an assumption is known to have failed, and nothing is claimed.
        """
        with RealTime():
            self._push(sample)
            return self._tick(started, elapsed, trusted=trusted)

    def coast(self) -> tuple[Array, Step]:
        """A tick whose sample is lost: its prediction, and the uncertified answer to that."""
        started = perf_counter()
        self.promise.on_missed_tick()
        with RealTime():
            return self.sensor.push_lost(self._signals[0]), self._tick(started, 0.0, predicted=True)

    def observe(self, sample: Array | None) -> None:
        """A tick with no command; None for a lost sample."""
        with RealTime():
            if sample is None:
                self.sensor.push_lost(self._signals[0])
            else:
                self._push(sample)
                self.sensor.read()  # a step outside the model must be seen, whoever commands
        self.promise.on_missed_tick()
        self._move_on()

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

    def as_sent(self, u: Array) -> Array:
        """The nearest command that can go out, if it may jump."""
        u = self.problem.U.project(u)
        return u if self._rounding is None else self._rounding(u)

    def expected(self) -> Array:
        """The next sample, by the nominal model."""
        system = self._system
        with RealTime():
            whole = self.sensor.whole()
            older = whole[system.n_x : system.n_past_states]
            return np.nan_to_num(system.C @ np.concatenate([older, system.whole @ whole]))

    def limited(self, u: Array, last: Array) -> Array:
        """The nearest command that can follow the `last` one."""
        u = self.problem.U.project(u)
        if self._limiter is not None:
            u = self._limiter(u, last)
        return u if self._rounding is None else self._rounding(u)

    def _is_covered(self, sent: Array, planned: Array) -> bool:
        """Whether a plan's promise extends to this command."""
        rounding = self._rounding
        return equal(sent, planned) if rounding is None else rounding.within_bound(sent, planned)

    def motion(self) -> tuple[Array, Array]:
        """How far each output moves in a period about now; and what errors and noise add."""
        system, buffer = self._system, self.buffer
        with RealTime():
            whole = self.sensor.whole()
            states = whole[: system.n_past_states]
            now = system.C @ states
            following = system.C @ np.concatenate([states[system.n_x :], system.whole @ whole])
            before = self.sensor.sample_of(buffer.sample(1))
            shown = abs(system.C) @ np.tile(system.error_bound(whole), system.n_a + 1)
            noise = sampled(self.problem).noise
            return np.fmax(abs(following - now), abs(now - before)), shown + noise

    def shift(self, offset: Array) -> None:
        """Samples are measured from another origin from now on, such as a whole turn away."""
        system = self._system
        self.sensor.shift(offset)
        shown = system.C @ system.at_rest[: system.n_past_states, : system.n_x]
        errors = system.whole_errors @ system.at_rest[:, : system.n_x]
        rows = np.vstack([shown, system.drift[:, : system.n_x], *errors])
        wanted = np.concatenate([offset, np.zeros(len(rows) - len(offset))])
        if not np.allclose(rows @ np.linalg.lstsq(rows, wanted, rcond=None)[0], wanted):
            self.buffer.mark_assumed()  # the model has an origin of its own

    def _push(self, sample: Array) -> None:
        if self.starts_steady and self.buffer.lacks_inputs:
            horizon = self.chain.form.horizon
            holding = self.sensor.holding_input(
                sample, self._signals[0], horizon.units[horizon.z[0]]
            )
            self.buffer.assume_inputs(self.problem.U.project(holding))
        self.sensor.push(sample, self._signals[0])

    def _move_on(self) -> None:
        tracking, self._signals = self._tracking, moved_on(self._signals)
        if tracking.references is not None:
            tracking.references = moved_on(tracking.references)

    def _known_signals(self) -> Array:
        """The rows that a plan takes. A stored plan must still fit them."""
        if not self._system.n_s:
            return self._signals
        signals = held(self._signals, self.chain.form.horizon.L)
        if self._system.n_d:
            signals = np.concatenate([self.sensor.past_signals(), signals])
        self.promise.on_signals(signals, self._preview_error)
        return signals

    def _as_unreported(self, reading: Reading, withheld: Array) -> Reading:
        """Plans go on from the last command, and what a limiter withholds is learned as a bias."""
        system, past, departure = self._system, reading.history.copy(), reading.departure
        if system.n_b:
            past[-system.n_u :] += withheld
        lost = system.drift[:, system.n_x : system.n_x + system.n_u] @ withheld
        estimator = self.chain.form.horizon.estimator
        if estimator is not None:  # a plan takes a bias to mislead the estimate; this one does not
            past[: system.n_past_states] -= estimator.of_bias @ self._tracking.bias
        return reading._replace(history=past, departure=lambda bias: departure(bias + lost) - lost)

    def _tick(
        self, started: float, elapsed: float, predicted: bool = False, trusted: bool = True
    ) -> Step:
        promise, tracking, buffer = self.promise, self._tracking, self.buffer
        reading = self.sensor.read()
        self.checked = reading.checked and not predicted
        complete, violated = reading.complete and not predicted, reading.violated
        if violated or not self.modelled_ahead:
            promise.on_model_violation()
        promise.advance(self.sensor, reading.state)
        last = buffer.input(1)
        withheld = self._downstream.withheld(last, buffer.input(3), buffer.count)
        if withheld is not None:
            reading, last, trusted = self._as_unreported(reading, withheld), last + withheld, False
        if self.checked and tracking.references is not None:
            tracking.learn(reading.departure)

        budget, signals = Budget(started - elapsed, self.deadline), self._known_signals()
        goal, target, outside_set, _ = tracking.aim(signals, promise.for_ever, budget)
        past = self.chain.form.horizon.given(reading.history, signals)
        doubt = Doubt(reading.doubt, promise.safe_steps, self.margin)
        proved = complete and not violated and self.modelled_ahead
        choice = self.chain.choose(past, goal, outside_set, proved, budget, doubt)
        if not trusted:
            promise.on_failed_assumption()
        u = self.limited(choice.u, last)
        if promise.safe_steps and not self._is_covered(u, choice.u):
            promise.on_run_out()
        buffer.send(u)
        self._downstream.on_command(u, buffer.count)
        self._move_on()
        status = choice.status
        if (violated or not trusted) and choice.cost is not None:
            status = "recovery"
        elif status == "stored" and not promise.safe_steps:
            status = "fallback"
        tube, spent = promise.tube, perf_counter() - started
        return self.step_type(
            u=u,
            status=status,
            rung="fallback" if status == "fallback" else choice.rung,
            safe_steps=promise.safe_steps,
            cost=choice.cost,
            slack=tube.slack if tube else None,
            history_complete=complete and self.modelled_ahead,
            model_violated=violated,
            solve_time=spent,
            deadline_missed=spent + elapsed > self.deadline,
            deadline_limited=budget.limited,
            plan_age=promise.age,
            target=None if target is None else target.state,
            target_adjusted=target is not None and target.adjusted,
            target_limit=None if target is None else target.limit,
            estimate=reading.state,
            estimate_error=reading.error if trusted else np.full(len(reading.error), np.inf),
            _tube=tube,
            _target=target,
            _reason=None
            if choice.cost is not None
            else choice.reason or partial(explain, self.chain.form, past, goal, doubt),
        )
