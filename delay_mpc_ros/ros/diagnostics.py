"""The controller's entry on /diagnostics."""

import math
import time
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from delay_mpc_ros.ros import qos
from delay_mpc_ros.stream.health import ERROR, LATE_STATE, NO_STATE_YET, NOTICE, OK, Details

_PERIOD = 0.5  # real seconds, so that a paused clock does not silence it
_LOG_PERIOD = 5.0


class Diagnostics:
    """Publishes at once when the reasons change, and twice a second otherwise."""

    def __init__(self, node: Node):
        self._node = node
        self._publisher = qos.publisher(node, DiagnosticArray, "/diagnostics")
        self._name = node.get_fully_qualified_name()
        self._reasons: list[tuple[int, str]] = []
        self._due = 0.0
        self.silent = False
        self._logged: dict[str, float] = {}
        self._details = Details(_PERIOD)

    def seconds_left(self) -> float:
        return _PERIOD if self.silent else self._due - time.monotonic()

    def wanted(self, reasons: list[tuple[int, str]]) -> bool:
        return not self.silent and (reasons != self._reasons or self.seconds_left() <= 0)

    def publish(
        self, reasons: list[tuple[int, str]], hardware: str, values: Mapping[str, object]
    ) -> None:
        now = time.monotonic()
        details = self._details.read(reasons, now)
        told = {text: f"{text}: {said}" for text, (key, said) in details.items() if key == NOTICE}
        level, message = reasons[0][0], "; ".join(told.get(text, text) for _, text in reasons)
        values = {**dict(details.values()), **values}
        status = DiagnosticStatus(
            level=bytes([level]),
            name=self._name,
            message=message,
            hardware_id=hardware,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)
        # How every node starts is not worth a line in the log; a fault at the start is.
        self._reasons = self._reasons or [
            reason for reason in reasons if reason[0] != ERROR or reason[1] == NO_STATE_YET
        ]
        if reasons != self._reasons and level != OK:
            self._log(reasons, details, now)
        self._reasons, self._due = reasons, now + _PERIOD

    def _log(
        self, reasons: list[tuple[int, str]], details: Mapping[str, tuple[str, str]], now: float
    ) -> None:
        for level, text in reasons:
            kind = text.split(":")[0]
            fresh = now - self._logged.get(kind, -math.inf) > _LOG_PERIOD
            if fresh and text != LATE_STATE and (level, text) not in self._reasons:
                self._logged[kind] = now
                line = f"{text}: {details[text][1]}" if text in details else text
                if level == ERROR:
                    self._node.get_logger().error(line)
                else:
                    self._node.get_logger().warning(line)
