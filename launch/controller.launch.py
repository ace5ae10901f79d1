"""The controller alone, for a robot's own stack."""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

TOPICS = ("state", "command", "applied_input", "reference")
ARGUMENTS = {
    "params_file": ("", "The controller's parameter file."),
    "problem": ("", "Path of a problem file, or an example's name. It overrides problem_file."),
    "namespace": ("", "Namespace of the node and its topics."),
    "use_sim_time": ("", "Follow /clock: true or false. It overrides the parameter file."),
    **{topic: (topic, f"The topic that stands for `{topic}`.") for topic in TOPICS},
}


def controller(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    parameters: list[object] = [given["params_file"]] if given["params_file"] else []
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
