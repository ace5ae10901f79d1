"""Vehicles from other projects, with the delay, lag and noise of the shipped path problems.

Each has `pose` and `speed`, which are true; `measure()`, which gives what `PathFollower.step`
takes; and `step(u, speed)`, which sends a command and lets one period pass.
"""

import itertools
from collections import deque
from functools import cache
from importlib import import_module

import numpy as np
from scipy.integrate import odeint


class Vehicle:
    """Both commands cross one link.

    `delays` gives each command's delay in seconds, which is rounded to ticks. The newest command
    that has arrived is in force. The position is read to within a disc, the angles within a range.
    """

    def __init__(self, seed, speed, delays):
        self._random = np.random.default_rng(seed)
        self._delays = itertools.repeat(self.DELAY) if delays is None else iter(delays)
        self._link, self._held, self.tick = deque(), (0.0, speed), 0

    def measure(self):
        reach, turn = self._random.random(2)
        shift = self.NOISE[0] * np.sqrt(reach) * np.exp(2j * np.pi * turn)
        errors = self._random.uniform(-1, 1, len(self.NOISE) - 1) * self.NOISE[1:]
        x, y, yaw = self.pose + np.array([shift.real, shift.imag, errors[0]])
        pose = np.array([x, y, np.angle(np.exp(1j * yaw))])
        return pose, self.speed, self._outputs() + errors[1:]

    def step(self, u, speed):
        due = self.tick + round(next(self._delays) / self.dt)
        while self._link and self._link[-1][0] >= due:
            self._link.pop()
        self._link.append((due, (float(u[0]), float(speed))))
        if self._link[0][0] <= self.tick:
            self._held = self._link.popleft()[1]
        self._advance(*self._held)
        self.tick += 1

    def _outputs(self):
        return np.zeros(0)


@cache
def _parameters(number):
    name = f"parameters_vehicle{number}"
    return getattr(import_module(f"vehiclemodels.{name}"), name)()


class Car(Vehicle):
    """CommonRoad's kinematic vehicle 2, with its own limits on steering and acceleration.

    It starts at the origin, facing along x. The pose is that of the rear axle.
    """

    problem, needs, dt, cruise = "path_car", "vehiclemodels", 0.03, 10.0
    DELAY, LAG, SPEED_LAG, NOISE = 0.24, 0.27, 0.1, (0.03, 0.006)
    MODEL, VEHICLE = "vehicle_dynamics_ks", 2

    def __init__(self, seed=0, speed=0.0, delays=None):
        super().__init__(seed, speed, delays)
        self._dynamics = getattr(import_module(f"vehiclemodels.{self.MODEL}"), self.MODEL)
        self._p = _parameters(self.VEHICLE)
        self._x = np.array(self._start(speed), float)

    def _start(self, speed):
        return [0, 0, 0, speed, 0]

    @property
    def pose(self):
        return self._x[[0, 1, 4]]

    @property
    def speed(self):
        return float(self._x[3])

    def move_to(self, pose):
        """Turn the whole vehicle, and shift it."""
        self._x[4] += pose[2] - self.pose[2]
        self._x[:2] += pose[:2] - self.pose[:2]

    def _advance(self, steering, speed):
        def slope(x, _):
            rates = [(steering - x[2]) / self.LAG, (speed - x[3]) / self.SPEED_LAG]
            return self._dynamics(x.tolist(), rates, self._p)

        self._x = odeint(slope, self._x, [0, self.dt], rtol=1e-8, atol=1e-8)[-1]


class SlippingCar(Car):
    """The same car as a single-track model with tyre slip. Its state is at the centre of mass."""

    MODEL = "vehicle_dynamics_st"

    def _start(self, speed):
        return [self._p.b, 0, 0, speed, 0, 0, 0]

    @property
    def pose(self):
        x, y, yaw = self._x[[0, 1, 4]]
        return np.array([x - self._p.b * np.cos(yaw), y - self._p.b * np.sin(yaw), yaw])


class Truck(Car):
    """CommonRoad's vehicle 4. The pose is that of the trailer's axle, which faces along -x."""

    problem, dt, cruise = "path_trailer", 0.1, -2.0
    DELAY, LAG, NOISE = 0.3, 0.2, (0.03, 0.006, 0.006)
    MODEL, VEHICLE = "vehicle_dynamics_kst", 4

    def _start(self, speed):
        return [-self._p.trailer.l_wb, 0, 0, speed, np.pi, 0]

    @property
    def pose(self):
        yaw, length = self._x[4] + self._x[5], self._p.trailer.l_wb
        return np.array([self._x[0] - length * np.cos(yaw), self._x[1] - length * np.sin(yaw), yaw])

    def _outputs(self):
        return self._x[5:]


ROVER = """
<mujoco>
  <option timestep="0.005" integrator="implicitfast" cone="elliptic"/>
  <default>
    <joint axis="0 1 0" armature="0.002" damping="0.001"/>
    <velocity kv="1" forcerange="-1.5 1.5"/>
  </default>
  <worldbody>
    <geom type="plane" size="0 0 1"/>
    <body pos="0 0 0.06">
      <freejoint/>
      <geom type="box" pos="-0.06 0 0.02" size="0.15 0.12 0.03" mass="5"/>
      <geom name="caster" pos="-0.2 0 -0.035" size="0.025" mass="0.1" condim="1" priority="1"/>
      <body pos="0 0.16 0">
        <joint name="left"/>
        <geom type="ellipsoid" size="0.06 0.015 0.06" mass="0.3"/>
      </body>
      <body pos="0 -0.16 0">
        <joint name="right"/>
        <geom type="ellipsoid" size="0.06 0.015 0.06" mass="0.3"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <velocity joint="left"/>
    <velocity joint="right"/>
  </actuator>
</mujoco>
"""


class Rover(Vehicle):
    """A differential drive in MuJoCo: two wheels under speed control, and a ball caster.

    The input is the turn rate, and the pose is that of the axle's middle.
    """

    problem, needs, dt, cruise = "path_rover", "mujoco", 0.05, 0.5
    DELAY, NOISE, RADIUS, TRACK = 0.2, (0.01, 0.01), 0.06, 0.32

    def __init__(self, seed=0, speed=0.0, delays=None, pose=(0.0, 0.0, 0.0)):
        super().__init__(seed, speed, delays)
        self._mujoco = import_module("mujoco")
        self._model = self._mujoco.MjModel.from_xml_string(ROVER)
        self._data = self._mujoco.MjData(self._model)
        self._data.qpos[3:7] = np.cos(pose[2] / 2), 0, 0, np.sin(pose[2] / 2)
        for _ in range(20):  # to settle on its wheels, and to gain its speed
            self._advance(0.0, speed)
        self._data.qpos[:2] = pose[:2]

    @property
    def pose(self):
        x, y, _, a, b, c, d = self._data.qpos[:7]
        return np.array([x, y, np.arctan2(2 * (a * d + b * c), 1 - 2 * (c * c + d * d))])

    @property
    def speed(self):
        yaw = self.pose[2]
        return float(self._data.qvel[:2] @ [np.cos(yaw), np.sin(yaw)])

    @property
    def turn_rate(self):
        return float(self._data.qvel[5])

    def move_to(self, pose):
        """Turn it, with its velocity, and shift it."""
        angle, data = pose[2] - self.pose[2], self._data
        turn, cos, sin = (
            np.array([np.cos(angle / 2), 0, 0, np.sin(angle / 2)]),
            np.cos(angle),
            np.sin(angle),
        )
        self._mujoco.mju_mulQuat(data.qpos[3:7], turn, data.qpos[3:7].copy())
        data.qpos[:2], data.qvel[:2] = pose[:2], np.array([[cos, -sin], [sin, cos]]) @ data.qvel[:2]

    def _advance(self, turn_rate, speed):
        self._data.ctrl[:] = (speed + np.array([-0.5, 0.5]) * self.TRACK * turn_rate) / self.RADIUS
        self._mujoco.mj_step(self._model, self._data, round(self.dt / self._model.opt.timestep))
