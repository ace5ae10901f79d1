"""A foreign vehicle on its course, whose solvers all fail from a random tick on.

The adversary has the noise, the disturbance and the speed's error, each at its bound. It pushes the
vehicle to one side, or away from the path, or to and fro; and its noise hides that push. Each
failure is played out in a forked copy of the process, while the drive itself goes on.
"""

import multiprocessing
from functools import cache
from typing import NamedTuple

import numpy as np
from courses import Room, distance, road
from foreign_vehicles import Car, Rover, Truck

from delay_mpc_ros import PathFollower, load_problem

DEADLINE = 1e3  # seconds; a tick that is told that they have passed starts no solver
COURSES = {Car: lambda: road(25, 80), Truck: lambda: road(40, 30), Rover: lambda: Room().plan()}


class Outcome(NamedTuple):
    """Of one failure. `worst` is the share of the corridor that was taken from then on."""

    speed: float
    was_proved: bool
    stayed_proved: bool
    rests: bool
    worst: float


@cache
def follower_of(kind):
    return PathFollower(load_problem(kind.problem), DEADLINE)


class StopGame:
    def __init__(self, kind, seed):
        self.kind, self.path, self.random = kind, COURSES[kind](), np.random.default_rng(seed)
        start = {"pose": (*self.path[0], 0)} if kind is Rover else {}
        self.follower, self.vehicle, self.step = follower_of(kind), kind(seed, **start), None
        self.follower.reset()
        self.follower.set_path(self.path)
        self.choose()

    def choose(self):
        self.mood, self.rhythm = self.random.integers(3), self.random.uniform(0.3, 2)
        self.side, self.faster = self.random.choice([-1, 1], 2)

    def tick(self, elapsed=0.0):
        kind, vehicle, problem = self.kind, self.vehicle, self.follower.problem
        if self.mood == 1 and self.step and abs(self.step.offset) > 2 * problem.noise[0]:
            self.side = np.sign(self.step.offset)
        elif self.mood == 2 and self.random.random() < kind.dt / self.rhythm:
            self.side, self.faster = -self.side, self.random.choice([-1, 1])
        ways = self.side * np.array([1, np.sign(kind.cruise)])  # both lead to that side
        _, speed, outputs = vehicle.measure()
        pose = _moved(vehicle.pose, *-ways * problem.noise[:2])
        self.step = step = self.follower.step(pose, speed, outputs, elapsed=elapsed)
        vehicle.step(step.u, step.speed * (1 + self.faster * problem.path.speed_error))
        if self.moves:
            vehicle.move_to(_moved(vehicle.pose, *ways * problem.disturbance[:2]))
        return step

    @property
    def moves(self):
        return abs(self.vehicle.speed) > 0.005 * abs(self.kind.cruise)

    def fail(self):
        speed, proved, worst = abs(self.vehicle.speed), [self.step.safe_steps == np.inf], 0.0
        self.choose()
        while (self.moves or self.step.speed) and len(proved) < 6 / self.kind.dt:
            proved.append(self.tick(DEADLINE).safe_steps == np.inf)
            worst = max(worst, distance(self.path, self.vehicle.pose))
        share = worst / self.follower.problem.X.bounds[1][0]
        return Outcome(speed, proved[0], all(proved), not (self.moves or self.step.speed), share)

    def failures(self, every, seconds=200):
        """About one in `every` seconds of motion, until the vehicle is done."""
        context = multiprocessing.get_context("fork")
        for _ in range(round(seconds / self.kind.dt)):
            if self.tick().done:
                return
            if self.moves and self.random.random() < self.kind.dt / every:
                ours, theirs = context.Pipe()
                copy = context.Process(target=lambda end: end.send(self.fail()), args=[theirs])
                copy.start()
                theirs.close()
                yield ours.recv()
                copy.join()
                self.choose()


def _moved(pose, left, turn):
    return pose + np.array([-left * np.sin(pose[2]), left * np.cos(pose[2]), turn])
