import itertools

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import nnls

from delay_mpc_ros.problem.ranges.cover import cover as cover_of_stacks


def cover(whole, lower, upper):
    return cover_of_stacks(lambda rows: np.array([whole(row) for row in rows]), lower, upper)


def held(A, rest, dt):
    top = np.hstack([A, rest])
    return expm(dt * np.vstack([top, np.zeros((top.shape[1] - len(top), top.shape[1]))]))[: len(A)]


def car(v):
    A = [[0, v[0], 0], [0, 0, v[0] / 2.579], [0, 0, -1 / 0.27]]
    return held(A, [[0, 0], [0, -v[0]], [1 / 0.27, 0]], 0.03)


def heater(v):
    return held([[-v[0], 0], [1 / 140, -1 / 140]], [[200 / 5720, 21 * v[0]], [0, 0]], 1)


def rover(v):
    return held([[0, v[0]], [0, 0]], [[0, 0], [v[1], -1]], 0.05)


def spring(v):
    return held([[0, 1], [-v[0] / v[1], -0.4 / v[1]]], [[0], [1 / v[1]]], 0.3)


def ringing(v):
    return held([[0, 1], [-(v[0] ** 2), -v[1]]], [[0], [1]], 0.5)


def dense(v):
    return held(v[:9].reshape(3, 3) - 2 * np.eye(3), [[0], [0], [v[9]]], 0.1)


def wide(v):
    return held(np.diag(v[:9] - 2) + np.eye(9, k=1), v[9] * np.ones((9, 1)), 0.1)[:1]


def entries(v):
    return v[None]


# The model, its ranges, the most distinct rows, and the most by which it typically overstates.
CASES = {
    "car": (car, [9.5], [10.5], 4, 1.1),
    "heater": (heater, [0.056], [0.061], 4, 1.1),
    "rover": (rover, [0, 0.85], [0.55, 1.1], 4, 1.35),
    "spring": (spring, [2, 0.5], [6, 1.5], 4, 1.7),
    "ringing": (ringing, [2, 0.1], [20, 1], 4, 1.5),
    "wave": (lambda v: np.array([[np.sin(v[0]), np.cos(v[0]), 1]]), [0], [4], 4, 1.5),
    "dense": (dense, [0.8] * 10, [1.2] * 10, 32, 1.4),
    "wide": (wide, [0.8] * 10, [1.2] * 10, 32, 1.8),
    "entries": (entries, [1] * 10, [2] * 10, 32, 1.4),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    whole, lower, upper, *limits = CASES[request.param]
    lower, upper = np.array(lower, float), np.array(upper, float)
    random = np.random.default_rng(1)
    corners = random.permutation(list(itertools.product([0, 1], repeat=len(lower))))[:200]
    shares = np.vstack([corners, random.uniform(-0.5, 1.5, (600, len(lower))).clip(0, 1)])
    fresh = np.array([whole(lower + share * (upper - lower)) for share in shares])
    return *cover(whole, lower, upper), fresh, *limits


def escape(nominal, errors, fresh):
    """The largest distance of a row from its hull, relative to the size of each entry."""
    size, worst = np.abs(fresh).max(axis=0) + 1e-300, 0.0
    for i in range(len(nominal)):
        hull = np.vstack([(errors[:, i] / size[i]).T, np.ones(len(errors))])
        for row in (fresh[:, i] - nominal[i]) / size[i]:
            mix = nnls(hull, np.append(row, 1), maxiter=10_000)[0]
            worst = max(worst, np.abs(hull[:-1] @ mix / mix.sum() - row).max())
    return worst


def test_fresh_draws_and_corners_stay_inside_and_leave_a_smaller_cover(case):
    nominal, errors, fresh, *_ = case
    assert escape(nominal, errors, fresh) < 1e-12
    assert escape(nominal, 0.7 * errors, fresh) > 1e-6


def test_the_cover_is_tight_symmetric_and_has_few_rows(case):
    nominal, errors, fresh, most_rows, most_ratio = case
    for i in np.flatnonzero(errors.any(axis=(0, 2))):
        rows = np.unique(errors[:, i], axis=0)
        assert np.array_equal(rows, np.unique(-rows, axis=0))
        assert len(rows) <= 2 * most_rows
        spread = np.ptp(fresh[:, i], axis=0)
        w = np.random.default_rng(2).normal(size=(200, len(spread))) / np.where(spread, spread, 1)
        true = np.abs((fresh[:, i] - nominal[i]) @ w.T).max(axis=0)
        assert np.median((rows @ w.T).max(axis=0) / true) < most_ratio


def test_entries_that_do_not_vary_have_no_error(case):
    _, errors, fresh, *_ = case
    assert not errors[:, np.ptp(fresh, axis=0) < 1e-15].any()


def test_errors_that_cancel_in_the_plant_cancel_in_the_cover():
    errors = cover(heater, np.array([0.056]), np.array([0.061]))[1]
    assert np.abs(errors @ [21, 21, 0, 1]).max() < 1e-12
    errors = cover(car, np.array([9.5]), np.array([10.5]))[1]
    on_a_bend = [0, 0, 2.579, 2.579, 1]
    assert np.abs(errors @ on_a_bend).max() < 1e-12


def test_units_do_not_matter_and_a_second_run_gives_the_same():
    lower, upper = np.array([2, 0.5]), np.array([6, 1.5])
    units = np.outer([1e-6, 1e3], [1e5, 1e-4, 1])
    nominal, errors = cover(spring, lower, upper)
    assert np.array_equal(errors, cover(spring, lower, upper)[1])
    other, others = cover(lambda v: spring(v / 1e3) * units, lower * 1e3, upper * 1e3)
    np.testing.assert_allclose(other / units, nominal, atol=1e-9)
    w = np.random.default_rng(0).normal(size=(3, 50))
    np.testing.assert_allclose((others / units @ w).max(axis=0), (errors @ w).max(axis=0), 1e-6)


@pytest.mark.parametrize("whole, upper", [(car, 10.0), (lambda v: car([10.0]), 11.0)])
def test_a_range_without_width_or_without_effect_gives_no_error(whole, upper):
    nominal, errors = cover(whole, np.array([10.0]), np.array([upper]))
    assert np.array_equal(nominal, car([10.0]))
    assert errors.shape == (1, 3, 5)
    assert not errors.any()
