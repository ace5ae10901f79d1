"""A stand-in for ros2_control's diff_drive_controller, on wheels that obey 0.1 s late.

Like that controller it takes the newest command at each update, brakes when that is over 0.5 s
old, applies its limits, and reports the result with the time of the update.
"""

import numpy as np
from moving_rover import SECOND, MovingRover


class DiffDrive:
    """`limiter` gets the wanted input and the last one."""

    def __init__(self, limiter=lambda wanted, last: wanted):
        self.rover, self.limiter = MovingRover(), limiter
        self._wanted, self._stamp, self._last = np.zeros(2), 0, np.zeros(2)

    def command(self, u, stamp):
        self._wanted, self._stamp = np.array(u), stamp

    def update(self, time):
        fresh = time - self._stamp <= SECOND // 2
        self._last = self.limiter(self._wanted * fresh, self._last)
        self.rover.command(self._last, time)
        return self._last
