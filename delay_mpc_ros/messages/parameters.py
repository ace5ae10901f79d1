"""The nodes' parameters, declared once. The nodes, replay and the docs all read these tables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from delay_mpc_ros.choices import SOLVERS, UNCERTAINTIES
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.timeouts import Timeouts
from delay_mpc_ros.problem.file.document import suggestion

JOINT_STATE = "sensor_msgs/msg/JointState"
FLOAT_ARRAY = "std_msgs/msg/Float64MultiArray"
PREVIEWS = ("reference", "signals")  # the topics whose messages may hold several rows
WHEELBASE = "command.wheelbase"
QUEUE_DEPTH = 100
_OF_ROS = ("use_sim_time", "qos_overrides", "start_type_description_service")


@dataclass(frozen=True)
class Parameter:
    """`kind` is text, flag, whole, real, reals or texts. Numbers lie in `limits`.

    A text is one of the `choices`, if there are any. They may also stand in place of a number.
    """

    name: str
    kind: str
    default: Any
    description: str
    choices: tuple[str, ...] = ()
    limits: tuple[float, float] = (-math.inf, math.inf)

    @property
    def allowed(self) -> str:
        if self.choices and self.kind == "text":
            return " or ".join(self.choices)
        words = {
            "text": "text",
            "flag": "true or false",
            "whole": "a whole number",
            "real": "a number",
            "reals": "a list of numbers",
            "texts": "a list of texts",
        }[self.kind]
        low, high = self.limits
        words += f" from {low:g} to {high:g}" if math.isfinite(high) else ""
        return ", or ".join([words, *self.choices])

    def check(self, value: Any) -> Any:
        """The value in its proper type. ``1``, ``1e-3`` and ``"1e-3"`` all serve as numbers."""
        try:
            return self._convert(self.default if value is None else value)
        except (TypeError, ValueError):
            raise InputError(f"{self.name}: expected {self.allowed}, got {value!r:.80}") from None

    def _convert(self, value: Any) -> Any:
        if self.kind in ("reals", "texts"):
            items = [value] if isinstance(value, str | int | float) else list(value)
            items = [] if items == [""] else items
            return [self._number(i) if self.kind == "reals" else self._text(i) for i in items]
        if self.kind == "text" or value in self.choices:
            return self._text(value)
        if self.kind == "flag":
            return ("false", "true").index(str(value).lower()) == 1
        number = self._number(value)
        if self.kind == "whole" and not number.is_integer():
            raise ValueError
        return int(number) if self.kind == "whole" else number

    def _text(self, value: Any) -> str:
        if not isinstance(value, str) or (self.choices and value not in self.choices):
            raise ValueError
        return value

    def _number(self, value: Any) -> float:
        number = float(value)
        inside = math.isfinite(number) and self.limits[0] <= number <= self.limits[1]
        if isinstance(value, bool) or not inside:
            raise ValueError
        return number


def _topic(topic: str, default: str) -> tuple[Parameter, Parameter]:
    return (
        Parameter(f"{topic}.type", "text", default, f"Message type of `{topic}`."),
        Parameter(
            f"{topic}.fields",
            "texts",
            (),
            f"Field paths in `{topic}`. Empty means `position` by name, or `data`.",
        ),
    )


_PROBLEM = Parameter("problem_file", "text", "", "Path of the problem file, or an example's name.")

CONTROLLER = (
    _PROBLEM,
    Parameter(
        "deadline",
        "real",
        0.0,
        "Real seconds from a state's arrival to its command. 0 means half of `dt`.",
        limits=(0, 1e9),
    ),
    Parameter(
        "history",
        "text",
        "auto",
        "What fills the buffer at the start: the first state and zero input; the problem file's "
        "past; or the first state and the input that holds it. `auto` is `steady` for a model with "
        "an offset, and else `hold`.",
        choices=("auto", "hold", "initial", "steady"),
    ),
    Parameter(
        "trigger",
        "text",
        "state",
        "What makes a tick: each period's sample, or the node's clock.",
        choices=("state", "timer"),
    ),
    Parameter(
        "resample",
        "text",
        "auto",
        "Whether states are [brought to the grid](#any-rate). `auto` does it once they do not fit.",
        choices=("auto", "always", "never"),
    ),
    Parameter(
        "state_timeout",
        "real",
        0.0,
        "Seconds without a usable state until `safe_input` is sent. 0 means 3 `dt`.",
        limits=(0, 1e9),
    ),
    Parameter(
        "transform_timeout",
        "real",
        Timeouts.transform,
        "Seconds by which a [transform](#frames)'s newest stamp may lie behind the state's.",
        limits=(0, 1e9),
    ),
    Parameter(
        "costmap_timeout",
        "real",
        Timeouts.costmap,
        "Seconds without a further [costmap](#the-costmap) until the vehicle stops. 0 means never.",
        limits=(0, 1e9),
    ),
    Parameter(
        "safe_input",
        "reals",
        (),
        "The command without state, and the last one. It is projected on U. Empty means zero.",
    ),
    Parameter(
        "safe_action",
        "text",
        "input",
        "What goes out in place of a command: `safe_input`, or the last command again.",
        choices=("input", "hold"),
    ),
    Parameter(
        "violation_timeout",
        "real",
        0.0,
        "Seconds of a plant outside its model, after which the safe action holds until `~/reset`. "
        "0 means never.",
        limits=(0, 1e9),
    ),
    Parameter(
        "guard",
        "flag",
        False,
        "[Guard](#guard-your-own-controller) the commands on `proposed`, and steer nowhere.",
    ),
    Parameter(
        "require_reference",
        "flag",
        False,
        "No control until the first reference, path or proposal.",
    ),
    Parameter(
        "patience",
        "real",
        3.0,
        "Seconds of standing before an obstacle, after which [a goal](#the-action) is aborted.",
        limits=(0, 1e9),
    ),
    Parameter(
        "state_clock",
        "text",
        "shared",
        "`own` for a sender whose stamps say nothing of a state's age.",
        choices=("shared", "own"),
    ),
    Parameter("autostart", "flag", True, "Configure and activate at start."),
    Parameter(
        "solver", "text", "osqp", "Solver of the small QP. `daqp` is the faster.", choices=SOLVERS
    ),
    Parameter("exact", "flag", False, "Solve the full QP on every tick."),
    Parameter(
        "offset_gain",
        "real",
        "auto",
        "How fast a steady offset from a reference is learned, per tick. 0 leaves the offset. "
        "`auto` is the problem file's `estimator.offset_gain`, or else 0.1 unless that would ring.",
        choices=("auto",),
        limits=(0, 1),
    ),
    *_topic("state", JOINT_STATE),
    Parameter(
        "state.sources",
        "texts",
        (),
        "[Further topics](#several-sources) of a sample, each as `topic type name=path ...`.",
    ),
    *_topic("command", FLOAT_ARRAY),
    Parameter("command.frame_id", "text", "", "Frame of `command`, if it has a header."),
    Parameter(
        "command.stamp",
        "text",
        "auto",
        "Stamp of `command`: that of the state which it answers, or the node's time. `auto` is "
        "`now` with `state_clock: own`, and else `state`.",
        choices=("auto", "state", "now"),
    ),
    Parameter(
        "command.constants",
        "texts",
        (),
        "Other fields of `command`, each as `path=value`, such as `drive.speed=1.5`.",
    ),
    Parameter(
        WHEELBASE,
        "real",
        0.0,
        "Metres. Above zero, [a steering angle](#a-steering-angle-in-a-twist) goes out as a yaw "
        "rate. `auto` takes it from a path problem's model.",
        choices=("auto",),
        limits=(0, 1000),
    ),
    *_topic("applied_input", JOINT_STATE),
    *_topic("reference", FLOAT_ARRAY),
    *_topic("signals", FLOAT_ARRAY),
    Parameter(
        "proposed.type", "text", "", "Message type of `proposed`. Empty means the command's."
    ),
    Parameter(
        "proposed.fields",
        "texts",
        (),
        "Field paths in `proposed`. Empty means the command's, if the type is the same; else "
        "`position` by name, or `data`.",
    ),
)

PLANT = (
    _PROBLEM,
    Parameter("seed", "whole", 0, "Seed of the random draws.", limits=(0, 1e15)),
    Parameter("steps", "whole", 0, "Steps until the plant ends. 0 means never.", limits=(0, 1e15)),
    Parameter("uncertainty", "text", "uniform", "What each step draws.", choices=UNCERTAINTIES),
    Parameter("lockstep", "flag", False, "Step on each command, not on a timer."),
    Parameter(
        "signals",
        "reals",
        (),
        "The signals, row after row, one row for each tick; the last holds. Empty means zero.",
    ),
    Parameter(
        "course", "text", "", "On a path: a path file, as for `--path`. Empty means two bends."
    ),
    Parameter("map", "text", "", "On a path: a map's YAML file, as for `--map`. Empty means none."),
    Parameter("whole_course", "flag", False, "On a path: drive to the end, whatever `steps` is."),
    Parameter(
        "listeners",
        "whole",
        1,
        "Subscribers of `state` to wait for, the controller included.",
        limits=(1, 100),
    ),
)

RECORDER = (Parameter("record", "text", "", "Folder of the new bag."),)
MARKERS = (_PROBLEM,)


def checked(table: tuple[Parameter, ...], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every parameter of `table`, from `given` or by default."""
    return {parameter.name: parameter.check(given.get(parameter.name)) for parameter in table}


def unknown_names(table: tuple[Parameter, ...], given: Mapping[str, Any]) -> list[str]:
    """A remark on each name in `given` that neither `table` nor ROS knows."""
    known = [parameter.name for parameter in table]
    return [
        f"{name}: unknown parameter, ignored; {suggestion(name, known)}"
        for name in given
        if name not in known and name.split(".")[0] not in _OF_ROS
    ]
