"""A measured parameter goes from the plant's node to the controller's, and into a bag."""

import json
from pathlib import Path

import pytest

from delay_mpc_ros import replay
from delay_mpc_ros.bags.recording import Recording
from delay_mpc_ros.bags.replay import Replay

HOIST = Path(__file__).parents[1] / "faults" / "hoist.yaml"


@pytest.mark.usefixtures("ros")
def test_a_run_across_bands_is_certified_and_replays_the_same(cli, tmp_path):
    flags = "--lockstep", "--steps", 70, "--uncertainty", "vertices", "--deadline", 30, "--json"
    status, out, err = cli("demo", HOIST, *flags, "--record", tmp_path / "bag")
    assert status == 0, err
    assert json.loads(out)["certified"] == 70
    pairs = []
    with Recording(tmp_path / "bag") as recording:
        result = Replay(recording).run(each=pairs.append)
    bands = {id(pair.tick.step._tube.policy.horizon.problem) for pair in pairs}
    assert len(bands) > 2
    assert (result.compared, result.certified, result.max_difference) == (70, 70, 0)


def test_a_simulated_bag_is_checked_band_by_band(cli, tmp_path):
    cli("simulate", HOIST, "--steps", 40, "--record", tmp_path / "bag")
    result = replay(tmp_path / "bag")
    assert (result.compared, result.differing, result.certified) == (40, 0, 40)
    assert (result.model["steps"], result.model["outside"]) == (40, 0)
    weaker = tmp_path / "weaker.yaml"
    weaker.write_text(HOIST.read_text().replace("0.15 * pull", "0.05 * pull"))
    assert replay(tmp_path / "bag", weaker).model["outside"] > 0
