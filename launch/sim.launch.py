"""The controller and the simulated plant. The launch ends when either of them does."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, Shutdown
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

ARGUMENTS = {
    "problem": ("truck_trailer", "Path of a problem file, or the name of a shipped example."),
    "seed": ("0", "Seed of the plant's random draws."),
    "steps": ("150", "Steps until the plant ends; 0 for never."),
    "namespace": ("", "Namespace of the nodes and their topics."),
    "uncertainty": ("uniform", "What the plant draws: uniform, vertices or none."),
    "lockstep": ("false", "Step on each command, not in real time."),
}


def value(name: str, kind: type) -> ParameterValue:
    return ParameterValue(LaunchConfiguration(name), value_type=kind)


def node(executable: str, **parameters: ParameterValue) -> Node:
    shared = PathJoinSubstitution(
        [FindPackageShare("delay_mpc_ros"), "config", "params", "sim.yaml"]
    )
    return Node(
        package="delay_mpc_ros",
        executable=executable,
        namespace=LaunchConfiguration("namespace"),
        parameters=[shared, {"problem_file": value("problem", str), **parameters}],
        output="screen",
        on_exit=Shutdown(),
    )


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, (default, description) in ARGUMENTS.items()
            ),
            node("delay_mpc_controller"),
            node(
                "delay_mpc_plant",
                seed=value("seed", int),
                steps=value("steps", int),
                uncertainty=value("uncertainty", str),
                lockstep=value("lockstep", bool),
            ),
        ]
    )
