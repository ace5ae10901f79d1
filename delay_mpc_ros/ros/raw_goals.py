"""Take a FollowPath goal without making an object of each pose.

That would take the interpreter for 50 ms on 2000 poses, which delays a tick and outlasts the
client's time-out. rclpy takes a topic's message raw, but not a request. It does, though, leave each
step between a C message and Python to functions that the type's metaclass holds in capsules. So the
request's type gets a function of ours, which hands the C message straight to the serialiser.
Nothing here depends on how that message is laid out.
"""

import ctypes
from types import SimpleNamespace
from typing import Any, NamedTuple

from rclpy.serialization import deserialize_message, serialize_message
from rclpy.type_support import check_for_type_support

from delay_mpc_ros.messages.path_message import cut_out_poses

_ENCAPSULATION, _GOAL_ID = 4, 16  # bytes before the path, which keep its alignment
_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCapsule_New", ctypes.pythonapi)
)
_ToPython = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p)
_FromPython = ctypes.PYFUNCTYPE(ctypes.c_bool, ctypes.c_void_p, ctypes.c_void_p)
_Create = ctypes.PYFUNCTYPE(ctypes.c_void_p)
_Destroy = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)


class RawGoal(NamedTuple):
    """`path` is in CDR. `rest` is the goal as an object, with none of the `poses`."""

    path: bytes
    poses: int
    rest: Any


def with_raw_goals(action: Any) -> Any:
    """For an ActionServer, whose goal handles then have a `RawGoal` as their `request`."""
    service = action.Impl.SendGoalService
    raw = SimpleNamespace(Request=_Requests(service.Request).type, Response=service.Response)
    parts = type("Impl", (action.Impl,), {"SendGoalService": raw})
    return type(action)(action.__name__, (action,), {"Impl": parts})


class _Requests:
    """For one thread. `type` makes a request; `_borrowed` stands for the C message meanwhile."""

    def __init__(self, request: Any):
        check_for_type_support(request)
        self._request, self._address = request, 0
        self.type = _type_like(request, _CONVERT_TO_PY=_ToPython(self._convert))
        self._borrowed = _type_like(
            request,
            _CREATE_ROS_MESSAGE=_Create(lambda: self._address),
            _CONVERT_FROM_PY=_FromPython(lambda *_: True),
            _DESTROY_ROS_MESSAGE=_Destroy(lambda _: None),
        )()

    def _convert(self, address: int) -> Any:
        """No exception can pass through C. In its place, rclpy fails to find the request's id."""
        try:
            self._address = address
            data = serialize_message(self._borrowed)
            start = _ENCAPSULATION + _GOAL_ID
            path, poses, rest = cut_out_poses(data[:_ENCAPSULATION] + data[start:])
            request = deserialize_message(data[:start] + rest[_ENCAPSULATION:], self._request)
        except Exception as error:
            return error
        return SimpleNamespace(goal_id=request.goal_id, goal=RawGoal(path, poses, request.goal))


def _type_like(kind: Any, **functions: Any) -> Any:
    """An empty class with this type's support, but for `functions`, which it keeps alive."""
    names = "_TYPE_SUPPORT", "_CREATE_ROS_MESSAGE", "_DESTROY_ROS_MESSAGE"
    support = {name: getattr(type(kind), name) for name in names}
    support |= {name: _capsule(function, None, None) for name, function in functions.items()}
    return type("Support", (type,), support)(kind.__name__, (), {"functions": functions})
