"""A Path's bytes give what its deserialised message does."""

import numpy as np
import pytest
from path_messages import path, raw

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.path_message import read_path

POINTS = np.random.default_rng(0).normal(size=(9, 2))


@pytest.mark.parametrize("little_endian", [True, False])
@pytest.mark.parametrize(
    "frames",
    [("",), ("map",), ("odom",), ("map", ""), ("", "a/long/frame", "map"), ("a",) * 7 + ("b" * 9,)],
)
def test_the_points_are_read_whatever_room_the_frames_take(frames, little_endian):
    for count in (0, 1, 2, 3, 9):
        for frame in ("", "m", "map", "odom", "robot_1/odom"):
            message = path(POINTS[:count], frame, frames)
            for given in (read_path(message), read_path(raw(message, little_endian))):
                assert np.array_equal(given.points, POINTS[:count])
                assert given.frame == (frame or (frames[0] if count else ""))


@pytest.mark.parametrize("frames", [("map",), ("", "a/long/frame")])
def test_a_message_that_is_cut_off_anywhere_is_an_error(frames):
    data = raw(path(POINTS[:4], "map", frames))
    for end in range(len(data)):
        with pytest.raises(InputError, match="nav_msgs/msg/Path"):
            read_path(data[:end])


def test_damaged_bytes_give_points_or_an_error():
    data, rng, refused = raw(path(POINTS, "map", ("map",))), np.random.default_rng(1), 0
    for place in range(len(data)):
        damaged = bytearray(data)
        damaged[place] = rng.integers(128, 256)
        try:
            assert read_path(damaged).points.shape == POINTS.shape
        except InputError:
            refused += 1
    assert refused > len(POINTS)
