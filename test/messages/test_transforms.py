"""The tree of frames, against products of SciPy's rotations."""

import math
import tracemalloc

import numpy as np
import pytest
from frame_messages import SECOND, link, tf
from path_messages import raw
from scipy.spatial.transform import Rotation, Slerp

from delay_mpc_ros.messages.frames import Frames
from delay_mpc_ros.messages.rigid import Rigid
from delay_mpc_ros.messages.tf_message import TF, TF_STATIC, Link, read_links
from delay_mpc_ros.messages.transforms import NoTransform, Transforms


def matrix(translation, rotation):
    return np.block([[rotation.as_matrix(), np.c_[list(translation)]], [np.eye(4)[3]]])


@pytest.mark.parametrize("seed", range(5))
def test_a_lookup_in_a_random_tree_is_the_product_of_its_interpolated_links(seed):
    rng, tree, time, in_root = np.random.default_rng(seed), Transforms(), 2 * SECOND, [np.eye(4)]
    for child in range(1, 12):
        parent, static = int(rng.integers(child)), rng.random() < 0.3
        stamps = np.sort([0, 4 * SECOND, *rng.integers(1, 4 * SECOND, 4)])
        shifts, turns = rng.normal(size=(6, 3)), Rotation.from_quat(rng.normal(size=(6, 4)))
        for k in rng.permutation(6):
            motion = Rigid(tuple(shifts[k]), tuple(turns[k].as_quat()))
            tree.add(Link(int(stamps[k]), f"f{parent}", f"f{child}", motion), static)
        between = [np.interp(time, stamps, axis) for axis in shifts.T], Slerp(stamps, turns)(time)
        in_root.append(in_root[parent] @ matrix(*((shifts[k], turns[k]) if static else between)))
    for target, source in rng.integers(12, size=(30, 2)):
        shift, turn = tree.lookup(f"f{target}", f"f{source}", time)
        expected = np.linalg.inv(in_root[target]) @ in_root[source]
        np.testing.assert_allclose(matrix(shift, Rotation.from_quat(turn)), expected, atol=1e-9)


class Listener:
    def __init__(self):
        self.causes = []
        self.frames = Frames(lambda _, cause: self.causes.append(cause))

    def send(self, *links, topic=TF, now=0):
        self.frames.take(topic, raw(tf(*links)), now)
        self.frames.read()

    def x_at(self, seconds):
        self.frames.on_state("/odom", "base_link", round(seconds * SECOND))
        return -self.frames.find("map").translation[0]


def test_a_link_holds_for_a_while_on_either_side_of_its_stamps():
    tree = Listener()
    with pytest.raises(NoTransform, match="joins 'map' and 'odom'"):
        tree.x_at(80)
    tree.send(*(link("/map", "odom", t * SECOND, (t - 100, 0, 0)) for t in (101, 102)))
    with pytest.raises(NoTransform, match=r"'map' to 'odom'.*ahead"):
        tree.x_at(90)
    assert [tree.x_at(t) for t in (100, 101.5, 103)] == [1, 1.5, 2]
    tree.send(link("map", "odom", 10**6 * SECOND))  # a faulty stamp keeps nothing alive
    with pytest.raises(NoTransform, match=r"'map' to 'odom' is stale.*transform_timeout"):
        tree.x_at(103.1)
    with pytest.raises(NoTransform, match="joins"):  # the clock was reset
        tree.x_at(101.5)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (link("base_link", "map"), "cycle"),
        (link("odom", "odom"), "cycle"),
        (link("", "odom"), "no name"),
        (link("map", "odom", rotation=(0.0, 0.0, 0.0, 0.0)), "quaternion has the length 0"),
        (link("map", "odom", rotation=(0.0, math.nan, 0.0, 1.0)), "quaternion"),
        (link("map", "odom", place=(math.inf, 0, 0)), "translation is inf"),
        (link("map", "x" * 1000), "name has 1001 bytes"),
    ],
)
def test_a_bad_link_is_named_and_changes_nothing(bad, cause):
    tree = Listener()
    tree.send(link("map", "odom", 0, (3, 0, 0)), link("odom", "base_link"), topic=TF_STATIC)
    tree.send(bad)
    assert cause in tree.causes.pop() and tree.x_at(1) == 3


def test_either_byte_order_is_read_and_every_cut_is_refused():
    message, tree = tf(link("a", "bc", 5, (1, 2, 3)), link("def", "g", 6)), Listener()
    data = raw(message)
    assert read_links(data) == read_links(raw(message, little_endian=False))
    for end in range(len(data)):
        tree.frames.take(TF, data[:end], 0)
    tree.frames.read()
    assert len(tree.causes) == len(data)


def test_floods_are_refused_take_no_more_memory_and_give_way_later():
    tree = Listener()
    tree.send(link("map", "odom", 0, (3, 0, 0)), topic=TF_STATIC)
    tree.send(*(link("map", f"f{k}") for k in range(1001)))
    assert "1001 transforms" in tree.causes.pop()
    floods = [raw(tf(*(link("map", f"{n}_{k}") for k in range(1000)))) for n in range(8)]
    one_link = raw(tf(*(link("map", "0_0", k) for k in range(1000))))
    tree.frames.take(TF, floods[0], 0)
    tree.frames.read()
    tracemalloc.start()
    for data in (*floods, one_link):
        tree.frames.take(TF, data, 0)
    tree.frames.read()
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 300_000 and "1000 frames already" in tree.causes[0] and tree.x_at(1) == 3
    assert "dropped" in tree.causes[1]
    tree.causes.clear()
    tree.send(link("earth", "map"), now=11 * SECOND)
    assert not tree.causes
