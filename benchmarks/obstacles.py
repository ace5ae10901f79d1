"""The MuJoCo rover among boxes that its planner does not know of, beside pure pursuit."""

import math
import time
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import tools
from benchmarks.followers import StoppingPursuit
from benchmarks.map_trips import Errand, Planner, own_map
from benchmarks.paths import SETTINGS, Row, vehicles
from delay_mpc_ros import PathFollower, load_problem
from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import MissingDependencyError
from delay_mpc_ros.path.follower import driver_of
from delay_mpc_ros.sim.body import Clearance
from delay_mpc_ros.tables.map_file import read_map
from delay_mpc_ros.tables.occupancy import Occupancy

AHEAD, RADIUS = -0.06, 0.22  # a circle that covers the rover
CORRIDOR, BRAKING = 0.25, 0.5  # those of `path_rover`
SPARE = 0.1  # metres beside the body, with which a gap counts as a way
TOLERANCE = 0.25  # metres from the goal, Nav2's default
PATIENCE, LONGEST = 4.0, 60.0  # seconds: without moving, and in all
COSTMAP_TICKS, PLAN_TICKS = 4, 20


class Ours:
    def __init__(self) -> None:
        problem = load_problem("path_rover")
        assert problem.path is not None
        settings = replace(problem.path, body=((AHEAD, RADIUS),))
        self.follower = PathFollower(replace(problem, path=settings))

    def start(self) -> PathFollower:
        self.follower.set_path([])
        self.follower.reset()
        return self.follower

    def show(self, costmap: Occupancy) -> None:
        driver = driver_of(self.follower)
        driver.set_obstacles(driver.prepare_obstacles(costmap.obstacles(), costmap.radius))


class Pursuit:
    def start(self) -> StoppingPursuit:
        self.follower = StoppingPursuit(SETTINGS["path_rover"], BRAKING, AHEAD, RADIUS)
        return self.follower

    def show(self, costmap: Occupancy) -> None:
        self.follower.set_obstacles(costmap.obstacles(), costmap.radius)


class Outcome(NamedTuple):
    """The arrays have a row per tick. Poses and clearances are true."""

    arrived: bool
    poses: Array
    clearances: Array
    steps: list[Any]
    seconds: Array

    @property
    def touched(self) -> bool:
        return bool(self.clearances.min() <= 0)

    @property
    def touched_after_certificate(self) -> bool:
        """However long after: the costmap shows each obstacle long before it can be reached."""
        certified = np.cumsum([getattr(step, "certified", False) for step in self.steps])
        return bool(((self.clearances[1:] <= 0) & (certified[:-1] > 0)).any())


def drive(contender: Ours | Pursuit, errand: Errand, seed: int, replans: bool) -> Outcome:
    """Until it is done and at rest, or has not moved for a while."""
    follower, rover = contender.start(), vehicles.Rover(seed, pose=errand.start)
    clearance, rows = Clearance(np.array([[AHEAD, RADIUS]]), errand.world), []
    follower.set_path(errand.path)
    mark, since = rover.pose, 0
    for k in range(round(LONGEST / rover.dt)):
        sample, pose = rover.measure(), rover.pose
        if k % COSTMAP_TICKS == 0:
            contender.show(errand.costmap(sample[0]))
        if replans and k and k % PLAN_TICKS == 0:
            follower.set_path(errand.replan(sample[0]))
        started = time.thread_time()
        step = follower.step(*sample)
        took = time.thread_time() - started
        rows.append((pose, clearance.at(pose), step, took))
        if math.dist(pose[:2], mark[:2]) > 0.02 or math.cos(pose[2] - mark[2]) < math.cos(0.2):
            mark, since = pose, k
        if (step.done and abs(rover.speed) < 1e-3) or (k - since) * rover.dt > PATIENCE:
            break
        rover.step(step.u, step.speed)
    poses, clearances, steps, seconds = zip(*rows, strict=True)
    arrived = step.done and math.dist(pose[:2], errand.path[-1]) <= TOLERANCE
    return Outcome(arrived, np.array(poses), np.array(clearances), list(steps), np.array(seconds))


def figures(outcomes: list[Outcome], ways: list[bool]) -> Row:
    steps = [step for outcome in outcomes for step in outcome.steps]
    proved = np.array([getattr(step, "safe_steps", 0) == math.inf for step in steps])
    moving = np.array([step.speed != 0 for step in steps])
    arrived = np.array([outcome.arrived and not outcome.touched for outcome in outcomes])
    return {
        "trips": len(outcomes),
        "arrive": int(arrived.sum()),
        "of those with a way": f"{arrived[ways].sum()} of {sum(ways)}",
        "touch": sum(outcome.touched for outcome in outcomes),
        "after a certificate": sum(outcome.touched_after_certificate for outcome in outcomes),
        "least clearance": float(min(outcome.clearances.min() for outcome in outcomes)),
        "proved %": 100 * proved.mean() if proved.any() else None,
        "in motion %": 100 * proved[moving].mean() if proved.any() else None,
        "tick ms": tools.milliseconds(np.concatenate([o.seconds for o in outcomes]).tolist()),
    }


def run(quick: bool, maps: Path | None = None) -> list[Row]:
    """The trips are shared evenly among the maps. Every second one is planned anew each second."""
    if find_spec("mujoco") is None:
        raise MissingDependencyError("it needs mujoco, from the `test` extra")
    if maps is None:
        grids = {"hall": own_map()}
    elif not (grids := {f.stem: read_map("--maps", f) for f in sorted(maps.glob("*.yaml"))}):
        raise SystemExit(f"--maps: {maps} holds no .yaml file")
    count, rows = max((8 if quick else 200) // len(grids), 2), []
    contenders = {"ours": Ours(), "pure pursuit": Pursuit()}
    for name, grid in grids.items():
        planner = Planner(grid, RADIUS)
        for replans in (False, True):
            ways, outcomes = [], {follower: list[Outcome]() for follower in contenders}
            for seed in range(replans, count, 2):
                errand = Errand(planner, seed)
                ways.append(errand.has_way(RADIUS + SPARE, CORRIDOR - SPARE / 2))
                for follower, contender in contenders.items():
                    outcomes[follower].append(drive(contender, errand, seed, replans))
            case = {"map": name, "planned": "each second" if replans else "once"}
            rows += [case | {"follower": f} | figures(own, ways) for f, own in outcomes.items()]
    tools.print_table(rows)
    return rows
