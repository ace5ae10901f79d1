import json
import subprocess
import sys

import pytest

from delay_mpc_ros.problem.file.load import find_problem
from delay_mpc_ros.resources import example_names, share_path


@pytest.fixture
def variant(tmp_path):
    def write(old, new):
        path = tmp_path / "variant.yaml"
        path.write_text(share_path("config", "truck_trailer.yaml").read_text().replace(old, new))
        return path

    return write


@pytest.mark.parametrize("name", example_names())
def test_every_example_is_valid_and_feasible(cli, name):
    status, output, _ = cli("check", name)
    assert status == 0 and f"{name} is valid" in output
    assert cli("solve", name)[0] == 0


def test_solve_prints_one_json_object(cli):
    status, output, _ = cli("solve", "truck_trailer", "--json")
    result = json.loads(output)
    assert status == 0 and result["feasible"]
    assert result["cost"] == pytest.approx(31098.1335, rel=1e-4)
    assert result["u"] == pytest.approx([-2.75469], abs=5e-3)


def test_an_infeasible_problem_exits_with_one(cli, variant):
    status, output, _ = cli("solve", variant("horizon: 6", "horizon: 10"), "--json")
    result = json.loads(output)
    assert (status, result["feasible"], result["u"], result["cost"]) == (1, False, None, None)


@pytest.mark.parametrize("command", ["check", "solve", "simulate", "demo"])
def test_a_bad_file_exits_with_two_and_names_the_key(cli, variant, command):
    status, output, errors = cli(command, variant("horizon:", "horizont:"))
    assert (status, output) == (2, "")
    assert "variant.yaml, line" in errors and "horizont" in errors and "'horizon'" in errors


@pytest.mark.parametrize("option", ["--steps=0", "--seed=-1", "--deadline=nan", "--uncertainty=x"])
def test_a_bad_option_exits_with_two(cli, option):
    status, _, errors = cli("simulate", "truck_trailer", option)
    assert status == 2 and option.split("=")[0] in errors


def test_simulate_counts_violations_and_exits_with_one(cli, variant):
    status, output, _ = cli("simulate", variant(", -5]", ", -14]"), "--steps=20", "--json")
    result = json.loads(output)
    outside = sum(abs(state[2]) > 15 for state in result["states"])
    assert status == 1 and result["state_violations"] == outside > 0
    assert result["statuses"]["recovery"] and result["input_violations"] == 0


def without_rclpy(call):
    code = f"import sys; sys.modules['rclpy'] = None; {call}"
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)


def test_the_command_line_needs_no_ros():
    call = "from delay_mpc_ros.cli.main import main; sys.exit(main(['simulate', 'truck_trailer']))"
    result = without_rclpy(call)
    assert result.returncode == 0 and "150" in result.stdout


@pytest.mark.parametrize(
    "call",
    [
        "from delay_mpc_ros.ros.main import controller; sys.exit(controller())",
        "from delay_mpc_ros.cli.main import main; sys.exit(main(['demo']))",
    ],
)
def test_a_node_without_ros_says_what_to_install(call):
    result = without_rclpy(call)
    assert result.returncode == 2 and ".[ros]" in result.stderr and "Traceback" not in result.stderr


def test_a_bad_flag_is_json_too_and_a_negative_exponent_is_a_number(cli):
    status, output, _ = cli("simulate", "rover", "--steps", "x", "--json")
    assert status == 2 and "--steps" in json.loads(output)["error"]
    assert cli("solve", "rover", "--reference", "-1e-1", "-.5")[0] == 0


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("  B: {2:", "  B: {3:", "other lags"),
        ("uncertainty:", "uncertainty:\n  input_delay: {min: 2, max: 4}", "4 to 6 ticks"),
    ],
)
def test_check_notes_a_likely_slip_in_the_delay(cli, tmp_path, old, new, note):
    (tmp_path / "mine.yaml").write_text(find_problem("rover").read_text().replace(old, new))
    assert (
        note in cli("check", tmp_path / "mine.yaml")[1] and "note" not in cli("check", "rover")[1]
    )


def test_check_and_solve_say_why_a_problem_is_infeasible(cli, variant):
    path = variant("horizon: 6", "horizon: 10")
    checked, solved = (json.loads(cli(name, path, "--json")[1]) for name in ("check", "solve"))
    reason = solved["reason"]
    assert checked["initial_feasible"] is False and checked["reason"] == reason
    for part in ("rear_position >= -15", "at step 9", "half-width", "uncertainty.vertices on"):
        assert part in reason
    assert all(f"infeasible: {reason}" in cli(name, path)[1] for name in ("check", "solve"))


def test_check_tables_the_tube_of_a_feasible_start(cli):
    result = json.loads(cli("check", "truck_trailer", "--json")[1])
    assert result["initial_feasible"] is True and result["reason"] is None
    assert len(result["tube"]) == 4 and all(0 <= row["share"] < 1 for row in result["tube"])
    position = next(row for row in result["tube"] if "rear_position" in row["limit"])
    assert position["share"] == pytest.approx(position["width"] / 15) and position["width"] > 0
    assert position["limit"] in cli("check", "truck_trailer")[1]


@pytest.mark.parametrize("command", [["solve"], ["simulate", "--steps=3"]])
def test_an_adjusted_target_is_shown_with_its_limit(cli, command):
    call = *command, "truck_trailer", "--reference", "0", "0", "99"
    limit = "rear_position <= 15 (constraints.state)"
    assert json.loads(cli(*call, "--json")[1])["target_limit"] == limit
    assert f"allowed by {limit}" in cli(*call)[1]
