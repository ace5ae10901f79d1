import json
from dataclasses import replace
from xml.etree import ElementTree

import foreign_bags as foreign
import pytest

from delay_mpc_ros import Controller, replay
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.resources import share_path
from delay_mpc_ros.sim.loop import closed_loop
from delay_mpc_ros.sim.tracking_task import TrackingTask
from delay_mpc_ros.sim.verify import trials


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_verify_finds_the_violation_in_the_papers_example_and_saves_it(cli):
    status, output, _ = cli("verify", "truck_trailer", "--runs=32", "--steps=45", "--json")
    result = json.loads(output)
    assert status == 1 and result["false_certificates"] == 0 and result["ticks"] == 1440
    # No controller that keeps the hitch angle's limit can keep |rear_position| below 21.2.
    assert (
        result["kinds"]["adversary"]["worst_excess"]
        > 6
        < result["kinds"]["constant"]["worst_excess"]
    )
    saved = replay(result["worst"]["bag"])
    assert saved.same and saved.ticks - saved.certified == result["worst"]["uncertified"]
    alone = json.loads(
        cli("verify", "truck_trailer", "--runs=32", "--steps=45", "--jobs=1", "--json")[1]
    )
    assert alone["kinds"] == result["kinds"] and alone["worst"]["bag"] != result["worst"]["bag"]


def test_a_safe_tuning_passes(cli):
    status, output, _ = cli("verify", "rover", "--runs=4", "--jobs=1", "--steps=80")
    assert status == 0 and "adversary" in output


def test_a_false_certificate_is_reported_as_a_fault_of_the_product(cli, monkeypatch):
    monkeypatch.setattr(Horizon, "safe_steps", 50)
    status, _, errors = cli("verify", "truck_trailer", "--runs=4", "--steps=30", "--jobs=1")
    assert status == 1 and "fault of delay_mpc_ros" in errors


def test_every_attacker_stays_inside_the_model(truck):
    controller = Controller(replace(truck, initial_state=[0.5, 0.5, 5]))
    task = TrackingTask(controller.problem, 30)
    for trial in trials(controller.problem, 16, 0):
        steps = [moment.step for moment in closed_loop(task, controller, task.plant(*trial))]
        assert len(steps) == 30 and not any(step.model_violated for step in steps)


@pytest.mark.parametrize(("suffix", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_each_command_draws(cli, tmp_path, suffix, magic):
    cli("simulate", "rover", "--steps=15", "--record=bag", f"--plot=simulate.{suffix}")
    cli("verify", "rover", "--runs=1", "--steps=15", f"--plot=verify.{suffix}")
    cli("replay", "bag", f"--plot=replay.{suffix}")
    cli("report", "bag", *([] if suffix == "png" else ["--plot=bag.pdf"]))
    assert [path.read_bytes()[:4] for path in tmp_path.glob(f"*.{suffix}")] == [magic] * 4


def test_names_stay_plain_text_and_every_part_is_drawn(cli, tmp_path):
    text = share_path("config", "rover.yaml").read_text()
    (tmp_path / "odd.yaml").write_text(
        text.replace("[distance, heading]", r"['$\frac{$', '<b>&_x']")
    )
    cli("simulate", "odd.yaml", "--steps=15", "--record=bag", "--deadline=10")
    assert cli("report", "bag", "--plot=odd.svg")[0] == 0
    texts = {node.text for node in ElementTree.parse("odd.svg").iter()}
    assert {r"$\frac{$", "<b>&_x", "speed", "limit", "certified tube", "deadline"} <= texts


def test_a_bag_without_status_is_drawn_from_a_replay(cli, tmp_path, truck):
    foreign.write(tmp_path / "bag", foreign.run(truck, 10))
    assert cli("report", "bag")[0] == 2
    status, output, _ = cli("report", "bag", "--problem=truck_trailer", "--json")
    assert status == 0 and json.loads(output)["ticks"] == 10 and (tmp_path / "bag.png").exists()


@pytest.mark.parametrize("path", ["run.gif", "nowhere/run.png"])
def test_a_bad_plot_path_is_refused_before_the_run(cli, tmp_path, path):
    status, _, errors = cli("simulate", "rover", "--record=bag", f"--plot={path}")
    assert status == 2 and "--plot" in errors and not list(tmp_path.iterdir())
