"""How far one fixed feedback lets the plant stray from any nominal trajectory, for all time.

The law is  u = v + K (seen - z),  where `seen` is the history as it was estimated. That loop does
not vary in time, and the estimator is a finite filter, so one impulse response per source serves
every step. With e = |a limit row @ (true - nominal)| and q the perturbations' half-widths,

    q_t <= d_t + sum_k W_k q_{t-k}        W_k = max over vertices |error @ response_k|
    e_t <= own_t + sum_k H_k q_{t-k}      H_k = |limit row @ response_k|

d holds the nominal's model error and the disturbance. d and `own` also hold what the noise and the
first estimate's error do. So  e <= own + G * d  with the kernel  G = H * (I - W)^-1.

Each response is rolled out for N steps. From then on it obeys the closed loop A alone, and if |A^N|
has a spectral radius below one, all the rest of it sums to at most

    sum_{k >= 0} |row A^k x| <= (sum_{k < N} |row A^k|) (I - |A^N|)^-1 |x|

There are m limit rows, and c channels: the states that can be perturbed, and last the nominal's own
defect, which is what it fails to obey the model by.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.problem.error_rows import distinct_errors

LONGEST = 4096  # steps that are rolled out, at most
_DECAYED = 1e-4  # what the loop must have shrunk to by then, in typical sizes
_UP = 1 + 1e-9  # for the rounding of sums and inverses


class Unbounded(ArithmeticError):
    """No bound holds for all time under this gain. `growth` says by how much it fails."""

    def __init__(self, cause: str, growth: float = 1e3):
        super().__init__(cause)
        self.growth = growth


class Response(NamedTuple):
    """The sizes of some rows at each of N steps, (N, rows, sources); and of all later ones summed.

    The rows are the limits, and then the channels that the model errors feed.
    """

    steps: Array
    rest: Array

    @property
    def total(self) -> Array:
        return np.asarray(self.steps.sum(axis=0) + self.rest)

    @property
    def lasting(self) -> Array:
        """To a source that acts at every step: (N + 1, rows, sources), the last for all time."""
        return np.concatenate([self.steps.cumsum(axis=0), self.total[None]])


class ClosedLoop:
    """`gain` (n_u, history) is K, and `limits` (m, window) are the rows that are bounded.

    N is `length`, which is at `least` that many steps.
    """

    def __init__(self, horizon: Horizon, gain: Array, limits: Array, least: int = 0):
        system, self._estimator = horizon.system, horizon.estimator
        assert self._estimator.prior is None  # with one, the estimator is no finite filter
        self.system, self.gain, self.m = system, gain, len(limits)
        self.live = self._estimator.live
        # (groups, live states, window and feed)
        self.errors: Array = distinct_errors(system, symmetric=True)[0][:, self.live]
        self.units = horizon.units[horizon.history_at(0)]
        A, self._B, self._E = system.augmented
        self.A: Array = A + self._B @ gain
        self._groups = len(self.errors)
        self._rows = np.vstack([limits, *self.errors[..., : system.n_window]])
        # The steps in which estimates can be off.
        self._lead = self._estimator.window + self._estimator.n_steps + system.n_a + 2
        self._closed_rows = self._rows @ np.vstack([np.eye(len(A)), gain])
        self.length, power = self._decay(least)
        size = np.abs(power)
        if np.abs(np.linalg.eigvals(size)).max() >= 0.5:
            raise Unbounded("the loop dies down too slowly")
        free = np.abs(self.rollout(self._closed_rows, self.length)).sum(axis=0)
        self._for_ever = free @ np.linalg.inv(np.eye(len(A)) - size).clip(0) * _UP
        self.of_channels = self._of_channels()
        total = self.of_channels.total
        W_total = total[self.m :]
        self.feedback = float(np.abs(np.linalg.eigvals(W_total)).max())
        if not self.feedback < 0.999:
            cause = "the model errors feed on themselves faster than the gain damps them"
            raise Unbounded(cause, self.feedback)
        closure = np.linalg.inv(np.eye(len(W_total)) - W_total).clip(0)
        self.total: Array = total[: self.m] @ closure * _UP  # the sum of all of G: (m, c)

    def rollout(self, rows: Array, steps: int) -> Array:
        """rows @ A^k for each k below `steps`."""
        found, power = rows[None], self.A
        while len(found) < steps:
            found, power = (
                np.concatenate([found, found[: steps - len(found)] @ power]),
                power @ power,
            )
        return found

    def _decay(self, least: int) -> tuple[int, Array]:
        stride = np.linalg.matrix_power(self.A, 16)
        steps, power, ratios = 16, stride, self.units / self.units[:, None]
        while (
            steps < max(self._lead + 1, least)
            or not np.abs(power * ratios).sum(axis=1).max() < _DECAYED
        ):
            if steps >= LONGEST or not np.isfinite(power).all():
                raise Unbounded("the loop dies down too slowly")
            steps, power = steps + 16, power @ stride
        return steps, power

    def _respond(self, start: Array, pushes: Array, misses: Array) -> Response:
        """To sources that put the history off its estimate at the `start`, that push the next
        state, and that make later estimates miss: (history, s), (n_x, s) and (steps, n_x, s)."""
        system, off, missed, windows = self.system, start, start, []
        for t in range(self._lead):
            u = self.gain @ (off - missed)
            windows.append(np.vstack([off, u]))
            off = self.A @ off - self._B @ self.gain @ missed + self._E @ pushes * (t == 0)
            miss = misses[t] if t < len(misses) else 0 * pushes
            missed = system.advance(np.vstack([missed, 0 * u]).T, miss.T).T
        later = self.length - self._lead
        early = self._sizes(self._rows @ np.array(windows))
        steps = np.concatenate([early, self._sizes(self._later_rows @ off)])
        last = np.linalg.matrix_power(self.A, later) @ off
        return Response(steps, self._sizes(self._for_ever @ np.abs(last)))

    @cached_property
    def _later_rows(self) -> Array:
        return self.rollout(self._closed_rows, self.length - self._lead)

    def _sizes(self, values: Array) -> Array:
        """Of the limit rows; of the worst vertex's rows; and none for the defect's channel."""
        limits, errors = np.split(np.abs(values), [self.m], axis=-2)
        *steps, _, sources = values.shape
        worst = errors.reshape(*steps, self._groups, len(self.live), sources).max(axis=-3)
        return np.concatenate([limits, worst, np.zeros((*steps, 1, sources))], axis=-2)

    @cached_property
    def _misses(self) -> tuple[Array, Array]:
        """What a perturbation, and what a noise, leaves in the estimate that it is so old in."""
        estimator, n_x = self._estimator, self.system.n_x
        steps, live = estimator.n_steps, len(self.live)
        pushes, noises = np.split(estimator.error[-n_x:], [steps * live], axis=1)
        samples = estimator.window + 1
        return (
            pushes.reshape(n_x, steps, live).swapaxes(0, 1)[::-1],
            noises.reshape(n_x, samples, noises.shape[1] // samples).swapaxes(0, 1)[::-1],
        )

    def _of_channels(self) -> Response:
        """The estimator sees a perturbation as one. It knows nothing of the nominal's defect."""
        n_x, n, live = self.system.n_x, len(self.A), len(self.live)
        pushes = np.hstack([np.eye(n_x)[:, self.live], np.diag(self.system.newest(self.units))])
        misses = np.pad(self._misses[0], ((0, 0), (0, 0), (0, n_x)))
        found = self._respond(np.zeros((n, live + n_x)), pushes, misses)
        lumped = np.vstack([np.eye(live, live + 1), np.eye(live + 1)[[live] * n_x]])
        return Response(found.steps @ lumped, found.rest @ lumped)

    @cached_property
    def of_one_noise(self) -> Response:
        """To a noise on the sample of step 1."""
        return self._of_misses(self._misses[1])

    @cached_property
    def of_noise(self) -> Array:
        """What all coming noises add up to by each step; the last row is for all time."""
        response = self.of_one_noise
        return response.lasting @ self._estimator.noise[: response.rest.shape[1]]

    def _of_misses(self, misses: Array) -> Response:
        n_x, sources = misses.shape[1:]
        return self._respond(np.zeros((len(self.A), sources)), np.zeros((n_x, sources)), misses)

    @cached_property
    def of_doubt(self) -> Array:
        """From the first estimate's doubt to each step; the last row is for all later ones."""
        estimator, system = self._estimator, self.system
        split, count = system.n_past_states, estimator.error.shape[1]
        start = np.zeros((len(self.A), count + split))
        start[:split] = np.hstack([estimator.error, np.diag(estimator.rounding)])
        misses = np.zeros((self._lead, system.n_x, count + split))
        first = 0
        for by_age in self._misses:  # each source of the doubt is a tick older in each estimate
            ages, _, width = by_age.shape
            for t in range(1, ages):
                aged = by_age[: t - 1 : -1].swapaxes(0, 1).reshape(system.n_x, -1)
                misses[t - 1, :, first + t * width : first + ages * width] = aged
            first += ages * width
        found = self._respond(start, np.zeros((system.n_x, count + split)), misses)
        each, rounding = np.split(np.concatenate([found.steps, found.rest[None]]), [count], axis=2)
        later = self._of_misses(np.diag(system.newest(estimator.rounding))[None]).lasting
        if not count:  # exact states have no fit to round
            return each
        return np.concatenate([each, (rounding.sum(2) + later.sum(2))[..., None]], axis=2)

    @cached_property
    def kernel(self) -> Response:
        """G, as (N, m, c)."""
        H, W = np.split(self.of_channels.steps, [self.m], axis=1)
        N, c = self.length, W.shape[1]
        G, backward = np.zeros((self.m, N * c)), W[::-1].reshape(N * c, c)
        for k in range(1, N):
            G[:, k * c : (k + 1) * c] = H[k] + G[:, : k * c] @ backward[(N - 1 - k) * c : -c]
        steps = G.reshape(self.m, N, c).swapaxes(0, 1)
        return Response(steps, (self.total - steps.sum(axis=0)).clip(0))
