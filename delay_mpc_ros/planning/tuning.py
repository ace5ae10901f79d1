"""Choose the weights, window, offset gain and look-ahead of a problem with an estimator.

Each candidate's linear loop meets a step of the set-points, a step of load on the inputs, and the
residuals of some recordings. The least product of the three errors wins, among the loops that
are robust and keep the inputs calm. Where none is, the one that comes nearest wins.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.planning.formulation import formulate
from delay_mpc_ros.planning.linear_loop import LinearLoop, Observer, Recording, Response
from delay_mpc_ros.planning.offset_gain import per_tick
from delay_mpc_ros.problem.possible_models import models_of
from delay_mpc_ros.problem.problem import Problem, sampled, system_of, with_sampled
from delay_mpc_ros.problem.riccati import lq_for

# Weights of an input's change, next to that of its effect.
_RATES = 10 ** np.r_[-0.5:4.6:0.5, 5:8]
_LEVELS = 0.03, 1.0, 5.0, 25.0  # likewise, of the input itself
_WINDOWS = 4, 8, 13, 20, 28
_OFFSET_GAINS = 0.01, 0.025, 0.05, 0.1, 0.2, 0.4
_PEAK = 1.6  # of the sensitivity: a gain margin of 2.7, and a phase margin of 36 degrees
_STRONGER = 1.2  # the loop must bear a plant with this gain that is also a tick later
_SMALL_GAIN = 0.7  # around a model's error; below one, the loop is stable with it
_JITTER = 0.02  # of an input's range: its root-mean-square change in a tick, from the residuals
_SWING = 0.15  # likewise: by which the target's input differs from the one that is sent
_KICK = 4.0  # times an input's range: its jump, were a set-point to cross the output's range
_WIDER = 1.15  # times the narrowest tube of any window
_EXCESS = 30.0  # the price of a bound that is exceeded, next to that of an error
_MODELS = 6  # of the extreme ones, with the largest errors
_LARGE, _THINNEST = 130, 5  # a longer history gets fewer weights, down to every fifth
_LONGEST_LOOK = 60  # steps beyond the horizon


class Tuning(NamedTuple):
    """The weights are diagonals. A window or an offset gain of None is the default."""

    outputs: Array
    R: Array
    rate: Array
    horizon: int
    lookahead: int
    initial: Array
    window: int | None = None
    offset_gain: float | None = None


def _first_guess(problem: Problem, recordings: Sequence[Recording]) -> Tuning:
    """An output counts by its recorded range, and an input by what it does within the horizon."""
    system, (on_inputs, on_outputs) = system_of(problem), _ranges(recordings)
    A, B, _ = system.augmented
    history, moved = np.zeros_like(B), np.zeros(system.n_u)
    for _ in range(problem.horizon):
        history = A @ history + B
        outputs = system.C @ history[: system.n_past_states] / on_outputs[:, None]
        moved = np.maximum(moved, np.abs(outputs).max(axis=0))
    effect = (on_outputs[0] * np.where(moved > 0, moved, 1 / on_inputs)) ** 2
    weights = (on_outputs[0] / on_outputs) ** 2
    steps = problem.horizon, problem.horizon + _LONGEST_LOOK
    return Tuning(weights, effect, effect, *steps, _initial(problem, recordings))


def _initial(problem: Problem, recordings: Sequence[Recording]) -> Array:
    """A state with outputs inside the data, and as near to a rest at their middle as there is.

    It is the origin where the model rests there, and the data surround it.
    """
    system, (on_inputs, on_outputs) = system_of(problem), _ranges(recordings)
    u, y = (np.vstack(rows) for rows in list(zip(*recordings, strict=True))[:2])
    n_x, n = system.n_x, system.n_x + system.n_u
    both = np.hstack([y, u])
    if not system.has_offset and (both.min(axis=0) < 0).all() and (both.max(axis=0) > 0).all():
        return np.zeros(n_x)
    shown = system.C @ system.at_rest[: system.n_past_states, :n]
    sizes = np.append(on_outputs, on_inputs)
    rows = np.vstack([shown, np.eye(n)[n_x:]]) / sizes[:, None]
    rest = np.linalg.lstsq(system.drift[:, :n], -system.drift[:, -1], rcond=None)[0]
    along = null_space(system.drift[:, :n])
    rest += along @ np.linalg.lstsq(rows @ along, both.mean(axis=0) / sizes - rows @ rest, None)[0]
    beyond = shown @ rest - np.clip(shown @ rest, *np.percentile(y, [1, 99], axis=0))
    return np.asarray(rest[:n_x] - np.linalg.lstsq(shown[:, :n_x], beyond, rcond=None)[0])


def tune(problem: Problem, recordings: Sequence[Recording]) -> Tuning:
    """`problem` must have a `rate_cost`. Where no loop can be judged, it is the first guess."""
    guess = _first_guess(problem, recordings)
    with suppress(np.linalg.LinAlgError, ValueError), np.errstate(all="ignore"):
        return _best(problem, recordings, guess)
    return guess


def _best(problem: Problem, recordings: Sequence[Recording], guess: Tuning) -> Tuning:
    problem = replace(problem, output_cost=guess.outputs, lookahead=None, terminal_cost=None)
    loop = LinearLoop(formulate(problem))
    judge = _Judge(problem, loop, recordings)
    estimators = list(_estimators(problem))
    tubes = [_tube(problem, estimator) for estimator in estimators]
    observers = [
        (estimator.window, gain, loop.observer(estimator, per_tick(gain, estimator.window)))
        for (estimator, tube), gain in itertools.product(
            zip(estimators, tubes, strict=True), _OFFSET_GAINS
        )
        if (tube / np.min(tubes, axis=0)).mean() <= _WIDER or estimator.window == problem.window
    ]
    found = []
    for tuning, gain in _gains(problem, guess):
        tracking = judge.set_points(gain)
        for window, offset_gain, observer in observers:
            feedback = loop.feedback(gain, observer)
            if math.isfinite(score := tracking + judge.errors(feedback, observer)):
                whole = tuning._replace(window=window, offset_gain=offset_gain)
                found.append((score, whole, feedback))
    least, best = math.inf, guess
    for score, tuning, feedback in sorted(found, key=lambda each: each[0]):
        if score < least and (total := score + judge.frailty(feedback, least - score)) < least:
            least, best = total, tuning
    return best


class _Judge:
    """Scores are logarithms, so that no unit matters. Lower is better."""

    def __init__(self, problem: Problem, loop: LinearLoop, recordings: Sequence[Recording]):
        self._loop, self._residuals = loop, loop.residuals(recordings)
        self._inputs, self._outputs = _ranges(recordings)
        errors = models_of(problem).extremes[..., : system_of(problem).n_window]
        largest = np.argsort(-np.linalg.norm(errors, axis=(1, 2)))[:_MODELS]
        others = [loop.plant_with(error) for error in errors[largest] if error.any()]
        self._differences = [p - loop.plant for p in (_STRONGER * loop.plant / loop.z, *others)]

    def set_points(self, gain: Array) -> float:
        """The error after a step of each, and the price of the inputs' jump."""
        steps = np.eye(len(self._outputs)) * self._outputs
        u, error = (response @ steps for response in self._loop.tracking(gain))
        kick = np.sqrt(self._power(u) / len(steps)) / self._inputs
        return self._error(error / (self._loop.z - 1)) + _price(kick.max() / _KICK)

    def errors(self, feedback: Response, observer: Observer) -> float:
        """Those from the residuals and from a load, and the price of restless inputs.

        The target's input counts too: one that is restless meets a limit, and moves the target.
        """
        plant, z = self._loop.plant, self._loop.z
        sensitivity = np.eye(len(self._outputs)) + plant @ feedback
        load = self._error(sensitivity @ plant * self._inputs / (z - 1))
        jitter = self._moves((z - 1) * feedback)
        swing = self._moves(self._loop.steady_input(observer) - feedback)
        price = _price(jitter / _JITTER) + _price(swing / _SWING)
        return load + self._error(sensitivity @ self._residuals) + price

    def frailty(self, feedback: Response, enough: float) -> float:
        """The price of too little robustness. It is not added up beyond `enough`."""
        sensitivity = np.eye(len(self._outputs)) + self._loop.plant @ feedback
        price = _price(_peak(sensitivity) / _PEAK)
        if price >= enough:
            return price
        return price + _price(max(_peak(d @ feedback) for d in self._differences) / _SMALL_GAIN)

    def _moves(self, response: Response) -> float:
        """The largest root mean square of an input under the residuals, by its range."""
        return float((np.sqrt(self._power(response @ self._residuals)) / self._inputs).max())

    def _error(self, response: Response) -> float:
        return float(np.log((self._power(response) / self._outputs**2).sum()))

    def _power(self, response: Response) -> Array:
        return np.asarray(self._loop.shares @ (np.abs(response) ** 2).sum(axis=2))


def _price(share: float) -> float:
    return _EXCESS * math.log(max(share, 1))


def _peak(response: Response) -> float:
    """The largest spectral radius."""
    return float(np.abs(np.linalg.eigvals(response) if response.shape[1] > 1 else response).max())


def _ranges(recordings: Sequence[Recording]) -> tuple[Array, Array]:
    """Of the inputs, and of the outputs."""
    inputs = np.ptp(np.vstack([each.inputs for each in recordings]), axis=0)
    outputs = np.ptp(np.vstack([each.outputs for each in recordings]), axis=0)
    return np.where(inputs > 0, inputs, 1.0), np.where(outputs > 0, outputs, 1.0)


def _gains(problem: Problem, guess: Tuning) -> Iterator[tuple[Tuning, Array]]:
    """Weights with their LQ gain. The look-ahead lasts until that loop has all but settled."""
    inner = sampled(problem)
    A, B, _ = inner.system.augmented
    pairs = [
        (level, factor)
        for level, factor in itertools.product(_LEVELS, _RATES)
        if level == _LEVELS[0] or 1 < factor / level < 200  # or one of them would hardly count
    ]
    for level, factor in pairs[:: min(math.ceil((len(A) / _LARGE) ** 3), _THINNEST)]:
        R, rate = level * guess.R, factor * guess.rate
        stage = replace(inner, R=np.diag(R), rate_cost=np.diag(rate)).stage
        if found := lq_for(inner.system, stage):
            slowest = max(float(np.abs(np.linalg.eigvals(A + B @ found[1])).max()), 0.5)
            look = min(math.ceil(-4 / math.log(slowest)), _LONGEST_LOOK)
            yield guess._replace(R=R, rate=rate, lookahead=problem.horizon + look), found[1]


def _estimators(problem: Problem) -> Iterator[Estimator]:
    """A window that is longer than the problem's own would only take longer to fill."""
    longest = problem.window or _WINDOWS[-1]
    for window in [*(each for each in _WINDOWS if each < longest), longest]:
        with suppress(ProblemError):
            yield Estimator(with_sampled(problem, replace(sampled(problem), window=window)))


def _tube(problem: Problem, estimator: Estimator) -> Array:
    """Of each output at the horizon, at rest and with no feedback."""
    system, split = system_of(problem), system_of(problem).n_past_states
    A, _, entry = system.augmented
    shown, width = system.C, problem.noise
    for _ in range(problem.horizon):
        width = width + np.abs(shown @ entry[:split]) @ system.disturbance
        shown = shown @ A[:split, :split]
    doubt = estimator.at_rest(np.zeros(system.whole.shape[1]))[:-1]
    return np.asarray(width + np.abs(shown @ estimator.error) @ doubt)
