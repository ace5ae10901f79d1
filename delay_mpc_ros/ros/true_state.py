"""The topic `true_state`, on which the simulated plant shows what its samples do not."""

from collections import deque
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.messages import adapters
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.stream.sample_names import sample_names

# Kept for a listener that is discovered after the first step.
_QOS = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_ROUNDING = 1e-12  # of the state's size


def differs(problem: Problem) -> bool:
    """Whether a sample is anything but the state."""
    return bool(problem.path or problem.outputs or sampled(problem).noise.any())


class Source:
    """A vehicle's sample, without its noise, comes before the states."""

    def __init__(self, node: Node, problem: Problem):
        sample = [f"sample/{name}" for name in sample_names(problem)] if problem.path else []
        self.out = node.create_publisher(JointState, "true_state", _QOS)
        self._message = JointState(name=[*sample, *problem.states])

    def publish(self, state: Array, stamp: int) -> None:
        adapters.set_stamp(self._message.header.stamp, stamp)
        self._message.position = state.tolist()
        self.out.publish(self._message)


class Listener:
    """Finds the states by their stamps, which must be asked for in order.

    It also subscribes to `state`, last, so that the plant can wait for it among its `listeners`.
    """

    def __init__(self, node: Node, problem: Problem):
        self._near = round(problem.dt * 1e9 / 2)
        self._heard: deque[tuple[int, Array]] = deque()
        node.create_subscription(JointState, "true_state", self._keep, _QOS)
        kind = Odometry if problem.path else JointState
        node.create_subscription(kind, "state", lambda _: None, 1, raw=True)

    def _keep(self, message: Any) -> None:
        self._heard.append((adapters.nanoseconds(message.header.stamp), np.array(message.position)))

    def has_reached(self, stamp: int) -> bool:
        return bool(self._heard) and self._heard[-1][0] >= stamp - self._near

    def at(self, stamp: int) -> Array | None:
        heard = self._heard
        while heard and heard[0][0] < stamp - self._near:
            heard.popleft()
        return heard[0][1] if heard and heard[0][0] <= stamp + self._near else None


class Audit:
    """Counts the ticks whose state lies outside its error bar. Either may come first.

    Only the `entries` are judged.
    """

    def __init__(self) -> None:
        self.violations = 0
        self.entries: Any = slice(None)
        self._states: dict[int, Array] = {}
        self._estimates: dict[int, Any] = {}

    def add_state(self, tick: int, state: Array) -> None:
        self._states[tick] = state
        self._judge(tick)

    def add_estimate(self, message: Any) -> None:
        self._estimates[message.tick] = message
        self._judge(message.tick)

    def _judge(self, tick: int) -> None:
        if tick in self._states and tick in self._estimates:
            state, estimate = self._states.pop(tick), self._estimates.pop(tick)
            bar = np.array(estimate.error) + _ROUNDING * np.abs(state).max()
            self.violations += bool(
                (np.abs(state - np.array(estimate.state)) > bar)[self.entries].any()
            )
