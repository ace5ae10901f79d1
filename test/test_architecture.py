"""Imports point down the list of rooms in docs/architecture.md, and never in a circle."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "delay_mpc_ros"
ROOMS = re.findall(r"^\| `(\w+)/`", (ROOT / "docs" / "architecture.md").read_text(), re.M)
BELOW = ("arrays", "choices", "errors", "resources", "sparse", "msg")
PROVING = "certificate", "estimation"
SOLVERS = "clarabel", "daqp", "osqp", "scipy.optimize"


def imports_of(path):
    """Each as its dotted parts; also those inside a function, or only for type checking."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def imports(room):
    return ((p.name, parts) for p in (PACKAGE / room).rglob("*.py") for parts in imports_of(p))


def test_the_page_lists_every_room():
    assert set(ROOMS) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")} - {"msg"}


def test_imports_point_down():
    for level, room in enumerate(ROOMS):
        for file, parts in imports(room):
            if parts[0] == "delay_mpc_ros":
                assert parts[1] in (*ROOMS[level:], *BELOW), file


def test_no_file_imports_in_a_circle():
    files = {path.relative_to(ROOT).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}
    graph = {
        name: {m for parts in imports_of(path) for m in (tuple(parts), tuple(parts[:-1]))}
        & files.keys()
        for name, path in files.items()
    }
    order = list(TopologicalSorter(graph).static_order())  # it raises, and names the circle
    assert len(order) == len(files) and sum(map(len, graph.values())) > len(files)


def test_what_proves_imports_no_solver():
    for room in PROVING:
        assert ROOMS.index(room) > ROOMS.index("planning")
        for file, parts in imports(room):
            name = ".".join(parts)
            assert name != "scipy" and not name.startswith(SOLVERS), file


def test_only_the_nodes_import_ros():
    for room in set(ROOMS) - {"ros"}:
        for file, parts in imports(room):
            of_ros = parts[0] == "rclpy" or parts[0].endswith("_msgs") or parts[1:2] == ["msg"]
            assert not of_ros, file
