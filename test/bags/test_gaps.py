"""Bags that lack commands, and what is said of them."""

import foreign_bags as foreign
import pytest

from delay_mpc_ros import Plant, load_problem, replay
from delay_mpc_ros.bags.reader import summarised
from delay_mpc_ros.control.controller import Controller, core_of

TICKS = 60


@pytest.fixture(scope="module")
def rover():
    return load_problem("rover")


def slow_commands(problem, every):
    """A loop whose drive gets only some commands and holds them, as its controller knows."""
    controller, plant = Controller(problem), Plant(problem)
    for k in range(TICKS):
        stamp = 10**18 + k * round(problem.dt * 1e9)
        fresh = controller.step(plant.state).u
        yield "/state", stamp + 10**6, foreign.joints(plant.state, stamp)
        if k % every == 0:
            u = fresh
            yield "/command", stamp + 2 * 10**6, foreign.array(u, stamp)
        core_of(controller).correct_input(u)
        plant.step(u)


@pytest.mark.parametrize("every", [2, 5])
def test_commands_are_held_between_messages(cli, tmp_path, rover, every):
    bag = foreign.write(tmp_path / "bag", slow_commands(rover, every))
    result, sent = replay(bag, rover), TICKS // every
    assert (result.compared, result.held_ticks, result.same) == (sent, TICKS - sent, True)
    assert [result.model[key] for key in ("steps", "unchecked", "outside")] == [TICKS - 3, 0, 0]
    _, output, errors = cli("replay", bag, "--problem=rover")
    assert f"{TICKS - sent} of {TICKS} ticks have no recorded command" in errors
    assert "input held" in output


def test_commands_that_only_the_recorder_lost_cause_no_difference(tmp_path, rover):
    messages = [m for i, m in enumerate(foreign.run(rover, TICKS)) if i % 4 != 3]
    result = replay(foreign.write(tmp_path / "bag", messages), rover)
    assert result.same and "If the recorder lost" in result.warnings[-1]


def test_a_command_is_not_held_for_ever_and_the_rest_is_said_to_be_unchecked(tmp_path, rover):
    messages = [m for i, m in enumerate(foreign.run(rover, TICKS)) if i < 20 or m[0] == "/state"]
    result = replay(foreign.write(tmp_path / "bag", messages), rover)
    assert (result.held_ticks, result.model["steps"], result.model["unchecked"]) == (20, 28, 29)
    assert "29 of 57 steps are not checked" in result.warnings[-1]


def test_a_long_listing_is_summarised_unless_all_is_asked_for(cli, tmp_path, rover):
    bag = foreign.write(tmp_path / "bag", list(foreign.run(rover, TICKS))[::2])
    output = cli("replay", bag, "--problem=rover")[1]
    assert len(output.splitlines()) < 20 and "50 more ticks" in output and "to 0.5\n" in output
    assert "tick 59:" in cli("replay", bag, "--problem=rover", "--all")[1]


def test_a_long_list_of_warnings_keeps_its_ends():
    lines = summarised(["a", "a", *map(str, range(99))])
    assert lines == ["a (2 times)", *"012", "... 92 more warnings ...", "95", "96", "97", "98"]
