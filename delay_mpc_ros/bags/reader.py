"""A bag's topics, and the messages of some of them in the order of time."""

import os
import re
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import yaml
import zstandard

from delay_mpc_ros.bags import storage
from delay_mpc_ros.bags.storage import Message, Note, Topic
from delay_mpc_ros.errors import InputError

_MOST_WARNINGS = 8


def summarised(warnings: Iterable[str]) -> list[str]:
    """Each warning once. Of a long list, the first and the last few."""
    lines = [text + f" ({n} times)" * (n > 1) for text, n in Counter(warnings).items()]
    if len(lines) <= _MOST_WARNINGS + 1:
        return lines
    half = _MOST_WARNINGS // 2
    return [*lines[:half], f"... {len(lines) - 2 * half} more warnings ...", *lines[-half:]]


class Bag:
    """One pass copies the wanted messages to a temporary database on disk, which sorts them.

    So memory stays flat however the bag is split or ordered.
    """

    def __init__(self, path: str | os.PathLike[str], wanted: Callable[[str], bool]):
        self.path = Path(path)
        self.topics: dict[str, Topic] = {}
        self.counts: Counter[str] = Counter()
        self.notes: dict[str, dict[str, str]] = {}
        self.warnings: list[str] = []
        files = self._files()
        self._database = sqlite3.connect("")
        try:
            self._database.execute("CREATE TABLE messages (topic TEXT, time INTEGER, data BLOB)")
            self._database.executemany(
                "INSERT INTO messages VALUES (?, ?, ?)", self._scan(files, wanted)
            )
            self._database.execute("CREATE INDEX by_time ON messages (time)")
            if not self.topics:
                raise InputError(
                    " ".join([f"{self.path}: the bag holds no topics.", *summarised(self.warnings)])
                )
        except BaseException:
            self._database.close()
            raise

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def messages(self, topics: Iterable[str]) -> Iterator[Message]:
        chosen = set(topics)
        for topic, time, data in self._database.execute(
            "SELECT * FROM messages ORDER BY time, rowid"
        ):
            if topic in chosen:
                yield Message(topic, time, _unpacked(data))

    def listing(self) -> str:
        return ", ".join(f"{name} ({topic.type})" for name, topic in sorted(self.topics.items()))

    def _files(self) -> list[Path]:
        folder = self.path.parent if self.path.name == "metadata.yaml" else self.path
        if not folder.is_dir():
            if not folder.exists():
                raise InputError(f"{folder}: no such file or folder")
            return [folder]
        # A compressed file may lie beside its unpacked copy.
        found = {
            file.name.removesuffix(".zstd"): file
            for pattern in ("*.mcap", "*.db3", "*.mcap.zstd", "*.db3.zstd")
            for file in folder.glob(pattern)
        }
        if not found:
            raise InputError(f"{folder}: this folder holds no .mcap or .db3 file")
        try:
            metadata = yaml.safe_load((folder / "metadata.yaml").read_bytes())
            listed = [
                Path(name).name
                for name in metadata["rosbag2_bagfile_information"]["relative_file_paths"]
            ]
        except (OSError, yaml.YAMLError, KeyError, TypeError):
            listed = []
        self.warnings += [
            f"{name} is listed in metadata.yaml, but missing."
            for name in listed
            if name.removesuffix(".zstd") not in found
        ]
        return [
            found[name]
            for name in sorted(found, key=lambda n: re.sub(r"\d+", lambda m: m[0].zfill(20), n))
        ]

    def _scan(self, files: list[Path], wanted: Callable[[str], bool]) -> Iterator[Message]:
        kept: set[str] = set()
        for file in files:
            try:
                for item in storage.read_file(file):
                    if isinstance(item, Message):
                        self.counts[item.topic] += 1
                        if item.topic in kept and item.time < 2**63:
                            yield item
                    elif isinstance(item, Note):
                        self.notes[item.name] = item.values
                    else:
                        self.topics.setdefault(item.name, item)
                        kept.update([item.name] if wanted(item.name) else [])
            except storage.CutOff:
                self.warnings.append(
                    f"{file.name} is cut off or damaged; it is read as far as it goes."
                )


def _unpacked(data: bytes) -> bytes:
    """A bag may compress each message. No CDR message starts like that."""
    if not data.startswith(storage.ZSTD):
        return data
    try:
        return zstandard.ZstdDecompressor().decompressobj().decompress(data)
    except zstandard.ZstdError:
        return b""
