"""A bag whose poses are only in its transforms."""

import math

import numpy as np
import pytest
from foreign_bags import twist, write
from frame_messages import SECOND, link, tf
from path_messages import Unicycle

from delay_mpc_ros import InputError, load_problem
from delay_mpc_ros.fit.from_bag import read_bags


def test_the_odometry_link_gives_the_log_that_odometry_does(tmp_path):
    rover, start = Unicycle(), 1000 * SECOND
    messages = [("/tf_static", start, tf(link("base_footprint", "base_link")))]
    for k in range(100):
        stamp, command = start + k * SECOND // 20, (0.5 * math.sin(k / 10), 0.4)
        messages += [
            ("/state", stamp, rover.odometry(stamp, "odom")),
            ("/tf", stamp, tf(link("odom", "base_footprint", stamp, rover.pose))),
            ("/tf", stamp, tf(link("map", "odom", stamp + SECOND, (k // 30, 0, 0)))),
            ("/other", stamp, tf(link("map", "odom", stamp))),
            ("/command", stamp + 10**6, twist(command[::-1], 0)),
        ]
        rover.step(*command)
    bags, problem = [write(tmp_path / "bag", messages)], load_problem("path_rover")
    log = read_bags(bags, remap={"state": "/tf"}, problem=problem)
    (ours,), (theirs,) = log.stretches, read_bags(bags, problem=problem).stretches
    assert "'base_link' in 'odom'" in log.notes[0]
    np.testing.assert_array_equal(ours.inputs, theirs.inputs[1:-1])
    np.testing.assert_allclose(ours.speeds[10:], 0.4, atol=1e-3)
    np.testing.assert_allclose(ours.outputs[20:70], theirs.outputs[21:71], atol=2e-3)
    with pytest.raises(InputError, match="no transform on /other moves base_link"):
        read_bags(bags, remap={"state": "/other"}, problem=problem)
