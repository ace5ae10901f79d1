"""A map as a simulated vehicle's costmap, which reaches the follower as it would in the node."""

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.sim.body import body_of
from delay_mpc_ros.sim.course import half_width, path_settings
from delay_mpc_ros.stream.nearby_cells import NearbyCells
from delay_mpc_ros.tables.occupancy import Occupancy

_PERIOD = 0.5  # seconds
_SIDES = 400, 2048  # cells: the least that is sent of a map, and the most that the node takes
_SIGHT = 8.0  # seconds of travel beyond the way to rest; the node looks less far


def costmap_is_due(tick: int, problem: Problem) -> bool:
    return tick % max(int(_PERIOD / problem.dt), 1) == 0


def part_sent(grid: Occupancy, pose: Array, problem: Problem) -> Occupancy:
    """The square about the vehicle. A message of a megabyte can crowd out the sender's others."""
    path = path_settings(problem)
    speed = max(abs(path.speed), path.reverse_speed or 0.0) * (1 + path.speed_error)
    sight = speed * (speed / min(path.acceleration, path.braking or path.acceleration) + _SIGHT)
    sight += 4 * half_width(problem) + abs(body_of(problem)).sum(axis=1).max(initial=0.0)
    return grid.around(pose, min(max(int(2 * sight / grid.resolution), _SIDES[0]), _SIDES[1]))


class Costmap:
    """The node takes the first message at once, and each other one after the next tick's command.
    Doing the same here lets a run's bag replay to the same commands."""

    def __init__(self, grid: Occupancy, driver: Driver):
        self._grid, self._problem, self._nearby = grid, driver.problem, NearbyCells(driver)

    def before_command(self, tick: int, measured: Array) -> None:
        if tick == 0:
            self._pick(measured)

    def after_command(self, tick: int, measured: Array) -> None:
        if tick > 1 and costmap_is_due(tick - 1, self._problem):
            self._pick(measured)

    def _pick(self, measured: Array) -> None:
        grid, side = self._grid, self._grid.resolution
        centre = side * grid.places(measured[:2])
        self._nearby.pick(grid, centre, lambda points: grid.placed(points / side))
