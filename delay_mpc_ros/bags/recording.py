"""A bag seen as a controller's topics, with the problem and the parameters that go with it."""

import json
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from delay_mpc_ros.bags.reader import Bag
from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.bags.writer import NOTE, NOTE_VERSION
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import wiring
from delay_mpc_ros.messages.fields import Layout
from delay_mpc_ros.messages.goal_paths import GOAL_PATH
from delay_mpc_ros.messages.occupancy_grid import COSTMAP, OCCUPANCY_GRID
from delay_mpc_ros.messages.parameter_file import read_parameter_file
from delay_mpc_ros.messages.parameters import CONTROLLER, FLOAT_ARRAY, checked, unknown_names
from delay_mpc_ros.messages.path_defaults import with_defaults
from delay_mpc_ros.messages.path_limits import LIMITS
from delay_mpc_ros.messages.path_message import PATH
from delay_mpc_ros.messages.sources import KEY, parse_sources
from delay_mpc_ros.messages.speed_limit import SPEED_LIMIT
from delay_mpc_ros.messages.tf_message import TF, TF_MESSAGE, TF_STATIC
from delay_mpc_ros.problem.file.document import suggestion
from delay_mpc_ros.problem.file.load import load_problem, parse_problem
from delay_mpc_ros.problem.problem import Problem

File = str | os.PathLike[str]
# Each role's topic, relative to the namespace.
TOPICS = {
    "state": "state",
    "command": "command",
    "applied_input": "applied_input",
    "reference": "reference",
    "signals": "signals",
    "path": "path",
    LIMITS: LIMITS,
    GOAL_PATH: f"delay_mpc_controller/{GOAL_PATH}",
    SPEED_LIMIT: SPEED_LIMIT,
    "proposed": "proposed",
    COSTMAP: COSTMAP,
    TF: TF,
    TF_STATIC: TF_STATIC,
    "status": "delay_mpc_controller/status",
    "estimate": "delay_mpc_controller/estimate",
    "prediction": "delay_mpc_controller/prediction",
    "clock": "/clock",
}
# The roles whose messages stay bytes, as in the node.
_RAW = {
    "path": PATH,
    GOAL_PATH: PATH,
    COSTMAP: OCCUPANCY_GRID,
    TF: TF_MESSAGE,
    TF_STATIC: TF_MESSAGE,
}


class Recording(Bag):
    """`roles` gives the topic of each role that the bag has. Each of `sources` is a role too.

    The problem and the parameters are those passed, else those that the bag carries.
    """

    def __init__(
        self,
        path: File,
        problem: Problem | File | None = None,
        params: File | None = None,
        remap: Mapping[str, str] | None = None,
        namespace: str | None = None,
    ):
        remap = dict(remap or {})
        from_file = {} if params is None else read_parameter_file(params)
        problem = problem or from_file.get("problem_file") or None
        self._problem = (
            problem if problem is None or isinstance(problem, Problem) else load_problem(problem)
        )
        known = self._open(path, checked(CONTROLLER, from_file), remap)
        self.damaged: Counter[str] = Counter()
        try:
            self.given = self._carried_parameters() | from_file
            self.values = checked(CONTROLLER, self.given)
            filled = with_defaults(self.values, self.problem) if self.problem else self.values
            self.sources = tuple(parse_sources(filled[KEY]))
            if not known.keys() >= set(self.sources):  # only the bag itself has named them
                self.__exit__()
                known = self._open(path, filled, remap)
            for role in remap.keys() - known.keys():
                raise InputError(f"remap: there is no topic {role!r}; {suggestion(role, known)}")
            self.warnings += unknown_names(CONTROLLER, from_file)
            self._names = self._resolved(known | remap, namespace)
            present = {_absolute(name): name for name in self.topics}
            self.roles = {
                role: present[name] for role, name in self._names.items() if name in present
            }
            for role in remap:
                self.require(role)
        except BaseException:
            self.__exit__()
            raise

    def _open(self, path: File, values: Mapping[str, Any], remap: dict[str, str]) -> dict[str, str]:
        """Read the topics that these parameters need. The result has each role's own name."""
        known = TOPICS | {topic: topic for topic in parse_sources(values[KEY])}
        endings = tuple(f"/{name.lstrip('/')}" for name in (known | remap).values())
        super().__init__(path, lambda topic: _absolute(topic).endswith(endings))
        return known

    def __enter__(self) -> "Recording":
        return self

    @cached_property
    def problem(self) -> Problem | None:
        text = self.notes.get(NOTE, {}).get("problem")
        if self._problem is None and text is not None:
            return parse_problem(text.encode(), f"the problem in {self.path}", "problem")
        return self._problem

    def needed_problem(self) -> Problem:
        if self.problem is None:
            raise InputError(f"{self.path} does not carry its problem: give one with --problem")
        return self.problem

    def require(self, role: str) -> None:
        if role not in self.roles:
            raise InputError(
                f"{self.path} has no topic {self._names[role]}. It has {self.listing()}. "
                f"Name the right one with --remap {role}:=TOPIC"
            )

    def types(self, role: str) -> Types:
        topic = self.topics[self.roles[role]]
        fixed = {} if role in self.sources else {**_RAW, LIMITS: FLOAT_ARRAY}
        if topic.type != (expected := fixed.get(role, topic.type)):
            raise InputError(f"{topic.name}: expected {expected}, got {topic.type}")
        try:
            # Every distribution after Humble records the definitions.
            return Types(topic.type, topic.definition, humble=not topic.definition.strip())
        except InputError as error:
            raise InputError(f"{topic.name}: {error}") from None

    def layout(self, role: str) -> Layout:
        """By the type that the bag has for it."""
        types, problem, key = self.types(role), self.needed_problem(), f"{role}.type"
        values = self.values | {key: types.name}
        if with_defaults(values, problem)[key] != types.name:
            raise InputError(f"{role}.fields: on a path, these must be given for {types.name}")
        return wiring.topic_layout(role, values, problem, types.schema)

    def decoded(self, types: Mapping[str, Types]) -> Iterator[tuple[str, int, Any]]:
        """Role, time and message for these roles.

        One that cannot be decoded counts as `damaged`.
        """
        by_topic: dict[str, list[str]] = {}
        for role in types:
            by_topic.setdefault(self.roles[role], []).append(role)
        raw = _RAW.keys() - self.sources
        for topic, time, data in self.messages(by_topic):
            for role in by_topic[topic]:
                try:
                    message = data if role in raw else types[role].decode(data)[0]
                except InputError:
                    self.damaged[topic] += 1
                else:
                    yield role, time, message

    def _carried_parameters(self) -> dict[str, Any]:
        note = self.notes.get(NOTE, {"version": str(NOTE_VERSION), "parameters": "{}"})
        try:
            if int(note["version"]) > NOTE_VERSION:
                raise InputError(f"{self.path} was written by a newer release of delay_mpc_ros")
            return dict(json.loads(note["parameters"]))
        except (KeyError, TypeError, json.JSONDecodeError):
            raise InputError(f"{self.path}: its record of parameters is damaged") from None

    def _resolved(self, names: dict[str, str], namespace: str | None) -> dict[str, str]:
        """Without a namespace, it is the one that holds the controller's status, or its state."""
        for role in ("status", "state", "command"):
            ending = f"/{names[role]}"
            found = {
                _absolute(topic).removesuffix(ending)
                for topic in self.topics
                if _absolute(topic).endswith(ending)
            }
            if namespace is None and len(found) > 1 and "" not in found:
                raise InputError(
                    f"{self.path} has several {role} topics: "
                    f"choose --namespace from {', '.join(sorted(found))}"
                )
            if namespace is None and found:
                namespace = min(found)
        prefix = _absolute(namespace or "").rstrip("/")
        for role in (TF, TF_STATIC):  # a robot in a namespace has its own, by convention
            if names[role] == role and prefix + role in map(_absolute, self.topics):
                names = names | {role: prefix + role}
        return {
            role: name if name.startswith("/") else f"{prefix}/{name}"
            for role, name in names.items()
        }


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")
