"""A real ROS node in the test's process, with this package's nodes in processes of their own."""

import itertools
import os
import time

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from delay_mpc_ros.messages.adapters import set_stamp
from delay_mpc_ros.msg import ControllerStatus
from delay_mpc_ros.ros import processes

PATIENCE = float(os.environ.get("DELAY_MPC_PATIENCE", "60"))  # seconds
_NUMBERS = itertools.count()


class Graph:
    """All in one fresh namespace. Waiting is always on a condition."""

    def __init__(self, folder):
        self.namespace = f"/test_{os.getpid()}_{next(_NUMBERS)}"
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("tester", namespace=self.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._log = folder / "nodes.log"
        self._log.touch()
        self._processes = []
        self._subscriptions = {}

    def close(self):
        for process in self._processes:
            processes.stop(process)
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    @property
    def log(self):
        return self._log.read_text()

    def start(self, name, *arguments, **parameters):
        arguments = ["-r", f"__ns:={self.namespace}", *map(str, arguments)]
        with self._log.open("ab") as log:
            self._processes.append(processes.start(f"delay_mpc_{name}", parameters, log, arguments))
        return self._processes[-1]

    def listen(self, kind, topic):
        messages = []
        self._subscriptions[topic] = self.node.create_subscription(
            kind, topic, lambda m: messages.append(m), 1000
        )
        return messages

    def hears(self, topic):
        return self._subscriptions[topic].get_publisher_count() > 0

    def catch_up(self, topic):
        """Receive all that waits in this topic's queue."""
        subscription = self._subscriptions[topic]
        while taken := subscription.handle.take_message(subscription.msg_type, False):
            subscription.callback(taken[0])

    def spin(self, seconds=0.02):
        self._executor.spin_once(seconds)

    def wait(self, condition, meanwhile=lambda: None):
        end = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < end, f"waited in vain; the nodes said:\n{self.log}"
            meanwhile()
            self.spin()
        return result

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, f"delay_mpc_controller/{service}")
        self.wait(client.service_is_ready)
        self._be_discovered()
        future = client.call_async(kind.Request(**request))
        self.wait(future.done)
        return future.result()

    def _be_discovered(self):
        """A server drops its answer to a client that it has not yet discovered.

        It discovers them in order, so a newer one asks a harmless question until it is answered.
        """
        probe = self.node.create_client(GetState, "delay_mpc_controller/get_state")
        asked = {}

        def ask():
            if (second := int(time.monotonic())) not in asked and probe.service_is_ready():
                asked[second] = probe.call_async(GetState.Request())

        self.wait(lambda: any(future.done() for future in asked.values()), ask)

    def change(self, name):
        transition = Transition(id=getattr(Transition, f"TRANSITION_{name.upper()}"))
        return self.call(ChangeState, "change_state", transition=transition).success

    def lifecycle_state(self):
        return self.call(GetState, "get_state").current_state.label


def joint_state(values, seconds, names=()):
    message = JointState(name=list(names), position=[float(value) for value in values])
    set_stamp(message.header.stamp, round(seconds * 1e9))
    return message


class Robot:
    """The robot's side of a controller's topics.

    Ticks are counted from 1000 s, at the truck's dt.
    """

    def __init__(
        self, graph, state=JointState, command=Float64MultiArray, applied=JointState, qos=100
    ):
        self.graph = graph
        self.commands = graph.listen(command, "command")
        self.statuses = graph.listen(ControllerStatus, "delay_mpc_controller/status")
        self.diagnostics = graph.listen(DiagnosticArray, "/diagnostics")
        self.state_out = graph.node.create_publisher(state, "state", qos)
        self.applied_out = graph.node.create_publisher(applied, "applied_input", qos)

    def start(self, *arguments, **parameters):
        """Start a controller that has all the time it wants, unless told otherwise."""
        defaults = {} if arguments else {"problem_file": "truck_trailer"}
        given = {"deadline": 30, "state_timeout": 600} | defaults | parameters
        self.process = self.graph.start("controller", *arguments, **given)
        if given.get("autostart", True):
            self.connect()
        return self

    def connect(self):
        graph = self.graph
        graph.wait(lambda: self.state_out.get_subscription_count() and graph.hears("command"))
        graph.wait(lambda: self.applied_out.get_subscription_count())
        graph.wait(lambda: graph.hears("delay_mpc_controller/status"))
        self.fresh_report()  # by now the controller has discovered this side as well

    def send(self, k, x, names=()):
        self.state_out.publish(joint_state(x, 1000 + 0.1 * k, names))

    def ask(self, message):
        """Publish a state that must make a tick, and return that tick's status."""
        count = len(self.statuses)
        self.state_out.publish(message)
        stamp = message.header.stamp if hasattr(message, "header") else None
        stamped = stamp is not None and (stamp.sec or stamp.nanosec)

        def answer():
            ticks = [status for status in self.statuses[count:] if len(status.x)]
            return next((s for s in ticks if not stamped or s.header.stamp == stamp), None)

        status = self.graph.wait(answer)
        self.graph.wait(lambda: len(self.commands) >= len(self.statuses))
        return status

    def tick(self, k, x, names=()):
        return self.ask(joint_state(x, 1000 + 0.1 * k, names))

    def drive(self, plant, ticks):
        """Close the loop for these ticks."""
        statuses = []
        for k in ticks:
            statuses.append(self.tick(k, plant.state))
            plant.step(np.array(statuses[-1].u))
        return statuses

    @property
    def reports(self):
        """(level, message, figures) of each diagnostic of this controller."""
        return [
            (ord(status.level), status.message, {pair.key: pair.value for pair in status.values})
            for array in self.diagnostics
            for status in array.status
            if status.name.startswith(f"{self.graph.namespace}/")
        ]

    def fresh_report(self):
        """A report from when the controller has dealt with all that was sent to it.

        A change is reported at once, maybe amid other messages. A repeat comes after a pause.
        """
        self.graph.catch_up("/diagnostics")
        count = len(self.reports)

        def repeated():
            fresh = self.reports[count:]
            return len(fresh) > 1 and fresh[-1][:2] == fresh[-2][:2] and fresh[-1]

        return self.graph.wait(repeated)

    def wait_for_report(self, level, text):
        self.graph.wait(lambda: any(r[0] == level and text in r[1] for r in self.reports))
