"""Random trips on a map: a planner like Nav2's NavFn, and boxes that it does not know of."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.tables.occupancy import FREE, LETHAL, Occupancy

INFLATION, DECAY = 0.7, 3.0  # Nav2's `inflation_radius` and `cost_scaling_factor`
LENGTHS = 3.0, 5.0  # metres, of a trip's plan
SIDES = 0.2, 0.4  # metres, of a box
BESIDE, ANYWHERE = (0.3, 0.6), (0.0, 0.8)  # metres from the plan to a box's centre
WINDOW = 3.0  # metres, the side of the local costmap
_ENDS = 0.5  # metres that are free around the start and the goal


def own_map() -> Occupancy:
    """A hall of 10 by 8 m, with pillars and a wall that has a door."""
    cells = np.full((160, 200), LETHAL, np.int8)
    cells[2:-2, 2:-2] = FREE
    cells[:70, 120:123] = cells[92:, 120:123] = LETHAL
    for row in range(30, 140, 32):
        for column in range(28, 110, 32):
            cells[row : row + 6, column : column + 6] = LETHAL
    return Occupancy(cells, 0.05)


def distances(grid: Occupancy) -> Array:
    """From each cell's centre to that of the nearest lethal one."""
    return np.asarray(grid.resolution * ndimage.distance_transform_edt(grid.cells != LETHAL))


class Planner:
    """Dijkstra over eight neighbours, with NavFn's costs on an inflated map."""

    def __init__(self, grid: Occupancy, radius: float):
        self.grid, away = grid, distances(grid)
        inflated = np.where(away < INFLATION, 252 * np.exp(-DECAY * (away - radius)), 0.0)
        is_open = (grid.cells == FREE) & (away > radius)
        cost, index = 50 + 0.8 * inflated[is_open], np.full(np.add(away.shape, 2), -1)
        cells = np.argwhere(is_open)
        index[1:-1, 1:-1][is_open] = np.arange(len(cells))
        links = []
        for step in ((0, 1), (1, 0), (1, 1), (1, -1)):
            b = index[tuple((cells + 1 + step).T)]
            a, b = np.flatnonzero(b >= 0), b[b >= 0]
            links.append((math.hypot(*step) * (cost[a] + cost[b]) / 2, a, b))
        weights, a, b = map(np.concatenate, zip(*links, strict=True))
        self._graph = sparse.csr_matrix((weights, (a, b)), (len(cells), len(cells)))
        self.points = grid.placed(cells[:, ::-1] + 0.5)
        self.roomy = np.flatnonzero(away[is_open] >= _ENDS)

    def toward(self, goal: int) -> Array:
        """The next cell from each, or a negative number."""
        return np.asarray(dijkstra(self._graph, False, goal, return_predecessors=True)[1])

    def plan(self, position: Array, onward: Array) -> Array:
        cells = [int(np.square(self.points - position[:2]).sum(axis=1).argmin())]
        while onward[cells[-1]] >= 0:
            cells.append(onward[cells[-1]])
        return np.asarray(self.points[cells])


class Errand:
    """A start, a goal, the plan between them, and the `world`: the map with a box beside the
    plan, and on half of the errands another, which may stand right on it.

    A box fills each cell that it may reach into.
    """

    def __init__(self, planner: Planner, seed: int):
        self._planner, random = planner, np.random.default_rng([seed, 3])
        self.path = np.zeros((1, 2))
        while not LENGTHS[0] <= np.hypot(*np.diff(self.path, axis=0).T).sum() <= LENGTHS[1]:
            start, goal = random.choice(planner.roomy, 2)
            if LENGTHS[0] / 2 < math.dist(*planner.points[[start, goal]]) < LENGTHS[1]:
                self._onward = planner.toward(goal)
                self.path = self.replan(planner.points[start])
        self.start = (*self.path[0], random.uniform(-math.pi, math.pi))
        self.world = grid = replace(planner.grid, cells=planner.grid.cells.copy())
        places = np.indices(grid.cells.shape)[::-1].transpose(1, 2, 0) + 0.5
        self._centres = grid.placed(places) @ [1, 1j]
        for aside in (BESIDE, ANYWHERE)[: random.integers(1, 3)]:
            grid.cells[self._box(random, aside)] = LETHAL

    def _box(self, random: np.random.Generator, aside: tuple[float, float]) -> Array:
        z = self.path @ [1, 1j]
        while True:
            i, halves = random.integers(5, len(z) - 5), random.uniform(*SIDES, 2) / 2
            left = 1j * np.exp(1j * np.angle(z[i + 5] - z[i - 5]))
            centre = z[i] + left * random.choice([-1, 1]) * random.uniform(*aside)
            if abs(z[[0, -1]] - centre).min() > _ENDS + math.hypot(*halves):
                seen = (self._centres - centre) * np.exp(1j * random.uniform(0, math.pi))
                outside = (np.abs([seen.real, seen.imag]) - halves[:, None, None]).clip(0)
                return np.asarray(np.hypot(*outside) <= self.world.resolution / 2)

    def replan(self, position: Array) -> Array:
        return self._planner.plan(position, self._onward)

    def costmap(self, position: Array) -> Occupancy:
        """The part of the world about a position."""
        return self.world.around(position, round(WINDOW / self.world.resolution))

    def has_way(self, radius: float, corridor: float) -> bool:
        """Whether a disc can get from the start to the goal, this near to the first plan."""
        on_plan = tuple(self.world.places(self.path).astype(int).T[::-1])
        off = np.ones(self.world.cells.shape, bool)
        off[on_plan] = False
        near = self.world.resolution * ndimage.distance_transform_edt(off) <= corridor
        is_free = distances(self.world) - self.world.resolution / 2 >= radius
        parts = ndimage.label(near & is_free, np.ones((3, 3)))[0][on_plan]
        return bool(parts[0] == parts[-1] != 0)
