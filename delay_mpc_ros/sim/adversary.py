"""Plants and vehicles that stay inside the model, and do their worst there."""

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.sim.plant import Plant
from delay_mpc_ros.sim.steady_state import outputs_at_rest
from delay_mpc_ros.sim.sweep import Given
from delay_mpc_ros.sim.vehicle import Vehicle


def corner_size(problem: Problem) -> int:
    """How many signs make a corner."""
    return problem.n_x + len(problem.signals) + problem.n_y * bool(problem.noise.any())


class ConstantPlant(Plant):
    """One model, and one corner of the disturbance, the signals' error and the noise, throughout.

    `number` counts through them all. Only the measured parameters move, at their full rate.
    """

    def __init__(self, problem: Problem, number: int, parameters: Given = None):
        super().__init__(problem, number, "vertices", parameters)
        system = self._system
        corner, model = divmod(number, len(self._models.extremes))
        size = corner_size(problem)
        if size > 6:  # too many corners to count through
            corner = int(np.random.default_rng(corner).integers(2**62))
        signs = np.array([1 - 2 * (corner >> i % 62 & 1) for i in range(size)])
        push, self._miss, self._share = np.split(signs, [system.n_x, system.n_x + system.n_s])
        self._model, self._push = model, push * self._disturbance
        self._error = self._models.extreme(model)

    def _noise_share(self) -> Array:
        return self._share

    def _signal_miss(self) -> Array:
        return self._miss

    def _perturbation(self, window: Array) -> Array:
        if self.parameters:
            self._error = self._models.extreme(self._model)
        return np.asarray(self._error @ window + self._push)


class Adversary(Plant):
    """It reads the controller's plan, finds the coming step at which the tube is nearest to a facet
    of X or of the outputs' limits, and takes the model and the corner that push that step furthest
    through the plan's feedback. The noise pushes the same step, or where the plan does not
    answer it, makes that facet seem further off.

    It keeps to one facet for a random while, or to whichever is nearest.
    """

    def __init__(self, problem: Problem, seed: int, parameters: Given = None):
        super().__init__(problem, seed, "vertices", parameters)
        system, limits = self._system, sampled(problem).output_set
        # It aims as if outputs and signals had no lag.
        of_state = outputs_at_rest(system)
        self._of_signals = system.drift[:, system.n_x + system.n_u : -1]
        F, b = np.vstack([problem.X.F, limits.F @ of_state]), np.append(problem.X.b, limits.b)
        self._F, self._b = F[F.any(axis=1)], b[F.any(axis=1)]
        self._facet = seed % (len(self._b) + 1)  # the last stands for the nearest
        self._direction: Array | None = None
        self._of_outputs = np.linalg.pinv(of_state)
        self._misleading = np.zeros(problem.n_y)  # what each output's noise does to that step

    def _read_plan(self, step: Step) -> None:
        tube, F, b = step._tube, self._F, self._b
        self._direction, self._misleading = None, np.zeros_like(self._misleading)
        if self._random.random() < 0.02:
            self._facet = int(self._random.integers(len(b) + 1))
        if tube is None or not len(b):
            return
        horizon, n_x = tube.policy.horizon, self._system.n_x
        age = min(step.plan_age, horizon.T - 1)
        coming = horizon.z[age + 1 :]
        responses = F @ tube.policy.response[coming][..., age * n_x :]  # (steps, facets, channels)
        reach = tube.y[coming] @ F.T + np.abs(responses) @ tube.widths[age * n_x :]
        nearness = (reach - b) / (np.abs(F) @ horizon.units[horizon.z[0]])
        facet = self._facet if self._facet < len(b) else int(nearness.max(axis=0).argmax())
        nearest = nearness[:, facet].argmax()
        self._direction = responses[nearest, facet, :n_x]
        answered = F[facet] @ tube.policy.loop.of_noise[coming[nearest], age]
        self._misleading = np.where(answered != 0, answered, -F[facet] @ self._of_outputs)

    def _noise_share(self) -> Array:
        return np.where(self._misleading != 0, np.sign(self._misleading), super()._noise_share())

    def _signal_miss(self) -> Array:
        if self._direction is None:
            return super()._signal_miss()
        return np.where(self._direction @ self._of_signals < 0, -1.0, 1.0)

    def _perturbation(self, window: Array) -> Array:
        if self._direction is None:
            return super()._perturbation(window)
        # A trace of noise decides between choices that are equally bad.
        direction = self._direction + 1e-9 * self._random.normal(size=self._system.n_x)
        errors = self._models.extremes @ window
        worst = errors[(errors @ direction).argmax()]
        return np.asarray(worst + np.sign(direction) * self._disturbance)


class ConstantVehicle(Vehicle):
    """One corner of the parameters, the speed's error, the push and the noise, throughout."""

    def __init__(
        self, problem: Problem, seed: int, course: Array | Waypoints, parameters: Given = None
    ):
        super().__init__(problem, seed, "vertices", course, parameters)
        self._model = super()._model_share(self._n_drawn)
        self._push, self._share = super()._push_share(), super()._noise_share()

    def _model_share(self, size: int) -> Array:
        return self._model

    def _push_share(self) -> Array:
        return self._push

    def _noise_share(self) -> Array:
        return self._share


class AdversaryVehicle(ConstantVehicle):
    """It takes its pushes and its noise from an `Adversary`. Its parameters jump between corners,
    about once in a horizon."""

    def __init__(
        self, problem: Problem, seed: int, course: Array | Waypoints, parameters: Given = None
    ):
        super().__init__(problem, seed, course, parameters)
        self._adversary = Adversary(problem, seed)

    def _read_plan(self, step: Step) -> None:
        self._adversary._read_plan(step)
        if self._random.random() * self._problem.horizon < 1:
            self._model = self._draw(len(self._model), self._random)

    def _push_share(self) -> Array:
        direction = self._adversary._direction
        return self._push if direction is None else np.sign(direction)

    def _noise_share(self) -> Array:
        return self._adversary._noise_share()
