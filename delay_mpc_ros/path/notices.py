"""What a follower says when the path or the speed keeps it from going on as planned."""

from delay_mpc_ros.path.step import Notice
from delay_mpc_ros.path.vehicle_limits import VehicleLimits

NO_CERTIFICATE = "it has had no certificate for more than a moment"
TOUCH = "a stop might touch an obstacle"
NO_WAY = "an obstacle leaves no way past within the corridor"
NO_TURN = "obstacle", "standing, because a turn on the spot would touch an obstacle"
TURNING = "turning", "turning on the spot, to face along the path"


def too_far(distance: float, most: float) -> Notice:
    return "far", (
        f"the path is {distance:.3g} m away, and is followed within {most:.3g} m: send one that "
        "starts nearer"
    )


def too_slow(vehicle: VehicleLimits, speed: float) -> Notice:
    return "speed", (
        f"the speed along the path must lie from {max(vehicle.slowest, 0):.3g} to "
        f"{vehicle.fastest:.3g} m/s over the last window and the coming horizon; it is "
        f"{speed + 0.0:.3g} now"
    )


def barred(limit: float, vehicle: VehicleLimits) -> Notice:
    below = f", below the {vehicle.least_speed:g} m/s of path.least_speed" if limit else ""
    return "speed", f"the speed limit is {limit:g} m/s{below}: standing until it is raised"


def held_back(speed: float, cause: str) -> Notice:
    held = f"at {speed:.3g} m/s and no faster" if speed else "standing"
    return "obstacle" if cause in (TOUCH, NO_WAY) else "speed", f"{held}, because {cause}"


def too_fast(speed: float, past_end: float) -> Notice:
    return "missed", (
        f"braking from {speed + 0.0:.3g} m/s, the vehicle will stop {past_end:.3g} m past the end "
        "of the path: send paths that reach further ahead, or raise path.acceleration"
    )


def too_tight(bend: tuple[float, float], s: float, tightest: float) -> Notice:
    return "bend", (
        f"a bend of {bend[1]:.3g} m radius lies {bend[0] - s:.3g} m ahead, and the steering makes "
        f"{tightest:.3g} m: stopping before it"
    )


def cusp(ahead: float) -> Notice:
    return "bend", (
        f"the path turns back at a cusp {max(ahead, 0):.3g} m ahead, and without "
        "path.reverse_speed the vehicle drives one way only: stopping before it"
    )


def faces_away(vehicle: VehicleLimits, heading: float) -> Notice:
    remedy = "check the path's yaws" if vehicle.two_way else "set path.reverse_speed"
    return "bend", (
        f"the path lies behind: the vehicle faces {abs(heading):.3g} rad away from it, and cannot "
        f"turn on the spot; {remedy}, or send a path that starts as it faces"
    )
