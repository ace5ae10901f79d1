"""What `main` asks of a node."""

from rclpy.executors import Executor


class ServedNode:
    """`main` calls `begin`, then `serve` until `finished` or a signal, then `end`."""

    finished = False
    grace = 0.5  # seconds for an orderly end, after which a solve is not waited for

    def begin(self) -> None:
        """Before the first message."""

    def serve(self, executor: Executor) -> None:
        executor.spin_once()

    def interrupt(self) -> None:
        """A signal has come. This runs in another thread, perhaps in the middle of `serve`."""

    def end(self) -> None:
        """Before the node is destroyed."""
