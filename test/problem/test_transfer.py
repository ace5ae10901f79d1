"""Transfer functions, and systems of python-control."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from delay_mpc_ros import Problem, ProblemError, from_control
from delay_mpc_ros.problem.problem import sampled, system_of


def step_response(problem, column, ticks):
    system, outputs = system_of(problem), []
    history = np.zeros(system.n_history)
    for _ in range(ticks):
        outputs.append(system.C @ history[: system.n_past_states])
        window = np.concatenate([history, np.eye(system.n_u)[column]])
        history = system.advance(window, system.nominal @ window)
    return np.array(outputs)


CHANNELS = [
    ([2], [3, 1], 0.25),
    ([1], [6, 2], 0),
    ([-1, 2], [1, 0.4, 4], 0.1),
    ([3], [1, 0], 0.3),
    ([1, 2], [0.5, 1, 0], 0.05),
    ([1, 1, 1], [2, 1, 0, 0], 0),
    ([4], [1], 0.2),
    ([2, 1], [1, 3], 0.15),
    ([2, 1, 1], [1, 1, 0], 0.1),
    ([1, 0], [1, 2, 0], 0),
]


def test_every_kind_of_channel_has_its_step_response_and_no_integrator_hides():
    row = {
        f"u{j}": dict(zip(("numerator", "denominator", "delay"), channel, strict=True))
        for j, channel in enumerate(CHANNELS)
    }
    problem = Problem(transfer={"y": row}, dt=0.1, horizon=5, output_cost=1, terminal_cost="lq")
    for j, (above, below, delay) in enumerate(CHANNELS):
        fine = signal.step((above, below), T=np.arange(40) * 0.05)[1]
        true = np.concatenate([np.zeros(round(delay / 0.05)), fine])[:40:2]
        assert step_response(problem, j, 20)[:, 0] == pytest.approx(true, abs=1e-9), CHANNELS[j]
    poles = np.linalg.eigvals(system_of(problem).whole[:, : problem.n_x])
    assert np.isclose(poles, 1).sum() == 2
    assert "y_from_u0" in problem.states and "y_from_u1" not in problem.states


def oven(**changes):
    transfer = {
        "heat": {
            "power": {"gain": "2 * k", "time_constant": 10, "delay": 1.5},
            "door": {"gain": -1, "time_constant": 40},
        }
    }
    given = {"transfer": transfer, "signals": ["door"], "parameters": {"k": (0.9, 1.1)}}
    return Problem(horizon=5, **given | changes)


def test_a_gain_stands_in_b_and_a_disturbance_enters_the_slowest_channel():
    problem = oven(disturbance=0.1)
    assert problem.states == ("heat_from_power", "heat_from_door")
    assert not system_of(problem).whole_errors[..., :2].any()
    assert sampled(replace(problem, Q=2)).disturbance.tolist() == [0, 0.1]


@pytest.mark.parametrize(("initial", "output", "power"), [(None, 21, 0), ([61], 61, 20)])
def test_it_starts_at_rest_with_the_given_outputs(initial, output, power):
    problem = oven(offset=21, initial_state=initial)
    states, inputs = problem.initial_history()
    assert system_of(problem).C @ states[0] == pytest.approx([output])
    assert inputs.ravel() == pytest.approx([power] * 2, abs=1e-9)


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        ({"gain": 2}, "give the channel a delay"),
        ({"numerator": [1, 0, 0], "denominator": [1, 1]}, "need the future"),
        ({"numerator": 1, "denominator": [0]}, "it is zero"),
        ({"numerator": 1, "denominator": ["k - 1", 1]}, "zero in its range"),
        ({"gain": 1, "time_constant": -3}, "0 or more"),
        ({"gain": 1, "time_constant": 3, "delay": 240}, "are in seconds"),
        ({"gain": 1, "tau": 3}, "unknown key"),
        ({"time_constant": 3}, "required"),
    ],
)
def test_a_bad_channel_is_named(channel, cause):
    with pytest.raises(ProblemError, match=rf"model\.transfer\.y\.u.*{cause}"):
        oven(transfer={"y": {"u": channel}}, signals=())


@pytest.mark.parametrize("form", ["transfer function", "state space", "sampled"])
def test_a_system_of_python_control_keeps_its_response_and_its_names(form):
    control = pytest.importorskip("control")
    names = {"inputs": ["valve", "pump"], "outputs": ["level"]}
    plant = control.ss([[0, 1], [-2, -1]], [[0, 1], [1, 0]], [[1, 0]], 0, **names)
    system = {
        "transfer function": control.tf([[[1], [1, 1]]], [[[1, 1, 2], [1, 1, 2]]], **names),
        "state space": plant,
        "sampled": plant.sample(0.1),
    }[form]
    problem = from_control(system, 0.1, delay=[0.2, 0], horizon=5)
    true = control.step_response(plant, np.arange(20) * 0.1).outputs[0]
    assert step_response(problem, 0, 22)[2:, 0] == pytest.approx(true[0], abs=1e-9)
    assert step_response(problem, 1, 20)[:, 0] == pytest.approx(true[1], abs=1e-9)
    assert (problem.inputs, problem.outputs, problem.n_x) == (("valve", "pump"), ("level",), 2)
    assert from_control(system, 0.1, signals=["pump"], horizon=5).inputs == ("valve",)
