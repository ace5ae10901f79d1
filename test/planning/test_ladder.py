import gc
import os
import time
from dataclasses import replace

import numpy as np
import osqp
import psutil
import pytest
import threadpoolctl
from random_problems import random_history, random_problem
from references import NAMES, reference

from delay_mpc_ros import Controller, Plant, simulate, solve
from delay_mpc_ros.control import real_time
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.planning import background, policy_store
from delay_mpc_ros.planning import sls_solver as exact
from delay_mpc_ros.problem.problem import system_of


def first_step(controller, states, inputs):
    controller.reset(states[:-1], inputs)
    return controller.step(states[-1])


def check_against_the_optimum(step, feasible, cost):
    assert (step.cost is not None) == feasible == (step.status in ("optimal", "robust"))
    if feasible:
        assert cost * (1 - 1e-4) - 1e-9 <= step.cost <= cost * 1.05 + 1e-9
        assert step.status == "robust" or step.cost == pytest.approx(cost, rel=1e-4, abs=1e-9)
        assert step.rung != "held" or step.cost <= cost / 0.99


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("options", [{}, {"solver": "daqp"}, {"exact": True}], ids=str)
def test_the_reference_cases_keep_their_feasibility_and_nearly_their_cost(name, options):
    problem, cases = reference(name)
    controller = Controller(problem, **options)
    for case in cases:
        step = first_step(controller, case["states"], case["inputs"])
        check_against_the_optimum(step, case["feasible"], case.get("cost"))
        if "exact" in options and case["feasible"]:
            assert (step.status, step.rung) == ("optimal", "exact")


@pytest.mark.parametrize("name", NAMES)
def test_the_short_cuts_of_a_large_problem_cost_no_feasibility(name, monkeypatch):
    monkeypatch.setattr(exact, "LARGE", 0)
    monkeypatch.setattr(policy_store.PolicyStore, "request", lambda *_, **__: None)
    problem, cases = reference(name)
    controller = Controller(problem)
    for case in cases * 2:
        states, inputs = np.array(case["states"]), np.reshape(case["inputs"], (-1, problem.n_u))
        core_of(controller).buffer.fill(states[:-1], inputs)  # a reset would clear the ladder too
        assert (controller.step(states[-1]).cost is not None) == case["feasible"]


def test_speed_costs_no_feasibility_on_random_systems():
    rungs = set()
    for seed in range(100, 116):
        problem, random = random_problem(seed), np.random.default_rng(seed)
        controller = Controller(problem)
        for _ in range(8):
            history = random_history(problem, random)
            plan, step = solve(problem, *history), first_step(controller, *history)
            check_against_the_optimum(step, plan.feasible, plan.cost)
            rungs.add(step.rung)
    assert rungs >= {"unconstrained", "held", "policy", "recovery"}


def test_osqp_answers_most_constrained_ticks_of_the_truck(truck):
    rungs = [step.rung for step in simulate(truck, 150).steps]
    assert rungs.count("held") > 3 * rungs.count("policy")


@pytest.mark.parametrize("fault", ["raise", "nan", "junk", "short"])
def test_a_faulty_osqp_changes_no_guarantee_and_is_restored(truck, monkeypatch, fault):
    real = osqp.OSQP.solve

    def faulty(self, **options):
        if fault == "raise":
            raise RuntimeError
        self.warm_start(np.full(self.n, np.nan))
        result = real(self, **options)
        if fault != "nan":
            result.info.status_val = osqp.SolverStatus.OSQP_SOLVED
            result.x, result.y = np.ones(self.n), np.ones(self.m - (fault == "short"))
        return result

    controller, plant = Controller(truck), Plant(truck, uncertainty="none")
    controller.reset(np.zeros((3, 3)), [])
    for tick in range(30):
        with monkeypatch.context() as patch:
            if tick < 20:
                patch.setattr(osqp.OSQP, "solve", faulty)
            step = controller.step(plant.state)
        assert step.certified
        plant.step(step.u)
    assert step.rung == "held"


def test_a_proof_of_infeasibility_is_reused_and_never_wrong(truck):
    solver = core_of(Controller(truck)).chain.planner.exact
    random, excluded = np.random.default_rng(0), 0
    for _ in range(150):
        history = np.tile(random.uniform(-1, 1, 3) * [2, 5, 14], 4)
        known = solver.excludes(history)
        excluded += known
        assert not known or not solve(truck, history.reshape(4, 3)).feasible
        solver.solve(history)
    assert excluded > 30


def hard_case():
    """A history for which no starting policy is provably good."""
    problem, cases = reference("input_delay")
    return problem, cases[1]["states"], cases[1]["inputs"], cases[1]["cost"]


def test_a_solve_that_does_not_fit_the_deadline_moves_to_another_process():
    problem, states, inputs, cost = hard_case()
    controller = Controller(problem, deadline=100)
    ladder = core_of(controller).chain.planner
    ladder.exact.iteration_seconds = 1000
    step = first_step(controller, states, inputs)
    assert step.deadline_limited and step.cost > 1.01 * cost
    assert ladder._store._job.done.wait(120)
    core_of(controller).buffer.fill(None, np.array(inputs))
    assert controller.step(states[-1]).cost == pytest.approx(cost, rel=2e-3)
    worker = psutil.Process(ladder._store._refresher._processes[0].pid)
    del controller, ladder
    gc.collect()
    worker.wait(60)


def test_that_process_gives_way_to_all_others_and_is_kept_from_ctrl_c(idle_worker, monkeypatch):
    monkeypatch.setattr(background, "_WORKER", idle_worker)
    problem, states, inputs, _ = hard_case()
    controller = Controller(problem, deadline=100)
    ladder = core_of(controller).chain.planner
    ladder.exact.iteration_seconds = 1000
    first_step(controller, states, inputs)
    processes, until = ladder._store._refresher._processes, time.monotonic() + 60
    while not (processes and os.sched_getscheduler(processes[0].pid) == os.SCHED_IDLE):
        assert time.monotonic() < until
        time.sleep(0.01)
    worker = processes[0]
    assert os.getsid(worker.pid) == os.getsid(0) and os.getpgid(worker.pid) != os.getpgid(0)


def test_without_a_deadline_a_refreshed_policy_is_used_at_a_fixed_tick(monkeypatch):
    monkeypatch.setattr(exact, "LARGE", 0)
    monkeypatch.setattr(policy_store, "REFRESH_TICKS", 3)
    problem, states, inputs, cost = hard_case()
    controller = Controller(problem)
    core_of(controller).chain.planner._only_plain = False  # as after its first full solve
    costs = []
    for _ in range(4):
        core_of(controller).buffer.fill(None, np.array(inputs))
        costs.append(controller.step(states[-1]).cost)
    assert min(costs[:3]) > 1.01 * cost and costs[3] == pytest.approx(cost, rel=2e-3)


def test_a_worker_that_dies_is_replaced():
    problem, states, inputs, _ = hard_case()
    refresher = core_of(Controller(problem)).chain.planner._store._refresher
    history, found = system_of(problem).history(states, inputs), []
    for attempt in range(3):
        job = refresher.request(history)
        assert job.done.wait(120)
        found.append(job.qp is not None)
        if attempt == 0:
            refresher._processes[0].kill()
    assert found == [True, False, True]


def test_a_tick_runs_with_one_blas_thread_and_no_collection(truck, monkeypatch):
    def conditions():
        pools = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
        return gc.isenabled(), {pool["num_threads"] for pool in pools}

    controller, seen = Controller(replace(truck, horizon=4)), []
    monkeypatch.setattr(
        core_of(controller).chain.planner, "plan", lambda *_: seen.append(conditions())
    )
    with threadpoolctl.threadpool_limits(2):
        real_time._threaded_libraries.cache_clear()
        before = conditions()  # another package may have loaded a BLAS that has no threads
        controller.step([0, 0, 0])
        assert seen == [(False, {1})] and conditions() == before and before[0] and 2 in before[1]
    real_time._threaded_libraries.cache_clear()
