"""The node delay_mpc_controller: its lifecycle and services."""

from typing import Any

from rclpy.executors import Executor
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Trigger

from delay_mpc_ros.arrays import vector
from delay_mpc_ros.errors import DelayMpcError, InputError
from delay_mpc_ros.messages import wiring
from delay_mpc_ros.messages.fields import full_type_name
from delay_mpc_ros.messages.parameters import CONTROLLER, WHEELBASE
from delay_mpc_ros.messages.sources import KEY, parse_sources
from delay_mpc_ros.problem.problem import doubts_of
from delay_mpc_ros.ros import declaration, installed_types, nav2_types, qos
from delay_mpc_ros.ros.control_thread import ControlThread
from delay_mpc_ros.ros.diagnostics import Diagnostics
from delay_mpc_ros.ros.follow_path_server import FollowPathServer
from delay_mpc_ros.ros.served_node import ServedNode
from delay_mpc_ros.ros.tick_publisher import command_writer
from delay_mpc_ros.stream.health import ERROR, WARN

SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE
_LAST_SPINS = 10  # in which the result of a goal that was open gets out


class ControllerNode(ServedNode, LifecycleNode):
    """Configure compiles, activate starts commanding, deactivate sends the safe input."""

    def __init__(self) -> None:
        super().__init__("delay_mpc_controller")
        self._control: ControlThread | None = None
        self._action: FollowPathServer | None = None  # it outlasts a cleanup, to give its results
        self._fault = ""
        self._configured: dict[str, Any] = {}
        declaration.declare(self, CONTROLLER, self._examine)
        self._diagnostics = Diagnostics(self)
        self.create_service(Trigger, "~/reset", self._on_reset)

    def begin(self) -> None:
        if declaration.current(self, CONTROLLER)["autostart"]:
            if self.trigger_configure() != SUCCESS:
                raise InputError("not started, because configure failed")
            self.trigger_activate()

    def serve(self, executor: Executor) -> None:
        """Serve one request, or one message of a simulated clock. Ticks have their own thread."""
        if self._control is None:
            reasons = [(ERROR, self._fault) if self._fault else (WARN, "unconfigured")]
            if self._diagnostics.wanted(reasons):
                self._diagnostics.publish(reasons, "", {})
        executor.spin_once(None if self._control else max(self._diagnostics.seconds_left(), 0.0))
        if self._control is not None:
            self._control.wake()

    def interrupt(self) -> None:
        self._diagnostics.silent = True
        if control := self._control:
            control.stop()

    def end(self) -> None:
        self.on_cleanup(None)
        for _ in range(_LAST_SPINS if self._action else 0):
            self.executor.spin_once(0.0)

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        try:
            self._configured = declaration.current(self, CONTROLLER)
            self._control = control = ControlThread(self, self._configured, self._diagnostics)
        except Exception as error:  # rclpy would hide it
            cause = str(error) if isinstance(error, DelayMpcError) else repr(error)
            self._fault = f"configure failed: {cause}"
            self.get_logger().error(self._fault)
            return FAILURE
        self._fault = ""
        p = control.problem
        if p.path is not None and (action := nav2_types.follow_path()):
            self._action = self._action or FollowPathServer(self, action)
            control.take_goals(self._action, self._configured["patience"])
        for remark in (*doubts_of(p), *qos.unused_overrides(self)):
            self.get_logger().warning(remark)
        self.get_logger().info(
            f"configured {p.name}: {p.n_x} states, {p.n_u} inputs, delays {p.n_a} and {p.n_b}, "
            f"horizon {p.horizon}, period {p.dt:g} s"
        )
        return SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        if control := self._control:
            control.start()
            if self._action is not None and control.goals is not None:
                self._action.open(control.goals, control.wake)
        return SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        if self._control is not None:
            self._stop(self._control)
        return SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        if control := self._control:
            self._stop(control)
            self._control = None
            control.close()
        return SUCCESS

    on_shutdown = on_error = on_cleanup

    def set_parameters_atomically(self, parameter_list: Any) -> Any:
        """The parameter services call this. rclpy drops a callback's reason unless it refuses."""
        result = super().set_parameters_atomically(parameter_list)
        if result.successful and self._control is not None:
            values, names = declaration.current(self, CONTROLLER), [p.name for p in parameter_list]
            if waiting := [
                name for name in names if values.get(name) != self._configured.get(name)
            ]:
                result.reason = (
                    f"{', '.join(waiting)}: waits for the next configure "
                    "(deactivate, cleanup, configure, activate)"
                )
                self.get_logger().warning(result.reason)
        return result

    def _stop(self, control: ControlThread) -> None:
        control.stop()
        if self._action is not None:
            self._action.close()

    def _examine(self, changes: dict[str, Any]) -> None:
        """Refuse what would fail the next configure of a node that works now.

        Each value is held against the problem and the type that are set by then.
        """
        if self._control is None or not changes:
            return
        values = declaration.current(self, CONTROLLER) | changes
        same = values["problem_file"] == self._configured["problem_file"]
        problem = self._control.problem if same else wiring.problem_of(values)
        for name, value in changes.items():
            topic, _, part = name.partition(".")
            if name in ("guard", "safe_action"):
                wiring.check_guard(values, problem)
            elif part == "type" and (value or topic != "proposed"):
                installed_types.message_class(full_type_name(value), name)
            elif part == "fields" and (value or topic not in ("signals", "proposed")):
                wiring.topic_layout(topic, values, problem, installed_types.schema)
            elif name == KEY:
                wiring.check_guard(values, problem)
                for topic in parse_sources(value):
                    wiring.topic_layout(topic, values, problem, installed_types.schema)
            elif name in ("command.constants", WHEELBASE):
                command_writer(values, problem)
            elif name == "safe_input" and value:
                vector(name, value, problem.n_u)
            elif name == "state_timeout" and 0 < value <= problem.dt:
                raise InputError(f"{name}: expected more than dt ({problem.dt:g} s), got {value:g}")

    def _on_reset(self, request: Any, response: Any) -> Any:
        response.success = self._control is not None
        response.message = "the buffer is empty" if response.success else "not configured"
        if self._control is not None:
            self._control.reset()
        return response
