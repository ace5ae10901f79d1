"""Fitting a problem that has measured parameters."""

import numpy as np

from delay_mpc_ros import load_problem
from delay_mpc_ros.fit.coverage import predict
from delay_mpc_ros.fit.known_model import fit_known_model
from delay_mpc_ros.fit.log import Log, Stretch
from delay_mpc_ros.fit.parametric_model import Equations
from delay_mpc_ros.fit.shooting import Windows
from delay_mpc_ros.fit.track import Drive
from delay_mpc_ros.problem.file.load import find_problem
from delay_mpc_ros.sim.plant import Plant

FILE = """
dt: 0.1
states: [x]
inputs: [u]
parameters:
  gain: {min: 0.1, max: 0.3, measured: true, rate: 0.02}
  a: 0.8
model: {A: a, B: gain}
constraints: {input: {lower: -1, upper: 1}}
cost: {Q: 1, R: 1}
horizon: 5
"""


def test_a_car_is_fitted_and_predicted_over_speeds_that_no_one_estimator_covers():
    problem, speeds = load_problem("tyre_car"), np.linspace(0.1, 25, 450)
    plant = Plant(problem, 0, "none", {"speed": speeds})
    inputs, outputs = 0.02 * np.sin(np.arange(450) / 5)[:, None], []
    for u in inputs:
        outputs.append(plant.measure())
        plant.step(u)
    drive = Drive(inputs, np.array(outputs), np.zeros((450, 1)), speeds=speeds)
    log = Log(problem.dt, problem.inputs, problem.outputs, problem.signals, (drive,))
    found = predict(problem, log)
    assert found.covered == 1 and len(found.rows) > 400 and (np.diff(found.rows) > 0).all()
    equations = Equations(problem, find_problem("tyre_car").read_text())
    assert abs(Windows(equations, log).errors(equations.start)).max() < 0.1


def test_a_measured_range_is_kept_and_data_without_its_values_are_warned_of(tmp_path):
    random = np.random.default_rng(1)
    u, x = np.repeat(random.uniform(-1, 1, 60), 6), np.zeros(360)
    for k in range(359):
        x[k + 1] = 0.9 * x[k] + 0.2 * u[k]
    y = x + random.uniform(-0.02, 0.02, 360)
    log = Log(0.1, ("u",), ("x",), (), (Stretch(u[:, None], y[:, None], np.zeros((360, 0))),))
    (tmp_path / "own.yaml").write_text(FILE)
    fit = fit_known_model(tmp_path / "own.yaml", log)
    assert "gain: {min: 0.1, max: 0.3, measured: true, rate: 0.02}" in fit.text
    assert any("may be too small for one band" in line for line in fit.warnings)
