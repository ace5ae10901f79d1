"""The node delay_mpc_recorder: a bag of the simulation's topics, without rosbag2 installed."""

import time
from collections.abc import Mapping
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import QoSProfile, ReliabilityPolicy

from delay_mpc_ros.bags.recording import TOPICS
from delay_mpc_ros.bags.types import PREDICTION, STATUS, Types
from delay_mpc_ros.bags.writer import FLUSH_PERIOD, BagWriter, check_free
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.parameters import (
    CONTROLLER,
    FLOAT_ARRAY,
    JOINT_STATE,
    RECORDER,
    checked,
)
from delay_mpc_ros.ros import declaration, installed_types
from delay_mpc_ros.ros.served import Served

_TYPES = {
    "command": FLOAT_ARRAY,
    "applied_input": JOINT_STATE,
    TOPICS["status"]: STATUS,
    TOPICS["prediction"]: PREDICTION,
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}
_DEPTH = 10_000
_ASK_AGAIN = 2.0  # seconds; a request can be lost while the two sides discover each other


class RecorderNode(Served, Node):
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
        self._heard: dict[str, Any] = {}
        self._written = 0
        self._executor: Executor | None = None

    def serve(self, executor: Executor) -> None:
        self._executor = executor
        executor.spin_once(FLUSH_PERIOD / 2)
        if self._bag is None:
            if self._client.service_is_ready() and time.monotonic() - self._asked > _ASK_AGAIN:
                self._asked = time.monotonic()
                self._answer = self._client.call_async(GetParameters.Request(names=self._names()))
            if self._asked > 0 and self._answer.done():
                self._open(self._answer.result().values)
            return
        self._bag.flush_if_due()
        outputs = ("command", TOPICS["status"], TOPICS["prediction"])
        if "state" not in self._heard and all(
            self._heard[t].get_publisher_count() for t in outputs
        ):
            self._listen("state", JOINT_STATE)

    def end(self) -> None:
        if self._bag is not None and self._executor is not None:
            written = -1
            for _ in range(_DEPTH):
                if written == self._written:
                    break
                written = self._written
                for _ in self._heard:
                    self._executor.spin_once(0.0)
            self._bag.close()
            self.get_logger().info(f"wrote {self._written} messages to {self._folder}")

    @staticmethod
    def _names() -> list[str]:
        return [parameter.name for parameter in CONTROLLER]

    def _open(self, values: list[Any]) -> None:
        given = dict(zip(self._names(), map(parameter_value_to_python, values), strict=True))
        self._bag = BagWriter(self._folder, checked(CONTROLLER, given))
        for topic, kind in _TYPES.items():
            self._listen(topic, kind)
        self._listen("reference", FLOAT_ARRAY, reliable=False)  # its publisher is the user's

    def _listen(self, topic: str, kind: str, reliable: bool = True) -> None:
        types, name = Types(kind), self.resolve_topic_name(topic)

        def keep(data: bytes, times: Mapping[str, int]) -> None:
            bag = self._bag
            if bag is not None:
                if not bag.has(name):
                    offers = [info.qos_profile for info in self.get_publishers_info_by_topic(name)]
                    policies = (offers[0].reliability, offers[0].durability) if offers else ()
                    bag.add_topic(name, types, *(policy.name.lower() for policy in policies))
                # Without DDS's padding, which some readers refuse.
                bag.write(name, times["source_timestamp"], data[: types.decode(data)[1]])
                self._written += 1

        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        profile = QoSProfile(depth=_DEPTH, reliability=policy)
        self._heard[topic] = self.create_subscription(
            installed_types.message_class(kind), topic, keep, profile, raw=True
        )
