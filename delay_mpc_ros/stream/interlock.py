"""Whether the controller may command, and what goes out where it has no command."""

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.stream.settings import Settings


class Interlock:
    """`safe_input` is that of the settings, as the actuator takes it. `dt` is in seconds."""

    def __init__(self, settings: Settings, safe_input: Array, dt: float):
        self._settings, self._safe_input, self._dt = settings, safe_input, dt
        self.active = False
        self.awaits_reference = settings.require_reference
        self.halted = False  # by `violation_timeout`
        self.idle = False  # between the action's goals, when something else may command
        self.last_command: Array | None = None

    @property
    def allows_control(self) -> bool:
        return self.active and not (self.awaits_reference or self.halted or self.idle)

    def on_command(self, u: Array, violations: int) -> None:
        """The plant has been outside its model for `violations` ticks."""
        self.halted = 0 < self._settings.violation_timeout <= violations * self._dt * (1 + 1e-9)
        self.last_command = u

    def safe_action(self) -> Array | None:
        """There is none before control may begin, while idle, or with no command to hold."""
        if self.awaits_reference or self.idle:
            return None
        return self.last_command if self._settings.safe_action == "hold" else self._safe_input
