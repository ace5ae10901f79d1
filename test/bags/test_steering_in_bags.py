"""A car's bag holds yaw rates. Replay and fit read the steering angles back."""

import math

import numpy as np
import pytest
from drives import driven_about
from foreign_bags import write
from foreign_vehicles import Car

from delay_mpc_ros import load_problem, replay
from delay_mpc_ros.bags.recording import Recording
from delay_mpc_ros.fit.from_bag import read_bags


def test_a_simulated_cars_bag_has_yaw_rates_and_replays_to_its_stop(cli, tmp_path):
    (tmp_path / "bend.csv").write_text("".join(f"{x},{x * x / 100}\n" for x in range(9)))
    bag = tmp_path / "bag"
    assert cli("simulate", "path_trailer", "--path", tmp_path / "bend.csv", "--record", bag)[0] == 0
    with Recording(bag) as recording:
        sent, statuses = (
            [message for *_, message in recording.decoded({role: recording.types(role)})]
            for role in ("command", "status")
        )
    rates = [m.linear.x * math.tan(s.u[0]) / 3.6 for m, s in zip(sent, statuses, strict=True)]
    assert [m.angular.z for m in sent] == pytest.approx(rates) and np.abs(rates).max() > 0.01
    result = replay(bag, tolerance=1e-9)
    assert result.same and result.compared == len(sent) and sent[-1].linear.x == 0
    assert "overruled commands" not in result.events


@pytest.mark.parametrize("name", ["path_car", None])
def test_fit_gets_the_angles_of_a_drive_that_takes_yaw_rates(tmp_path, name):
    pytest.importorskip(Car.needs, reason=f"{Car.needs} is not installed; see the `test` extra")
    messages, logs = list(driven_about(Car(speed=8.0), 4, 0.1)), []
    for wheelbase in (0, 2.579):
        for topic, _, message in messages:
            if topic == "/command" and wheelbase:
                message.angular.z = message.linear.x * math.tan(message.angular.z) / wheelbase
        params = tmp_path / "params.yaml"
        params.write_text(
            "/**:\n  ros__parameters:\n    command.fields: [angular.z, linear.x]\n"
            f"    command.wheelbase: {wheelbase}\n"
            + "    state.fields: [pose.pose.position.y]\n"
            * (name is None)
        )
        bag = write(tmp_path / f"bag{wheelbase}", messages)
        logs.append(read_bags([bag], params, problem=name and load_problem(name)))
    angles, read_back = (log.stretches[0].inputs for log in logs)
    assert read_back == pytest.approx(angles, abs=1e-12) and np.ptp(angles[:, 0]) > 0.02
