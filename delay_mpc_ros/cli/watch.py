"""Run one closed loop without ROS, recording and plotting it as asked."""

import argparse
from collections.abc import Callable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from delay_mpc_ros.control.controller import Controller
from delay_mpc_ros.messages import reports
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.report.plot import save_plot
from delay_mpc_ros.report.trace import Trace
from delay_mpc_ros.sim.loop import closed_loop
from delay_mpc_ros.sim.plant import Plant
from delay_mpc_ros.sim.schedule import coming
from delay_mpc_ros.stream.ticker import SECOND, Tick

if TYPE_CHECKING:
    from delay_mpc_ros.bags.simulation import SimulationWriter


def recording(
    arguments: argparse.Namespace, problem: Problem
) -> "SimulationWriter | nullcontext[None]":
    """The bag that `--record` asks for, if any."""
    from delay_mpc_ros.bags.simulation import SimulationWriter

    given = {
        "problem_file": arguments.problem,
        "solver": arguments.solver,
        "exact": arguments.exact,
    }
    return SimulationWriter(arguments.record, problem, given) if arguments.record else nullcontext()


def watch(
    arguments: argparse.Namespace,
    controller: Controller,
    plant: Plant,
    title: str,
    each: Callable[..., Any] = lambda x, step: None,
) -> None:
    problem, trace, deadline = controller.problem, Trace(), controller.deadline or 0.0
    signals = arguments.signals
    if signals is None and problem.signals:
        signals = np.zeros((1, len(problem.signals)))  # a node certifies nothing without them
    with recording(arguments, problem) as bag:
        if bag and arguments.reference is not None:
            bag.add_reference(arguments.reference, SECOND)
        measured, outputs = plant.measure(), plant.outputs
        for k, (x, step) in enumerate(
            closed_loop(controller, plant, arguments.steps, arguments.reference, signals)
        ):
            each(x, step)
            preview = None if signals is None else coming(signals, k)
            if bag or arguments.plot:
                tick = Tick(k, SECOND + k * round(problem.dt * SECOND), measured, step.u, step)
                status = reports.status_fields(tick, step.solve_time, deadline)
            if bag:
                # The whole preview goes once. Its last row is then repeated, to keep it alive.
                if preview is not None and (k == 0 or len(preview) == 1):
                    bag.add_signals(preview, tick.stamp)
                bag.add_tick(tick, status)
            if arguments.plot:
                trace.add_status(status)
                trace.add_given(k, arguments.reference, None if preview is None else preview[0])
                trace.add_truth(k, x, outputs)
                trace.add_estimate(reports.estimate_fields(tick, problem))
                trace.add_prediction(reports.prediction_fields(tick, problem), step)
            measured, outputs = plant.measure(), plant.outputs
    if arguments.plot:
        save_plot(trace, problem, arguments.plot, title)
