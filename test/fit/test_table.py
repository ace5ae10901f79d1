from datetime import datetime, timedelta

import numpy as np
import pytest

from delay_mpc_ros import InputError
from delay_mpc_ros.fit.table import read_tables
from delay_mpc_ros.tables.rows import read_table

K = np.arange(60)
U, Y = 12.5 * (K // 7 % 3), 990 + 0.25 * K**1.0 + K % 2
NIGHT = datetime(2025, 2, 28, 23, 59, 50)


def table(times=0.5 * K, rows=K, heading="t,u,y"):
    return "\n".join([heading, *(f"{times[k]},{U[k]},{Y[k]}" for k in rows)]) + "\n"


def german(text):
    return text.replace(",", ";").replace(".", ",")


def clock(form):
    return [(NIGHT + timedelta(seconds=0.5 * k)).strftime(form) for k in range(60)]


@pytest.fixture
def read(tmp_path):
    def run(*contents, time="t", dt=None):
        paths = [tmp_path / f"{i}.csv" for i in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_tables(paths, ["u"], ["y"], time=time, dt=dt)

    return run


JITTER = np.random.default_rng(0).uniform(-0.1, 0.1, 60)
FORMS = {
    "plain": table(),
    "decimal commas": german(table()),
    "tabs": german(table()).replace(";", "\t"),
    "blanks": "# " + table().replace(",", "   "),
    "thousands": german(table()).replace(";100", ";1.00"),
    "mark": table().replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": table().encode("utf-16"),
    "utf-16 unmarked": table().encode("utf-16-be"),
    "code page": table(heading="t,u,y (°C)").encode("cp1252"),
    "title": "Log of t and u and y\nsep=,\n\n" + table() + ",,\nend of log\n",
    "units row": table(500 * K, heading="t,u,y\nms,%,K"),
    "unit in the name": table(K / 120, heading=' T [min] , "U (%)",y,'),
    "totals": table() + "Total,700,59000\n",
    "padded": table().replace(",", "\0,") + "\0" * 99,
    "cut off": table() + "30.0,1",
    "clock": table(clock("%H:%M:%S.%f")),
    "half days": table(clock("%I:%M:%S.%f %p")),
    "minutes": table(clock("%M:%S.%f")),
    "iso": table(clock("%Y-%m-%dT%H:%M:%S.%f+01:00")),
    "day first": table(clock("%d.%m.%Y %H:%M:%S.%f")),
    "month first": table(clock("%m/%d/%y %H:%M:%S.%f")),
    "epoch ms": table(1_700_000_000_000 + 500 * K),
    "epoch ns": table(1_700_000_000 * 10**9 + 5 * 10**8 * K),
    "jitter": table(0.5 * K + JITTER),
    "drift": table(0.5045 * K),
    "repeated": table(rows=np.repeat(K, 2)),
    "reversed": table(rows=K[::-1]),
    "shuffled": table(rows=np.random.default_rng(0).permutation(K)),
    "stray row": table(rows=[*K[:10], *K[11:40], 10, *K[40:]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_ticks(read, form):
    log = read(FORMS[form])
    assert log.dt == 0.5 and len(log.stretches) == 1
    assert (log.stacked("inputs")[:, 0] == U).all() and (log.stacked("outputs")[:, 0] == Y).all()


def test_the_log_keeps_the_names_of_the_data(read):
    log = read(table(heading="t, U  (%) ,y [K]"))
    assert (log.inputs, log.outputs) == (("U (%)",), ("y [K]",))


def test_short_gaps_are_bridged_and_long_ones_split(read):
    log = read(table(rows=[*K[:9], *K[11:30], *K[40:]]))
    first, second = log.stretches
    assert (len(first), len(second), second.start) == (30, 20, 20.0)
    assert first.outputs[8:12, 0] == pytest.approx(np.linspace(Y[8], Y[11], 4))
    assert (first.inputs[:, 0] == U[:30]).all() and "line 29" in log.notes[0]


def test_empty_inputs_hold_and_empty_outputs_are_not_invented_for_long(read):
    rows = [f"{'' if k % 7 else U[k]},{'' if 20 <= k < 30 else Y[k]}" for k in K]
    log = read("\n".join(["u,y,row", *(f"{row},1" for row in rows)]), time=None, dt=2.0)
    known = (K < 20) | (K >= 30)
    assert [stretch.start for stretch in log.stretches] == [0, 60]
    assert (log.stacked("inputs")[:, 0] == U[known]).all()
    assert (log.stacked("outputs")[:, 0] == Y[known]).all()


def test_uneven_rows_keep_an_integrator_true(read):
    random = np.random.default_rng(1)
    steps, u = random.uniform(0.05, 0.15, 600), np.repeat(random.normal(size=60), 10)
    t, y = np.cumsum(steps) - steps, np.cumsum(u * steps) - u * steps
    log = read("t,u,y\n" + "\n".join(f"{a},{b},{c}" for a, b, c in zip(t, u, y, strict=True)))
    assert log.dt == 0.1
    moved = 0.1 * log.stacked("inputs")[:-1]
    assert np.diff(log.stacked("outputs"), axis=0) == pytest.approx(moved, abs=1e-9)


def test_a_longer_dt_averages_the_inputs_and_samples_the_outputs(read):
    log = read(table(0.5 * K + JITTER), dt=1.0)
    assert log.stacked("inputs")[:, 0] == pytest.approx(U.reshape(-1, 2).mean(axis=1))
    assert (log.stacked("outputs")[:, 0] == Y[::2]).all()


def test_recordings_stay_apart_in_one_file_or_several(read):
    for log in (read(table(), german(table())), read(table() + table())):
        assert [stretch.outputs[:, 0].tolist() for stretch in log.stretches] == [Y.tolist()] * 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (b"PK\3\4", "save the table as CSV"),
        ("t,u,y\n", "no rows"),
        (table(heading="0,1,2"), "no heading"),
        (table(heading="t,u,yy"), "line 1: .* no column 'y'; did you mean 'yy'"),
        (table(heading="t,u,y (K),y (F)"), "columns 3 .* and 4"),
        (table().replace("991.25", "ERR"), "line 3: y: 'ERR' is not a number"),
        (table().replace("\n0.5,", "\n#DIV/0!,"), "line 3: t: '#DIV/0!' is not a number"),
        (table().replace("991.25", "inf"), "line 3: y: 'inf'"),
        (table().replace("991.25", '"991.25'), "line 3: check its quotes"),
        (table().replace(".", ","), "line 2: expected 3 columns, got 6"),
        (german(table()).replace("991,25", "1.5").replace("990,5", "1.234"), "1.234 or 1234"),
        (table(clock("%M:%S")), "line 2: t: '59:50' may be hours and minutes"),
        (table(clock("%H:%M:%S")), "lines 2 and 3: .* give --dt"),
        (table(45000 + K / 86400), r"'t \(days\)'"),
        (table(rows=K[:5]), "too little data"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else None,
)
def test_what_is_unclear_is_refused_with_its_place(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("top", ["", "A title\n\n", "# t u y\n", "t,u,y\n"])
@pytest.mark.parametrize("form", [str, german, lambda text: text.replace(",", "\t ")])
def test_a_number_stands_for_a_name_with_or_without_a_heading(tmp_path, top, form):
    (path := tmp_path / "a.dat").write_text(form(top + table().partition("\n")[2]))
    log = read_tables([path], ["2"], ["3"], time="1")
    assert log.dt == 0.5 and (log.stacked("outputs")[:, 0] == Y).all()
    assert log.inputs == ("u",) if top == "t,u,y\n" else log.inputs in (("u",), ("column_2",))
    with pytest.raises(InputError, match="number, from 1 to"):
        read_tables([path], ["2"], ["9"], time="1")


@pytest.mark.parametrize(
    ("heading", "time"),
    [("s,ns", "s"), ("stamp.sec,stamp.nanosec", "stamp.sec"), ("a,b", "a+b"), ("a,b", "1+2")],
)
def test_seconds_and_nanoseconds_add_up(read, heading, time):
    stamps = [f"{1_700_000_000 + k // 2},{k % 2 * 500_000_000}" for k in K]
    log = read(table(stamps, heading=f"{heading},u,y"), time=time)
    assert log.dt == 0.5 and (log.stacked("outputs")[:, 0] == Y).all()


def test_a_file_for_each_topic_is_joined_by_time(read, tmp_path):
    def topic(name, times, values):
        rows = (f"{1.7e9 + t},{value}" for t, value in zip(times, values, strict=True))
        return "\n".join([f"t,{name}", *rows])

    commands = topic("u", [-3, *(0.5 * K[7::7] + 0.125)], U[::7])
    log = read(commands, topic("y", 0.5 * K, Y))
    assert log.dt == 0.5 and (log.stacked("outputs")[:, 0] == Y).all()
    assert log.stacked("inputs")[:, 0] == pytest.approx(U - np.diff(U, prepend=0) / 4)
    with pytest.raises(InputError, match="meet no other file's"):
        read(commands, topic("y", 100 + K, Y))
    (tmp_path / "1.csv").write_text(topic("u", 0.5 * K, Y))
    same = read_tables(sorted(tmp_path.iterdir()), ["0.csv:u"], ["1:u"], time="t")
    assert (same.stacked("outputs")[:, 0] == Y).all() and same.inputs != same.outputs


@pytest.mark.parametrize("time", ["t", None])
def test_repeated_readings_give_way_to_the_true_samples(read, time):
    rows = (f"{k / 100},{U[k // 10]},{Y[k // 10]}" for k in range(4, 600))
    log = read("\n".join(["t,u,y", *rows]), time=time, dt=None if time else 0.01)
    assert log.dt == 0.1 and "true samples" in log.notes[0] and len(log.notes) == 1
    assert (log.stacked("outputs")[:, 0] == Y[1:]).all()
    assert log.stacked("inputs")[:, 0] == pytest.approx(U[1:])


def test_a_coarse_sensor_is_not_taken_for_a_slow_one(read):
    rows = (f"{k},{k // 50 % 2},{round(20 * np.sin(k / 90))}" for k in range(900))
    assert read("\n".join(["t,u,y", *rows])).dt == 1


def test_signals_and_courses_take_the_same_forms(tmp_path):
    (tmp_path / "a.csv").write_text("A course\nY (m);x\n1,5;2\n", encoding="utf-16")
    assert read_table("--path", tmp_path / "a.csv", ("x", "y")) == [[2, 1.5]]
