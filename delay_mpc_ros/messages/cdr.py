"""Read a message's fields in order from its bytes. That is far quicker than making its objects."""

import struct
from typing import Any

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.rigid import Rigid

_BYTE_ORDER = {b"\0\0": ">", b"\0\1": "<"}
_LONGEST_NAME = 256  # bytes


class Cursor:
    """Places count from the end of the encapsulation header, as alignment does."""

    def __init__(self, data: bytes, type_name: str):
        self._type, self._data, self._at = type_name, memoryview(data)[4:], 0
        self._order = _BYTE_ORDER.get(bytes(data[:2]), "")
        if not self._order:
            raise InputError(f"expected a {type_name} in plain CDR")

    def words(self, codes: str) -> tuple[Any, ...]:
        """Numbers of four bytes each, by their codes in `struct`."""
        return struct.unpack(self._order + codes, self.block(4 * len(codes), 4))

    def block(self, size: int, alignment: int = 1) -> memoryview:
        start = self._at + -self._at % alignment
        self._at = start + size
        if self._at > len(self._data):
            raise InputError(f"the message is cut off, or is no {self._type}")
        return self._data[start : self._at]

    def stamp(self) -> int:
        seconds, nanoseconds = self.words("iI")
        return int(seconds * 10**9 + nanoseconds)

    def frame(self) -> str:
        """Without a leading slash, which tf ignores."""
        text = self.block(*self.words("I"))
        if len(text) > _LONGEST_NAME:
            raise InputError(f"a frame's name has {len(text)} bytes; the most is {_LONGEST_NAME}")
        return bytes(text).rstrip(b"\0").decode(errors="replace").lstrip("/")

    def rigid(self) -> Rigid:
        """A geometry_msgs Pose or Transform, unchecked."""
        numbers = struct.unpack(f"{self._order}7d", self.block(56, 8))
        return Rigid(numbers[:3], numbers[3:])
