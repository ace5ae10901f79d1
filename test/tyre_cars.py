"""Two cars for the `tyre_car` problem. Their pose is that of the centre of mass."""

import numpy as np
import yaml
from foreign_vehicles import SlippingCar, Vehicle
from scipy.integrate import odeint

from delay_mpc_ros.problem.file.load import find_problem, parse_problem

NOISE = 0.03, 0.006, 0.005, 0.002  # position, yaw, yaw rate, steering angle


class AutowareCar(Vehicle):
    """A single track with the file's numbers, and no small angles. It starts at walking pace."""

    dt, DELAY, LAG, SPEED_LAG, NOISE = 0.03, 0.24, 0.27, 0.1, NOISE
    MASS, HALF, GRIP = 2400, 1.395, 155494.663

    def __init__(self, seed=0, speed=1.0):
        super().__init__(seed, speed, None)
        self._x = np.array([0, 0, 0, speed, 0, 0, 0], float)

    @property
    def pose(self):
        return self._x[:3]

    @property
    def speed(self):
        return float(self._x[3])

    def _outputs(self):
        return self._x[5:]

    def _advance(self, steering, speed):
        def slope(x, _):
            yaw, ahead, aside, turn, steer = x[2:]
            rolling = max(ahead, 0.01)  # at rest a tyre has no slip angle
            front = steer * ahead / rolling - np.arctan2(aside + self.HALF * turn, rolling)
            front *= self.GRIP * np.cos(steer) / self.MASS
            rear = -np.arctan2(aside - self.HALF * turn, rolling) * self.GRIP / self.MASS
            velocity = (ahead + 1j * aside) * np.exp(1j * yaw)
            forces = front + rear - ahead * turn, (front - rear) / self.HALF
            drive, servo = (speed - ahead) / self.SPEED_LAG, (steering - steer) / self.LAG
            return [velocity.real, velocity.imag, turn, drive, *forces, servo]

        self._x = odeint(slope, self._x, [0, self.dt], rtol=1e-8, atol=1e-8)[-1]


class CommonRoadCar(SlippingCar):
    """CommonRoad's vehicle 2 with tyre slip, which also shifts its load as it brakes."""

    NOISE = NOISE

    def _start(self, speed):
        return [0, 0, 0, speed, 0, 0, 0]

    @property
    def pose(self):
        return self._x[[0, 1, 4]]

    def _outputs(self):
        return self._x[[5, 2]]

    def described(self):
        """`tyre_car` with this car's numbers, and the same bounds.

        Each axle's grip goes with its static load, so their moments about the centre cancel.
        """
        p, document = self._p, yaml.safe_load(find_problem("tyre_car").read_text(encoding="utf-8"))
        grip = -p.tire.p_ky1 * p.m * 9.81
        front, rear = grip * p.b / (p.a + p.b), grip * p.a / (p.a + p.b)
        turning = (p.a**2 * front + p.b**2 * rear) / p.I_z
        document["model"]["A"][2:4] = [
            [0, 0, f"-{grip / p.m} / speed", "-speed", front / p.m],
            [0, 0, 0, f"-{turning} / speed", p.a * front / p.I_z],
        ]
        for unused in ("mass", "half", "inertia", "grip", "damping"):
            del document["parameters"][unused]
        return parse_problem(yaml.safe_dump(document).encode(), "", "commonroad")
