"""Usual path followers to compare with. They share no code with `PathFollower`.

They drive forward, and keep to the same limits on the input and its rate.
"""

from collections import deque
from typing import NamedTuple

import daqp
import numpy as np
from scipy import linalg, ndimage

from delay_mpc_ros.arrays import Array


class Setting(NamedTuple):
    """What they know. Without a `wheelbase` the input is a turn rate, and has no lag."""

    dt: float
    speed: float
    delay: int  # the mean, in ticks
    limit: float
    rate: float
    corridor: float
    noise: tuple[float, float]
    wheelbase: float = 0.0
    lag: float = 0.0


class Command(NamedTuple):
    u: Array
    speed: float
    done: bool = False


class Follower:
    """Holds the path, evenly sampled and blurred over `blur` metres, and the inputs in transit."""

    def __init__(self, setting: Setting, blur: float):
        self._setting, self._blur = setting, blur
        self._sent = deque([0.0] * (setting.delay + 1), setting.delay + 1)

    def set_path(self, points: Array) -> None:
        z, self._ds = points @ [1, 1j], self._setting.speed * self._setting.dt / 4
        s = np.append(0, np.cumsum(np.abs(np.diff(z))))
        z = np.interp(np.arange(0, s[-1], self._ds), s, z)
        self._along = ndimage.gaussian_filter1d(np.diff(z), self._blur / self._ds, mode="nearest")
        self._z, self._index = z[0] + np.cumsum(self._along) - self._along / 2, 0
        self._curvature = np.gradient(np.unwrap(np.angle(self._along))) / np.abs(self._along)

    def _locate(self, position: complex) -> int:
        first = max(self._index - 20, 0)
        self._index = first + int(np.abs(self._z[first : first + 200] - position).argmin())
        return self._index

    def _send(self, u: float) -> Command:
        setting, last = self._setting, self._sent[-1]
        change = setting.rate * setting.dt
        self._sent.append(
            min(max(u, last - change, -setting.limit), last + change, setting.limit),
        )
        return Command(np.array([self._sent[-1]]), setting.speed)


class PurePursuit(Follower):
    """Steers on the arc to the point `reach` seconds ahead.

    With `predict`, that is from the pose to which the inputs in transit will bring the vehicle.
    """

    def __init__(self, setting: Setting, blur: float, reach: float, predict: bool):
        super().__init__(setting, blur)
        self._reach, self._predict, self._steer = reach, predict, 0.0

    def step(self, pose: Array, speed: float, outputs: Array) -> Command:
        setting, position, yaw = self._setting, complex(*pose[:2]), pose[2]
        keep, steer = np.exp(-setting.dt / setting.lag) if setting.lag else 0.0, self._steer
        for k, u in enumerate(list(self._sent)[1:] if self._predict else ()):
            steer = keep * steer + (1 - keep) * u
            self._steer = steer if k == 0 else self._steer
            rate = speed * np.tan(steer) / setting.wheelbase if setting.wheelbase else steer
            position += speed * setting.dt * np.exp(1j * (yaw + rate * setting.dt / 2))
            yaw += rate * setting.dt
        ahead = self._locate(position) + round(self._reach * setting.speed / self._ds)
        target = (self._z[min(ahead, len(self._z) - 1)] - position) * np.exp(-1j * yaw)
        bend = 2 * target.imag / abs(target) ** 2
        return self._send(
            np.arctan(bend * setting.wheelbase) if setting.wheelbase else bend * speed
        )


class StoppingPursuit(PurePursuit):
    """For a vehicle that turns on the spot, from rest to rest. It brakes while an obstacle is in
    its stop zone: where the circle of its body would go, on the present arc, until it stood."""

    BLUR, REACH = 0.1, 0.8  # metres, and seconds at full speed
    MARGIN, ASKEW, NEAR = 0.03, 0.785, 0.1  # about the zone; radians to turn on the spot at; metres

    def __init__(self, setting: Setting, braking: float, ahead: float, radius: float):
        super().__init__(setting, self.BLUR, self.REACH, False)
        self._braking, self._ahead, self._radius = braking, ahead, radius
        self._obstacles, self._size, self._speed = np.zeros(0, complex), 0.0, 0.0

    def set_path(self, points: Array) -> None:
        if len(points) > 1:
            super().set_path(points)

    def set_obstacles(self, points: Array, radius: float) -> None:
        self._obstacles, self._size = points @ [1, 1j], radius + self._radius + self.MARGIN

    def step(self, pose: Array, speed: float, outputs: Array) -> Command:
        setting, position, turn = self._setting, complex(*pose[:2]), np.exp(-1j * pose[2])
        ahead = self._locate(position) + round(self._reach * setting.speed / self._ds)
        target = (self._z[min(ahead, len(self._z) - 1)] - position) * turn
        bend, change = 2 * target.imag / abs(target) ** 2, self._braking * setting.dt
        left, late = abs(self._z[-1] - position), (setting.delay + 1) * setting.dt
        wanted = min(setting.speed, self._speed + change, setting.limit / max(abs(bend), 1e-9))
        way = wanted * late + wanted**2 / (2 * self._braking)
        s = np.linspace(0, way + self.MARGIN, 10)[1:]
        zone = s * np.sinc(bend * s / (2 * np.pi)) * np.exp(0.5j * bend * s)
        zone += self._ahead * np.exp(1j * bend * s)
        seen = (self._obstacles - position) * turn
        is_blocked = (abs(seen[:, None] - zone) < self._size).any()
        is_there, is_askew = left < self.NEAR, abs(np.angle(target)) > self.ASKEW
        if is_blocked or is_there or is_askew or way > left:
            wanted = 0.0
        self._speed = max(wanted, self._speed - change)
        turns = is_askew and not (is_there or self._speed)
        u = self._send(np.sign(target.imag) if turns else bend * self._speed).u
        return Command(u, self._speed, bool(is_there and not self._speed))


class NominalMpc(Follower):
    """Linear MPC with the mean delay, a Kalman filter, curvature preview and a soft corridor.

    The weights of the `heading` and of the input's `change` are against 1 for the offset. `drift`
    is the filter's process noise per tick, as a share of the measurement noise.
    """

    STEPS = 50

    def __init__(self, setting: Setting, blur: float, heading: float, change: float, drift: float):
        super().__init__(setting, blur)
        v, n, late = setting.speed, self.STEPS, setting.delay
        slopes = np.zeros((5, 5))  # offset, heading, steering angle, input, curvature
        slopes[0, 1], slopes[1, 4] = v, -v
        if setting.wheelbase:
            slopes[1, 2], slopes[2, 2:4] = v / setting.wheelbase, np.array([-1, 1]) / setting.lag
        else:
            slopes[1, 3], slopes[2, 2] = 1, -1
        self._model = model = linalg.expm(slopes * setting.dt)[:3]
        A, C, noise = model[:, :3], np.eye(2, 3), np.diag(np.square(setting.noise))
        P = linalg.solve_discrete_are(A.T, C.T, linalg.block_diag(drift**2 * noise, 0), noise)
        self._gain, self._x = P @ C.T @ np.linalg.inv(C @ P @ C.T + noise), np.zeros(3)

        # Everything is a row on [state, inputs in transit, n new inputs, curvatures].
        unit = np.eye(3 + 2 * (late + n))
        x, states = unit[:3], []
        for k in range(late + n):
            x = model @ np.vstack([x, unit[3 + k], unit[3 + late + n + k]])
            states.append(x)
        offsets, headings, _ = np.array(states[late:]).transpose(1, 0, 2)
        changes = np.diff(unit[2 + late : 3 + late + n], axis=0)
        costs = np.vstack([offsets, heading**0.5 * headings, change**0.5 * changes])
        new = slice(3 + late, 3 + late + n)
        self._slope, self._rows = costs[:, new].T @ costs, np.vstack([changes, offsets])
        self._limits = np.repeat([setting.limit, setting.rate * setting.dt, setting.corridor], n)
        soft = np.repeat(np.array([0, 0, 8], np.int32), n)
        self._qp = daqp.Model()
        hessian, rows = self._slope[:, new].copy(), self._rows[:, new].copy()
        self._qp.setup(hessian, np.zeros(n), rows, self._limits, -self._limits, soft)

    def step(self, pose: Array, speed: float, outputs: Array) -> Command:
        n, i = self.STEPS, self._locate(complex(*pose[:2]))
        turn = abs(self._along[i]) / self._along[i]
        shift = (complex(*pose[:2]) - self._z[i]) * turn
        heading = np.angle(np.exp(1j * pose[2]) * turn) - shift.real * self._curvature[i]
        self._x += self._gain @ ([shift.imag, heading] - self._x[:2])
        ahead = i + 2 + 4 * np.arange(self._setting.delay + n)
        bends, transit = self._curvature.take(ahead, mode="clip"), list(self._sent)[1:]
        known = np.concatenate([self._x, transit, np.zeros(n), bends])
        used = np.append(np.zeros(n), self._rows @ known)
        self._qp.update(
            f=self._slope @ known, bupper=self._limits - used, blower=-self._limits - used
        )
        plan, _, flag, _ = self._qp.solve()
        self._x = self._model @ np.append(self._x, [transit[0], bends[0]])
        return self._send(plan[0] if flag > 0 else transit[-1])
