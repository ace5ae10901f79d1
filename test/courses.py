"""Roads, a grid planner, and a closed loop along their paths, for the tests and the benchmark."""

import heapq
import itertools
import math
import time
from importlib import import_module
from typing import NamedTuple

import numpy as np


def road(radius, lead, spacing=1.0, ease=0.0):
    """From the origin along x: `lead` metres straight, a quarter turn left, one right, and `lead`.

    A straight of one radius parts the bends. The curvature changes over `ease` metres, or jumps.
    """
    edges = np.cumsum([lead, radius * np.pi / 2, radius, radius * np.pi / 2, lead])
    s, ds = np.linspace(0, edges[-1], 200_001, retstep=True)
    ramps = np.clip((s[:, None] - edges[:4]) / max(ease, ds) + 0.5, 0, 1)
    heading = np.cumsum(ramps @ [1, -1, -1, 1]) * ds / radius
    z = np.append(0, np.cumsum(np.exp(1j * heading[:-1])) * ds)
    z = np.interp(np.linspace(0, s[-1], round(s[-1] / spacing) + 1), s, z)
    return np.column_stack([z.real, z.imag])


def parking(seed, radius=6.0, spacing=0.1):
    """From the origin to a random pose within 10 m either way, by rsplan: rows of x, y, yaw."""
    goal = np.random.default_rng(seed).uniform(-1, 1, 3) * [10, 10, np.pi]
    path = import_module("rsplan").path((0, 0, 0), tuple(goal), radius, 0.0, spacing)
    return np.array([each.pose_2d_tuple for each in path.waypoints()])


def bay(radius=20.0, spacing=0.25):
    """A truck at the origin that faces along -x pulls 40 m forward, and then reverses through a
    quarter turn into a bay beside the road: rows of x, y, yaw."""
    ahead = np.arange(0, 40, spacing)
    s = np.arange(0, 5 + radius * np.pi / 2 + 20, spacing)
    travel = np.clip((s - 5) / radius, 0, np.pi / 2)
    z = np.r_[-ahead, np.append(0, np.cumsum(np.exp(1j * travel[:-1])) * spacing) - 40]
    return np.column_stack([z.real, z.imag, np.pi + np.r_[0 * ahead, travel]])


class Room:
    """8 by 4 m, with two walls and a pillar, which A* keeps 0.4 m from on a grid of 5 cm."""

    CELL, CLEARANCE, START, GOAL = 0.05, 0.4, (0.5, 1.0), (7.5, 2.5)
    BOXES = ((2.0, 0.0, 2.3, 1.8), (4.2, 1.7, 4.5, 4.0), (6.0, 1.9, 6.3, 2.2))

    def __init__(self):
        cells = np.array(list(itertools.product(range(161), range(81))))
        free = cells[self.clearance(cells * self.CELL) >= self.CLEARANCE]
        self._free = set(map(tuple, free.tolist()))

    def clearance(self, points):
        boxes, points = np.array(self.BOXES), np.asarray(points)[:, None, :2]
        return np.linalg.norm(points - points.clip(boxes[:, :2], boxes[:, 2:]), axis=2).min(axis=1)

    def plan(self, position=START):
        """The centres of the cells from this one to the goal. Cells too near a box cost tenfold."""
        start, goal = (tuple(round(v / self.CELL) for v in p[:2]) for p in (position, self.GOAL))
        queue, parents = [(0.0, 0.0, start, None)], {}
        while goal not in parents:
            _, cost, cell, parent = heapq.heappop(queue)
            if cell in parents:
                continue
            parents[cell] = parent
            for i, j in itertools.product((-1, 0, 1), repeat=2):
                if (near := (cell[0] + i, cell[1] + j)) not in parents:
                    total = cost + math.hypot(i, j) * (1 if near in self._free else 10)
                    heapq.heappush(queue, (total + math.dist(near, goal), total, near, cell))
        cells = [goal]
        while cells[-1] != start:
            cells.append(parents[cells[-1]])
        return np.array(cells[::-1]) * self.CELL


def distance(path, position):
    """To the nearest point of the polyline."""
    z = (path[:, 0] - position[0]) + 1j * (path[:, 1] - position[1])
    if len(z) == 1:
        return abs(z[0])
    along = np.diff(z)
    return np.abs(z[:-1] + np.clip((-z[:-1] / along).real, 0, 1) * along).min()


class Trip(NamedTuple):
    """A row per tick. Poses, speeds and errors, which are distances to the path, are true.

    `seconds` is the processor time of each step, which other work on the machine disturbs least.
    """

    poses: np.ndarray
    speeds: np.ndarray
    errors: np.ndarray
    steps: list
    seconds: np.ndarray

    @property
    def certified(self):
        return np.array([step.certified for step in self.steps])

    @property
    def alarms(self):
        return sum(step.model_violated for step in self.steps)

    def at(self, speed):
        """The ticks within 5 % of this speed."""
        return np.abs(self.speeds / speed - 1) <= 0.05

    def miss(self, goal):
        return math.dist(self.poses[-1, :2], goal[:2])

    def askew(self, yaw):
        return abs(math.remainder(self.poses[-1, 2] - yaw, math.tau))


def drive(follower, vehicle, path, seconds, replan=None, **by_point):
    """For this long, or until the follower is done and the vehicle at rest.

    `replan` gives the path anew each second, from the measured pose. `by_point` goes to `set_path`.
    """
    follower.set_path(path, **by_point)
    rows = []
    for k in range(round(seconds / vehicle.dt)):
        sample = vehicle.measure()
        if replan and k and k % round(1 / vehicle.dt) == 0:
            follower.set_path(path := replan(sample[0]))
        started = time.thread_time()
        step = follower.step(*sample)
        took = time.thread_time() - started
        rows.append((vehicle.pose, vehicle.speed, distance(path, vehicle.pose), step, took))
        if step.done and abs(vehicle.speed) < 1e-3:
            break
        vehicle.step(step.u, step.speed)
    poses, speeds, errors, steps, times = zip(*rows, strict=True)
    return Trip(np.array(poses), np.array(speeds), np.array(errors), list(steps), np.array(times))
