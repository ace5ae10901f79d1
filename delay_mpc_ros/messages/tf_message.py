"""The links in a tf2_msgs/TFMessage, from its CDR bytes."""

from typing import NamedTuple

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.cdr import Cursor
from delay_mpc_ros.messages.rigid import Rigid

TF_MESSAGE = "tf2_msgs/msg/TFMessage"
TF, TF_STATIC = "/tf", "/tf_static"
MOST_FRAMES = 1000


class Link(NamedTuple):
    """`motion` takes a point from the frame `child` into `parent`."""

    stamp: int
    parent: str
    child: str
    motion: Rigid


def read_links(data: bytes) -> list[Link]:
    cursor = Cursor(data, TF_MESSAGE)
    (count,) = cursor.words("I")
    if count > MOST_FRAMES:
        raise InputError(f"it has {count} transforms, and at most {MOST_FRAMES} frames are kept")
    return [
        Link(cursor.stamp(), cursor.frame(), cursor.frame(), cursor.rigid()) for _ in range(count)
    ]
