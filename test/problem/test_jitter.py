"""Each command has a delay of its own. The plants here are integrated from arrival to arrival."""

from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import nnls

from delay_mpc_ros import Controller, Plant, Problem, Vertex, load_problem
from delay_mpc_ros.problem.possible_models import models_of
from delay_mpc_ros.problem.problem import family_of, system_of

DT = 0.1
JITTER = Path(__file__).parents[1] / "faults" / "jitter.yaml"


def one_period(A, B, delays):
    """The matrix from the state and the commands, oldest first, to the next state.

    `B` is by lag in seconds, and `delays` are those of the commands.
    """
    A, sent = np.atleast_2d(A), DT * np.arange(1 - len(delays), 1)
    n, found = len(A), 0
    for lag, matrix in B.items():
        matrix = np.reshape(matrix, (n, -1))
        times = np.append(sent + delays + lag, np.inf).clip(0, DT)
        flow = np.block([[A, matrix], [np.zeros((matrix.shape[1], n + matrix.shape[1]))]])
        found += np.hstack(
            [
                expm(A * (DT - end)) @ expm(flow * (end - start))[:n, n:]
                for start, end in pairwise(times)
            ]
        )
    return np.hstack([expm(A * DT), found])


def in_order(random, low, high, count):
    """Delays of which most are at an end of the range, and some arrive together."""
    delays = low + (high - low) * random.uniform(-1, 2, count).clip(0, 1)
    sent = DT * np.arange(count)
    if random.random() < 0.5:
        return np.maximum.accumulate(sent + delays) - sent
    return np.minimum.accumulate((sent + delays)[::-1])[::-1] - sent


def distance(system, model):
    """Of the worst row from its hull."""
    corners = system.whole + system.whole_errors
    return max(
        nnls(np.vstack([corners[:, i].T, np.ones(len(corners))]), np.append(row, 1))[1]
        for i, row in enumerate(model)
    )


CART, COUPLED = np.array([[0, 1], [0, -2.0]]), np.array([[-3, 8], [-6, -1.0]])
PUSH = np.array([[0], [1.0]])
# A and B, and the delay's range.
PLANTS = {
    "across one tick": (0.0, {0: 1.0}, (0.07, 0.13)),
    "across three": (CART, {0: PUSH}, (0.06, 0.33)),
    "on top of a lag": (CART, {0.04: PUSH}, (0.0, 0.1)),
    "two inputs": (COUPLED, {0: np.eye(2)}, (0.05, 0.14)),
    "two inputs across two ticks": (COUPLED, {0: np.eye(2)}, (0.05, 0.24)),
    "an echo": (-1.0, {0: 1.0, 0.2: -0.5}, (0.02, 0.06)),
    "a lag for each input": (COUPLED, {0: np.diag([1, 0]), 0.13: np.diag([0, 1])}, (0.0, 0.09)),
    "rings within a period": ([[0, 1], [-3000, -1]], {0: PUSH}, (0.1, 0.3)),
}


@pytest.mark.parametrize(
    "name, more",
    [
        *product(PLANTS, ["alone"]),
        *product(["across one tick", "on top of a lag", "two inputs"], ["range", "vertices"]),
    ],
)
def test_the_cover_holds_every_sequence_of_delays(name, more):
    A, B, delays = PLANTS[name]
    A, given = np.atleast_2d(A), {}
    eye = np.eye(len(A))
    if more == "range":
        text = [[f"{a} + {i == j:d} * p" for j, a in enumerate(row)] for i, row in enumerate(A)]
        given = {"A": text, "parameters": {"p": (-1, 1)}}
    if more == "vertices":
        given = {"vertices": [Vertex(dB={lag: s * np.array(B[lag]) for lag in B}) for s in (0, 1)]}
    problem = Problem(
        time="continuous", dt=DT, horizon=6, input_delay=delays, B=B, **{"A": A} | given
    )
    system, random = system_of(problem), np.random.default_rng(0)
    for _ in range(100):
        each, p = in_order(random, *delays, system.n_b + 1), random.uniform(-2, 2, 1).clip(-1, 1)
        gain = 1 + abs(p[0]) * (more == "vertices")
        true = one_period(A + eye * p * (more == "range"), {k: gain * B[k] for k in B}, each)
        assert distance(system, true) < 1e-10
        own = family_of(problem).whole(p[: more == "range"], each[::-1], [2 - gain, gain - 1])
        np.testing.assert_allclose(own, true, atol=1e-11)


def test_an_output_that_jumps_takes_the_newest_command_that_has_arrived():
    channel = {"numerator": [2, 1], "denominator": [1, 1], "delay": 0.05}  # 2 - 1 / (s + 1)
    problem = Problem(transfer={"y": {"u": channel}}, dt=DT, horizon=6, input_delay=(0.02, 0.17))
    system, random = system_of(problem), np.random.default_rng(0)
    for _ in range(100):
        each = in_order(random, 0.02, 0.17, 4)
        newest = np.flatnonzero(DT * np.arange(-3, 1) + each + 0.05 <= DT)[-1]
        true = np.zeros((2, 6))
        true[0, 2 + newest], true[1, 1:] = 2, one_period(-1.0, {0.05: -1.0}, each)[0]
        assert distance(system, true) < 1e-10
        np.testing.assert_allclose(family_of(problem).whole([], each[::-1]), true, atol=1e-12)


@pytest.mark.parametrize(
    "A, B, delays, count",
    [
        (CART, {0: PUSH}, (0.12, 0.19), 2),
        (CART, {0: PUSH}, (0.1, 0.4), 4),
        (CART, {0: PUSH}, (0.1, 0.23), 4),
        (-np.eye(2), {0: np.diag([1, 0]), 0.2: np.diag([0, 1])}, (0.02, 0.06), 2),
        (0.0, {0: 1.0}, (0.07, 0.13), 4),
    ],
)
def test_only_sequences_that_no_mix_of_constant_delays_gives_add_a_vertex(A, B, delays, count):
    problem = Problem(A=A, B=B, time="continuous", dt=DT, horizon=6, input_delay=delays)
    assert len(system_of(problem).whole_errors) == count


def test_no_state_leaves_the_tube_and_the_model_check_is_quiet():
    controller, random = Controller(load_problem(JITTER)), np.random.default_rng(0)
    x, commands, delays, threes = np.zeros(1), np.zeros(3), np.full(3, 0.1), 0
    for tick in range(300):
        step = controller.step(x, reference=[0.8 * (-1) ** (tick // 7)])
        commands = np.append(commands[1:], step.u)
        delays = np.append(delays[1:], random.choice([0.07, 0.13]))
        model = one_period(0.0, {0: 1.0}, delays)
        x, threes = model @ np.append(x, commands), threes + (model > 1e-9).all()
        assert not step.model_violated
        if tick > 3:
            lower, upper = (side[step.plan_age + 1] for side in step.plan.state_tube)
            assert step.certified and lower - 1e-9 <= x <= upper + 1e-9
    assert threes > 50


def test_the_simulated_plant_gives_each_command_one_delay():
    problem = Problem(A=0, B=1, time="continuous", dt=DT, horizon=4, input_delay=(0.07, 0.13))
    plant, lengths = Plant(problem, uncertainty="vertices"), set()
    for _ in range(100):
        start = plant.state[0]
        ends = [plant.step(u)[0] - start for u in (1, 0, 0, 0)]
        first, last = ends[0], ends[2] - ends[1]
        lengths.add((round(first, 9), round(last, 9), round(ends[3], 9)))
    # It acts for a period, plus the next command's delay, less its own.
    assert {(0.03, 0.03, 0.16), (0, 0, 0.04), (0.03, 0, 0.1), (0, 0.03, 0.1)} <= lengths
    worst = models_of(problem).extremes + system_of(problem).whole
    assert np.abs(worst[:, 0] - [1, 0.03, 0.04, 0.03]).max(axis=1).min() < 1e-12
