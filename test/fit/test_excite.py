import numpy as np
import pytest

from delay_mpc_ros import load_problem

TWO = "--inputs", "left", "right", "--lower", -1, -0.3, "--upper", 2, 0.7, "--dt=0.1"


@pytest.fixture
def excite(cli, tmp_path):
    def run(*arguments):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        status, _, errors = cli("excite", *arguments, "--output", path)
        assert status == 0, errors
        return np.loadtxt(path, delimiter=",", skiprows=1)

    return run


@pytest.mark.parametrize("more", [(), ("--zero-mean",)])
@pytest.mark.parametrize("rate", [0.05, 1.5, 1000])
def test_it_keeps_limits_and_rates_from_rest_to_rest(excite, rate, more):
    for seed in range(4):
        rows = excite(*TWO, "--duration=200", "--rate", rate, "--seed", seed, *more)
        u = rows[:, 1:]
        assert rows[:, 0] == pytest.approx(0.1 * np.arange(2000))
        assert (u >= [-1, -0.3]).all() and (u <= [2, 0.7]).all()
        assert abs(np.diff(u, axis=0)).max() <= 0.1 * rate + 1e-12
        assert not u[:20].any() and not u[-1].any()
        assert (np.ptp(u, axis=0) > 0.4).all()
        assert abs(np.corrcoef(u.T)[0, 1]) < 0.1


def test_levels_span_the_range_and_their_times_vary(excite):
    u = excite(*TWO, "--duration=300", "--hold=3")[:, 1]
    holds = 0.1 * np.diff(np.flatnonzero(np.diff(u)))
    assert all((part.min(), part.max()) == (-1, 2) for part in np.split(u, 5))
    assert holds.min() < 1.5 and holds.max() > 6 and 2 < holds.mean() < 4


def test_with_zero_mean_an_integrator_stays_near_its_start(excite):
    u = excite(*TWO, "--duration=2000", "--hold=1", "--zero-mean", "--rest", 0.5, 0)[:, 1:]
    position = 0.1 * np.cumsum(u - [0.5, 0], axis=0)
    assert abs(position).max() < 3 * 1.5 and position[-1] == pytest.approx(0, abs=1e-9)


def test_the_seed_decides_the_sequence(excite):
    a, b, c = (excite(*TWO, "--duration=20", "--seed", seed) for seed in (1, 1, 2))
    assert (a == b).all() and (a != c).any()


def test_a_problem_gives_the_limits_and_rates(excite):
    problem = load_problem("path_car")
    u = excite("--problem=path_car", "--duration=100", "--rate=1000")[:, 1:]
    assert (u.min(), u.max()) == pytest.approx(np.ravel(problem.input_set.bounds))
    assert np.diff(u, axis=0).max() == pytest.approx(problem.input_rate[1][0] * problem.dt)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (("--upper", -2), "left needs a finite range"),
        (("--lower", 0, 0, 0), "--lower: expected one finite number"),
        (("--rate", 0), "--rate: left"),
        (("--rest", 1), "--rest: right"),
        (("--lower", 0, "--zero-mean"), "rests at its limit"),
        (("--duration", 1), "--duration"),
        (("--hold", 100), "--hold"),
    ],
)
def test_bad_arguments_get_their_cause(cli, tmp_path, more, cause):
    status, _, errors = cli("excite", *TWO, "--duration=20", "--output", tmp_path / "u.csv", *more)
    assert status == 2 and cause in errors and not list(tmp_path.iterdir())


def test_it_never_overwrites(cli, tmp_path):
    (tmp_path / "u.csv").write_text("mine")
    assert cli("excite", *TWO, "--duration=20", "--output", tmp_path / "u.csv")[0] == 2
    assert (tmp_path / "u.csv").read_text() == "mine"
