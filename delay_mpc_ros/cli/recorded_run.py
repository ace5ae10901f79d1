"""Run one closed loop without ROS, recording and plotting it as asked."""

import argparse
from collections.abc import Iterator
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from delay_mpc_ros.messages import reports
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.report.plot import save_plot
from delay_mpc_ros.report.trace import Trace
from delay_mpc_ros.sim.costmap import costmap_is_due, part_sent
from delay_mpc_ros.sim.loop import Moment, Task, Told, closed_loop
from delay_mpc_ros.stream.tick import SECOND, Tick

if TYPE_CHECKING:
    from delay_mpc_ros.bags.simulation import SimulationWriter


def recorded_run(
    arguments: argparse.Namespace, task: Task, controller: Any, plant: Any, title: str
) -> Iterator[Moment]:
    """The loop's moments. The bag is closed and the plot saved after the last."""
    problem, trace = task.problem, Trace(arguments.map)
    deadline = getattr(arguments, "deadline", None) or 0.0
    with _bag_for(arguments, problem) as bag:
        for k, moment in enumerate(closed_loop(task, controller, plant)):
            yield moment
            if not (bag or arguments.plot):
                continue
            step, stamp = moment.step, SECOND + k * round(problem.dt * SECOND)
            tick = Tick(k, stamp, moment.measured, step.u, step, speed=step._speed)
            status = reports.status_fields(tick, step.solve_time, deadline)
            if bag:
                _record_told(bag, moment.told, k, stamp)
                if arguments.map is not None and costmap_is_due(k, problem):
                    bag.add_map(part_sent(arguments.map, moment.truth.sample, problem), stamp)
                bag.add_tick(tick, status, moment.told.parameters)
            if arguments.plot:
                _trace_told(trace, moment.told, k)
                trace.add_status(status)
                trace.add_truth(k, *moment.truth)
                trace.add_estimate(reports.estimate_fields(tick, problem))
                trace.add_prediction(reports.prediction_fields(tick, problem), step)
    if arguments.plot:
        save_plot(trace, problem, arguments.plot, title)


def _trace_told(trace: Trace, told: Told, tick: int) -> None:
    if told.course is not None:
        trace.add_path(told.course)
    now = (None if rows is None else rows[0] for rows in (told.reference, told.signals))
    trace.add_given(tick, *now)
    trace.add_proposed(tick, told.proposed)


def _record_told(bag: "SimulationWriter", told: Told, tick: int, stamp: int) -> None:
    """A whole preview goes once. The signals' last row is then repeated, to keep them alive."""
    if told.course is not None:
        bag.add_path(told.course, stamp)
    if told.reference is not None and tick == 0:
        bag.add_reference(told.reference, stamp)
    if told.signals is not None and (tick == 0 or len(told.signals) == 1):
        bag.add_signals(told.signals, stamp)
    if told.proposed is not None:
        bag.add_proposed(told.proposed, stamp)


def _bag_for(
    arguments: argparse.Namespace, problem: Problem
) -> "SimulationWriter | nullcontext[None]":
    """The bag that `--record` asks for, if any."""
    from delay_mpc_ros.bags.simulation import SimulationWriter

    given = {
        "problem_file": arguments.problem,
        "solver": arguments.solver,
        "exact": arguments.exact,
        **({"guard": True} if arguments.guard else {}),
    }
    return SimulationWriter(arguments.record, problem, given) if arguments.record else nullcontext()
