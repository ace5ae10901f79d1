"""A fit keeps the forms in which a file was typed."""

import numpy as np
import pytest
import yaml

from delay_mpc_ros.fit.known_model import fit_known_model
from delay_mpc_ros.fit.log import Log, Stretch

TYPED = """\
dt: tick
states: [x]
inputs: [u]
parameters:
  gain: 1 / mass
  mass: {min: 2, max: 6, measured: true, rate: rate}
  keep: max(1 - loss, 0)
  loss: 0.2
  rate: 0.5
  tick: 0.1
  most: 1
model:
  time: discrete
  A: {x: keep}
  B: {x: {u: gain}}
uncertainty:
  noise:
    x: 1 / 1000  # by name
  disturbance: {}
constraints: {input: {lower: {u: -most}, upper: {u: most + loss}}}
cost: {Q: {x: 1}, R: 1}
horizon: 0.5 / tick
"""


def test_names_arithmetic_and_measured_ranges_outlive_a_fit(tmp_path):
    random = np.random.default_rng(1)
    u, x = np.repeat(random.uniform(-1, 1, 60), 6), np.zeros(360)
    for k in range(2, 359):
        x[k + 1] = 0.9 * x[k] + u[k - 2] / 5
    y = x + random.uniform(-0.02, 0.02, 360)
    log = Log(0.1, ("u",), ("x",), (), (Stretch(u[:, None], y[:, None], np.zeros((360, 0))),))
    (tmp_path / "own.yaml").write_text(TYPED)
    fit = fit_known_model(tmp_path / "own.yaml", log)
    before, after = yaml.safe_load(TYPED), yaml.safe_load(fit.text)
    assert after["parameters"]["mass"] == before["parameters"]["mass"]
    assert "as it was: it is measured. The data show 4." in fit.found["mass"]
    assert after["parameters"].pop("loss") == pytest.approx(0.1, abs=0.005)
    assert after["parameters"].items() <= before["parameters"].items()
    assert all(after[key] == before[key] for key in ("dt", "model", "constraints", "cost"))
    assert fit.delay["x"]["u"] == pytest.approx(0.2)
    assert after["uncertainty"]["noise"]["x"] == pytest.approx(0.02, rel=0.3)
    assert "# by name" in fit.text and list(after["uncertainty"]["disturbance"]) == ["x"]
    assert "period" in fit.found["tick"] and "does not use it" in fit.found["most"]
    assert any(warning.startswith("loss is fitted, and a limit") for warning in fit.warnings)
