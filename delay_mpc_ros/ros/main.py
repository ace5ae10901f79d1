"""Entry points of the nodes.

SIGINT and SIGTERM are blocked in every thread and taken by one thread of their own. A handler would
not do: Python runs it only between solves, and OSQP replaces it during one.
"""

import os
import signal
import sys
import threading
import time
import traceback
from importlib import import_module
from typing import Any

from delay_mpc_ros.errors import DelayMpcError
from delay_mpc_ros.ros.availability import require_ros

_SIGNALS = {signal.SIGINT, signal.SIGTERM}


def controller() -> int:
    return _run("controller_node", "ControllerNode")


def plant() -> int:
    return _run("plant_node", "PlantNode")


def markers() -> int:
    return _run("markers_node", "MarkersNode")


def recorder() -> int:
    return _run("recorder_node", "RecorderNode")


class _Stopper(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.signalled = False
        self.done = threading.Event()
        self.node: Any = None
        self.executor: Any = None

    def run(self) -> None:
        signal.sigwait(_SIGNALS)
        self.signalled = True
        try:
            node = self.node
            if node is not None:
                node.interrupt()
            self.done.set()
            if self.executor is not None:
                self.executor.wake()
                time.sleep(node.grace if node else 0.5)
        finally:
            os._exit(0)


def _run(module: str, name: str) -> int:
    signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
    stopper = _Stopper()
    stopper.start()
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"  # waking a thread pool takes longer than a tick's algebra
    try:
        require_ros()
        _serve(getattr(import_module(f"delay_mpc_ros.ros.{module}"), name), stopper)
    except DelayMpcError as error:
        print(f"{os.path.basename(sys.argv[0])}: {error}", file=sys.stderr)
        return 2
    return 0


def _serve(kind: Any, stopper: _Stopper) -> None:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise DelayMpcError(f"bad ROS arguments: {error}") from None
    try:
        stopper.node = node = kind()
        node.begin()
        stopper.executor = executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not (node.finished or stopper.signalled):
            try:
                node.serve(executor)
            except Exception:  # a running node outlives any message, and any request
                cause = traceback.format_exc(limit=0).strip()
                node.get_logger().error(f"carrying on after {cause}", throttle_duration_sec=5.0)
        if stopper.signalled:
            stopper.done.wait()
        stopper.node = None
        node.end()
        node.destroy_node()
    finally:
        rclpy.try_shutdown()
