import re
import shlex
from pathlib import Path

import pytest
from parameter_table import table

import delay_mpc_ros
from delay_mpc_ros.cli.main import COMMANDS
from delay_mpc_ros.messages.parameters import CONTROLLER, PLANT

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


@pytest.mark.parametrize("parameters", [CONTROLLER, PLANT])
def test_the_parameter_tables_match_the_declarations(parameters):
    assert table(parameters) in (ROOT / "docs" / "nodes.md").read_text(), table(parameters)


def test_the_python_page_runs_and_names_every_export():
    for code in blocks("python.md", "python") + blocks("paths.md", "python"):
        exec(code, {})
    text = (ROOT / "docs" / "python.md").read_text()
    assert all(name in text and getattr(delay_mpc_ros, name) for name in delay_mpc_ros.__all__)


def test_the_sample_problem_file_is_feasible(cli, tmp_path):
    (tmp_path / "cart.yaml").write_text(blocks("problem-file.md", "yaml")[0])
    assert cli("solve", tmp_path / "cart.yaml")[0] == 0


def test_the_regression_recipe_runs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rover.yaml").write_text((ROOT / "config" / "rover.yaml").read_text())
    assert cli("simulate", "rover", "--steps=20", "--record=bags/docking")[0] == 0
    names = {}
    exec(blocks("replay.md", "python")[0], names)
    names["test_docking"]()


def test_the_guide_shows_the_tested_parameter_files():
    tested = [ROOT / "config" / "params" / f"{n}.yaml" for n in ("odometry_twist", "path_twist")]
    assert blocks("robot-guide.md", "yaml") == [file.read_text() for file in tested]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_readme_leads_to_every_page():
    text = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text] == []


def test_every_command_that_is_shown_parses(cli, monkeypatch):
    for name in COMMANDS:
        monkeypatch.setattr(f"delay_mpc_ros.cli.{name}.run", lambda _: 0)
    text = "".join(page.read_text() for page in PAGES).replace("\\\n", " ")
    shell = "".join(re.findall(r"```(?:bash|sh)\n(.*?)```", text, re.S))
    lines = re.findall(r"^delay-mpc (.*)", shell, re.M)
    assert lines
    for line in lines:
        status, _, errors = cli(*shlex.split(line, comments=True))
        assert status == 0, (line, errors)
