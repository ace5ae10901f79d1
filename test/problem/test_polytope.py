import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from delay_mpc_ros import Polytope

SETS = [
    Polytope.box([-1, 0.5], [2, np.inf]),
    Polytope([[3, 0], [-7, 0], [0, 0.1]], [1, 1, 0.7]),
    Polytope([[1, 1], [-1, 2], [0, -1]], [1, 1, 0.3]),
    Polytope([[1, 1]], [-5]),
]


@settings(derandomize=True, deadline=None, database=None)
@given(st.sampled_from(SETS), st.lists(st.floats(), min_size=2, max_size=2))
def test_a_projection_is_always_inside(polytope, point):
    projected = polytope.project(point)
    assert np.isfinite(projected).all() and polytope.contains(projected)


def test_a_projection_is_the_nearest_point():
    assert SETS[0].project([5, 0]).tolist() == [2, 0.5]
    assert SETS[2].project([1.5, 1]) == pytest.approx([0.75, 0.25], abs=1e-6)


def test_bounds_and_inclusion():
    assert np.array(SETS[2].bounds) == pytest.approx(np.array([[-1.6, -0.3], [1.3, 2 / 3]]))
    assert Polytope.box([-2, -2], [2, 2]).includes(SETS[2])
    assert not Polytope.box([-1, -2], [2, 2]).includes(SETS[2])
    assert not SETS[2].includes(SETS[3])
