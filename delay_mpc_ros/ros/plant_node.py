"""The node delay_mpc_plant: the simulated plant behind the controller's default topics."""

import time
from typing import Any

import numpy as np
from rclpy.duration import Duration
from rclpy.executors import Executor
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import adapters, wiring
from delay_mpc_ros.messages.parameters import CONTROLLER, PLANT, checked
from delay_mpc_ros.ros import declaration, installed_types, qos, true_state
from delay_mpc_ros.ros.served import Served
from delay_mpc_ros.sim.plant import Plant
from delay_mpc_ros.sim.schedule import coming, schedule
from delay_mpc_ros.stream.ticker import SECOND

_SETTLE = 0.3  # real seconds from our side of discovery until the controller's is surely done
_REPEAT = 0.5  # real seconds until an unanswered state is sent again, in lockstep
_PREVIEW = 200  # rows of signals in a message, unless a plan looks further


class PlantNode(Served, Node):
    """It starts once a controller listens.

    The newest command of a period is that period's input.
    """

    def __init__(self) -> None:
        super().__init__("delay_mpc_plant")
        declaration.declare(self, PLANT)
        self._values = values = declaration.current(self, PLANT)
        self._problem = problem = wiring.problem_of(values)
        self._plant = Plant(problem, values["seed"], values["uncertainty"])
        self._signals = (
            schedule("signals", values["signals"], len(problem.signals))
            if values["signals"]
            else np.zeros((1, len(problem.signals)))
        )
        state, applied, self._command = (
            wiring.topic_layout(topic, checked(CONTROLLER, {}), problem, installed_types.schema)
            for topic in ("state", "applied_input", "command")
        )
        self._state_writer = adapters.Writer("state", state, installed_types.make)
        self._applied_writer = adapters.Writer("applied_input", applied, installed_types.make)
        past_inputs = problem.initial_history()[1]
        self._input = (
            past_inputs[-1] if len(past_inputs) else problem.U.project(np.zeros(problem.n_u))
        )
        self._period = round(problem.dt * SECOND)
        self._stamp: int | None = None
        self._steps = self._held = 0
        self._answered = False
        self._since: float | None = None  # of the controller's coming, then of the last state
        self._command_in = qos.subscription(
            self, Float64MultiArray, "command", self._on_command, reliable=values["lockstep"]
        )
        self._applied_out = qos.publisher(self, JointState, "applied_input")
        if problem.signals:
            self._signals_out = qos.publisher(self, Float64MultiArray, "signals")
        self._truth = true_state.Source(self, problem) if true_state.differs(problem) else None
        self._state_out = qos.publisher(self, JointState, "state")

    def begin(self) -> None:
        self.get_logger().info(f"{self._problem.name}: waiting for a controller")

    def serve(self, executor: Executor) -> None:
        executor.spin_once(0.02 if self._stamp is None else _REPEAT)
        if self._stamp is None:
            self._start_if_heard()
        elif self._values["lockstep"] and time.monotonic() - (self._since or 0) > _REPEAT:
            self._publish_state()
        if self.finished:
            truth = [self._truth.out] if self._truth else []
            for publisher in (self._state_out, self._applied_out, *truth):
                publisher.wait_for_all_acked(Duration(seconds=0.5))

    def _start_if_heard(self) -> None:
        heard = self._state_out.get_subscription_count() >= self._values["listeners"]
        if self._problem.signals:
            heard = heard and self._signals_out.get_subscription_count() > 0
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
        state = self._plant.step(self._input, signals=self._preview()[0])
        self._answered = False
        self._steps += 1
        self._stamp += self._period
        diverged = not np.abs(state).max() <= adapters.LARGEST_SAMPLE
        if self._steps == self._values["steps"] or diverged:
            self.finished = True
            self.get_logger().info(
                f"{'diverged' if diverged else 'finished'} after {self._steps} steps at "
                f"{np.round(state, 3).tolist()}; the input was held {self._held} times"
            )
        else:
            self._publish_state()

    def _preview(self) -> Array:
        ahead = max(_PREVIEW, (self._problem.lookahead or self._problem.horizon) + 1)
        return coming(self._signals, self._steps)[:ahead]

    def _publish_state(self) -> None:
        if self._problem.signals:
            self._signals_out.publish(Float64MultiArray(data=self._preview().ravel().tolist()))
        stamp = self._stamp or 0
        if self._truth:
            self._truth.publish(self._plant.state, stamp)
        self._state_out.publish(self._state_writer.write(self._plant.measure(), stamp))
        self._since = time.monotonic()
