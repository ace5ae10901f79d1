"""The points, the yaws and the frame of a nav_msgs/Path, from the message or from its CDR bytes.

A deserialiser makes six objects of each pose. For a long path that takes seconds, in which no other
thread runs, so the node takes the bytes.
"""

import struct
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.cdr import Cursor
from delay_mpc_ros.messages.orientations import yaws_from

PATH = "nav_msgs/msg/Path"
RAW = (bytes, bytearray, memoryview)
_BYTE_ORDER = {b"\0\0": ">", b"\0\1": "<"}
_STAMP, _LENGTH, _POSE = 8, 4, 56  # bytes
_HEADERS = 1024  # bytes that hold the path's header and the first pose's
LEAST_POSE = _STAMP + _LENGTH + _POSE
_NUMBERS = attrgetter("position.x", "position.y", *(f"orientation.{part}" for part in "xyzw"))


class GivenPath(NamedTuple):
    """`frame` is the header's; where that is empty, the first pose's."""

    points: Array
    frame: str
    yaws: Array | None = None


def _from_poses(rows: Array, frame: str) -> GivenPath:
    """Each row has x and y, and then the quaternion's x, y, z and w."""
    return GivenPath(rows[:, :2].copy(), frame, yaws_from(rows[:, :2], rows[:, 2:]))


def read_frame(message: Any) -> str:
    """The frame that `read_path` will find, without the work."""
    if isinstance(message, GivenPath):
        return message.frame
    if not isinstance(message, RAW):
        first = [entry.header.frame_id for entry in message.poses[:1]]
        return str(message.header.frame_id or "".join(first))
    cursor = Cursor(bytes(message[:_HEADERS]), PATH)
    _, frame, (count,) = cursor.stamp(), cursor.frame(), cursor.words("I")
    if count and not frame:
        _, frame = cursor.stamp(), cursor.frame()
    return frame


def read_path(message: Any) -> GivenPath:
    if isinstance(message, GivenPath):
        return message
    if not isinstance(message, RAW):
        poses = message.poses
        rows = [_NUMBERS(entry.pose) for entry in poses]
        frame = message.header.frame_id or (poses[0].header.frame_id if rows else "")
        return _from_poses(np.array(rows, dtype=float).reshape(-1, 6), frame)
    data = memoryview(message)
    order = _BYTE_ORDER.get(bytes(data[:2]))
    if order is None:
        raise InputError(f"expected a {PATH} in plain CDR")
    try:
        return _Reader(data[4:], order).path()
    except (struct.error, UnicodeDecodeError):
        raise InputError(f"the message is cut off, or is no {PATH}") from None


def cut_out_poses(data: bytes) -> tuple[bytes, int, bytes]:
    """Of a sound message that begins with a path: that path, the number of its poses, and the
    message without them. What follows the path must need no alignment beyond four bytes."""
    first, count, end = _Reader(memoryview(data)[4:], _BYTE_ORDER[data[:2]]).extent()
    return data[: 4 + end], count, data[: 4 + first - _LENGTH] + bytes(_LENGTH) + data[4 + end :]


def _aligned(at: int, size: int) -> int:
    return -(-at // size) * size


class _Reader:
    """Places count from the end of the encapsulation header, as alignment does."""

    def __init__(self, data: memoryview, order: str):
        self._data, self._order = data, order
        self._number = struct.Struct(f"{order}I").unpack_from

    def path(self) -> GivenPath:
        frame, at = self._header(0)
        at = _aligned(at, _LENGTH)
        (count,), at = self._number(self._data, at), at + _LENGTH
        if not count:
            return GivenPath(np.zeros((0, 2)), frame)
        if count * LEAST_POSE > len(self._data):
            raise struct.error
        places = self._places(at, count)
        if places[-1] + _POSE > len(self._data):
            raise struct.error
        numbers = np.frombuffer(self._data, f"{self._order}f8", len(self._data) // 8)
        rows = numbers[places[:, None] // 8 + (0, 1, 3, 4, 5, 6)]
        return _from_poses(rows.astype(float, copy=False), frame or self._header(at)[0])

    def extent(self) -> tuple[int, int, int]:
        """Where the poses begin, how many they are, and where they end."""
        at = _aligned(self._header(0)[1], _LENGTH)
        (count,), first = self._number(self._data, at), at + _LENGTH
        return first, count, int(self._places(first, count)[-1]) + _POSE if count else first

    def _header(self, at: int) -> tuple[str, int]:
        """Its frame, and where it ends."""
        start = at + _STAMP + _LENGTH
        (text,) = struct.unpack_from(
            f"{self._number(self._data, at + _STAMP)[0]}s", self._data, start
        )
        return text.rstrip(b"\0").decode(), start + len(text)

    def _pose_after(self, header: int) -> int:
        length: int = self._number(self._data, header + _STAMP)[0]
        return _aligned(header + _STAMP + _LENGTH + length, 8)

    def _places(self, at: int, count: int) -> NDArray[np.int64]:
        """Where each pose begins. They are evenly spaced if their frames take equal room."""
        places = [self._pose_after(at)]
        if count > 1:
            stride = self._pose_after(places[0] + _POSE) - places[0]
            if places[0] + (count - 1) * stride + _POSE <= len(self._data):
                even = places[0] + stride * np.arange(count, dtype=np.int64)
                words = np.frombuffer(self._data, f"{self._order}u4", len(self._data) // 4)
                lengths = words[(even[:-1] + _POSE + _STAMP) // 4].astype(np.int64)
                if np.all((LEAST_POSE + lengths + 7) // 8 * 8 == stride):
                    return even
        for _ in range(count - 1):
            places.append(self._pose_after(places[-1] + _POSE))
        return np.array(places, dtype=np.int64)
