"""The estimator that a problem needs, and the sensor that runs it on a ring buffer."""

from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.estimation.exact import ExactEstimator, exact_measurement
from delay_mpc_ros.estimation.exact_sensor import ExactSensor
from delay_mpc_ros.estimation.noisy_sensor import NoisySensor
from delay_mpc_ros.estimation.sensor import Sensor
from delay_mpc_ros.problem.problem import Problem

AnyEstimator = Estimator | ExactEstimator


def estimator_for(problem: Problem) -> AnyEstimator:
    to_state = exact_measurement(problem)
    return Estimator(problem) if to_state is None else ExactEstimator(problem, to_state)


def sensor_for(problem: Problem, estimator: AnyEstimator) -> Sensor:
    if isinstance(estimator, ExactEstimator):
        return ExactSensor(problem, estimator.to_state)
    return NoisySensor(problem, estimator)
