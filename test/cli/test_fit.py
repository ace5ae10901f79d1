import json
import random
import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.signal import lfilter

from delay_mpc_ros import load_problem

GUIDE = Path(__file__).parents[2] / "docs" / "fitting.md"
FIT = "fit", "log.csv", "--inputs=valve", "--outputs=water level", "--time=t", "--output=tank.yaml"


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    """A lag behind three ticks of delay, as a German spreadsheet saves it."""
    monkeypatch.chdir(tmp_path)
    generator = np.random.default_rng(0)
    u = np.repeat(generator.uniform(0, 1, 60), 10)
    y = lfilter([0, 0, 0, 0, 0.4], [1, -0.8], u) + generator.uniform(-0.01, 0.01, 600)
    rows = (f"{k / 2};{u[k]:.4f};{y[k]:.4f}".replace(".", ",") for k in range(600))
    Path("log.csv").write_text("\n".join(["t;Valve (%);Water level", *rows]), "utf-8-sig")


def test_the_guide_takes_the_tclab_heater_from_a_test_sequence_to_certified_control(cli):
    pytest.importorskip("tclab")
    random.seed(0)  # tclab draws from this generator
    names, file = {}, Path("heater.yaml")
    for language, code in re.findall(r"```(\w+)\n(.*?)```", GUIDE.read_text(), re.S)[:5]:
        if language == "bash":
            status, _, errors = cli(*shlex.split(code)[1:])
            assert status == 0, errors
        elif language == "yaml":
            file.write_text(re.sub(r"(?m)^constraints:.*\n", rf"\g<0>{code}", file.read_text()))
        else:
            exec(code, names)
    assert load_problem(file).output_set.bounds[1] == [50]
    filling = names["certified"].index(True)  # of the estimator's window, and the model's lags
    assert filling <= 50 and all(names["certified"][filling:])
    assert max(names["temperatures"]) <= 50
    assert np.mean(names["temperatures"][-100:]) == pytest.approx(45, abs=1)


def test_json_gives_the_delay_under_the_names_of_the_data_and_an_old_plot_stays(cli):
    Path("tank.png").write_text("mine")
    status, text, errors = cli(*FIT, "--json")
    assert status == 0, errors
    result, problem = json.loads(text), load_problem("tank.yaml")
    assert result["delay"] == {"Water level": {"Valve (%)": pytest.approx(1.5, abs=0.25)}}
    assert 0.01 < result["tube"]["Water level"] < 0.2 and result["coverage"] >= 0.95
    assert result["outliers"] == [] and isinstance(result["warnings"], list)
    assert (problem.dt, problem.inputs) == (0.5, ("Valve (%)",))
    assert Path("tank.png").read_text() == "mine"
    assert Path(result["plot"]).read_bytes().startswith(b"\x89PNG")


def test_the_text_and_the_plot_show_the_evidence(cli):
    lines = Path("log.csv").read_bytes().splitlines()
    Path("log.csv").write_bytes(b"\n".join(lines[:200] + lines[220:]))
    status, text, errors = cli(*FIT, "--plot=fit.svg")
    assert status == 0 and "the first gap follows line 200" in errors
    assert re.search(r"delay to Water level +Valve \(%\): 1\.\d+ s", text)
    assert re.search(r"coverage +[\d.]+ % of \d+ unseen", text) and "not proof" in text
    assert "Add your limits" in text
    texts = {node.text for node in ElementTree.parse("fit.svg").iter()}
    assert {"Water level", "Valve (%)", "prediction", "tube", "gap", "tests both"} <= texts


def test_a_problem_gives_the_names_and_the_period(cli):
    Path("guess.yaml").write_text(
        "dt: 1\nstates: [water_level]\ninputs: [valve]\nparameters: {gain: 1.5}\n"
        "model: {A: [[0.64]], B: {1: [[0.2 * gain]], 2: [[0.16 * gain]]}}\n"
        "constraints: {input: {lower: 0, upper: 1}}\ncost: {Q: 1, R: 1}\nhorizon: 6\n"
    )
    status, text, errors = cli("fit", "log.csv", "--problem=guess.yaml", "--dt=0.5", FIT[-1])
    assert status == 0, errors
    assert "not proof" in text and "Add your limits" not in text
    problem = load_problem("tank.yaml")
    assert (problem.dt, problem.inputs, problem.states) == (1, ("valve",), ("water_level",))
    assert np.mean(problem.parameters["gain"]) == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(
    ("terminal", "level", "dropped"),
    [("invariant", 9, False), ("invariant", 0.001, True), ("{lower: -9, upper: 9}", 9, False)],
)
def test_a_terminal_is_dropped_only_if_it_has_no_backup(cli, terminal, level, dropped):
    Path("guess.yaml").write_text(
        "dt: 0.5\nstates: [water_level]\ninputs: [valve]\nparameters: {gain: 1.5}\n"
        "model: {A: [[0.8]], B: {3: [[0.2 * gain]]}}\ncost: {Q: 1, R: 1}\nhorizon: 6\n"
        f"constraints:\n  terminal: {terminal}\n  input: {{lower: -1, upper: 1}}\n"
        f"  state: {{lower: -{level}, upper: {level}}}\n"
    )
    status, _, errors = cli("fit", "log.csv", "--problem=guess.yaml", "--time=t", FIT[-1])
    assert status == 0 and "no controller" not in errors, errors
    assert (load_problem("tank.yaml").terminal_set is None) == dropped
    assert ("constraints.terminal" in errors and "Widen that limit" in errors) == dropped
    status, _, errors = cli("simulate", "tank.yaml", "--steps=3")
    assert status == 0, errors


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((*FIT, "--output=log.csv"), "never overwritten"),
        ((*FIT, "--plot=log.csv"), "never overwritten"),
        ((*FIT, "--plot=a.gif"), "ending in .png"),
        ((*FIT, "--output=absent/a.yaml"), "no folder absent"),
        ((*FIT, "--signals=valve"), "named twice"),
        ((*FIT, "--params=node.yaml"), "--params: it is for bags"),
        ((*FIT, "--problem=column"), "--inputs: expected a column for each"),
        (("fit", "log.csv", *FIT[1:]), "given twice"),
        (("fit", "absent.csv", *FIT[2:]), "no such file"),
        (("fit", ".", *FIT[2:]), "--inputs: it is for CSV"),
        ((*FIT[:4], FIT[5]), "give --time"),
        ((*FIT[:2], *FIT[3:]), "--inputs: name their columns"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(cli, arguments, cause):
    before = Path("log.csv").read_bytes()
    status, text, _ = cli(*arguments, "--json")
    assert status == 2 and cause in json.loads(text)["error"]
    assert list(Path().iterdir()) == [Path("log.csv")] and Path("log.csv").read_bytes() == before
