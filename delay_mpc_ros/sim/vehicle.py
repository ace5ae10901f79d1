"""The simulated vehicle of a path problem: nonlinear, late, and measured with noise."""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, vector
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.problem.problem import Problem, family_of, sampled, speeds_of, wants_stop
from delay_mpc_ros.sim.course import checked_course, path_settings, start_of
from delay_mpc_ros.sim.motion import Draw, motion_of
from delay_mpc_ros.sim.plant import check_draws
from delay_mpc_ros.sim.sweep import Given, Sweep

PUSH_SHARE = 0.5  # of the disturbance's bound; the rest is for what the linear model leaves out
_ROUNDING = 1e-6  # of a speed that went through a message


class Vehicle:
    """Starts at rest at the beginning of a `course`, off it by the problem's `initial`.

    Without a course it starts on the default one. Parameters, the delay, pushes and noise are drawn
    on each tick, as `Plant` draws them. Pushes fade with the speed, so a vehicle at rest stays
    there. The speed follows its command as late as the first input does, and is zero below
    `path.least_speed`. It is exact, unless the problem asks for a proved stop: then its error is
    drawn like a parameter. Other measured parameters move as those of a `Plant` do.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int = 0,
        uncertainty: str = "uniform",
        course: ArrayLike | Waypoints | None = None,
        parameters: Given = None,
    ):
        settings = path_settings(problem)
        self._cruise, self._least = settings.speed, settings.least_speed * (1 - _ROUNDING)
        check_draws(seed, uncertainty)
        self._problem, self._family, self._uncertainty = problem, family_of(problem), uncertainty
        self._random = np.random.default_rng(seed)
        self._noise_random = np.random.default_rng([seed, 2])  # measuring changes no other draw
        self._noise: Array | None = None  # of this tick, once it is drawn
        self._sweep = Sweep(problem, seed, uncertainty, parameters, driven="speed")
        proves_stop = wants_stop(problem)
        self._speed_error = settings.speed_error if proves_stop else 0.0
        rate = self._family.model.parameters.measured.get("speed", math.inf)
        self._speed_step = rate * problem.dt  # which the error keeps to, where it can
        self._n_drawn = len(self._family.names) + 1 + proves_stop  # with the delay and that error
        self._motion = motion_of(problem)
        self._pose = start_of(problem, None if course is None else checked_course(course))
        self._speeds = deque([0.0] * _usual_lag(problem))
        self.speed = 0.0

    @property
    def pose(self) -> Array:
        """The true x, y and yaw. The yaw does not wrap."""
        return self._pose.copy()

    @property
    def state(self) -> Array:
        """The model's true state, as if the path went straight through the pose."""
        return self._motion.state

    @property
    def sample(self) -> Array:
        """x, y, yaw, speed and the further outputs, without noise."""
        return np.concatenate([self._pose, [self.speed], self._motion.outputs[2:]])

    @property
    def parameters(self) -> dict[str, float]:
        """The measured ones but the speed, which is in the sample."""
        return self._sweep.values

    def measure(self) -> Array:
        """The sample with this tick's noise, and the yaw between -pi and pi."""
        if self._noise is None:
            self._noise = self._noise_share() * self._problem.noise
        sample, (left, turn, *further) = self.sample, self._noise
        yaw = sample[2]
        sample += [-left * math.sin(yaw), left * math.cos(yaw), turn, 0.0, *further]
        sample[2] = math.remainder(sample[2], math.tau)
        return sample

    def _read_plan(self, step: Step) -> None:
        """An adversary may look at the follower's answer before it moves."""

    def step(self, u: ArrayLike, speed: float) -> Array:
        """Command an input and a signed speed, as they are, and return the next pose."""
        u = vector("u", u, self._problem.n_u)
        self._speeds.append(float(vector("speed", speed, 1)[0]))
        arrived, shares = self._speeds.popleft(), self._model_share(self._n_drawn)
        error, most = self._speed_error * abs(arrived), self._speed_step
        drawn = arrived * (1 + self._speed_error * float(shares[-1]))
        drawn = min(max(drawn, self.speed - most), self.speed + most)
        self.speed = min(max(drawn, arrived - error), arrived + error)
        if 0 < abs(arrived) < self._least:
            self.speed = 0.0
        ahead, left, turn = self._motion.step(u, self.speed, self._draw_tick(shares))
        cos, sin = math.cos(self._pose[2]), math.sin(self._pose[2])
        self._pose += [ahead * cos - left * sin, ahead * sin + left * cos, turn]
        self._noise = None
        self._sweep.advance()
        return self.pose

    def _draw_tick(self, drawn: Array) -> Draw:
        family, count = self._family, len(self._problem.vertices)
        *shares, late = (drawn[: len(family.names) + 1] + 1) / 2
        values = family.lower + shares * (family.upper - family.lower)
        for name, value in (self.parameters | {"speed": self.speed}).items():
            if name in family.names:
                values[family.names.index(name)] = value
        lower, upper = family.lower.copy(), family.upper.copy()
        if "speed" in family.names:
            i, (least, most) = family.names.index("speed"), speeds_of(self._problem)
            lower[i], upper[i] = min(lower[i], least), max(upper[i], most)
        shortest, longest = family.delays
        fading = min(abs(self.speed / self._cruise), 1.0)
        return Draw(
            values.clip(lower, upper),
            shortest + late * (longest - shortest),
            self._mix(count) if count else None,
            PUSH_SHARE * fading * self._push_share() * sampled(self._problem).disturbance,
        )

    def _draw(self, size: int, random: np.random.Generator) -> Array:
        """A point of the box from -1 to 1."""
        if self._uncertainty == "vertices":
            return random.choice([-1.0, 1.0], size)
        return np.zeros(size) if self._uncertainty == "none" else random.uniform(-1, 1, size)

    def _mix(self, count: int) -> Array | None:
        if self._uncertainty == "vertices":
            return np.asarray(np.eye(count)[self._random.integers(count)])
        return None if self._uncertainty == "none" else self._random.dirichlet(np.ones(count))

    def _model_share(self, size: int) -> Array:
        return self._draw(size, self._random)

    def _push_share(self) -> Array:
        return self._draw(self._problem.n_x, self._random)

    def _noise_share(self) -> Array:
        return self._draw(self._problem.n_y, self._noise_random)


def _usual_lag(problem: Problem) -> int:
    """Ticks until the first input acts, with every range at its middle."""
    family, system = family_of(problem), sampled(problem).system
    whole = family.whole((family.lower + family.upper) / 2, sum(family.delays) / 2)
    acts = whole[:, system.n_past_states : system.n_window : system.n_u].any(axis=0)
    return int(np.flip(acts).argmax())
