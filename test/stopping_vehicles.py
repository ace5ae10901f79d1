"""Path problems that ask for a proved stop, beside the shipped ones."""

from dataclasses import replace
from functools import cache

from delay_mpc_ros import load_problem

SHIPPED = "path_car", "path_rover", "path_trailer"


def late_sensor():
    """The rover, whose pose is a tick and a half old, and whose bends act late."""
    rover = load_problem("path_rover")
    return replace(
        rover, outputs=("lateral", "heading"), C={0.075: [[1, 0], [0, 1]]}, E={0.05: [0, -1]}
    )


def loose_car():
    """A slow car whose wheelbase, lag and delay are only roughly known."""
    car = load_problem("path_car")
    ranges = {"speed": {"min": 0, "max": 5, "measured": True}, "lag": {"min": 0.2, "max": 0.3}}
    return replace(
        car,
        dt=0.06,
        parameters=dict(car.parameters) | ranges | {"delay": 0},
        input_delay=(0.12, 0.18),
        horizon=8,
        lookahead=20,
        path=replace(car.path, speed=4, braking=3),
    )


@cache
def problem_of(name):
    return load_problem(name) if name in SHIPPED else globals()[name]()
