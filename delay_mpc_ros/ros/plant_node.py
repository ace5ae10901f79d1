"""The node delay_mpc_plant: the simulated plant behind the controller's default topics."""

import time
from typing import Any

import numpy as np
from rclpy.duration import Duration
from rclpy.executors import Executor
from rclpy.node import Node

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import adapters, wiring
from delay_mpc_ros.messages.parameters import PLANT
from delay_mpc_ros.ros import declaration, installed_types, qos
from delay_mpc_ros.ros.plant_sides import PlantSide, VehicleSide, default_layout, default_writer
from delay_mpc_ros.ros.served_node import ServedNode
from delay_mpc_ros.stream.ticker import SECOND

_SETTLE = 0.3  # real seconds from our side of discovery until the controller's is surely done
_REPEAT = 0.5  # real seconds until an unanswered state is sent again, in lockstep


class PlantNode(ServedNode, Node):
    """It starts once a controller listens.

    The newest command of a period is that period's input.
    """

    def __init__(self) -> None:
        super().__init__("delay_mpc_plant")
        declaration.declare(self, PLANT)
        self._values = values = declaration.current(self, PLANT)
        self._problem = problem = wiring.problem_of(values)
        self._command = default_layout("command", problem)
        self._applied_writer = default_writer("applied_input", problem)
        self._limit = 0 if problem.path and values["whole_course"] else values["steps"]
        self._period = round(problem.dt * SECOND)
        self._stamp: int | None = None
        self._steps = self._held = 0
        self._answered = False
        self._since: float | None = None  # of the controller's coming, then of the last state
        command, applied = (
            installed_types.message_class(default_layout(topic, problem).type)
            for topic in ("command", "applied_input")
        )
        self._command_in = qos.subscription(
            self, command, "command", self._on_command, reliable=values["lockstep"]
        )
        self._applied_out = qos.publisher(self, applied, "applied_input")
        self._side = (VehicleSide if problem.path else PlantSide)(self, problem, values)
        self._input = self._side.first_command

    def begin(self) -> None:
        self.get_logger().info(f"{self._problem.name}: waiting for a controller")

    def serve(self, executor: Executor) -> None:
        executor.spin_once(0.02 if self._stamp is None else _REPEAT)
        if self._stamp is None:
            self._start_if_heard()
        elif self._values["lockstep"] and time.monotonic() - (self._since or 0) > _REPEAT:
            self._publish_state()
        if self.finished:
            truth = [self._side.truth.out] if self._side.truth else []
            for publisher in (self._side.state_out, self._applied_out, *truth):
                publisher.wait_for_all_acked(Duration(seconds=0.5))

    def _start_if_heard(self) -> None:
        heard = self._side.state_out.get_subscription_count() >= self._values["listeners"]
        heard = heard and all(out.get_subscription_count() for out in self._side.needed)
        if not (heard and self.count_publishers(self._command_in.topic_name)):
            self._since = None
        elif self._since is None:
            self._since = time.monotonic()
        elif time.monotonic() - self._since > _SETTLE:
            lockstep = self._values["lockstep"]
            # Simulated time starts at one second, since a stamp of zero means "now".
            self._stamp = SECOND if lockstep else self.get_clock().now().nanoseconds
            if not lockstep:
                self.create_timer(self._problem.dt, self._advance)
            self._publish_state()

    def _on_command(self, message: Any) -> None:
        if self._stamp is None or self.finished:
            return
        try:
            self._input = adapters.read(self._command, message)[0]
        except InputError as error:
            self.get_logger().warning(f"rejected command: {error}", throttle_duration_sec=5.0)
            return
        self._answered = True
        self._applied_out.publish(self._applied_writer.write(self._input, self._stamp))
        if self._values["lockstep"]:
            self._advance()

    def _advance(self) -> None:
        if self._stamp is None or self.finished:
            return
        if not self._answered:
            self._held += 1
            self._applied_out.publish(self._applied_writer.write(self._input, self._stamp))
        ending, state = self._side.step(self._input), self._side.state
        self._answered = False
        self._steps += 1
        self._stamp += self._period
        if not np.abs(state).max() <= adapters.LARGEST_SAMPLE:
            ending = "diverged"
        if ending or self._steps == self._limit:
            self.finished = True
            self.get_logger().info(
                f"{ending or 'finished'} after {self._steps} steps at "
                f"{np.round(state, 3).tolist()}; the input was held {self._held} times"
            )
        else:
            self._publish_state()

    def _publish_state(self) -> None:
        self._side.publish(self._stamp or 0)
        self._since = time.monotonic()
