"""Noisy, partial and late measurement: the promise is about the true state."""

from dataclasses import replace

import numpy as np
import pytest
from random_problems import by_lag, rich_problem, rich_step

from delay_mpc_ros import Controller, Polytope, Problem, ProblemError, SolverError, Vertex, solve
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.planning import solvers


def noisy_problems(seeds):
    for seed in seeds:
        problem = rich_problem(seed)
        noise = np.random.default_rng([seed, 2]).choice([0, 0.005, 0.03], problem.n_y)
        problem = replace(
            problem,
            noise=noise,
            disturbance=problem.disturbance / 4,
            input_rate=(-0.8, 0.8),
            window=5,
        )
        try:
            yield seed, problem, Controller(problem)
        except ProblemError as error:
            assert "show" in error.cause


def test_no_promise_or_error_bar_breaks_with_all_at_its_extremes(monkeypatch):
    counts, reached = {"certified": 0, "stored": 0, "lost": 0}, 0.0
    for seed, problem, controller in noisy_problems(range(40)):
        random, n_d = np.random.default_rng(seed), max(problem.E)
        states = [np.zeros(problem.n_x)] * (problem.n_a + 1)
        inputs = [np.zeros(problem.n_u)] * problem.n_b
        true = random.uniform(-0.5, 0.5, (n_d + 80, len(problem.signals)))
        off = random.choice([-1, 1], true.shape) * problem.signal_error
        promised, wanted = 0, np.zeros(problem.n_y)
        for k in range(60):
            y = by_lag(problem.C, states) + random.choice([-1, 1], problem.n_y) * problem.noise
            given = (true + off * random.choice([1, 0.1], true.shape))[n_d + k :]
            wanted = random.normal(0, 4, problem.n_y) if k % 15 == 0 else wanted
            if k > 15 and k % 10 < 6 and random.random() < 0.08:
                controller.observe(None, signals=given)
                inputs.append(inputs[-1])
                promised, counts["lost"] = 0, counts["lost"] + 1
            else:
                with monkeypatch.context() as patch:
                    if k % 10 >= 6:  # the last plan must then last on its own
                        patch.setattr(core_of(controller).chain.planner, "plan", lambda *_: None)
                        patch.setattr(solvers.Daqp, "solve", lambda *_: solvers.NOTHING)
                    step = controller.step(y, reference=wanted, signals=given)
                assert not step.model_violated and step.safe_steps >= promised
                assert (np.abs(states[-1] - step.estimate) <= step.estimate_error).all()
                assert not step.certified or np.isfinite(step.estimate_error).all()
                reached = max(
                    reached,
                    (np.abs(states[-1] - step.estimate) / (step.estimate_error + 1e-9)).max(),
                )
                inputs.append(step.u)
                promised = step.safe_steps
                counts["certified"] += step.certified
                counts["stored"] += step.status == "stored"
            states.append(rich_step(problem, states, inputs, true[: n_d + k + 1], random))
            if promised:
                lower, upper = step.plan.state_tube[:, step.plan_age + 1]
                assert np.abs(states[-1] - states[-1].clip(lower, upper)).max() < 1e-12  # rounding
                assert problem.X.contains(states[-1])
                assert problem.output_set.contains(by_lag(problem.C, states))
                promised -= 1
    assert counts["certified"] > 600 and counts["stored"] > 150 and counts["lost"] > 30
    assert reached > 0.9


def cart(**changes):
    """Only its position is read, a tick late."""
    arguments = {
        "states": ["position", "speed"],
        "A": [[1, 0.1], [0, 1]],
        "B": {1: [0, 0.1]},
        "outputs": ["position"],
        "C": {1: [1, 0]},
        "noise": 0.004,
        "disturbance": [0, 0.002],
        "state_set": Polytope.box([-3, -1], [3, 1]),
        "input_set": Polytope.box([-2], [2]),
        "Q": [10, 1],
        "terminal_cost": "lq",
        "horizon": 7,
        "window": 8,
    }
    return Problem(**(arguments | changes))


class Cart:
    def __init__(self, problem, x=(0.0, 0.0)):
        self.problem, self.controller = problem, Controller(problem)
        self.states, self.inputs = [np.array(x, float)] * 2, [np.zeros(1)]

    def tick(self, noise=0.0, push=0.0, lost=False, **options):
        step = None
        if lost:
            self.controller.observe(None)
        else:
            step = self.controller.step(by_lag(self.problem.C, self.states) + noise, **options)
        self.inputs.append(self.inputs[-1] if lost else step.u)
        moved = by_lag(self.problem.A, self.states) + by_lag(self.problem.B, self.inputs)
        self.states.append(moved + np.array([0, push]))
        return step


def test_the_true_state_reaches_the_edge_of_a_stored_plans_tube(monkeypatch):
    def run(pushes):
        """Twelve ticks with fresh plans; then the last of them is followed to its end."""
        plant = Cart(cart(), (0.2, 0))
        for k, (noise, push) in enumerate(pushes.reshape(-1, 2) * [0.004, 0.002]):
            step = plant.tick(noise, push)
            if k == 11:
                plan = step.plan
                monkeypatch.setattr(core_of(plant.controller).chain, "_fresh", lambda *_: None)
        assert step.status == "stored" and step.safe_steps == 1
        lower, upper = plan.state_tube[:, 6, 0]
        return (plant.states[-1][0] - (lower + upper) / 2) / ((upper - lower) / 2)

    worst = np.sign([run(np.eye(34)[i]) for i in range(34)])
    assert 0.999 < run(worst) <= 1


def test_a_lost_sample_costs_no_window():
    plant, random = Cart(cart(window=20)), np.random.default_rng(0)
    lost = (random.random(500) < 0.02) & (np.arange(500) > 25)
    steps = [plant.tick(random.uniform(-0.004, 0.004), lost=each, reference=[1]) for each in lost]
    assert lost.sum() >= 5 and all(step.certified for step in steps[25:] if step)


def test_an_input_in_doubt_costs_its_delay_and_widens_the_bar():
    bars = []
    for doubted in (False, True):
        plant = Cart(cart(), (1, 0))
        for _ in range(12):
            plant.tick()
        if doubted:
            core_of(plant.controller).mark_input_assumed(held=True)
            plant.inputs[-1] = plant.inputs[-2]
        assert plant.tick().certified != doubted
        step = plant.tick()
        assert (
            step.certified and (abs(step.estimate - plant.states[-2]) <= step.estimate_error).all()
        )
        bars.append(step.estimate_error[1])
    assert bars[1] > 1.1 * bars[0]


def test_a_step_outside_the_model_is_not_certified_until_it_has_left_the_window():
    plant = Cart(cart())
    steps = [plant.tick(noise=0.2 * (k == 15)) for k in range(40)]
    assert steps[14].certified and steps[15].model_violated and steps[-1].certified
    assert not any(s.certified or np.isfinite(s.estimate_error).any() for s in steps[15:24])


def test_a_run_along_a_speed_limit_stays_certified():
    plant, random = Cart(cart(lookahead=20), (-2.8, 0)), np.random.default_rng(1)
    steps = [
        plant.tick(*random.choice([-1, 1], 2) * [0.004, 0.002], reference=[2.5 if k > 12 else -2.8])
        for k in range(70)
    ]
    assert 0.9 < np.max(plant.states, axis=0)[1] <= 1 and all(s.certified for s in steps[12:])


def test_a_constant_push_leaves_no_offset():
    for gain, low, high in ((0, 1e-3, 1), (0.1, 0, 1e-5)):
        plant = Cart(cart())
        plant.controller = Controller(plant.problem, offset_gain=gain)
        for _ in range(300):
            plant.tick(push=0.002, reference=[1])
        assert low <= abs(plant.states[-1][0] - 1) < high


def twins(**changes):
    """Two channels with one time constant, of which the sum is read."""
    arguments = {"states": ["left", "right"], "A": 0.9 * np.eye(2), "B": 0.1 * np.eye(2)}
    arguments |= {"outputs": ["sum"], "C": [1, 1], "noise": 0.01, "horizon": 5, "Q": 1}
    arguments |= {"output_set": Polytope.box([-1], [1]), "disturbance": 0.001}
    return Problem(**(arguments | changes))


def test_a_mode_that_no_output_shows_is_harmless_where_nothing_depends_on_it():
    controller, x = Controller(twins()), np.array([50.0, -50.0])
    for _ in range(70):
        step = controller.step([x.sum()], reference=[5])
        x = 0.9 * x + 0.1 * step.u + 0.001
    assert step.certified and 0.9 < x.sum() <= 1 and np.isinf(step.estimate_error).all()


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (
            twins(state_set=Polytope([[0, 1]], [1])),
            "no output shows the state 'right', and a limit",
        ),
        (twins(vertices=[Vertex(dA=[[0.01, 0], [0, 0]])]), "'left', and a model error"),
        (twins(A={3: np.eye(2) / 9}, window=1), r"estimator\.window: expected 3 to"),
        (cart(vertices=[Vertex(dA=[[0, 0.1], [0, 0]])], window=None), "too uncertain.*'speed'"),
    ],
)
def test_what_cannot_be_proved_is_refused_with_its_cause(problem, cause):
    with pytest.raises(ProblemError, match=cause):
        Controller(problem)


def test_solve_counts_the_noise_and_says_infeasible_only_with_a_proof():
    history = np.zeros((2, 2)), [0]
    noisy, exact = (solve(cart(noise=noise), *history) for noise in (0.004, 0))
    assert (noisy.state_tube[1, 1:] > exact.state_tube[1, 1:]).all()
    assert not solve(cart(), [[0, 0], [2.9, 1]], [2]).feasible
    with pytest.raises(SolverError, match=r"none can be ruled out.*noise"):
        solve(cart(noise=2.0), *history)


def test_an_exact_state_is_its_own_estimate(truck):
    step = Controller(truck).step([0.1, 0.2, 0.3])
    assert step.estimate.tolist() == [0.1, 0.2, 0.3] and not step.estimate_error.any()
