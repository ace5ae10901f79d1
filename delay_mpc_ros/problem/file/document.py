"""Read YAML or JSON as people save it, keeping each value's text, key and line.

YAML's own typing is not used: it reads ``1e-3`` as text and ``on`` as true. The reader of a value
says what it expects instead.
"""

import codecs
import re
from collections.abc import Callable, Collection
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import size_limits
from delay_mpc_ros.problem.values import QUOTE_HINT, suggestion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|\.?inf|infinity)", re.I | re.A)
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(e[-+]?\d+)?", re.I)
_COMMA_HINT = "a decimal comma is not understood; write a point"
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Value:
    """One node of a document, with its dotted key and its line."""

    def __init__(self, node: yaml.Node, key: str, line: int):
        self._node = node
        self.key = key
        self.line = line

    def error(self, cause: str) -> ProblemError:
        return ProblemError(self.key, cause, line=self.line)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self._node, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self._node, yaml.SequenceNode)

    @property
    def is_null(self) -> bool:
        return bool(self._node.tag == "tag:yaml.org,2002:null")

    @property
    def is_words(self) -> bool:
        """Whether this is text that does not try to be one number."""
        if self.is_mapping or self.is_list or self.is_null:
            return False
        text = self.text().replace("\u2212", "-")
        number = not text.startswith("_") and _NUMBER.fullmatch(text.replace("_", ""))
        return not (number or _DECIMAL_COMMA.fullmatch(text) or text.lower() == ".nan")

    def truth(self) -> bool:
        text = self.text("true or false").lower()
        if text not in ("true", "yes", "on", "false", "no", "off"):
            raise self.error(f"expected true or false, got {self._kind()}")
        return text in ("true", "yes", "on")

    def text(self, expected: str = "text") -> str:
        if self.is_mapping or self.is_list:
            raise self.error(f"expected {expected}, got {self._kind()}")
        text = self._node.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        if "\ufffd" in text:
            raise self.error("this text is not UTF-8 or UTF-16; save the file as UTF-8")
        return str(text.strip())

    def number(self) -> float:
        text = self.text("a number").replace("\u2212", "-")
        if _DECIMAL_COMMA.fullmatch(text):
            raise self.error(f"got {text!r}: {_COMMA_HINT}")
        if not _NUMBER.fullmatch(text.replace("_", "")):
            raise self.error(f"expected a number, got {self._kind()}")
        return float(text.lower().replace(".inf", "inf").replace("_", ""))

    def count(self) -> int:
        number = self.number()
        if not number.is_integer():
            raise self.error(f"expected a whole number, got {self._kind()}")
        return int(number)

    def nested(self, read: Callable[["Value"], Any]) -> Any:
        """What `read` makes of a single value, or nested lists of that."""
        if not self.is_list:
            return read(self)
        rows = [self._child(node, self.key) for node in self._node.value]
        found = [row.nested(read) for row in rows]
        sizes = [len(entry) if isinstance(entry, list) else 0 for entry in found]
        for i, size in enumerate(sizes):
            if size != sizes[0]:
                raise rows[i].error(
                    f"rows differ in length: row 1 has {sizes[0] or 'no list of'} numbers and "
                    f"row {i + 1} has {size or 'no list'}{self.comma_hint()}"
                )
        return found

    def items(self) -> list["Value"]:
        if not self.is_list:
            raise self.error(f"expected a list, got {self._kind()}")
        return [self._child(node, f"{self.key}.{i}") for i, node in enumerate(self._node.value)]

    def entries(self) -> list[tuple["Value", "Value"]]:
        """The keys and values of a mapping, with ``<<`` merged in."""
        if not self.is_mapping:
            raise self.error(f"expected keys with values, got {self._kind()}")
        own: dict[str, tuple[Value, Value]] = {}
        merged: dict[str, tuple[Value, Value]] = {}
        for key_node, node in self._node.value:
            line = key_node.start_mark.line + 1
            if key_node.tag == "tag:yaml.org,2002:merge":
                for source in node.value if isinstance(node, yaml.SequenceNode) else [node]:
                    for pair in Value(source, self.key, line).entries():
                        merged.setdefault(pair[0].text(), pair)
                continue
            name = Value(key_node, self.key, line).text("a key")
            key = f"{self.key}.{name}" if self.key else name
            pair = Value(key_node, key, line), Value(node, key, line)
            if name.count(")") > name.count("(") and pair[1].is_null:
                raise pair[0].error(f"this is the end of a value that a comma cut; {QUOTE_HINT}")
            if name in own:
                raise pair[0].error(f"repeated key; it first stands on line {own[name][0].line}")
            own[name] = pair
        return list((merged | own).values())

    def fields(
        self, required: Collection[str], optional: Collection[str] = (), what: str = "key"
    ) -> dict[str, "Value"]:
        """The values of a mapping with known keys. A key left empty counts as left out."""
        known = [*required, *optional]
        found = {}
        for key, value in self.entries():
            if key.text().isdigit() and value.is_null:
                raise self.error(f"stray digits {key.text()!r}: {_COMMA_HINT}")
            if key.text() not in known:
                raise key.error(f"unknown {what}; {suggestion(key.text(), known)}")
            if not value.is_null:
                found[key.text()] = value
        self.require(*required)
        return found

    def require(self, *names: str) -> None:
        present = (
            {key.text() for key, value in self.entries() if not value.is_null} if names else ()
        )
        for name in names:
            if name not in present:
                key_name = f"{self.key}.{name}" if self.key else name
                line = self.find(key_name).line
                raise ProblemError(key_name, "this key is required, and has no value", line=line)

    def comma_hint(self) -> str:
        """A remark if this holds a list such as ``[1,5, 2]``, which YAML reads as three numbers."""
        if self.is_mapping:
            return next(filter(None, (value.comma_hint() for _, value in self.entries())), "")
        if not self.is_list:
            return ""
        for left, right in pairwise(self._node.value):
            text = f"{left.value},{right.value}"
            if right.start_mark.index == left.end_mark.index + 1 and _DECIMAL_COMMA.fullmatch(text):
                return f" (if {text} is one number: {_COMMA_HINT})"
        return next(filter(None, (item.comma_hint() for item in self.items())), "")

    def find(self, key: str) -> "Value":
        """The value under a dotted key, or the nearest one above it that exists."""
        if self.is_mapping or self.is_list:
            children = self.items() if self.is_list else [value for _, value in self.entries()]
            # The longest first: the lag 0.5 is no key under the lag 0.
            for child in sorted(children, key=lambda child: -len(child.key)):
                if f"{key}.".startswith(f"{child.key}."):
                    return child.find(key)
        return self

    def _child(self, node: yaml.Node, key: str) -> "Value":
        return Value(node, key, node.start_mark.line + 1)

    def _kind(self) -> str:
        if self.is_mapping or self.is_list:
            return "a list" if self.is_list else "keys with values"
        return "nothing" if self.is_null else f"{self._node.value!r:.60}"


def read_document(path: Path) -> Value:
    """The top of the one document in a file."""
    try:
        with path.open("rb") as stream:
            data = stream.read(size_limits.FILE_BYTES + 1)
    except OSError as error:
        raise ProblemError("", f"cannot be read: {error.strerror}") from None
    return parse_document(data)


def parse_document(data: bytes) -> Value:
    if len(data) > size_limits.FILE_BYTES:
        raise ProblemError(
            "", f"the file is too large: the limit is {size_limits.FILE_BYTES >> 20} MiB"
        )
    text = decode(data)
    try:
        # The pure-Python loader, unlike libyaml's, takes JSON's escapes for emoji.
        loader = yaml.SafeLoader if "\\u" in text else _LOADER
        _check_extent(text, loader)
        documents = [node for node in yaml.compose_all(text, loader) if node.value]
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        cause = ", ".join(filter(None, (error.context, error.problem)))
        if mark and "\t" in "".join(text.split("\n")[mark.line : mark.line + 1]):
            cause += "; indent with spaces, not tabs"
        elif re.search(r"^\s*```", text, re.M):
            cause += "; remove the lines with ``` around the text"
        elif re.search(r"(^|\s)//", text):
            cause += "; a comment starts with #, not with //"
        raise ProblemError(
            "", f"not valid YAML: {cause}", line=mark.line + 1 if mark else None
        ) from None
    except yaml.YAMLError as error:
        raise ProblemError("", f"not a text file: {str(error).splitlines()[0]}") from None
    if not documents:
        raise ProblemError("", "the file is empty")
    if len(documents) > 1:
        line = documents[1].start_mark.line + 1
        raise ProblemError("", "a second document starts here; expected one", line=line)
    return Value(documents[0], "", documents[0].start_mark.line + 1)


def decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # A stray byte in a comment is harmless. In a value it is refused when that is read.
    text = data.decode(encoding, "replace").lstrip("\ufeff").rstrip("\x1a\0")
    text = re.sub("\r+\n|\r", "\n", text).replace("\u00a0", " ")
    text = re.sub(r"[ \t]+$", "", text, flags=re.M) if "\t\n" in text else text
    return text.replace("\t", " ") if text.lstrip().startswith("{") else text


def _check_extent(text: str, loader: Any) -> None:
    """Count what the aliases would expand to, without building anything."""
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    total = 0
    for event in yaml.parse(text, loader):
        line = event.start_mark.line + 1 if event.start_mark else None
        if isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise ProblemError("", f"the alias *{event.anchor} contains itself", line=line)
            total += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = total - start
        elif isinstance(event, yaml.ScalarEvent):
            total += 1
        if total > size_limits.FILE_VALUES:
            cause = (
                f"too many values, with aliases expanded: the limit is {size_limits.FILE_VALUES:,}"
            )
            raise ProblemError("", cause, line=line)
        if len(opened) > size_limits.FILE_DEPTH:
            raise ProblemError(
                "", f"nested too deeply: the limit is {size_limits.FILE_DEPTH}", line=line
            )
