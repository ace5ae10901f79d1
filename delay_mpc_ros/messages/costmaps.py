"""From messages on `costmap` to the obstacles that the driver keeps clear of."""

import math
from collections.abc import Callable

import numpy as np

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.frames import Frames
from delay_mpc_ros.messages.occupancy_grid import COSTMAP, Grid, read_grid
from delay_mpc_ros.messages.placement import Halt, Placement
from delay_mpc_ros.messages.rigid import Rigid
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.stream.nearby_cells import NearbyCells


class Costmaps:
    """A message is only checked as it comes. Its cells are picked by `update`, after a command.

    Until the first one the vehicle drives without obstacles. From then on, `halt` stops it when no
    usable one has come for `timeout` seconds, by the poses' clock; 0 is never.
    """

    def __init__(
        self, driver: Driver, frames: Frames, reject: Callable[[str, str], None], timeout: float
    ):
        self._driver, self._frames, self._reject, self._timeout = driver, frames, reject, timeout
        self._nearby = NearbyCells(driver)
        self._coming: list[tuple[Grid, bool]] = []  # each with whether it has waited for a pose
        self._grid: Grid | None = None
        self._placement: Placement | None = None
        self._picked: tuple[Grid, Rigid, tuple[float, float]] | None = None
        self._heard, self._refusal = 0, ""
        self.halt: Halt | None = None

    @property
    def has_come(self) -> bool:
        return bool(self._grid or self._coming or self._refusal)

    def take(self, data: bytes) -> None:
        try:
            grid = read_grid(data)
        except InputError as error:
            self._refusal = f"the last costmap was refused: {error}"
            self._reject(COSTMAP, str(error))
            return
        self._coming = [*(entry for entry in self._coming if entry[1]), (grid, False)]
        self._refusal = ""

    def update(self) -> None:
        """Once for each pose."""
        now = self._frames.time
        self._heard = now if self._coming else min(self._heard, now)
        self._go_on(now)
        grid, placement = self._grid, self._placement
        if grid is None or placement is None:
            self.halt = Halt("costmap", self._refusal) if self._refusal else None
            return
        placement.update()
        self.halt = placement.halt
        if self.halt is None:
            self._pick(grid, placement)
        if 0 < self._timeout < (now - self._heard) / 1e9:
            cause = self._refusal or (
                "check its sender; Nav2's needs always_send_full_costmap, or it sends only updates"
            )
            late = f"no usable costmap has come for the {self._timeout:g} s of costmap_timeout"
            self.halt = Halt("costmap", f"{late}: {cause}")

    def _go_on(self, now: int) -> None:
        """To the newest grid. One that is no older than the pose waits for the next pose.

        So it does not matter which of the two came first, and a replay finds the same order.
        """
        coming, self._coming = self._coming, []
        for grid, has_waited in coming:
            if grid.stamp >= now and not has_waited and self._grid is not None:
                self._coming.append((grid, True))
                continue
            self._grid = grid
            if self._placement is None or not self._placement.serves(grid.frame):
                self._placement = Placement(
                    COSTMAP, grid.frame, grid.stamp, self._frames, self._driver.vehicle
                )

    def _pick(self, grid: Grid, placement: Placement) -> None:
        here, last = self._frames.position, self._picked
        is_same = last is not None and last[0] is grid and last[1] == placement.motion
        if last is not None and is_same and math.dist(last[2], here) < self._nearby.stride:
            return
        self._picked, motion = (grid, placement.motion, here), placement.motion.after(grid.origin)
        centre = np.array(motion.inverse().point((*here, motion.translation[2]))[:2])
        slack = placement.slack * self._frames.differs(grid.frame)
        self._nearby.pick(grid, centre, motion.on_the_ground, slack)
