"""The bag of a simulated run replays with the run's own claims."""

import pytest

from delay_mpc_ros.bags.recording import Recording
from delay_mpc_ros.bags.replay import Replay

# Exact states, an estimator, and each vehicle; with enough steps to reach a certificate.
STEPS = {"rover": 10, "heater": 70, "path_rover": 20, "path_trailer": 20, "path_car": 130}


@pytest.mark.parametrize("name", STEPS)
def test_each_tick_claims_what_it_did_in_the_run(name, cli, tmp_path):
    cli("simulate", name, "--steps", STEPS[name], "--record", tmp_path / "bag")
    with Recording(tmp_path / "bag") as recording:
        pairs = list(Replay(recording).pairs())
    recorded = [pair.status.safe_steps for pair in pairs]
    assert any(recorded) and [pair.tick.step.safe_steps for pair in pairs] == recorded
    assert max(pair.difference for pair in pairs) < 1e-9
