"""Every public call of `PathFollower`, in a random order, on a vehicle that is simulated here.

Paths come and go under the vehicle: they pass near the corridor's edge, lie askew, or end too soon.
"""

import math

import numpy as np
from games.plant_game import no_fresh_plans
from games.referee import Referee, require
from small_vehicles import course, distance


class TrueVehicle:
    """A unicycle or a bicycle, by the problem's parameters. Both commands act late."""

    def __init__(self, problem, speed, grip):
        self.problem, self.grip = problem, grip
        self.pose, self.speed, self.steer = np.zeros(3), speed, 0.0
        self.inputs, self.speeds = [np.zeros(1)] * 80, [speed] * 80

    def move(self, u, speed, push):
        p, known = self.problem, self.problem.parameters
        self.inputs.append(u)
        self.speeds.append(speed)
        (u,), self.speed = self.inputs[-1 - p.n_b], self.speeds[-1 - p.n_b]
        h = p.dt / 4
        for _ in range(4):
            turn = self.grip * u
            if "wheelbase" in known:
                middle, self.steer = u + (self.steer - u) * np.exp([-h / 2, -h]) ** (
                    1 / known["lag"]
                )
                turn = self.speed * math.tan(middle) / known["wheelbase"]
            heading = self.pose[2] + h * turn / 2
            self.pose += h * np.r_[self.speed * np.cos(heading), self.speed * np.sin(heading), turn]
        self.pose += self.sideways(*push[:2])

    def sideways(self, left, turn):
        return np.array([-left * math.sin(self.pose[2]), left * math.cos(self.pose[2]), turn])


class PathGame:
    """Each seed has its own odds for each event, and many of them are zero."""

    def __init__(self, follower, seed):
        self.follower, self.problem = follower, follower.problem
        self.random, self.referee = np.random.default_rng(seed), Referee(follower.problem)
        self.corridor, self.cruise = self.problem.X.bounds[1][0], self.problem.path.speed
        events = ["lose", "observe", "overrule", "cut", "path", "restart"]
        odds = self.random.choice([0, 0.01, 0.04], len(events)) * [1, 0.5, 1, 1, 1, 0.2]
        self.odds = dict(zip(events, odds, strict=True))
        self.start()

    def happens(self, event):
        return self.random.random() < self.odds[event]

    def start(self):
        random, p = self.random, self.problem
        grip = random.choice(np.atleast_1d(p.parameters.get("grip", 1.0)))
        self.vehicle = TrueVehicle(p, self.cruise * random.choice([0, 0.5, 1, 1, 1]), grip)
        self.follower.reset()
        self.lean, self.steadiness = random.choice([-1, 1], 4), random.choice([0, 0.9, 1])
        self.tick = self.cut_until = 0
        self.knows_last_input, self.points = False, None
        self.send_path()

    def send_path(self):
        """From a little behind the vehicle; or the last path again, or none."""
        random, (x, y, yaw) = self.random, self.vehicle.pose
        kind = random.choice(["new", "same", "none"], p=[0.8, 0.1, 0.1])
        if kind == "same" and self.points is not None:
            self.follower.set_path(self.points.copy())
            return
        if kind == "none":
            self.follower.set_path([])
            self.points = None
            if self.problem.terminal_set is None:  # a stop's promise outlasts its path
                self.referee.void()
            return
        self.referee.void()
        seconds, bend = random.choice([0.4, 1, 2, 12, 12]), random.choice([0, 0, -0.1, 0.1])
        pieces = (2 * self.cruise, 0), (seconds * self.cruise, bend / self.cruise)
        z = course(*pieces, spacing=self.cruise / 10) @ [1, 1j] - 2 * self.cruise
        aside = (
            self.corridor
            * random.choice([0, 0.5, 0.7, 0.72, 0.75, 0.9, 1.1])
            * random.choice([-1, 1])
        )
        askew = random.choice([0, 0.2, 0.7]) * random.uniform(-1, 1) * self.corridor / self.cruise
        z = x + 1j * y + (z + 1j * aside) * np.exp(1j * (yaw + askew))
        self.points = self.last_points = np.column_stack([z.real, z.imag])
        self.follower.set_path(self.points)

    def play(self, ticks):
        for _ in range(ticks):
            if self.happens("restart") or self.tick >= 150:
                self.start()
            elif self.happens("path") or (self.points is None and self.random.random() < 0.3):
                self.send_path()
            self.turn()
        return self.referee.counts

    def turn(self):
        p, vehicle, referee = self.problem, self.vehicle, self.referee
        signs = np.where(self.random.random(4) < self.steadiness, self.lean, -self.lean)
        pose = vehicle.pose + vehicle.sideways(*0.95 * signs[:2] * p.noise)
        u, speed = vehicle.inputs[-1], vehicle.speeds[-1]
        if self.happens("lose"):
            self.follower.observe(None)
            referee.void()
        elif self.happens("observe"):
            self.follower.observe(pose, vehicle.speed)
            referee.void()
            u, self.knows_last_input = self.near(u), False
        else:
            step = self.command(pose)
            u, speed = step.u, step.speed
            if self.happens("overrule") and self.odds["lose"] == self.odds["observe"] == 0:
                u = self.near(u)  # only the next step can report it
                referee.void()
        # The other half of the disturbance is for what the linear model leaves out.
        vehicle.move(u, speed, signs[2:] * p.disturbance[:2] / 2 * vehicle.speed / self.cruise)
        if referee.promised:
            referee.judge_state(distance(self.last_points, vehicle.pose[:2]) / self.corridor - 1)
        referee.counts["ticks"] += 1
        self.tick += 1

    def near(self, u):
        return self.problem.U.project(u + self.random.uniform(-3, 3) * self.problem.dt)

    def command(self, pose):
        vehicle, referee = self.vehicle, self.referee
        if self.happens("cut"):
            self.cut_until = self.tick + self.problem.horizon
        told = self.odds["overrule"] > 0 or self.random.random() < 0.5
        arguments = pose, vehicle.speed, (), vehicle.inputs[-1] if told else None
        if self.tick < self.cut_until:
            with no_fresh_plans(self.follower):
                step = self.follower.step(*arguments)
        else:
            step = self.follower.step(*arguments)
        last = vehicle.inputs[-1:] if told or self.knows_last_input else []
        referee.judge_command(step.u, *last)
        if self.points is None and (step.speed or step.certified):
            is_stop = self.problem.terminal_set and step.rung in ("stored", "fallback")
            require(
                is_stop and (step.speed < vehicle.speeds[-1] or not step.speed), "promise", step
            )
        self.knows_last_input = True
        referee.judge_step(step, np.full(self.problem.n_x - 2, vehicle.steer), slice(2, None))
        return step
