"""The controller and the simulated plant. The launch ends when either of them does."""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

ARGUMENTS = {
    "problem": ("truck_trailer", "Path of a problem file, or the name of a shipped example."),
    "seed": ("0", "Seed of the plant's random draws."),
    "steps": ("", "Steps until the plant ends; 0 for never. Empty means 150, or a whole course."),
    "course": ("", "For a path problem: a path file, as for --path."),
    "map": ("", "For a path problem: a map's YAML file, as for --map."),
    "namespace": ("", "Namespace of the nodes and their topics."),
    "uncertainty": ("uniform", "What the plant draws: uniform, vertices or none."),
    "lockstep": ("false", "Step on each command, not in real time."),
    "signals": ("", "The signals: a list of numbers, row after row. The last row holds."),
    "record": ("", "Folder of a new bag of the run."),
    "rviz": ("false", "Show the truck, or a vehicle on its path, and the tube in RViz."),
    "markers": (LaunchConfiguration("rviz"), "Publish the markers, with or without RViz."),
}


def value(name: str, kind: type) -> ParameterValue:
    return ParameterValue(LaunchConfiguration(name), value_type=kind)


def numbers(name: str, text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise ValueError(f"{name}: expected numbers, such as [0, 0.5]; got {text!r}") from None


def config(*parts: str) -> PathJoinSubstitution:
    return PathJoinSubstitution([FindPackageShare("delay_mpc_ros"), "config", *parts])


def node(executable: str, parameters: dict[str, object], **options: object) -> Node:
    return Node(
        package="delay_mpc_ros",
        executable=executable,
        namespace=LaunchConfiguration("namespace"),
        parameters=[
            config("params", "sim.yaml"),
            {"problem_file": value("problem", str), **parameters},
        ],
        output="screen",
        **options,
    )


def nodes(context: LaunchContext) -> list[Node]:
    kinds = {"seed": int, "uncertainty": str, "lockstep": bool}
    plant: dict[str, object] = {name: value(name, kind) for name, kind in kinds.items()}
    if context.launch_configurations["steps"]:
        plant["steps"] = value("steps", int)
    else:
        plant |= {"steps": 150, "whole_course": True}
    for name in ("course", "map"):
        if context.launch_configurations[name]:
            plant[name] = value(name, str)
    if signals := context.launch_configurations["signals"].strip("[] "):
        plant["signals"] = numbers("signals", signals)
    recording = bool(context.launch_configurations["record"])
    plant["listeners"] = 2 if recording else 1
    recorder = Node(
        package="delay_mpc_ros",
        executable="delay_mpc_recorder",
        namespace=LaunchConfiguration("namespace"),
        parameters=[{"record": value("record", str)}],
        output="screen",
        on_exit=Shutdown(),
    )
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=LaunchConfiguration("namespace"),
        arguments=["-d", config("rviz", "truck_trailer.rviz")],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    return [
        rviz,
        *([recorder] if recording else []),
        node("delay_mpc_markers", {}, condition=IfCondition(LaunchConfiguration("markers"))),
        node("delay_mpc_controller", {}, on_exit=Shutdown()),
        node("delay_mpc_plant", plant, on_exit=Shutdown()),
    ]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
