import pytest

from delay_mpc_ros.fit.rewriting import with_value, without_key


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


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("a:\n  b: x  # why\n  # mine\n  c: 1\n", "a:\n  # mine\n  c: 1\n"),
        ("a:\r\n  c: 1\r\n  b: 'x'\r\nd: 2", "a:\r\n  c: 1\r\nd: 2"),
        ("a:\n  c: 1\n  b:\n    x", "a:\n  c: 1\n"),
        ("a:\n  b: >-\n    x\n  c: 1\n", "a:\n  c: 1\n"),
        ("a: {b: x, c: 1}", "a: {c: 1}"),
        ("a: {c: 1, b: x}  # mine", "a: {c: 1}  # mine"),
        ("a: {c: 1,  # mine\n  b: x}", "a: {c: 1,  # mine\n  }"),
    ],
)
def test_a_key_goes_and_the_rest_stays_as_typed(text, left):
    assert without_key(text, ("a", "b")) == left
