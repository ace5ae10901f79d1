"""Imports point down the list of rooms in docs/architecture.md."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "delay_mpc_ros"
ROOMS = re.findall(r"^\| `(\w+)/`", (ROOT / "docs" / "architecture.md").read_text(), re.M)
BELOW = ("arrays", "choices", "errors", "resources", "msg")


def imports(room):
    for path in (PACKAGE / room).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from ((path.name, [*node.module.split("."), a.name]) for a in node.names)


def test_the_page_lists_every_room():
    assert set(ROOMS) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")} - {"msg"}


def test_imports_point_down():
    for level, room in enumerate(ROOMS):
        for file, parts in imports(room):
            if parts[0] == "delay_mpc_ros":
                assert parts[1] in (*ROOMS[level:], *BELOW), file


def test_only_the_nodes_import_ros():
    for room in set(ROOMS) - {"ros"}:
        for file, parts in imports(room):
            of_ros = parts[0] == "rclpy" or parts[0].endswith("_msgs") or parts[1:2] == ["msg"]
            assert not of_ros, file
