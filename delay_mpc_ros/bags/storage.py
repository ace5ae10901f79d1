"""Read one file of a bag from start to end, as far as it goes.

Indexes and summaries are not used, since a file that was cut off has none.
"""

import io
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO, Any, NamedTuple

import lz4.frame
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode

from delay_mpc_ros.errors import InputError

ZSTD = b"\x28\xb5\x2f\xfd"
_MCAP, _SQLITE = b"\x89MCAP0\r\n", b"SQLite f"
_LARGEST_RECORD = 2**31


class Topic(NamedTuple):
    name: str
    type: str
    definition: str


class Note(NamedTuple):
    name: str
    values: dict[str, str]


class Message(NamedTuple):
    topic: str
    time: int
    data: bytes


class CutOff(Exception):
    """The file ends too early, or is damaged from here on."""


Item = Topic | Note | Message


def read_file(path: Path) -> Iterator[Item]:
    """MCAP or sqlite3, perhaps compressed as a whole. A topic comes before its messages."""
    try:
        with path.open("rb") as file:
            packed = file.peek(4)[:4] == ZSTD
            stream: Any = file
            if packed:
                unpacker = zstandard.ZstdDecompressor()
                stream = io.BufferedReader(unpacker.stream_reader(file, read_across_frames=True))
            magic = stream.read(8)
            if magic == _MCAP:
                yield from _mcap(stream)
            elif magic == _SQLITE and not packed:
                yield from _sqlite(path)
            elif magic == _SQLITE:
                with tempfile.NamedTemporaryFile() as copy:
                    copy.write(magic)
                    shutil.copyfileobj(stream, copy)
                    copy.flush()
                    yield from _sqlite(Path(copy.name))
            elif len(magic) < 8:
                raise CutOff
            else:
                hint = "; convert this ROS 1 bag with rosbags-convert" * magic.startswith(
                    b"#ROSBAG"
                )
                raise InputError(f"{path}: expected a rosbag2 file in MCAP or sqlite3{hint}")
    except (OSError, InputError) as error:
        raise (
            InputError(f"{path}: {error.strerror}") if isinstance(error, OSError) else error
        ) from None
    except Exception as error:  # damaged bytes fail in many ways, in several libraries
        raise CutOff from error


def _records(stream: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each record, with chunks opened. A chunk that was cut off gives what it still holds."""
    while head := stream.read(9):
        opcode, length = struct.unpack("<BQ", head)
        if length > _LARGEST_RECORD:
            raise CutOff
        body = stream.read(length)
        if opcode == Opcode.CHUNK:
            yield from _records(io.BytesIO(_chunk(body)))
        elif len(body) == length:
            yield opcode, body
        if len(body) < length:
            raise CutOff


def _chunk(body: bytes) -> bytes:
    (size,) = struct.unpack_from("<I", body, 28)
    compression, data = body[32 : 32 + size], body[40 + size :]
    if compression == b"zstd":
        return zstandard.ZstdDecompressor().decompressobj().decompress(data)
    return bytes(lz4.frame.LZ4FrameDecompressor().decompress(data)) if compression else data


def _mcap(stream: IO[bytes]) -> Iterator[Item]:
    schemas: dict[int, Any] = {}
    topics: dict[int, str] = {}
    for opcode, body in _records(stream):
        if opcode == Opcode.MESSAGE:
            channel, _, time = struct.unpack_from("<HIQ", body)
            yield Message(topics[channel], time, body[22:])
            continue
        fields = ReadDataStream(io.BytesIO(body))
        if opcode == Opcode.SCHEMA:
            schema = records.Schema.read(fields)
            schemas[schema.id] = schema.name, schema.data.decode(errors="replace")
        elif opcode == Opcode.CHANNEL:
            found = records.Channel.read(fields)
            topics[found.id] = found.topic
            yield Topic(found.topic, *schemas.get(found.schema_id, ("unknown", "")))
        elif opcode == Opcode.METADATA:
            note = records.Metadata.read(fields)
            yield Note(note.name, note.metadata)
        elif opcode == Opcode.FOOTER:
            return
    raise CutOff


def _sqlite(path: Path) -> Iterator[Item]:
    # A recorder that was killed may have left its last messages in a write-ahead log.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # or a short file is refused outright
        try:
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(query))
        except sqlite3.DatabaseError:  # bags before Iron have none
            definitions = {}
        topics = {}
        for number, name, kind in database.execute("SELECT id, name, type FROM topics").fetchall():
            topics[number] = name
            yield Topic(name, kind, definitions.get(kind, ""))
        query = "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
        for number, time, data in database.execute(query):
            yield Message(topics[number], time, bytes(data))
        pages, size = (
            database.execute(f"PRAGMA page_{key}").fetchone()[0] for key in ("count", "size")
        )
        if mode == "immutable=1" and path.stat().st_size < pages * size:
            raise CutOff
