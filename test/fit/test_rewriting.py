import pytest

from delay_mpc_ros.fit.rewriting import with_value


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("a: {b: [5,  6]}  # °C\n", "a: {b: [1,  2]}  # °C\n"),
        ("a:\n  b:\n  - 5  # x\n  - 6\n# y\n", "a:\n  b:\n  - 1  # x\n  - 2\n# y\n"),
        ("a:\n  b:\n  - 5\n# y\n", "a:\n  b:\n    [1, 2]\n# y\n"),
        ("a:\n  b: 5  # x\n", "a:\n  b: [1, 2]  # x\n"),
        ("a:\n  b:\n", "a:\n  b: [1, 2]\n"),
        ("a:\n  c: 5\n", "a:\n  b: [1, 2]\n  c: 5\n"),
        ("# x\nc: 5\n", "# x\na: {b: [1, 2]}\nc: 5\n"),
    ],
)
def test_only_the_value_changes(before, after):
    assert with_value(before, ("a", "b"), [1, 2]) == after
