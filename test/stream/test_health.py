import numpy as np

from delay_mpc_ros import Controller, load_problem
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.stream.health import ERROR, Details, health
from delay_mpc_ros.stream.settings import Settings
from delay_mpc_ros.stream.ticker import Ticker

RUNNING = Ticker(core_of(Controller(load_problem("rover"))), Settings(np.zeros(2), 1.0))
RUNNING.active = True
RUNNING.on_state(np.zeros(2), 0, 0)


def reasons_of(rung, **fields):
    return health(RUNNING, Step(np.zeros(1), rung, rung, history_complete=True, **fields), False, 0)


def test_changing_figures_change_no_reason_and_are_computed_once_a_period():
    asked, details, shown = [], Details(5), set()
    for tick in range(10):
        reasons = reasons_of("recovery", _reason=lambda k=tick: asked.append(k) or f"width {k}")
        assert reasons == [(ERROR, "recovery: not certified")]
        shown.update(details.read(reasons, tick).values())
        assert details.read(reasons_of("policy", safe_steps=3), tick) == {}
    assert asked == [0, 5] and shown == {("reason", "width 0"), ("reason", "width 5")}


def test_an_adjusted_target_shows_its_limit():
    reasons = reasons_of("policy", safe_steps=3, target_adjusted=True, target_limit="x <= 1")
    assert list(Details(1).read(reasons, 0).values()) == [("target limit", "x <= 1")]
