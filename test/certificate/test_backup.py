"""A backup's tube against the same bound by its definition, and against an adversary."""

from dataclasses import replace

import numpy as np
import pytest
from games.plant_game import TruePlant, no_fresh_plans

from delay_mpc_ros import Controller, Polytope, Problem, Vertex
from delay_mpc_ros.certificate import closed_loop
from delay_mpc_ros.certificate.backup import BackupCertificate
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.planning.formulation import formulate

GAIN, ERROR, PUSH, STEPS = -0.03, 0.012, 0.01, 900
DRIFT = Problem(
    A=[[1.0]],
    B=[[1.0]],
    vertices=[Vertex(dA=[[ERROR]]), Vertex(dA=[[-ERROR]])],
    disturbance=PUSH,
    state_set=Polytope.box([-3], [3]),
    horizon=3,
)


@pytest.fixture(params=[1e-4, 0.3], ids=["rolled out", "cut early"])
def certificate(request, monkeypatch):
    """Cut early, most of the tube comes from the bound on the rest of time."""
    monkeypatch.setattr(closed_loop, "_DECAYED", request.param)
    monkeypatch.setattr("delay_mpc_ros.certificate.backup._CUT", np.inf)
    return BackupCertificate(formulate(DRIFT).horizon, np.array([[GAIN]]))


def ramp(start, end, rows):
    """From one state to another in ten steps."""
    states = np.interp(np.arange(rows + 1), [0, 10], [start, end])
    return np.column_stack([states[:-1], np.diff(states)])


def checked(certificate, anchor, trajectory, u=None):
    u = trajectory[0, 1:] if u is None else u
    return certificate.check(anchor, u, trajectory, np.zeros((len(trajectory), 0)), 0)


def worst_case(states, off=0.0):
    """With every error on the same side, which for a positive state is the worst that can be."""
    found = [off]
    for z in states.take(range(STEPS - 1), mode="clip"):
        found.append((1 + GAIN + ERROR) * found[-1] + ERROR * z + PUSH)
    return np.array(found)


@pytest.mark.parametrize(("start", "end"), [(0, 0), (0, 1), (2, 0.1)])
def test_the_tube_holds_the_worst_case_at_every_step_and_for_ever(certificate, start, end):
    trajectory = ramp(start, end, certificate.loop.length + 11)
    backup = checked(certificate, certificate.anchor(trajectory[0, :1], np.zeros(0)), trajectory)
    tube, worst = backup.tube[:, 0].take(range(STEPS), mode="clip"), worst_case(trajectory[:, 0])
    assert (tube >= worst).all() and tube[:40] == pytest.approx(worst[:40])
    assert tube[-1] < (1.02 if certificate.loop.length > 100 else 3) * worst.max()


def test_the_last_row_holds_what_a_move_at_the_very_end_leads_to(certificate):
    states = ramp(1, 0, certificate.loop.length + 11)[::-1, 0]
    trajectory = np.column_stack([states, np.diff(states, append=1.0)])
    backup = checked(certificate, certificate.anchor(np.zeros(1), np.zeros(0)), trajectory)
    assert backup.tube[-1, 0] >= (ERROR + PUSH) / -(GAIN + ERROR)


def test_a_limit_that_breaks_only_long_after_the_trajectory_has_ended_fails(certificate):
    """At rest at 1.48 the tube ends at 1.54, and takes hundreds of steps to get there."""
    trajectory = ramp(1.48, 1.48, certificate.loop.length + 1)
    anchor = certificate.anchor(np.array([1.48]), np.zeros(0))
    assert 1.48 + worst_case(trajectory[:, 0]).max() > 3
    assert not checked(certificate, anchor, trajectory).certified


def test_an_anchor_that_is_carried_on_keeps_the_tube_of_its_past(certificate):
    anchor, none = certificate.anchor(np.array([1.0]), np.zeros(0)), np.zeros(0)
    for off in worst_case(np.ones(1))[1:400]:
        u = GAIN * (anchor.seen - anchor.history)
        anchor = certificate.moved_on(anchor, u, none, np.array([1 + off]), np.zeros(1))
    trajectory = ramp(1, 0.1, certificate.loop.length + 11)
    backup = checked(certificate, anchor, trajectory, trajectory[0, 1:] + GAIN * off)
    tube = backup.tube[:, 0].take(range(STEPS), mode="clip")
    assert (tube >= worst_case(trajectory[:, 0], off) - 1e-12).all() and tube[0] < 2 * off


def test_a_trajectory_that_does_not_obey_the_model_pays_for_it(certificate):
    """It claims to rest at zero under a lasting input, which leads to 2 in truth."""
    trajectory = np.tile([0.0, 0.06], (certificate.loop.length + 1, 1))
    backup = checked(certificate, certificate.anchor(np.zeros(1), np.zeros(0)), trajectory)
    assert backup.tube[-1, 0] >= (0.06 + PUSH) / -(GAIN + ERROR) and not backup.certified


@pytest.mark.parametrize("spoilt", [np.nan, np.inf])
def test_a_trajectory_that_is_not_finite_is_not_certified(certificate, spoilt):
    trajectory = ramp(0, 0, certificate.loop.length + 1)
    trajectory[20, 1] = spoilt
    with np.errstate(all="ignore"):
        anchor = certificate.anchor(np.zeros(1), np.zeros(0))
        assert not checked(certificate, anchor, trajectory).certified


CART = Problem(
    A={0: [[1, 0.1], [0, 0.9]], 1: [[0, 0], [0, 0.05]]},
    B={1: [0, 0.1]},
    outputs=["position"],
    C={1: [1, 0]},
    noise=0.004,
    disturbance=[0.0003, 0.002],
    state_set=Polytope.box([-3, -1], [3, 1]),
    input_set=Polytope.box([-2], [2]),
    horizon=5,
    window=4,
    terminal_set="invariant",
)


def after(controller, signs, lead, lost=None):
    """The last true position, less the nominal one of the backup of tick `lead`; and the tube.

    Until then the plant is held still, so that each run makes the same backup but for its signs.
    """
    p, core = controller.problem, core_of(controller)
    plant = TruePlant(p, np.zeros(2), np.zeros(1), np.zeros(0))
    controller.reset(None, np.zeros((1, 1)))
    for k, (*push, noise) in enumerate(signs):
        sample, u = plant.outputs + noise * p.noise, plant.inputs[-1]
        if k == lost:
            controller.observe(None)
        elif k <= lead:
            u = controller.step(sample, proposed=[0.0]).u
            backup = core.promise.backup and core.promise.backup.backup
        else:
            with no_fresh_plans(controller):
                u = controller.step(sample, proposed=[0.0]).u
        plant.inputs.append(u)
        plant.states.append(plant.following(np.array(push)))
    row = int(core.filter.search.certificate.limits.rows[:, 2].argmax())
    t = min(len(signs) - lead, len(backup.tube) - 1)
    return plant.states[-1][0] - backup.values[t, row], backup.tube[t, row], backup.anchor.age


@pytest.mark.parametrize(
    ("steps", "carried", "lost"),
    [(4, False, None), (30, False, None), (9, True, None), (9, True, 12)],
)
def test_with_an_estimator_an_adversary_reaches_the_tube_and_gets_no_further(
    steps, carried, lost, monkeypatch
):
    controller, lead = Controller(CART), 13 if carried else 9
    search = core_of(controller).filter.search
    if carried:  # once there is an anchor, no backup from the present estimate is found
        nearest, promise = type(search).nearest, core_of(controller).promise

        def only_carried(self, start, request):
            fresh = start.anchor.age == 0 and promise.anchor is not None
            return None if fresh else nearest(self, start, request)

        monkeypatch.setattr(type(search), "nearest", only_carried)
    probes = np.eye(3 * (lead + steps)).reshape(-1, lead + steps, 3)
    signs = np.sign([after(controller, 0.1 * probe, lead, lost)[0] for probe in probes])
    off, tube, age = after(controller, signs.reshape(-1, 3), lead, lost)
    assert (0.75 if lost else 0.95) * tube < off <= tube and (age > 0) == carried


def test_the_backups_own_first_steps_are_shown_as_the_plan():
    controller = Controller(replace(CART, noise=0.0, outputs=None, C=None, window=None))
    controller.reset([[2.5, 0.9]], [[0.0]])
    step = controller.step([2.59, 0.86], proposed=[2.0])
    plan, backup = step.plan, core_of(controller).promise.backup.backup
    assert step.intervened and plan.feasible and plan.safe_steps == np.inf and plan.u == step.u
    assert plan.states[1:] == pytest.approx(np.array([backup.at(t)[-2:] for t in range(5)]))
