"""What the commands do for a problem with a `path` section."""

import argparse
import math
from collections.abc import Callable, Mapping
from typing import Any

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.cli import output
from delay_mpc_ros.cli.watch import recording
from delay_mpc_ros.messages import reports
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.report.plot import save_plot
from delay_mpc_ros.report.trace import Trace
from delay_mpc_ros.sim.course import corridor, default_course
from delay_mpc_ros.sim.drive import Moment, drive, driver_for
from delay_mpc_ros.sim.path_summary import PathSummary
from delay_mpc_ros.sim.vehicle import Vehicle
from delay_mpc_ros.stream.tick import SECOND, Tick


def simulate(arguments: argparse.Namespace, problem: Problem) -> int:
    course = default_course(problem) if arguments.path is None else arguments.path
    driver = driver_for(problem, arguments.deadline, solver=arguments.solver, exact=arguments.exact)
    vehicle = Vehicle(problem, arguments.seed, arguments.uncertainty, course)
    summary = PathSummary(problem, course, arguments.json)
    with output.progress(arguments.steps) as bar:

        def each(moment: Moment) -> None:
            summary.state = moment.state
            summary.add_step(moment.sample, moment.step)
            bar.update()

        watch(arguments, driver, vehicle, course, f"{problem.name}, seed {arguments.seed}", each)
    result = summary.as_dict()
    if short := not summary.done and summary.ticks != arguments.steps:
        output.warn([f"the vehicle did not arrive, and the run ends after {summary.ticks} ticks"])
    if arguments.json:
        output.print_json(result)
    else:
        output.print_summary(result, problem)
    return int(output.violated(result) or short or summary.estimate_violations > 0)


def watch(
    arguments: argparse.Namespace,
    driver: Driver,
    vehicle: Vehicle,
    course: Array,
    title: str,
    each: Callable[[Moment], None] = lambda moment: None,
) -> None:
    """One run, recorded and plotted as asked."""
    problem, trace = driver.problem, Trace()
    deadline = driver.core.deadline if math.isfinite(driver.core.deadline) else 0.0
    with recording(arguments, problem) as bag:
        if bag:
            bag.add_path(course, SECOND)
        trace.add_path(course)
        for k, moment in enumerate(drive(driver, vehicle, course, arguments.steps)):
            each(moment)
            step, stamp = moment.step, SECOND + k * round(problem.dt * SECOND)
            tick = Tick(k, stamp, moment.measured, step.u, step, speed=step.speed)
            status = reports.status_fields(tick, step.solve_time, deadline)
            if bag:
                bag.add_tick(tick, status)
            if arguments.plot:
                trace.add_status(status)
                trace.add_truth(k, moment.state, moment.sample)
                trace.add_estimate(reports.estimate_fields(tick, problem))
                trace.add_prediction(reports.prediction_fields(tick, problem), step)
    if arguments.plot:
        save_plot(trace, problem, arguments.plot, title)


def abilities(problem: Problem) -> dict[str, Any]:
    """What `check` says of the vehicle. Speeds are signed."""
    driver = driver_for(problem)
    vehicle = driver.vehicle
    speed = vehicle.sign * vehicle.speed
    stated = problem.parameters.get("speed", speed)
    return {
        "speed": speed,
        "certified_speeds": stated if isinstance(stated, tuple) else (stated, stated),
        "corridor": corridor(problem),
        "tightest_radius": driver.tightest_radius,
        "turns_on_the_spot": vehicle.turns_on_the_spot,
    }


def describe(found: Mapping[str, Any]) -> list[tuple[str, str]]:
    (low, high), speed, radius = found["certified_speeds"], found["speed"], found["tightest_radius"]
    speeds = f"{low:g} m/s only" if low == high else f"{low:g} to {high:g} m/s"
    if not low <= speed <= high:
        speeds += f", which leaves out the path's {speed:g} m/s"
    any_bend = "any: it slows down" + ", or turns on the spot" * found["turns_on_the_spot"]
    return [
        ("path", f"driven at up to {abs(speed):g} m/s" + " in reverse" * (speed < 0)),
        ("corridor", "{:g} to {:g} m to the left".format(*found["corridor"])),
        ("certified at", speeds),
        ("tightest bend", f"{radius:.3g} m radius, with no room to spare" if radius else any_bend),
    ]
