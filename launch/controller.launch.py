"""The controller alone, for a robot's own stack."""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

# `ros2` runs on the system's Python, which may lack the solvers, so the package is not imported.
SHARE = Path(__file__).absolute().parent.parent
TOPICS = (
    *("state", "command", "applied_input", "reference", "signals"),
    *("path", "path_limits", "joint_states", "proposed", "costmap", "speed_limit"),
)
ARGUMENTS = {
    "params_file": ("", "Path of a parameter file, or the name of a shipped one."),
    "problem": ("", "Path of a problem file, or an example's name. It overrides problem_file."),
    "namespace": ("", "Namespace of the node and its topics."),
    "use_sim_time": ("", "Follow /clock: true or false. It overrides the parameter file."),
    **{topic: (topic, f"The topic that stands for `{topic}`.") for topic in TOPICS},
}


def parameter_file(given: str) -> str:
    """launch_ros would only warn of a missing file, and start the node without it."""
    shipped = SHARE / "config" / "params"
    for path in (
        Path(given).expanduser(),
        shipped / f"{given}.yaml",
        shipped / given,
        SHARE / given,
    ):
        if path.is_file():
            return str(path.absolute())
    names = ", ".join(sorted(path.stem for path in shipped.glob("*.yaml")))
    raise ValueError(f"params_file: {given!r} is neither a file nor one of {names}")


def controller(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    parameters: list[object] = []
    if given["params_file"]:
        parameters.append(parameter_file(given["params_file"]))
    if given["problem"]:
        parameters.append({"problem_file": ParameterValue(given["problem"], value_type=str)})
    if given["use_sim_time"]:
        parameters.append({"use_sim_time": given["use_sim_time"].lower() in ("true", "1")})
    node = Node(
        package="delay_mpc_ros",
        executable="delay_mpc_controller",
        name="delay_mpc_controller",
        namespace=given["namespace"],
        parameters=parameters,
        remappings=[(topic, given[topic]) for topic in TOPICS],
        output="screen",
    )
    return [node]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=controller)])
