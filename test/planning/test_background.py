import multiprocessing

import numpy as np
import pytest
from references import reference

from delay_mpc_ros import Controller
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.planning import background, policy_store
from delay_mpc_ros.planning import sls_solver as exact


@pytest.fixture
def hard(monkeypatch):
    """A tick that asks the second process for a policy, which is due a tick later; its optimum."""
    monkeypatch.setattr(exact, "LARGE", 0)
    monkeypatch.setattr(policy_store, "REFRESH_TICKS", 1)
    problem, cases = reference("input_delay")
    controller, case = Controller(problem), cases[1]
    core_of(controller).chain.planner._only_plain = False  # as after its first full solve

    def tick():
        core_of(controller).buffer.fill(None, np.array(case["inputs"]))
        return controller.step(case["states"][-1])

    return tick, case["cost"]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_and_its_parent_both_get_their_policy(hard):
    tick, cost = hard
    assert tick().cost > 1.01 * cost
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=lambda: theirs.send(tick().cost), daemon=True)
    child.start()
    assert ours.poll(120) and ours.recv() == pytest.approx(cost, rel=2e-3)
    child.join(60)
    assert tick().cost == pytest.approx(cost, rel=2e-3)


def test_a_process_that_never_answers_is_given_up(hard, monkeypatch):
    tick, _ = hard
    monkeypatch.setattr(background, "_WORKER", "import sys; sys.stdin.buffer.read()")
    monkeypatch.setattr(background, "PATIENCE", 0.2)
    assert not tick().deadline_limited
    step = tick()
    assert step.certified and step.deadline_limited
