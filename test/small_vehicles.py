"""Small nonlinear vehicles and courses for the follower's own tests."""

import math
from dataclasses import replace

import numpy as np

from delay_mpc_ros import load_problem

ONE_RANGE = {"path_car": (3, 14), "path_trailer": (-3, -0.3), "path_rover": (0, 0.55)}


def in_one_range(name):
    """A shipped path problem whose speed is not measured: one model covers its whole range."""
    problem = load_problem(name)
    speed = {"speed": ONE_RANGE[name]}
    return replace(problem, parameters=dict(problem.parameters) | speed, terminal_set=None)


def without_stop(name):
    """A shipped path problem whose promise lasts one horizon."""
    return replace(load_problem(name), terminal_set=None)


def course(*pieces, spacing=0.05):
    """From (length, curvature) pairs."""
    turns = np.concatenate([np.full(round(n / spacing), k * spacing) for n, k in pieces])
    heading = np.cumsum(turns) - turns / 2
    moves = spacing * np.column_stack([np.cos(heading), np.sin(heading)])
    return np.vstack([[0, 0], np.cumsum(moves, axis=0)])


def distance(points, xy):
    """To the polyline."""
    start, legs = points[:-1], np.diff(points, axis=0)
    part = (((xy - start) * legs).sum(axis=1) / (legs**2).sum(axis=1).clip(1e-30)).clip(0, 1)
    return np.hypot(*(start + part[:, None] * legs - xy).T).min()


class Drive:
    """A unicycle, a bicycle or a truck, by the problem's parameters. Both commands act late.

    Its drive gives `gain` times the input that it is sent.
    """

    gain = 1.0

    def __init__(self, follower, pose=(0, 0, 0), speed=0.0, seed=0):
        self.follower, self.problem = follower, follower.problem
        self.pose, self.speed = np.array(pose, float), speed
        self.steer = self.hitch = 0.0
        self.queue = [(0.0, speed)] * self.problem.n_b
        self.random = np.random.default_rng(seed)
        self.steps, self.poses = [], []

    def tick(self, lost=False):
        p, known = self.problem, self.problem.parameters
        noise = (
            self.random.uniform(-1, 1, 4) * np.r_[[p.noise[0] / 1.5] * 2, p.noise[1], p.noise[-1]]
        )
        if lost:
            self.follower.observe(None)
            self.queue.append(self.queue[-1])
        else:
            outputs = [self.hitch + noise[3]] if "trailer" in known else []
            step = self.follower.step(self.pose + noise[:3], self.speed, outputs)
            self.queue.append((step.u[0], step.speed))
            self.steps.append(step)
            self.poses.append(self.pose.copy())
        u, self.speed = self.queue.pop(0)
        u *= self.gain
        for _ in range(4):
            v, h = self.speed, p.dt / 4
            self.steer += (u - self.steer) * (1 - math.exp(-h / known.get("lag", 1)))
            if "trailer" in known:
                turn = -v * math.tan(self.hitch) / known["trailer"]
                self.hitch += h * (
                    turn - v / math.cos(self.hitch) * math.tan(self.steer) / known["truck"]
                )
            else:
                turn = (
                    v * math.tan(self.steer) / known["wheelbase"]
                    if "wheelbase" in known
                    else 0.9 * u
                )
            heading = self.pose[2] + h * turn / 2
            self.pose += h * np.array([v * math.cos(heading), v * math.sin(heading), turn])
        return self.steps[-1]

    def run(self, ticks=3000, each=lambda k: None):
        for k in range(ticks):
            each(k)
            if self.tick().done:
                break
        return self

    @property
    def certified(self):
        return np.mean([step.certified for step in self.steps])

    def worst(self, points):
        return max(distance(points, pose[:2]) for pose in self.poses)
