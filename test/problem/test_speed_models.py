import numpy as np
import pytest
from stopping_vehicles import problem_of

from delay_mpc_ros import load_problem
from delay_mpc_ros.problem.problem import family_of
from delay_mpc_ros.problem.speed_models import speed_models


@pytest.mark.parametrize(
    ("name", "slowest", "fastest"),
    [("path_rover", 0, 0.6), ("path_trailer", 0, -2.5), ("loose_car", 0, 5), ("tyre_car", 0.1, 25)],
)
def test_each_step_covers_every_exact_model_of_its_speeds(name, slowest, fastest):
    family = family_of(load_problem(name) if name == "tyre_car" else problem_of(name))
    edges = np.linspace(fastest, slowest, 21)
    spans = np.sort([edges[:-2], edges[2:]], axis=0)
    models, random = speed_models(family, spans, spans), np.random.default_rng(0)
    for t in range(len(models.speed)):
        for _ in range(12):
            shares = random.uniform(-0.5, 1.5, len(family.names)).clip(0, 1)
            values = family.lower + shares * (family.upper - family.lower)
            values[family.names.index("speed")] = speed = random.uniform(*spans[:, t])
            exact = family.whole(values, random.uniform(*family.delays))
            left = exact - models.whole[t] - (speed - models.speed[t]) * models.slope[t]
            windows = random.normal(size=(exact.shape[1], 20))
            assert (abs(left @ windows) <= abs(models.errors[t] @ windows).max(0) + 1e-12).all()


def test_a_step_of_the_car_is_as_narrow_as_its_speeds():
    speeds = np.array([[9.0, 1.0], [11.0, 2.0]])
    models = speed_models(family_of(problem_of("path_car")), speeds, speeds)
    assert models.whole[:, 0, 1] == pytest.approx([0.3, 0.045])  # the offset, per unit of heading
    assert models.spread * models.slope[:, 0, 1] == pytest.approx([0.03, 0.015])
    assert abs(models.errors).max() < 1e-3
