"""Write a rosbag2 folder with one MCAP file, in the form that Humble, Jazzy and Kilted all read."""

import json
import os
import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from mcap.writer import Writer

from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.parameters import QUEUE_DEPTH
from delay_mpc_ros.problem.file.document import decode
from delay_mpc_ros.problem.file.load import find_problem

NOTE, NOTE_VERSION = "delay_mpc_ros", 1
DEFAULTS = "defaults"  # the note's key for the rules that chose the window and the offset gain
FLUSH_PERIOD = 0.2  # seconds: the most that a killed run loses
# Humble takes QoS only as a text with rmw's numbers in it. Later ones expect that up to version 8.
_METADATA_VERSION = 8
_KEEP_LAST = _AUTOMATIC = 1
_RELIABILITY = {"reliable": 1, "best_effort": 2}  # anything else is 0, the system's default
_DURABILITY = {"transient_local": 1, "volatile": 2}
_NEVER = {"sec": 9223372036, "nsec": 854775807}


def check_free(folder: str | os.PathLike[str]) -> Path:
    """A bag never overwrites anything."""
    path = Path(folder)
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"record: {path} exists already; choose a new folder")
    return path


class BagWriter:
    """The bag carries the problem file and the controller's parameters, for replay and report."""

    def __init__(self, folder: str | os.PathLike[str], parameters: Mapping[str, Any]):
        self._folder = check_free(folder)
        problem = decode(find_problem(parameters["problem_file"]).read_bytes())
        self._name = f"{self._folder.resolve().name}_0.mcap"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._file = (self._folder / self._name).open("xb")
        except OSError as error:
            raise InputError(f"record: cannot write to {self._folder}: {error.strerror}") from None
        self._writer = Writer(self._file)
        self._writer.start("ros2")
        own = json.dumps(
            {name: value for name, value in parameters.items() if name != "problem_file"}
        )
        note = {"version": str(NOTE_VERSION), "problem": problem, "parameters": own}
        self._writer.add_metadata(NOTE, note | {DEFAULTS: "2"})
        self._channels: dict[str, tuple[int, dict[str, Any]]] = {}
        self._counts: Counter[str] = Counter()
        self._first, self._last = 2**63 - 1, 0
        self._flushed = time.monotonic()

    def __exit__(self, *_: object) -> None:
        self.close()

    def has(self, topic: str) -> bool:
        return topic in self._channels

    def add_topic(
        self, topic: str, types: Types, reliability: str = "reliable", durability: str = "volatile"
    ) -> None:
        qos = {
            "history": _KEEP_LAST,
            "depth": QUEUE_DEPTH,
            "reliability": _RELIABILITY.get(reliability, 0),
            "durability": _DURABILITY.get(durability, 0),
            "deadline": dict(_NEVER),
            "lifespan": dict(_NEVER),
            "liveliness": _AUTOMATIC,
            "liveliness_lease_duration": dict(_NEVER),
            "avoid_ros_namespace_conventions": False,
        }
        definition = types.store.generate_msgdef(types.name, ros_version=2)[0]
        digest = types.store.hash_rihs01(types.name)
        schema = self._writer.register_schema(types.name, "ros2msg", definition.encode())
        offered = _dump([qos])
        extra = {
            "offered_qos_profiles": offered,
            "topic_type_hash": digest,
        }
        self._channels[topic] = (
            self._writer.register_channel(topic, "cdr", schema, extra),
            {
                "name": topic,
                "type": types.name,
                "serialization_format": "cdr",
                "offered_qos_profiles": offered,
                "type_description_hash": digest,
            },
        )

    def write(self, topic: str, at: int, data: bytes) -> None:
        self._writer.add_message(self._channels[topic][0], at, data, at)
        self._counts[topic] += 1
        self._first, self._last = min(self._first, at), max(self._last, at)
        self.flush_if_due()

    def flush_if_due(self) -> None:
        if time.monotonic() - self._flushed > FLUSH_PERIOD:
            self._writer.flush()
            self._write_metadata()
            self._flushed = time.monotonic()

    def close(self) -> None:
        self._writer.add_metadata("rosbag2", {"serialized_metadata": _dump(self._metadata())})
        self._writer.finish()
        self._file.close()
        self._write_metadata()

    def _write_metadata(self) -> None:
        draft = self._folder / ".metadata.yaml"
        draft.write_text(_dump({"rosbag2_bagfile_information": self._metadata()}))
        draft.replace(self._folder / "metadata.yaml")

    def _metadata(self) -> dict[str, Any]:
        def extent() -> dict[str, Any]:
            return {
                "starting_time": {"nanoseconds_since_epoch": min(self._first, self._last)},
                "duration": {"nanoseconds": max(self._last - self._first, 0)},
                "message_count": self._counts.total(),
            }

        return {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": [
                {"topic_metadata": described, "message_count": self._counts[topic]}
                for topic, (_, described) in self._channels.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._name],
            "files": [{"path": self._name, **extent()}],
            "custom_data": None,
            "ros_distro": os.environ.get("ROS_DISTRO", ""),
        }


def _dump(value: Any) -> str:
    return str(
        yaml.dump(value, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper), sort_keys=False)
    )
