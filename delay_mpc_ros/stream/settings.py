"""How a `Ticker` is to behave. docs/nodes.md explains the parameters of the same names."""

from dataclasses import dataclass

from delay_mpc_ros.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Settings:
    safe_input: Array
    state_timeout: float
    safe_action: str = "input"
    history: str = "auto"
    trigger: str = "state"
    violation_timeout: float = 0.0
    require_reference: bool = False
    state_clock: str = "shared"
    resample: str = "auto"
    guard: bool = False
    angles: Mask | None = None
    """The entries of a sample that are known only up to whole turns."""
