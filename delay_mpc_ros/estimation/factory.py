"""The sensor that a problem needs."""

from delay_mpc_ros.estimation.estimator import Estimator, exact_measurement
from delay_mpc_ros.estimation.noisy_sensor import NoisySensor
from delay_mpc_ros.estimation.sensor import ExactSensor, Sensor
from delay_mpc_ros.problem.problem import Problem


def sensor_for(problem: Problem, estimator: Estimator | None = None) -> Sensor:
    """`estimator` is the problem's, if that is at hand."""
    to_state = exact_measurement(problem)
    if to_state is not None:
        return ExactSensor(problem, to_state)
    return NoisySensor(problem, estimator or Estimator(problem))
