"""How a simulated vehicle moves over one tick, seen from where it stands."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.bands import model_at
from delay_mpc_ros.problem.problem import Problem, family_of, system_of
from delay_mpc_ros.problem.sampling import periods
from delay_mpc_ros.problem.system import System
from delay_mpc_ros.sim.course import path_settings

_SHOWN = 0.05  # of an output, per unit of offset, heading or signal; less may be a fit's error


class Draw(NamedTuple):
    """One tick's ranged parameters, varying delay, weights of the vertices, and push by state."""

    values: Array
    delay: float
    mix: Array | None
    push: Array


class Move(NamedTuple):
    """Metres ahead and to the left, and radians to the left."""

    ahead: float
    left: float
    turn: float


def line_modes(system: System, whole: Array) -> tuple[Array, Array, float]:
    """The past states of a vehicle that drives 1 m beside a straight path; those of one that drives
    across it, per radian; and the metres per tick of the model `whole`."""
    n = system.n_past_states
    change = np.vstack([np.eye(n)[system.n_x :], whole[:, :n]]) - np.eye(n)
    rows = np.vstack([change, system.C])
    wanted = np.eye(len(rows))[n : n + 2]
    shift = np.linalg.lstsq(rows, wanted[0], rcond=None)[0]
    drift = np.append(-shift, np.zeros(len(system.C)))
    tilt = np.linalg.lstsq(np.column_stack([rows, drift]), wanted[1], rcond=None)[0]
    return shift, tilt[:n], float(tilt[n])


def bend_mode(system: System, shift: Array, tilt: Array) -> Array:
    """What a unit of the path's signal adds to the past states of a vehicle that moves as before.

    It is zero unless a state counts from the path's own turning, as the heading error's rate does.
    """
    n, n_x = system.n_past_states, system.n_x
    change = np.vstack([np.eye(n)[n_x:], system.whole[:, :n]]) - np.eye(n)
    turning = np.append(np.zeros(n - n_x), system.drift[:, n_x + system.n_u])
    rest = null_space(np.array([shift, tilt])).T  # of a step, beside the path moving away
    rows = np.vstack([rest @ change, system.C[:2]])
    return np.asarray(np.linalg.lstsq(rows, np.append(-rest @ turning, [0, 0]), rcond=None)[0])


def _require_own_outputs(problem: Problem) -> None:
    """A vehicle knows no path, so it cannot show a further output that counts from one."""
    system = model_at(problem, {"speed": path_settings(problem).speed})
    by_pose = replace(system, C=system.C[:2])
    shift, tilt, _ = line_modes(by_pose, system.whole)
    shown = np.abs(system.C[2:] @ np.column_stack([shift, tilt, bend_mode(by_pose, shift, tilt)]))
    for index in np.flatnonzero(shown.max(axis=1) > _SHOWN):
        raise InputError(
            f"outputs: {(problem.outputs or problem.states)[2 + index]} counts from the path, so "
            "the simulated vehicle cannot measure it. Name as outputs the offset, the heading, "
            "and only what a sensor on the vehicle shows"
        )


class Linear:
    """The problem's own yaw dynamics, along the straight line on which the vehicle stands.

    For a differential drive that is the exact unicycle. After each tick the line is laid through
    the new pose, so the first two outputs are zero again.
    """

    lengths: tuple[float, ...] = ()

    def __init__(self, problem: Problem):
        _require_own_outputs(problem)
        self._family, self._system = family_of(problem), system_of(problem)
        self._turns_at_rest = "path_rate" in problem.signals
        self._history = self._system.history(*problem.initial_history())
        self._rebase(self._system.whole)

    @property
    def state(self) -> Array:
        return self._system.newest(self._history).copy()

    @property
    def outputs(self) -> Array:
        return self._system.C @ self._history[: self._system.n_past_states]

    def step(self, u: Array, speed: float, draw: Draw) -> Move:
        system, distance = self._system, speed * self._family.dt
        whole = self._family.whole(draw.values, draw.delay, draw.mix)
        feed = np.arange(system.n_feed) >= system.n_feed - system.has_offset
        window = np.concatenate([self._history, u, feed], dtype=float)
        self._history = system.advance(window, whole @ window + draw.push)
        left, turn, modelled = self._rebase(whole)
        slip = left - modelled * turn / 2
        if not self._turns_at_rest and abs(modelled) > 1e-9:
            # At a speed that the model does not have, the wheels keep to the same track.
            slip, turn = slip * distance / modelled, turn * distance / modelled
        chord = distance * float(np.sinc(turn / (2 * math.pi)))
        return Move(chord * math.cos(turn / 2), chord * math.sin(turn / 2) + slip, turn)

    def _rebase(self, whole: Array) -> tuple[float, float, float]:
        """Take the offset and the heading out. Return them, and the model's metres per tick."""
        shift, tilt, distance = line_modes(self._system, whole)
        left, turn = self.outputs[:2]
        self._history[: len(shift)] -= left * shift + turn * tilt
        return float(left), float(turn), distance


class Steered:
    """A kinematic bicycle whose steering lags, alone or with a trailer hitched over its rear axle.

        steer' = (gain u(t - delay) - steer) / lag
        alone:      yaw' = v tan(steer) / wheelbase
        a trailer:  yaw' = -v sin(hitch) / trailer,  hitch' = yaw' - v tan(steer) / wheelbase

    v is the speed of the driven axle. A trailer's own axle, whose pose this is, has v cos(hitch).
    `lengths` are the wheelbase, and the trailer's if there is one.
    """

    def __init__(self, problem: Problem):
        self._family = family = family_of(problem)
        self._middle = _moving(problem)
        self._state = np.append(np.zeros(2), problem.initial_state[2:])
        self._inputs, self._n_y = problem.initial_history()[1].ravel(), problem.n_y
        A = self._terms((family.lower + family.upper) / 2)[0]
        self.lengths = _lengths(A)

    @staticmethod
    def fits(problem: Problem) -> bool:
        """Whether the model is the linear form of these equations, whatever its names."""
        model, n = family_of(problem).model, problem.n_x
        terms = model.terms(_moving(problem))
        if not model.continuous or model.errors or model.has_offset or n not in (3, 4):
            return False
        if list(terms.A) != [0] or len(terms.B) != 1 or problem.n_u != 1 or list(model.C) != [0]:
            return False
        A, (B,) = terms.A[0], terms.B.values()
        pattern = np.eye(n, k=1) + np.diag(np.arange(n) > 1)
        return (
            np.array_equal(A != 0, pattern)
            and np.array_equal(B[:, 0] != 0, np.arange(n) == n - 1)
            and np.array_equal(model.C[0], np.eye(problem.n_y, n))
            and (n == 3 or math.isclose(A[1, 2], A[2, 2]))
            and min(_lengths(A)) > 0
        )

    @property
    def state(self) -> Array:
        return self._state.copy()

    @property
    def outputs(self) -> Array:
        return self.state[: self._n_y]

    def step(self, u: Array, speed: float, draw: Draw) -> Move:
        A, gain, delay = self._terms(draw.values)
        wheelbase, *trailer = _lengths(A)

        def rates(z: Array, steering: float) -> Array:
            turn, hitch, v = speed * math.tan(z[-1]) / wheelbase, [], speed
            if trailer:
                swing = -speed * math.sin(z[3]) / trailer[0]
                turn, hitch, v = swing, [swing - turn], speed * math.cos(z[3])
            steer = A[-1, -1] * z[-1] + gain * steering
            return np.array([v * math.cos(z[2]), v * math.sin(z[2]), turn, *hitch, steer])

        inputs, dt = np.append(self._inputs, u), self._family.dt
        lag, late = periods(delay + draw.delay, dt)
        z = np.append(0.0, self._state)
        for back, seconds in ((lag + 1, late * dt), (lag, (1 - late) * dt)):
            count = math.ceil(seconds * max(4 * abs(A[-1, -1]), 1 / dt))
            for _ in range(count):
                h, steering = seconds / count, inputs[-1 - back]
                k1 = rates(z, steering)
                k2 = rates(z + h / 2 * k1, steering)
                k3 = rates(z + h / 2 * k2, steering)
                z = z + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(z + h * k3, steering))
        z[1:] += draw.push
        self._inputs, self._state = inputs[1:], np.append(np.zeros(2), z[3:])
        return Move(*z[:3].tolist())

    def _terms(self, values: Array) -> tuple[Array, float, float]:
        """A, the steering's entry of B, and its delay. The speed cancels out of the lengths."""
        model = self._family.model
        drawn = dict(zip(self._family.names, values.tolist(), strict=True))
        drawn.pop("speed", None)
        terms = model.terms(self._middle | drawn)
        ((delay, B),) = terms.B.items()
        return terms.A[0], float(B[-1, 0]), delay


def _moving(problem: Problem) -> dict[str, float]:
    """The middle of each range. Where that of the speed is rest, the model would show no length."""
    middle = dict(family_of(problem).model.parameters.middle)
    return middle | {"speed": path_settings(problem).speed} if middle.get("speed") == 0 else middle


def _lengths(A: Array) -> tuple[float, ...]:
    speed = float(A[0, 1])
    return (speed / A[1, 2],) if len(A) == 3 else (-speed / A[2, 3], -speed / A[1, 2])


def motion_of(problem: Problem) -> Linear | Steered:
    return Steered(problem) if Steered.fits(problem) else Linear(problem)
