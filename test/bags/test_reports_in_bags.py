"""The bag of a drive that reports on each of its updates."""

import foreign_bags
import numpy as np
from foreign_bags import NONE, header, make

from delay_mpc_ros import Controller, Plant, load_problem, replay

START, DT = 1_700_000_000 * 10**9, 50_000_000


def test_reports_of_the_command_before_spoil_neither_claims_nor_the_model_check(tmp_path):
    problem = load_problem("rover")
    controller, plant, last, messages = Controller(problem), Plant(problem), np.zeros(2), []

    def add(topic, values, stamp):
        message = make("sensor_msgs/JointState", header(stamp), [], np.array(values), NONE, NONE)
        messages.append((topic, stamp + 10**5, message))

    for k in range(30):
        now = START + k * DT
        add("/state", plant.state, now)
        add("/applied_input", last, now)
        u = controller.step(plant.state, reference=[-1.5, 0.6 + 0.1 * np.sin(k / 5)]).u
        messages.append(("/command", now + 10**6, foreign_bags.array(u, now)))
        for update in range(1, 5):
            add("/applied_input", u, now + update * DT // 5)
        plant.step(last := u)
    result = replay(foreign_bags.write(tmp_path / "bag", messages), problem)
    assert (result.ticks, result.certified, result.events) == (30, 28, {})
    assert result.model["steps"] > 20 and result.model["outside"] == 0
