"""The node delay_mpc_controller: its lifecycle and services."""

from typing import Any

from rclpy.executors import Executor
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Trigger

from delay_mpc_ros.errors import DelayMpcError, InputError
from delay_mpc_ros.messages.parameters import CONTROLLER
from delay_mpc_ros.ros import declaration
from delay_mpc_ros.ros.control_thread import ControlThread
from delay_mpc_ros.ros.diagnostics import Diagnostics
from delay_mpc_ros.ros.served import Served
from delay_mpc_ros.stream.health import ERROR, WARN

SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE


class ControllerNode(Served, LifecycleNode):
    """Configure compiles, activate starts commanding, deactivate sends the safe input."""

    def __init__(self) -> None:
        super().__init__("delay_mpc_controller")
        self._control: ControlThread | None = None
        self._fault = ""
        declaration.declare(self, CONTROLLER)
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

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        try:
            self._control = control = ControlThread(
                self, declaration.current(self, CONTROLLER), self._diagnostics
            )
        except Exception as error:  # rclpy would hide it
            cause = str(error) if isinstance(error, DelayMpcError) else repr(error)
            self._fault = f"configure failed: {cause}"
            self.get_logger().error(self._fault)
            return FAILURE
        self._fault = ""
        p = control.problem
        self.get_logger().info(
            f"configured {p.name}: {p.n_x} states, {p.n_u} inputs, delays {p.n_a} and {p.n_b}, "
            f"horizon {p.horizon}, period {p.dt:g} s"
        )
        return SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        if self._control is not None:
            self._control.start()
        return SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        if self._control is not None:
            self._control.stop()
        return SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        if control := self._control:
            control.stop()
            self._control = None
            control.close()
        return SUCCESS

    on_shutdown = on_error = on_cleanup

    def _on_reset(self, request: Any, response: Any) -> Any:
        response.success = self._control is not None
        response.message = "the buffer is empty" if response.success else "not configured"
        if self._control is not None:
            self._control.reset()
        return response
