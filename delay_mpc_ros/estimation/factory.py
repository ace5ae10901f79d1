"""The estimator that a problem needs, and the sensor that runs it on a ring buffer."""

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.estimation.exact import ExactEstimator, exact_measurement
from delay_mpc_ros.estimation.exact_sensor import ExactSensor
from delay_mpc_ros.estimation.noisy_sensor import NoisySensor
from delay_mpc_ros.estimation.prior import Prior, prior_of
from delay_mpc_ros.estimation.sensor import Sensor, Sharing
from delay_mpc_ros.problem.problem import Problem, sampled, unbanded, wants_backup

AnyEstimator = Estimator | ExactEstimator


def estimator_for(problem: Problem) -> AnyEstimator:
    """It has a prior if the problem asks for one, or would be refused without."""
    if (to_state := exact_measurement(problem)) is not None:
        return ExactEstimator(problem, to_state)
    if not sampled(problem).prior:
        try:
            return Estimator(problem)
        except ProblemError:
            if (recalling := with_prior(problem)) is None:
                raise
            return recalling
    if wants_backup(problem):
        raise ProblemError("estimator.prior", "a backup cannot rest on a prior: remove one of them")
    return Estimator(problem, prior_of(unbanded(problem)))


def with_prior(problem: Problem) -> Estimator | None:
    """None where the problem allows no prior, or none serves."""
    prior: Prior | None = None
    if sampled(problem).prior is not False and not wants_backup(problem):
        prior = prior_of(unbanded(problem))
    try:
        return prior and Estimator(problem, prior)
    except ProblemError:
        return None


def sensor_for(problem: Problem, estimator: AnyEstimator, shared: Sharing | None = None) -> Sensor:
    shared = shared or Sharing(estimator.prior)
    if isinstance(estimator, ExactEstimator):
        return ExactSensor(problem, estimator.to_state, shared)
    return NoisySensor(problem, estimator, shared)
