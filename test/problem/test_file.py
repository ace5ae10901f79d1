import dataclasses
import json
import tracemalloc

import numpy as np
import pytest
import yaml

from delay_mpc_ros import Problem, ProblemError, load_problem, solve

CLEAN = """\
version: 1
name: cart
dt: 0.05
states: [x, v]
inputs: [force]
model:
  A:
    0: [[1, 0.05], [0, 1]]
    1: [[0, 0], [0.001, 0]]
  B:
    2: [[0], [0.5]]
uncertainty:
  vertices:
    - dB: {2: [[0], [0.05]]}
    - dB: {2: [[0], [-0.05]]}
  disturbance: 0.001
constraints:
  state:
    lower: [-2, -.inf]
    upper: [2, .inf]
  input:
    F: [[1], [-1]]
    b: [0.25, 0.25]
cost:
  Q: [1, 0.5]
  R: 0.1
horizon: 6
initial:
  state: [1, 0.5]
"""


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def load(tmp_path, content):
    path = tmp_path / "cart.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_problem(path)


def answer(problem):
    plan = solve(problem, *problem.initial_history())
    return problem.dt, plan.cost, plan.state_tube.tolist()


FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian, no mark": CLEAN.encode("utf-16-be"),
    "a code page in a comment": "# Größe in µm\n".encode("cp1252") + CLEAN.encode(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "exponent with no dot": edited("0.001", "1e-3"),
    "quoted numbers": edited("0.001", '"0.001"').replace("horizon: 6", "horizon: '6'"),
    "quoted lags": edited("    2: [[0]", '    "2": [[0]'),
    "a flat column": edited("[[0], [0.5]]", "[0, 0.5]").replace("[[1], [-1]]", "[1, -1]"),
    "names that YAML takes for truth": edited("[x, v]", "[y, on]"),
    "json": json.dumps(yaml.safe_load(CLEAN)),
    "json with tabs": json.dumps(yaml.safe_load(CLEAN), indent="\t"),
    "null for no bound": CLEAN.replace("-.inf", "null").replace(".inf", "~"),
    "a typeset minus": edited("-0.05", "\u22120.05"),
    "aliases": edited("[0.25, 0.25]", "[&most 0.25, *most]"),
    "merge keys": edited("  R: 0.1", "  <<: {R: 0.1, Q: 7}"),
    "bounds for facets": edited(
        "F: [[1], [-1]]\n    b: [0.25, 0.25]", "{lower: -0.25, upper: 0.25}"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_answer(tmp_path, form):
    assert answer(load(tmp_path, FORMS[form])) == answer(load(tmp_path, CLEAN))


def test_names_stay_text(tmp_path):
    assert load(tmp_path, edited("[x, v]", "[y, on]")).states == ("y", "on")


def test_a_file_and_arrays_give_the_same_problem(tmp_path):
    problem = load(tmp_path, CLEAN)
    fields = {field.name: getattr(problem, field.name) for field in dataclasses.fields(problem)}
    fields["A"] = np.array([problem.A[0], problem.A[1]])
    assert answer(Problem(**fields)) == answer(problem)


FAULTS = [
    ("horizon: 6", "horizn: 6", "horizn", 27, "did you mean 'horizon'"),
    ("  R: 0.1", "  R: 0.1\n  R: 1", "cost.R", 27, "repeated key; it first stands on line 26"),
    ("    1: [[0, 0]", "    00: [[0, 0]", "model.A.00", 9, "lag 0 is given twice"),
    ("dt: 0.05", "dt: 0,05", "dt", 3, "decimal comma"),
    ("[[1, 0.05],", "[[1, 0,05],", "model.A.0", 8, "decimal comma"),
    ("Q: [1, 0.5]", "Q: [1, 0,5]", "cost.Q", 25, "decimal comma"),
    ("  R: 0.1", "  R: 0.1\n  terminal: {Q: 1,5}", "cost.terminal", 27, "decimal comma"),
    ("[[0], [0.5]]", "[[0, 0.5]]", "model.B.2", 11, "transposed"),
    ("[[0], [-0.05]]", "[[0, -0.05]]", "uncertainty.vertices.1.dB.2", 15, "transposed"),
    ("b: [0.25, 0.25]", "b: [-1, 0.25]", "constraints.input", 21, "empty"),
    ("b: [0.25, 0.25]", "b: [0, 0]", "constraints.input", 21, "no interior"),
    ("lower: [-2,", "lower: [3,", "constraints.state.lower", 19, "empty"),
    ("[2, .inf]", "[2, 1, 1]", "constraints.state.upper", 20, "one number per state"),
    ("    b: [0.25, 0.25]\n", "", "constraints.input", 21, "F and b go together"),
    ("Q: [1, 0.5]", "Q: [[1, 2], [2, 1]]", "cost.Q", 25, "indefinite"),
    ("Q: [1, 0.5]", "Q: [[1, 1], [0, 1]]", "cost.Q", 25, "symmetric"),
    ("R: 0.1", "R: 0", "cost.R", 26, "positive definite"),
    ("R: 0.1", "R: yes", "cost.R", 26, "expected a number"),
    ("R: 0.1", "R: .nan", "cost.R", 26, "expected a number"),
    ("  R: 0.1\n", "", "cost.R", 24, "required"),
    ("horizon: 6", "horizon: 2", "horizon", 27, "must exceed the largest lag, 2"),
    ("horizon: 6", "horizon: 6.5", "horizon", 27, "whole number"),
    ("horizon: 6", "horizon: 6\nfilter: round", "filter", 28, "ball, diagonal, full"),
    ("version: 1", "version: 2\nnews: 1", "version", 1, "reads version 1"),
    ("dt: 0.05", "dt: 0", "dt", 3, "above zero"),
    ("[x, v]", "[x, x]", "states", 4, "repeated"),
    ("    1: [[0, 0]", "    -1: [[0, 0]", "model.A.-1", 9, "0 or more"),
    ("disturbance: 0.001", "disturbance: -1", "uncertainty.disturbance", 16, "zero or more"),
    (
        "  state: [1, 0.5]",
        "  state: [1, 0.5]\n  past_inputs: [0]",
        "initial.past_inputs",
        30,
        "2 x 1",
    ),
    ("  R: 0.1", "\tR: 0.1", "", 26, "not tabs"),
    ("  R: 0.1", "  R: 0.1\n```", "", 27, "remove the lines with ```"),
    ("  R: 0.1", "  R: 0.1 // was: 1", "", 26, "starts with #"),
]


@pytest.mark.parametrize(("old", "new", "key", "line", "cause"), FAULTS)
def test_a_fault_is_reported_with_file_key_line_and_cause(tmp_path, old, new, key, line, cause):
    with pytest.raises(ProblemError) as caught:
        load(tmp_path, edited(old, new))
    assert cause in caught.value.cause
    assert (caught.value.key, caught.value.line) == (key, line)
    assert f"cart.yaml, line {line}: {key}" in str(caught.value)


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))
REFUSED = {
    "too large: the limit is 4 MiB": CLEAN + "#" * 5 * 2**20,
    "aliases expanded": BOMB,
    "contains itself": "a: &a [*a]",
    "nested too deeply": "a: " + "[" * 100 + "]" * 100,
    "too long: the limit": edited("horizon: 6", "horizon: 1000000000"),
    "too short": edited("    1: [[0, 0]", "    1000000000: [[0, 0]"),
    "QP is too large": edited("horizon: 6", "horizon: 900").replace("    1: [[", "    800: [["),
    "too many": edited("[x, v]", str([f"x{i}" for i in range(5000)])),
    "empty": "# nothing\n",
    "second document": f"{CLEAN}---\n{CLEAN}",
    "not a text file": bytes(range(1, 256)),
    "keys with values": "[1, 2]",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_a_problem_is_refused_before_allocating(tmp_path, cause):
    tracemalloc.start()
    try:
        with pytest.raises(ProblemError, match=cause):
            load(tmp_path, REFUSED[cause])
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_a_missing_file_lists_the_examples(tmp_path):
    with pytest.raises(ProblemError, match=r"no such file.*truck_trailer"):
        load_problem(tmp_path / "none.yaml")
    with pytest.raises(ProblemError, match="cannot be read"):
        load_problem(tmp_path)
