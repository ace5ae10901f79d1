"""Commands as their message carries them, and the drive's reports of those."""

from collections import deque

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.messages.fields import Layout
from delay_mpc_ros.messages.twist import speed_entry
from delay_mpc_ros.path.steering import centred
from delay_mpc_ros.stream.ticker import Tick, Ticker

_RECENT = 32  # commands that a report may be of
_ROUNDING = 1e-12  # radians: far more than the way to a yaw rate and back can cost


class SentCommands:
    """`command` is None in a bag that has no commands.

    The last command may come from another thread, so what is remembered is copied to be searched.
    """

    def __init__(self, command: Layout | None, ticker: Ticker):
        self._ticker = ticker
        self._steering = steering = command.steering if command else None
        self._speed = speed_entry(command, steering.speed) if command and steering else None
        self.proposed_yaw_rate: float | None = None  # the newest, where it stood for an angle
        self._angles: deque[float] = deque(maxlen=_RECENT)
        self._state_stamps: deque[int] = deque(maxlen=_RECENT)
        self._own_stamps: deque[tuple[int, int]] = deque(maxlen=_RECENT)  # each with its state's

    def add(self, tick: Tick) -> Tick:
        """The tick as it goes out.

        At speed zero a Twist holds no steering angle, and ROS's drives centre the wheels. The
        controller is told so, and its next angle keeps the rate limit from there.
        """
        self._state_stamps.appendleft(tick.stamp)
        if self._steering is None:
            return tick
        entry = self._steering.entry
        if tick.u[entry] and self._stands(tick):
            u = tick.u.copy()
            u[entry] = 0.0
            tick = tick._replace(u=u, step=tick.step and centred(tick.step, u))
            if tick.step:
                self._ticker.on_sent(tick.slot, u)
        self._angles.appendleft(tick.u[entry])
        return tick

    def on_stamp(self, stamp: int) -> None:
        """The newest tick's command carries this stamp."""
        if stamp and self._state_stamps and self._ticker.settings.state_clock == "own":
            self._own_stamps.appendleft((stamp, self._state_stamps[0]))

    def on_state_clock(self, stamp: int) -> int:
        """A report that repeats a command's stamp belongs to the state which that answered."""
        if stamp in tuple(self._state_stamps):
            return stamp
        return next((state for own, state in tuple(self._own_stamps) if own == stamp), stamp)

    def recall(self, values: Array) -> Array:
        """With the very angle that was sent, where the one read differs from it by rounding."""
        if self._steering:
            read = values[self._steering.entry]
            near = (angle for angle in tuple(self._angles) if abs(angle - read) <= _ROUNDING)
            values[self._steering.entry] = next(near, read)
        return values

    def _stands(self, tick: Tick) -> bool:
        if self._speed is None:  # a constant, which is zero in a safe input
            return tick.step is None and self._ticker.settings.safe_action == "input"
        return bool(np.append(tick.u, tick.speed or 0.0)[self._speed] == 0)
