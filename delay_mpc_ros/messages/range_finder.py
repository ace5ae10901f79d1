"""What a guard makes of a sensor_msgs/Range that holds no distance (REP 117).

+inf means that nothing is in reach. Where no limit lies that way, `max_range` errs on the safe
side, and lets a robot drive in the open. Every other such reading is dropped, as a lost state.
"""

import copy
import math
from typing import Any

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.fields import Layout
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.stream.ticker import Ticker

OUT_OF_REACH = "the range sensor sees nothing, so max_range is taken, and nothing is claimed"


def is_range(layout: Layout) -> bool:
    fields = [path.hops[0].name for path in layout.paths]
    return layout.type == "sensor_msgs/msg/Range" and fields == ["range"]


class RangeFinder:
    """The sensor on `topic`, which gives the sample's `entry`."""

    def __init__(self, topic: str, entry: int, ticker: Ticker):
        self._key, self._faults = f"{topic} range", ticker.faults
        self._may_be_far = _has_no_upper_limit(ticker.problem, entry)
        window = ticker.feedback.core.chain.form.horizon.estimator.window
        self._memory = (max(window, ticker.problem.n_a) + 2) * ticker.period
        self._unseen_at = -math.inf

    def checked(self, message: Any, time: int) -> Any:
        """The message to read. Nothing is claimed while a stand-in can be in the buffer."""
        low, high = message.min_range, message.max_range
        if low < high < math.inf:  # else the driver has not said what it can measure
            if message.range == math.inf and self._may_be_far:
                message, self._unseen_at = copy.copy(message), time
                message.range = high
            elif not low <= message.range <= high:
                raise InputError(
                    f"range is {message.range:g}, and the sensor measures {low:g} to {high:g}"
                )
        recent = abs(time - self._unseen_at) <= self._memory
        self._faults.set(self._key, OUT_OF_REACH if recent else None)
        return message


def _has_no_upper_limit(problem: Problem, entry: int) -> bool:
    limits = sampled(problem).output_set
    if problem.outputs is None:
        limits = limits & problem.X
    elif len(problem.X.b):  # a limit on a state may lie in either direction
        return False
    return not (limits.F[:, entry] > 0).any()
