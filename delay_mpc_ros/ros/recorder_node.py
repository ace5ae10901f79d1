"""The node delay_mpc_recorder: a bag of a controller's topics, without rosbag2 installed."""

import time
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import ReliabilityPolicy

from delay_mpc_ros.bags.recording import TOPICS
from delay_mpc_ros.bags.types import ESTIMATE, PREDICTION, STATUS, Types, definition_of
from delay_mpc_ros.bags.writer import FLUSH_PERIOD, BagWriter, check_free
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import wiring
from delay_mpc_ros.messages.fields import full_type_name
from delay_mpc_ros.messages.goal_paths import GOAL_PATH
from delay_mpc_ros.messages.parameters import CONTROLLER, FLOAT_ARRAY, PREVIEWS, RECORDER, WHEELBASE
from delay_mpc_ros.messages.path_defaults import with_defaults
from delay_mpc_ros.messages.path_limits import LIMITS
from delay_mpc_ros.messages.path_message import PATH
from delay_mpc_ros.messages.sources import KEY, parse_sources
from delay_mpc_ros.messages.speed_limit import SPEED_LIMIT, SPEED_LIMIT_TYPE
from delay_mpc_ros.messages.tf_message import TF
from delay_mpc_ros.messages.topics import topics_of
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.ros import declaration, installed_types, nav2_types
from delay_mpc_ros.ros.served_node import ServedNode
from delay_mpc_ros.ros.subscriptions import Subscriptions

_TYPES = {
    TOPICS["status"]: STATUS,
    TOPICS["estimate"]: ESTIMATE,
    TOPICS["prediction"]: PREDICTION,
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}
_DEPTH = 10_000
_ASK_AGAIN = 2.0  # seconds; a request can be lost while the two sides discover each other


class RecorderNode(ServedNode, Node):
    """It subscribes to `state` last, so that a plant which waits for it loses it no tick.

    Messages are logged at their time of publishing, which keeps cause before effect.
    """

    grace = 10.0

    def __init__(self) -> None:
        super().__init__("delay_mpc_recorder")
        declaration.declare(self, RECORDER)
        folder = declaration.current(self, RECORDER)["record"]
        if not folder:
            raise InputError("record: this parameter is required: the folder of the new bag")
        self._folder = check_free(folder)
        self._client = self.create_client(GetParameters, "delay_mpc_controller/get_parameters")
        self._asked = -_ASK_AGAIN
        self._bag: BagWriter | None = None
        self._recorded = Subscriptions(self)
        self._heard: dict[str, tuple[str, Types]] = {}
        self._copies: set[str] = set()
        self._written = self._opened = 0

    def serve(self, executor: Executor) -> None:
        executor.spin_once(FLUSH_PERIOD / 2 if self._bag is None else 0.0)
        if self._bag is None:
            if self._client.service_is_ready() and time.monotonic() - self._asked > _ASK_AGAIN:
                self._asked = time.monotonic()
                self._answer = self._client.call_async(GetParameters.Request(names=self._names()))
            if self._asked > 0 and self._answer.done():
                self._open(self._answer.result().values)
            return
        self._recorded.wait(FLUSH_PERIOD / 2)
        self._keep(self._bag)
        self._bag.flush_if_due()
        outputs = ("command", TOPICS["status"], TOPICS["estimate"], TOPICS["prediction"])
        if "state" not in self._heard and all(
            self.count_publishers(self._heard[t][0]) for t in outputs
        ):
            self._listen("state", self._state_type)

    def interrupt(self) -> None:
        self._recorded.wake()

    def end(self) -> None:
        if self._bag is not None:
            last = self._written + _DEPTH * len(self._heard)
            while self._keep(self._bag) and self._written < last:
                pass
            self._bag.close()
            self.get_logger().info(f"wrote {self._written} messages to {self._folder}")

    @staticmethod
    def _names() -> list[str]:
        return [parameter.name for parameter in CONTROLLER]

    def _open(self, values: list[Any]) -> None:
        given = dict(zip(self._names(), map(parameter_value_to_python, values), strict=True))
        parameters = declaration.values_of(CONTROLLER, given)
        problem = wiring.problem_of(parameters)
        filled = with_defaults(parameters, problem)
        # As a number, so that a replay with another model reads the commands as they were meant.
        self._bag = BagWriter(self._folder, parameters | {WHEELBASE: filled[WHEELBASE]})
        self._opened = time.time_ns()
        for topic, kind in _TYPES.items():
            self._listen(topic, kind)
        for topic in topics_of(problem).paths:
            self._listen(LIMITS, FLOAT_ARRAY, lasting=True)
            self._listen(topic, PATH, lasting=True)
            self._listen(TOPICS[GOAL_PATH], PATH, lasting=True)
            if nav2_types.speed_limit() and SPEED_LIMIT not in parse_sources(filled[KEY]):
                self._listen(SPEED_LIMIT, SPEED_LIMIT_TYPE, lasting=True)
        for topic in ("command", "applied_input", *PREVIEWS):
            self._listen(topic, filled[f"{topic}.type"], lasting=topic in PREVIEWS)
        if filled["guard"]:
            self._listen("proposed", filled["proposed.type"])
        for topic, kind in _surroundings(filled, problem).items():
            if installed_types.is_usable(kind):
                self._listen(topic, kind, lasting=topic != TF)
        self._state_type = filled["state.type"]
        for topic, source in parse_sources(filled[KEY]).items():
            self._listen(topic, source.type)

    def _listen(self, topic: str, kind: str, lasting: bool = False) -> None:
        """Reliably, unless a publisher that is there already does not offer that."""
        name, kind = self.resolve_topic_name(topic), full_type_name(kind)
        message = installed_types.message_class(kind, topic)
        twice = any(name == other for other, _ in self._heard.values())
        self._heard[topic] = name, Types(kind, _definition(kind))
        if twice:  # two roles share the topic
            self._copies.add(topic)
        offers = [info.qos_profile.reliability for info in self.get_publishers_info_by_topic(name)]
        reliable = not lasting and ReliabilityPolicy.BEST_EFFORT not in offers
        self._recorded.listen(
            topic, message, lasting=lasting, reliable=reliable, depth=_DEPTH, raw=True
        )

    def _keep(self, bag: BagWriter) -> bool:
        """Write what is waiting, and say whether there was any."""
        before = self._written
        for topic, (name, types) in self._heard.items():
            for data, times in self._recorded.take(topic):
                if topic in self._copies:
                    continue
                if not bag.has(name):
                    offers = [info.qos_profile for info in self.get_publishers_info_by_topic(name)]
                    policies = (offers[0].reliability, offers[0].durability) if offers else ()
                    bag.add_topic(name, types, *(policy.name.lower() for policy in policies))
                sent = max(times["source_timestamp"], self._opened)  # a latched one may be old
                bag.write(name, sent, _unpadded(data, types))
                self._written += 1
        return self._written > before


def _surroundings(values: dict[str, Any], problem: Problem) -> dict[str, str]:
    topics = (*topics_of(problem, values["guard"]).vectors, *parse_sources(values[KEY]))
    layouts = {t: wiring.topic_layout(t, values, problem, installed_types.schema) for t in topics}
    return wiring.surroundings(problem, layouts)


def _unpadded(data: bytes, types: Types) -> bytes:
    """Some readers refuse DDS's padding. A damaged message is kept as it came."""
    try:
        return data[: types.decode(data)[1]]
    except InputError:
        return data


def _definition(kind: str) -> str:
    """Of a type that a reader cannot know: its fields, and those of the types inside it."""
    try:
        Types(kind)
    except InputError:
        return definition_of(kind, installed_types.schema)
    return ""
