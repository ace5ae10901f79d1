"""Change values in the text of a problem file, and leave the rest as it was typed."""

import json
import re
from collections.abc import Sequence
from typing import Any

import yaml

from delay_mpc_ros.problem.expression import spelling

Place = Sequence[str]  # the keys that lead to a value


def node_at(text: str, place: Place) -> Any:
    """The node under these keys, or None."""
    node = yaml.compose(text, yaml.SafeLoader)
    for name in place:
        pairs = node.value if isinstance(node, yaml.MappingNode) else []
        node = next((value for key, value in pairs if key.value == name), None)
    return node


def words_at(text: str, place: Place, keys: bool = True) -> set[str]:
    """The words in a value, but for the names of functions."""
    node = node_at(text, place)
    words = [] if node is None else re.findall(r"\w+\b(?!\s*\()", spelling(_plain(node, keys)))
    return set(words)


def with_value(text: str, place: Place, value: Any) -> str:
    """`value` is a number, or a list or mapping of such. A key that is missing is added."""
    node = node_at(text, place)
    if node is None:
        parent = node_at(text, place[:-1])
        if not isinstance(parent, yaml.MappingNode) or not parent.value:
            return with_value(text, place[:-1], {place[-1]: value})
        mark = parent.value[0][0].start_mark
        after = ", " if parent.flow_style else "\n" + " " * mark.column
        return (
            f"{text[: mark.index]}{_key(place[-1])}: {_written(value)}{after}{text[mark.index :]}"
        )
    if isinstance(value, dict) and isinstance(node, yaml.MappingNode) and node.value:
        for key, entry in value.items():
            text = with_value(text, (*place, key), entry)
        return text
    if isinstance(value, list) and isinstance(node, yaml.SequenceNode):
        if len(value) == len(node.value):
            return with_nodes(text, list(zip(node.value, value, strict=True)))
        if not node.flow_style:
            rest = text[_end(node) :]
            return f"{text[: node.start_mark.index]}  {_written(value)}{rest}"
    return with_nodes(text, [(node, value)])


def without_key(text: str, place: Place) -> str:
    """The key must have a plain value, and a sibling. A comment on its line goes with it."""
    parent = node_at(text, place[:-1])
    key, value = next(pair for pair in parent.value if pair[0].value == place[-1])
    before, after = text[: key.start_mark.index], text[_end(value) :]
    if parent.flow_style:
        after, commas = re.subn(r"\A(\s|#.*\n)*, *", "", after)
        return (before if commas else re.sub(r", *\Z", "", before)) + after
    if not text[: _end(value)].endswith("\n"):  # a block scalar takes its line's end along
        after = after.partition("\n")[2]
    return before.rstrip(" ") + after


def with_nodes(text: str, changes: Sequence[tuple[Any, Any]]) -> str:
    """Each node of this text, which may be a key, gives way to its value."""
    by_start = {node.start_mark.index: (_end(node), value) for node, value in changes}
    for start, (end, value) in sorted(by_start.items(), reverse=True):
        anchor = re.match(r"&\S+\s+", text[start:end])
        lead = anchor.group() if anchor else " " * (start == end)
        text = f"{text[:start]}{lead}{_written(value)}{text[end:]}"
    return text


def _end(node: Any) -> int:
    """A block's own end lies after the comments that follow it."""
    if isinstance(node, yaml.SequenceNode) and not node.flow_style:
        return _end(node.value[-1])
    if isinstance(node, yaml.MappingNode) and not node.flow_style:
        return _end(node.value[-1][1])
    return int(node.end_mark.index)


def _plain(node: Any, keys: bool) -> str:
    if isinstance(node, yaml.ScalarNode):
        return str(node.value)
    parts = node[not keys :] if isinstance(node, tuple) else node.value
    return ", ".join(_plain(part, keys) for part in parts)


def _key(name: str) -> str:
    return name if name.isidentifier() else json.dumps(name, ensure_ascii=False)


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{_key(key)}: {_written(entry)}" for key, entry in value.items()) + "}"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(_written, value)) + "]"
    return f"{value:.10g}"
