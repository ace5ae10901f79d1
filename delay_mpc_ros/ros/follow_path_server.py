"""The action ~/follow_path. It lives in the executor's thread, and only translates for `Goals`."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.node import Node
from rclpy.task import Future

from delay_mpc_ros.messages.goal_failures import Failure, failure_of_request
from delay_mpc_ros.messages.goals import INACTIVE, REPLACED, Goal, Goals
from delay_mpc_ros.ros.raw_goals import with_raw_goals

_KEPT = 10  # seconds for which a result can be fetched; a tree leaves one behind each second


class FollowPathServer:
    """Goals are rejected unless it is open. `progress` and `finish` are for the control thread.

    `action` is the installed FollowPath. Its fields differ by release, so only those that exist
    are set.
    """

    def __init__(self, node: Node, action: Any):
        self._node, self._action = node, action
        self._goals: Goals | None = None
        self._wake: Callable[[], None] = lambda: None
        self._handle: Any = None  # of the one goal that has no result yet
        self._results: dict[bytes, Any] = {}  # futures, until rclpy has asked for them
        self._calls: deque[Callable[[], None]] = deque()
        self._guard = node.create_guard_condition(self._make_calls)
        self._server = ActionServer(
            node,
            with_raw_goals(action),
            "~/follow_path",
            self._result_of,
            goal_callback=self._on_request,
            handle_accepted_callback=self._on_goal,
            cancel_callback=self._on_cancel,
            result_timeout=_KEPT,
        )

    def open(self, goals: Goals, wake: Callable[[], None]) -> None:
        self._goals, self._wake = goals, wake

    def close(self) -> None:
        if self._handle is not None:
            self._cancel()
            self._answer(_id(self._handle), INACTIVE)
        self._goals = None

    def progress(self, goal: bytes, remaining: float, speed: float) -> None:
        self._call_soon(partial(self._give_feedback, goal, remaining, speed))

    def finish(self, goal: bytes, failure: Failure | None) -> None:
        self._call_soon(partial(self._answer, goal, failure))

    def _call_soon(self, call: Callable[[], None]) -> None:
        self._calls.append(call)
        self._guard.trigger()

    def _make_calls(self) -> None:
        while self._calls:
            self._calls.popleft()()

    def _on_request(self, _: Any) -> Any:
        return GoalResponse.REJECT if self._goals is None else GoalResponse.ACCEPT

    def _on_goal(self, handle: Any) -> None:
        """It has been acknowledged by now."""
        assert self._goals is not None
        path, poses, rest = handle.request
        self._goals.submit(Goal(_id(handle), path, failure_of_request(rest, poses)))
        self._wake()
        if self._handle is not None:
            self._answer(_id(self._handle), REPLACED)
        self._handle = handle
        self._results[_id(handle)] = Future(executor=self._node.executor)
        handle.execute()

    def _on_cancel(self, handle: Any) -> Any:
        """rclpy marks the goal as cancelling only after this, so the answer comes next."""
        if handle is self._handle:
            self._cancel()
            self.finish(_id(handle), None)
        return CancelResponse.ACCEPT

    def _cancel(self) -> None:
        assert self._goals is not None
        self._goals.cancel(_id(self._handle))
        self._wake()

    async def _result_of(self, handle: Any) -> Any:
        result = await self._results[_id(handle)]
        del self._results[_id(handle)]
        return result

    def _is_open(self, goal: bytes) -> bool:
        return self._handle is not None and _id(self._handle) == goal

    def _give_feedback(self, goal: bytes, remaining: float, speed: float) -> None:
        if self._is_open(goal):
            figures = {"distance_to_goal": float(remaining), "speed": float(speed)}
            self._handle.publish_feedback(_filled(self._action.Feedback(), figures))

    def _answer(self, goal: bytes, failure: Failure | None) -> None:
        if not self._is_open(goal):
            return
        handle, self._handle, result = self._handle, None, self._action.Result()
        if handle.is_cancel_requested:
            handle.canceled()
        elif failure is None:
            handle.succeed()
        else:
            handle.abort()
            code = getattr(result, failure.code, getattr(result, "UNKNOWN", 0))
            _filled(result, {"error_code": code, "error_msg": failure.text})
            if failure is not REPLACED:
                self._node.get_logger().warning(f"follow_path is aborted: {failure.text}")
        self._results[goal].set_result(result)


def _id(handle: Any) -> bytes:
    return bytes(handle.goal_id.uuid)


def _filled(message: Any, fields: dict[str, Any]) -> Any:
    for name, value in fields.items():
        if hasattr(message, name):
            setattr(message, name, value)
    return message
