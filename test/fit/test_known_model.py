import itertools
import re

import numpy as np
import pytest
from courses import Room, drive
from drives import driven_about
from foreign_bags import write
from foreign_vehicles import Car, Rover, Truck

from delay_mpc_ros import InputError, PathFollower, load_problem
from delay_mpc_ros.fit.from_bag import read_bags
from delay_mpc_ros.fit.known_model import fit_known_model
from delay_mpc_ros.fit.log import Log, Stretch
from delay_mpc_ros.problem.file.load import find_problem

FILE = """dt: 0.1
inputs: [u]
{model}
constraints: {{input: {{lower: -1, upper: 1}}}}
cost: {{Q: 1, R: 1}}
horizon: 5  # ticks
"""


def late(kind, delay, **more):
    pytest.importorskip(kind.needs, reason=f"{kind.needs} is not installed; see the `test` extra")
    return kind(delays=itertools.repeat(delay), **more)


def fitted(folder, vehicle, seconds, turn):
    bag = write(folder / "bag", driven_about(vehicle, seconds, turn))
    return fit_known_model(vehicle.problem, read_bags([bag], problem=load_problem(vehicle.problem)))


def first_order(delay, gains=(0.2,), ticks=600):
    """x+ = 0.9 x + gain u, `delay` ticks late. The gains take turns, each for 90 ticks."""
    random = np.random.default_rng(1)
    u, x = np.repeat(random.uniform(-1, 1, ticks // 6), 6), np.zeros(ticks)
    for k in range(delay, ticks - 1):
        x[k + 1] = 0.9 * x[k] + gains[k // 90 % len(gains)] * u[k - delay]
    y = x + random.uniform(-0.02, 0.02, ticks)
    return Log(0.1, ("u",), ("x",), (), (Stretch(u[:, None], y[:, None], np.zeros((ticks, 0))),))


def fit_of(folder, model, log):
    (folder / "own.yaml").write_text(FILE.format(model=model))
    return fit_known_model(folder / "own.yaml", log)


def test_the_mujoco_rover_goes_from_a_bag_to_following_a_path_certified(tmp_path):
    fit = fitted(tmp_path, late(Rover, 0.35), 60, 1.0)
    assert fit.delay["heading"]["turn_rate"] == pytest.approx(0.35, abs=0.05)
    assert fit.problem.parameters["speed"] == load_problem("path_rover").parameters["speed"]
    assert fit.coverage >= 0.99
    comments = [re.findall("#.*", t) for t in (fit.text, find_problem("path_rover").read_text())]
    assert comments[0] == comments[1]
    (tmp_path / "fitted.yaml").write_text(fit.text)
    room, follower = Room(), PathFollower(load_problem(tmp_path / "fitted.yaml"))
    trip = drive(follower, late(Rover, 0.35, seed=1, pose=(*room.START, 0)), room.plan(), 200)
    assert trip.steps[-1].done and trip.miss(room.GOAL) < 0.1
    assert trip.certified[trip.speeds > 0.05].mean() >= 0.95
    assert trip.errors.max() < 0.25


@pytest.mark.parametrize(
    ("kind", "delay", "seconds", "turn", "lengths"),
    [
        (Car, 0.36, 30, 0.1, {"wheelbase": 2.579}),
        (Truck, 0.5, 80, 0.2, {"truck": 3.6, "trailer": 8.1}),
    ],
)
def test_a_commonroad_vehicle_gives_its_lengths_and_its_delay(
    tmp_path, kind, delay, seconds, turn, lengths
):
    fit = fitted(tmp_path, late(kind, delay, speed=kind.cruise), seconds, turn)
    found = fit.problem.parameters
    assert found["delay"] == pytest.approx(delay, abs=kind.dt)
    assert {name: found[name] for name in lengths} == pytest.approx(lengths, rel=0.05)
    assert not fit.outliers and not any("left as it was" in line for line in fit.warnings)


@pytest.mark.parametrize(
    "model",
    [
        "states: [x]\nparameters: {a: 0.5, b: 1}\nmodel: {A: a, B: {1: b}}",
        "states: [x]\nparameters: {a: 0.5, b: 1}\nmodel: {A: a, B: b}",
        "states: [x]\nparameters: {a: 0.5, b: 1, n: 2, c: 2 * b}\nmodel: {A: a, B: {n: c}}",
        "states: [x]\nparameters: {a: 0.5, b: 1}\nmodel: {A: a, B: b}\n"
        "uncertainty:\n  input_delay: {min: 0, max: 2}",
        "parameters: {k: 1, T: 3}\nmodel: {transfer: {x: {u: {gain: k, time_constant: T}}}}",
    ],
)
def test_a_delay_is_found_however_it_is_written(tmp_path, model):
    fit = fit_of(tmp_path, model, first_order(9))
    assert fit.delay == {"x": {"u": pytest.approx(0.9, abs=0.02)}}
    assert fit.problem.horizon > 10 and "# ticks" in fit.text
    assert fit.coverage >= 0.99 and fit.tube["x"] < 0.2


def test_a_range_spans_a_gain_that_varies_and_what_cannot_be_told_stays(tmp_path):
    model = (
        "states: [x]\nparameters: {a: 0.8, b: {min: 0.5, max: 0.6}, c: 2, unused: 7}\n"
        "model: {A: a, B: {2: b * c}}"
    )
    fit = fit_of(tmp_path, model, first_order(2, (0.16, 0.24)))
    found = fit.problem.parameters
    assert found["b"] == pytest.approx((0.08, 0.12), abs=0.015)
    assert (found["c"], found["unused"]) == (2, 7)
    assert {line.split()[0] for line in fit.warnings if "left as it" in line} == {"c", "unused"}


def test_a_wrong_sample_is_listed_and_does_not_widen_the_bounds(tmp_path):
    log = first_order(2)
    log.stretches[0].outputs[[200, 431], 0] += 3, -1
    model = "states: [x]\nparameters: {a: 0.8, b: 0.3}\nmodel: {A: a, B: {2: b}}"
    fit = fit_of(tmp_path, model, log)
    found = [(one.time, one.size) for one in fit.outliers]
    assert np.array(found) == pytest.approx(np.array([(20, 3), (43.1, -1)]), abs=0.09)
    assert fit.problem.noise < 0.04 and fit.tube["x"] < 0.2
    assert (log.stacked("outputs")[fit.predictions.rows] == fit.predictions.measured).all()


def test_data_of_another_period_is_refused():
    with pytest.raises(InputError, match="dt: the problem has 1 s"):
        fit_known_model("heater", first_order(0))
