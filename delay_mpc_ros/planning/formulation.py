"""Everything about a problem that its solvers share, computed once."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from delay_mpc_ros.arrays import Array, least
from delay_mpc_ros.certificate.check import Certificate, Doubt, Nominal, tightening
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.certificate.policy import Policy
from delay_mpc_ros.estimation.factory import estimator_for, with_prior
from delay_mpc_ros.planning.basis import Basis, gain_response
from delay_mpc_ros.planning.farkas import beyond
from delay_mpc_ros.problem.conditioning import require_finite, setting_up
from delay_mpc_ros.problem.cost import Goal
from delay_mpc_ros.problem.problem import Problem


class Formulation:
    """A horizon with its coordinates and its certificate.

    Here and in the solvers, a `history` is all that is given: see `Stack.given`.
    """

    def __init__(self, horizon: Horizon):
        self.horizon = horizon
        self.basis = Basis(horizon)
        self.certificate = Certificate(horizon)
        limits = horizon.limits
        self._toward = self.basis.forced @ (horizon.cost.rows @ self.basis.forced).T
        self.limit_moves: Array = limits.rows @ self.basis.forced
        self._beyond_reach = np.flatnonzero(~self.limit_moves.any(axis=1))
        # A move of this size shifts some input by about its own size.
        inputs = horizon.v.ravel()
        self.move_unit = 1 / float(
            np.abs(self.basis.forced[inputs] / horizon.units[inputs, None]).max()
        )
        require_finite(self.basis.free, self.basis.response, self.basis.moves, self._toward)

    def admits(self, history: Array) -> bool:
        """`within_reach`, for a history."""
        return self.within_reach(self.start(history))

    def rules_out(self, history: Array) -> bool:
        """Whether a limit that no input can affect is broken by more than rounding explains."""
        limits, fixed = self.horizon.limits, self._beyond_reach
        rows = limits.rows[fixed] @ self.basis.free
        over = beyond(rows, limits.upper[fixed], history)
        under = beyond(-rows, -limits.lower[fixed], history)
        outside = self.start(history).room[limits.given] < 0  # the present state is not rounded
        return bool((over > 0).any() or (under > 0).any() or outside.any())

    def is_cornered(self, history: Array) -> bool:
        """Whether the disturbance alone can break a limit that no input can affect.

        With the full filter that depends on the policy, and it is not claimed.
        """
        horizon, fixed = self.horizon, self._beyond_reach
        taken = self.plain_policies[0].spread[fixed] @ np.tile(
            horizon.system.disturbance, horizon.T
        )
        broken = (taken > 0) & (taken > self.start(history).room[fixed])
        return horizon.problem.filter != "full" and bool(broken.any())

    def start(
        self, history: Array, goal: Goal | None = None, doubt: Doubt | None = None
    ) -> Nominal:
        """The trajectory of least cost, whatever the limits."""
        y = self.basis.free.dot(history)
        return self.certificate.nominal(
            y if goal is None else y + self._toward.dot(goal.aim), goal, doubt
        )

    @cached_property
    def value_moves(self) -> Array:
        """What a move of one `move_unit` does to `Nominal.values`."""
        return self.horizon.value_rows @ self.basis.forced * self.move_unit

    def trajectory(self, history: Array, moves: Array) -> Array:
        return self.basis.free @ history + self.basis.forced @ moves

    def within_reach(self, start: Nominal) -> bool:
        """False if a limit that no input can affect keeps every plan from being certified."""
        return least(start.room.take(self._beyond_reach)) >= 0

    def has_room(self) -> bool:
        """Whether the narrowest tube of some plain policy fits between the limits."""
        room, widths = self._tubes_at_rest()
        return any((width <= room).all() for width in widths)

    def tube_share(self) -> float:
        """Of the tightest pair of limits, at rest, under the best of the plain policies."""
        room, widths = self._tubes_at_rest()
        return min(float((width / room.clip(1e-300)).max(initial=0)) for width in widths)

    def _tubes_at_rest(self) -> tuple[Array, Iterator[Array]]:
        """Half the distance between each pair of limits, and each plain policy's half-widths."""
        horizon, limits = self.horizon, self.horizon.limits
        rest = self.certificate.nominal(np.zeros(horizon.size))
        room = np.where(horizon.waived_from <= 0, np.inf, (limits.upper - limits.lower) / 2)
        return room, (tightening(rest, policy)[1] for policy in self.plain_policies)

    @cached_property
    def plain_policies(self) -> tuple[Policy, ...]:
        """Policies that need no solver: no feedback, the cost's own LQ gain, and two LQ gains that
        keep the limits and the model errors small."""
        horizon = self.horizon
        errors = (horizon.errors / horizon.units[horizon.entered, None])[horizon.distinct]
        errors[:, horizon.past[horizon.system.n_history :]] = 0  # no policy changes the feed
        errors = errors[errors.any(axis=1)]
        limits = horizon.limits
        changes = (limits.rows / limits.scale[:, None])[limits.kind == "input_rate"]
        on_errors = (
            errors.T @ errors / np.square(errors * horizon.units).sum(axis=1).max(initial=1e-300)
        )
        responses = [gain_response(horizon), self.basis.response]
        for on_inputs, caution in ((0.3, 15.0), (3.0, 150.0)):
            weights = np.ones(horizon.size)
            weights[horizon.long_v] = on_inputs
            weight = np.diag(weights / horizon.units**2) + caution * on_errors
            weight += on_inputs * changes.T @ changes
            with suppress(np.linalg.LinAlgError, ValueError):  # the other policies still serve
                responses.append(Basis(horizon, weight).response)
        if not horizon.estimator.is_exact:  # a softer gain passes less noise on to the inputs
            dearer = np.zeros(horizon.size)
            dearer[horizon.long_v] = horizon.cost.dearest / 100
            calmer = (
                horizon.weight
                + np.diag(dearer / horizon.units**2)
                + horizon.cost.dearest / 100 * changes.T @ changes
            )
            responses.insert(2, Basis(horizon, calmer).response)
        return tuple(Policy(horizon, response) for response in responses)

    def policy_from(self, response: Array, widths: Array) -> Policy:
        """The policy of a solver's Phi and q. Channels without width take the LQ response."""
        sizes = widths / self.horizon.units[self.horizon.entered]
        wide = sizes > 1e-7 * max(sizes.max(), 1e-300)
        N = np.where(wide, response / np.where(wide, widths, 1.0), self.basis.response)
        if self.horizon.problem.filter != "full":
            # Run the policy through the model again, which removes the solver's residuals.
            causal = self.horizon.causal[self.horizon.v.ravel()]
            moves = (self.basis.moves[: len(causal)] @ N) * causal
            N = self.basis.response + self.basis.forced[:, : len(causal)] @ moves
        return Policy(self.horizon, N)


def formulate(problem: Problem, exact_states: bool = False) -> Formulation:
    """With `exact_states` it takes the states as measured, whatever the outputs are.

    The estimator gets a prior where no plan could be certified without one.
    """
    with setting_up(problem):
        form = Formulation(Horizon(problem, None if exact_states else estimator_for(problem)))
        estimator = form.horizon.estimator
        if estimator.is_exact or estimator.prior or form.has_room():
            return form
        recalling = with_prior(problem)
        better = recalling and Formulation(Horizon(problem, recalling))
        return better if better and better.has_room() else form
