"""The node delay_mpc_controller: lifecycle, services, and the loop that serves them."""

import gc
from typing import Any

from rclpy.duration import Duration
from rclpy.executors import Executor
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Trigger

from delay_mpc_ros.control.health import ERROR, WARN
from delay_mpc_ros.errors import DelayMpcError, InputError
from delay_mpc_ros.ros import declaration, qos
from delay_mpc_ros.ros.diagnostics import Diagnostics
from delay_mpc_ros.ros.link import Link
from delay_mpc_ros.ros.parameters import CONTROLLER

SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE


class ControllerNode(LifecycleNode):
    """Configure compiles, activate starts commanding, deactivate sends the safe input."""

    finished = False

    def __init__(self) -> None:
        super().__init__("delay_mpc_controller")
        self._link: Link | None = None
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
        """Wait for one event, and act on the time that has passed.

        There is no ROS timer: one on a simulated clock would fire in bursts after a jump.
        """
        link, diagnostics = self._link, self._diagnostics
        waits = [link.seconds_left(), link.seconds_until_late()] if link else []
        executor.spin_once(max(min([diagnostics.seconds_left(), *waits]), 0.0))
        if link is not None and link is self._link and link.seconds_left() <= 0:
            # States may be waiting, if this process was held up. They are not a time-out.
            for _ in range(qos.DEPTH):
                received = link.received
                executor.spin_once(0.0)
                executor.spin_once(0.0)
                if link.received == received:
                    break
        link = self._link
        if link is not None:
            link.poll()
        reasons = (
            link.health()
            if link
            else [(ERROR, self._fault) if self._fault else (WARN, "unconfigured")]
        )
        if diagnostics.wanted(reasons):
            diagnostics.publish(
                reasons, link.problem.name if link else "", link.figures() if link else {}
            )

    def interrupt(self) -> None:
        """A signal has come. This runs in another thread, perhaps in the middle of a solve."""
        if link := self._link:
            link.stop()
            link.flush(Duration(seconds=0.2))

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        try:
            self._link = link = Link(self, declaration.current(self, CONTROLLER))
        except Exception as error:  # rclpy would hide it
            cause = str(error) if isinstance(error, DelayMpcError) else repr(error)
            self._fault = f"configure failed: {cause}"
            self.get_logger().error(self._fault)
            return FAILURE
        self._fault = ""
        gc.collect()
        gc.freeze()  # later collections pass over all that exists now
        p = link.problem
        self.get_logger().info(
            f"configured {p.name}: {p.n_x} states, {p.n_u} inputs, delays {p.n_a} and {p.n_b}, "
            f"horizon {p.horizon}, period {p.dt:g} s"
        )
        return SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        if self._link is not None:
            self._link.start()
        return SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        if self._link is not None:
            self._link.stop()
        return SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self.interrupt()
        link, self._link = self._link, None
        if link is not None:
            link.close()
        gc.unfreeze()
        return SUCCESS

    on_shutdown = on_error = on_cleanup

    def _on_reset(self, request: Any, response: Any) -> Any:
        response.success = self._link is not None
        response.message = "the buffer is empty" if response.success else "not configured"
        if self._link is not None:
            self._link.ticker.reset()
        return response
