"""The result of one tick."""

from collections.abc import Callable
from dataclasses import dataclass, field

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.planning.plan import Plan
from delay_mpc_ros.planning.target import Target


@dataclass(eq=False, slots=True)
class Step:
    """An input, and what is known about it. docs/guarantee.md explains each status."""

    u: Array
    """Finite and inside U."""
    status: str
    """optimal, robust, stored, recovery or fallback."""
    rung: str
    """What computed u: unconstrained, held, policy, exact, proposed, backup, stored, recovery or
    fallback."""
    safe_steps: float = 0
    """How many coming states are proved to lie in X: a whole number, or infinity."""
    cost: float | None = None
    """Of this tick's fresh plan; None without one."""
    slack: float | None = None
    """The least distance from the followed plan's tube to a limit; negative in recovery."""
    history_complete: bool = False
    """False while the buffer holds assumed or predicted samples."""
    model_violated: bool = False
    """The plant's last step was larger than the stated uncertainty allows."""
    solve_time: float = 0.0
    """Seconds that the tick took."""
    deadline_missed: bool = False
    deadline_limited: bool = False
    """The deadline cut a solve short, or kept one from starting."""
    plan_age: int = 0
    """Ticks since `plan` was made."""
    target: Array | None = None
    """The steady state steered to; None without a reference."""
    target_adjusted: bool = False
    """The reference is no steady state, or the limits do not allow it."""
    _tube: Tube | None = field(default=None, repr=False)
    target_limit: str | None = None
    """The limit that moved the target, if one did."""
    estimate: Array | None = None
    """The present state, as far as it is known."""
    estimate_error: Array | None = None
    """A proved bound on each entry's error: zero if it is measured exactly, infinity for none."""
    intervened: bool = False
    """An input was proposed, and `u` is not that."""
    notice: str | None = None
    """A sentence on what is out of the ordinary, such as why a vehicle is stopped."""
    notice_kind: str | None = None
    """A word or two for that."""
    _target: Target | None = field(default=None, repr=False)
    _reason: Callable[[], str] | str | None = field(default=None, repr=False)

    @property
    def reason(self) -> str | None:
        """Why this tick has no fresh plan; None if it has one. It is worked out when first read."""
        if callable(self._reason):
            self._reason = self._reason()
        return self._reason

    @property
    def certified(self) -> bool:
        return self.safe_steps > 0

    @property
    def plan(self) -> Plan | None:
        """The plan that u follows. Its tube is a proof only if this step is `certified`."""
        return None if self._tube is None else Plan(self._tube, self._target, self.safe_steps)

    # What the package asks of any step. Only one on a path has more to say.

    @property
    def _speed(self) -> float | None:
        """To command beside `u`."""
        return None

    @property
    def _done(self) -> bool:
        return False

    def _figures(self) -> dict[str, str]:
        """For the diagnostics."""
        return {}

    def _poses_ahead(self) -> Array | None:
        return None
