"""Covers of ranges with narrow peaks, against models that are computed here on a fine grid."""

from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import nnls

from delay_mpc_ros import Controller, Problem, ProblemError, load_problem
from delay_mpc_ros.problem import expression, operations
from delay_mpc_ros.problem.problem import family_of, system_of
from delay_mpc_ros.problem.ranges import cells, hull
from delay_mpc_ros.problem.ranges.complex_intervals import Disc, enclosure, exponential
from delay_mpc_ros.problem.ranges.cover import cover

NUMPY = {"min": "minimum", "max": "maximum"}
NUMPY |= {f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2")}
FUNCTIONS = {name: getattr(np, NUMPY.get(name, name)) for name in operations.FUNCTIONS}


def computed(text, **values):
    return eval(str(text).replace("^", "**"), FUNCTIONS | values)


def escape(problem, models):
    """The largest distance of a row from its hull, relative to the size of each entry."""
    system, size = system_of(problem), np.abs(models).max(axis=0) + 1e-300
    corners, worst = (system.whole + system.whole_errors) / size, 0.0
    for i in range(system.n_x):
        own = np.vstack([corners[:, i].T, np.ones(len(corners))])
        worst = max(worst, *(nnls(own, np.append(m[i] / size[i], 1))[1] for m in models))
    return worst


def held(A, B, dt):
    return expm(dt * np.block([[np.array(A), np.array(B)[:, None]], [np.zeros(len(A) + 1)]]))[:-1]


def test_no_certified_command_breaks_a_limit_at_the_resonance():
    problem = load_problem(Path(__file__).parents[1] / "faults" / "resonance.yaml")
    steps = {x: Controller(problem).step([x]) for x in (0.1, 0.4, 0.8)}
    assert steps[0.1].certified
    assert all(abs(0.9 * x + 6 * step.u[0]) <= 1 for x, step in steps.items() if step.certified)


# An entry of B, its ranges, and a point at which it peaks.
PEAKS = {
    "1 + 0.1 / sqrt((1 - a^2)^2 + (0.002 * a)^2)": ([(0.1, 30)], [1]),
    "1 + 0.5 * sin(64 * a)": ([(0, 2 * np.pi)], [np.pi / 128]),
    "1 + exp(-((a - 3.217) / 1e-4)^2)": ([(0, 10)], [3.217]),
    "1 + max(0, 1 - 1e4 * abs(a - 3.217))": ([(0, 10)], [3.217]),
    "2 + tanh(1e4 * (a - 3.217)) - tanh(1e4 * (a - 3.218))": ([(0, 10)], [3.2175]),
    "4 + atan(1e4 * (a - 3.217)) - atan2(a - 3.218, 1e-4)": ([(0, 10)], [3.2175]),
    "20 - log(hypot(a - 0.73, b - 2.18) + 1e-3)": ([(0, 2), (0, 3)], [0.73, 2.18]),
    "5 - abs(a - 0.73) + min(b, 2.4 - b)": ([(0, 2), (0, 3)], [0.73, 1.2]),
    "1 + asin(1 - abs(a - 0.73))": ([(0, 2)], [0.73]),
    "1 + (1 - (a / 2)^2)^90000": ([(-1, 1.3)], [0]),
    "a + 1e-5 * tan(1.5707 * cos(a - 0.4))": ([(0, 0.5)], [0.4]),
    "b + 0.001 / ((a - 0.73)^2 + (b - 2.18)^2 + 1e-4)": ([(0, 2), (0, 3)], [0.73, 2.18]),
    "b + 3 * exp(-((a - 0.3)^2 + (b - 0.6)^2 + (c - 0.2)^2) / 1e-3)": (
        [(0, 1)] * 3,
        [0.3, 0.6, 0.2],
    ),
    "c + 0.1 / sqrt((b^2 - a^2)^2 + (0.01 * a * b)^2)": (
        [(0.2, 8), (0.7, 1.5), (0, 1)],
        [0.7, 0.7, 1],
    ),
}


@pytest.mark.parametrize("text", PEAKS)
def test_a_peak_in_an_expression_is_covered_and_not_overstated(text):
    ranges, peak = PEAKS[text]
    problem = Problem(
        A=0.9, B=[[text]], parameters=dict(zip("abc", ranges, strict=False)), horizon=3
    )
    draws = np.random.default_rng(0).uniform(*np.transpose(ranges), (20_000, len(ranges)))
    true = computed(text, **dict(zip("abc", np.vstack([draws, peak]).T, strict=False)))
    system = system_of(problem)
    covered = (system.whole + system.whole_errors)[:, 0, 1]
    assert covered.min() <= true.min() and true.max() <= covered.max()
    assert covered.max() - true.max() < 0.1 * np.ptp(true)


SPRING = {"A": [[0, 1], ["-620 / m", "-1 / m"]], "B": [0, "1 / m"], "time": "continuous"}


def test_a_peak_in_the_matrix_exponential_is_covered():
    problem = Problem(**SPRING, parameters={"m": (0.055, 24)}, dt=0.05, horizon=3)
    masses = [0.144, *np.geomspace(0.055, 24, 1000)]
    models = [held([[0, 1], [-620 / m, -1 / m]], [0, 1 / m], 0.05) for m in masses]
    assert escape(problem, np.array(models)) < 1e-9


def test_a_rotation_that_an_even_grid_sees_as_standing_still_is_covered():
    top = 2 * np.pi * 20
    A = [[0, "w"], ["-w", 0]]
    problem = Problem(
        A=A, B=[0, 0], parameters={"w": (0, top), "g": (1, 2)}, time="continuous", horizon=3
    )
    speeds = np.random.default_rng(0).uniform(0, top, 300)
    assert escape(problem, np.array([held([[0, w], [-w, 0]], [0, 0], 1) for w in speeds])) < 1e-9


@pytest.mark.parametrize(
    "model",
    [
        {"transfer": {"y": {"u": {"gain": 2, "time_constant": "1 / p", "delay": "d / 2"}}}},
        {"transfer": {"y": {"u": {"numerator": ["p^2"], "denominator": [1, "d * p", "p^2"]}}}},
        {"A": [[0, 1], [0, "-p"]], "B": {0.13: [0, "d * p"]}, "time": "continuous"},
    ],
)
def test_wide_ranges_in_transfer_functions_and_delays_are_covered(model):
    problem = Problem(**model, parameters={"p": (0.1, 1000), "d": (0.05, 0.15)}, dt=0.1, horizon=4)
    grid = [(p, d) for p in np.geomspace(0.1, 1000, 120) for d in np.linspace(0.05, 0.15, 7)]
    assert escape(problem, np.array([family_of(problem).whole(at) for at in grid])) < 1e-9


@pytest.mark.parametrize(
    "model, cause",
    [
        ({"A": 0.5, "B": [["2 + sin(1e6 * a)"]]}, r"model\.B: .* swings too often .* range of a"),
        ({"A": [["1e-9 / ((a - b)^2 + 1e-18)"]], "B": 1}, r"model\.A: .* narrow peak .* of a, b"),
        (
            {"A": [[0, "1e6 * a"], ["-1e6 * a", 0]], "B": [0, 1], "time": "continuous"},
            r"model\.A: the model rings .* range of a",
        ),
    ],
)
def test_what_cannot_settle_is_refused_with_its_cause(model, cause):
    with pytest.raises(ProblemError, match=cause):
        Problem(**model, parameters={"a": (0, 1), "b": (0.123, 0.789)}, horizon=3)


@pytest.mark.parametrize(
    "text",
    [
        "a / a + b - b",
        "sqrt((a - b)^2) + sqrt(c - 0.1)",
        "a * b / (a + b + c + d + e)",
        "b * c * (a + b) / (d * (a + b) + a * b * c^2)",
    ],
)
def test_kinks_and_wide_ranges_without_a_peak_are_not_refused(text):
    ranges = {name: (0.1, 3) for name in sorted(expression.names(text))}
    system = system_of(Problem(A=0.5, B=[[text]], parameters=ranges, horizon=3))
    draws = np.random.default_rng(0).uniform(-1, 4, (len(ranges), 5000)).clip(0.1, 3)
    miss = computed(text, **dict(zip(ranges, draws, strict=True))) - system.whole[0, 1]
    assert np.abs(miss).max() <= system.whole_errors[:, 0, 1].max() + 1e-12


@pytest.mark.parametrize("name", ["cruise", "path_trailer", "column"])
def test_a_cover_that_holds_is_that_of_the_even_sample(name, monkeypatch):
    problem = load_problem(name)
    monkeypatch.setattr("delay_mpc_ros.problem.ranges.cover._mended", lambda row, *_: row)
    assert np.array_equal(hull._hull(family_of(problem))[1], system_of(problem).whole_errors)


def test_the_cells_fill_the_range_and_close_in_on_the_peak():
    family = family_of(
        Problem(A=0.5, B=[["1 / ((a - 3)^2 + 1e-8)"]], parameters={"a": (0, 10)}, horizon=2)
    )
    found = cells.cut(family, [(0, 10)], [], [])
    lower, upper = found[np.argsort(found[:, 0, 0]), :, 0].T
    assert (lower[0], upper[-1]) == (0, 10) and np.array_equal(lower[1:], upper[:-1])
    assert (upper - lower < 2 * np.hypot((lower + upper) / 2 - 3, 1e-4)).all() and len(found) < 200
    errors = cover(lambda at: family.whole(at), np.zeros(1), np.full(1, 10), found)[1]
    assert 1e8 <= 2 * errors.max() < 1.1e8


@pytest.mark.parametrize(
    "text",
    [
        "a * b - a^3",
        "1 / (a * b^2)",
        "sqrt(a / b) + a^b",
        "sin(3 * a) * cos(b)",
        "tan(a / b) * exp(-a)",
        *(f"{name}(a / 2)" for name in ("log", "log2", "log10", "asin", "acos", "atan")),
        *(f"{name}({x})" for name in ("sinh", "cosh", "tanh") for x in ("a - 1", "-4 * b")),
    ],
)
def test_a_disc_holds_every_complex_value_of_an_expression(text):
    random, discs = (
        np.random.default_rng(0),
        {"a": Disc(np.ones(1), 0.3), "b": Disc(2 * np.ones(1), 0.4)},
    )
    points = {
        name: disc.centre + disc.radius * np.exp(2j * np.pi * random.random(5000))
        for name, disc in discs.items()
    }
    found = enclosure(expression.tree(text), discs)
    assert (
        0.2 * found.radius < np.abs(computed(text, **points) - found.centre).max() <= found.radius
    )


@pytest.mark.parametrize("A", [[[0, 1], [-200, -1]], [[-300, 40], [2, -3]], [[0.5, 2], [0, -1]]])
def test_a_disc_holds_every_complex_value_of_a_matrix_exponential(A):
    A, random = np.array([A], float), np.random.default_rng(0)
    found = exponential(Disc(A, 0.02 * np.abs(A)))
    np.testing.assert_allclose(found.centre, expm(A), atol=1e-10)
    moved = A + 0.02 * np.abs(A) * np.exp(2j * np.pi * random.random((500, 2, 2)))
    reached = np.abs(expm(moved) - found.centre).max(axis=0)
    assert (reached <= found.radius + 1e-12).all() and found.radius.max() < 30 * reached.max()
