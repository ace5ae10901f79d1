"""From bags to a `Log`, on the clock of the states' stamps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.bags.recording import File, Recording
from delay_mpc_ros.errors import InputError, ProblemError
from delay_mpc_ros.fit.bag_topics import Messages, own_layout, problem_layout, read_topics
from delay_mpc_ros.fit.log import Log, Stretch
from delay_mpc_ros.fit.track import along_track
from delay_mpc_ros.messages.parameter_file import read_parameter_file
from delay_mpc_ros.problem.file.load import load_problem
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.stream.sample_names import sample_names
from delay_mpc_ros.tables.repeats import fresh_rows

_GAP = 2.5  # periods without a sample, the topic's or the grid's, that end a stretch
_ON_GRID = 0.1  # of a period: a sample so near a tick is taken as it is, noise and all
_ANSWER = 0.25  # of a period: commands that all come so soon after a tick belong to it
_SAME_CLOCK = 1.0  # seconds by which stamps may differ from the states' at the same arrival


class _Series(NamedTuple):
    times: Array
    values: Array


def read_bags(
    paths: Sequence[File],
    params: File | None = None,
    remap: Mapping[str, str] | None = None,
    namespace: str | None = None,
    problem: Problem | None = None,
    dt: float | None = None,
) -> Log:
    """With no problem, that of the parameter file or of the bag gives the names, if there is one.

    For a path problem the stretches are `Drive`s.
    """
    if not paths:
        raise InputError("expected at least one bag")
    if dt is not None and not 0 < dt < np.inf:
        raise InputError(f"dt: expected seconds above zero, got {dt:g}")
    notes, stand_in = list[str](), None
    named = read_parameter_file(params).get("problem_file") if params and not problem else None
    if named:
        try:
            problem = load_problem(named)
        except ProblemError as error:  # it may be the very file that is to be written
            notes.append(f"the names come from the bag, since problem_file does not load: {error}")
            stand_in = Problem(A=[[0.0]], B=[[1.0]], horizon=1, time="discrete")
    logs: list[Log] = []
    for path in paths:
        with Recording(path, problem or stand_in, params, remap, namespace) as recording:
            log = _read(recording, None if stand_in else recording.problem, dt)
        logs.append(log)
        dt, names = log.dt, [(one.inputs, one.outputs, one.signals) for one in (log, logs[0])]
        if names[0] != names[1]:
            raise InputError(f"{path} has {names[0]}, and {paths[0]} has {names[1]}")
    return replace(
        logs[0],
        stretches=tuple(stretch for log in logs for stretch in log.stretches),
        notes=tuple(dict.fromkeys([*notes, *(note for log in logs for note in log.notes)])),
        applied=tuple(dict.fromkeys(topic for log in logs for topic in log.applied)),
    )


def _read(recording: Recording, problem: Problem | None, dt: float | None) -> Log:
    measured, notes = ["state", *recording.sources], list(recording.warnings)
    applied = recording.counts[recording.roles.get("applied_input", "")]
    driving = "applied_input" if applied else "command"
    has_signals = bool(problem.signals and not problem.path) if problem else False
    has_signals |= problem is None and "signals" in recording.roles
    roles = [*measured, driving, *["signals"] * has_signals]
    for role in roles:
        recording.require(role)
    layouts = {r: (problem_layout if problem else own_layout)(recording, r) for r in roles}
    topics = read_topics(recording, layouts, notes)
    clock = _state_clock(topics, notes)
    chosen = dt is None and problem is None
    dt = dt or (problem.dt if problem else float(f"{_period(clock.values):.3g}"))
    series: dict[str, dict[str, _Series]] = {role: {} for role in roles}
    for role, layout in layouts.items():
        times = _times(topics[role], clock) + topics[role].later * dt
        for name, path, values in zip(
            layout.names, layout.paths, topics[role].values.T, strict=True
        ):
            own = _ordered(times, values)
            series[role][name] = own._replace(values=np.unwrap(own.values)) if path.yaw else own
    by_name = {name: own for role in measured for name, own in series[role].items()}
    names = sample_names(problem) if problem else tuple(by_name)
    inputs = problem.inputs if problem else layouts[driving].names
    commands = list(series[driving].values())[: len(inputs)]
    signals = series.get("signals", {})
    outputs = [_true_samples(name, by_name[name], notes) for name in names]
    if chosen and any(own is not by_name[name] for name, own in zip(names, outputs, strict=True)):
        dt = float(f"{max(_period(own.times) for own in outputs):.3g}")
    begin = max(own.times[0] for own in (*commands, *signals.values()))
    answer = dt * (2 * _ANSWER if "status" in recording.roles else _ANSWER)
    stretches = []
    for grid in _grids(outputs, begin - answer, dt):
        stretch = Stretch(
            np.column_stack([_held(own, grid, dt, answer) for own in commands]),
            np.column_stack([_sampled(own, grid, dt) for own in outputs]),
            np.reshape(
                [_latest(own, grid + _ANSWER * dt) for own in signals.values()], (-1, len(grid))
            ).T,
            str(recording.path),
            float(grid[0] - clock.values[0]),
        )
        stretches.append(along_track(stretch, problem, dt) if problem and problem.path else stretch)
    if not stretches:
        raise InputError(f"{recording.path}: states and commands never come at the same time")
    if len(stretches) > 1:
        notes.append(f"{recording.path}: gaps split it into {len(stretches)} stretches.")
    if (slowest := max(_period(own.times) for own in outputs)) > 1.5 * dt:
        notes.append(
            f"a sample comes only every {slowest:.3g} s, and dt is {dt:g} s: the rest is "
            "interpolated, so the noise seems smaller than it is."
        )
    source = (recording.roles[driving],) if applied else ()
    if problem is None:
        return Log(dt, inputs, names, tuple(signals), tuple(stretches), tuple(notes), source)
    shown = problem.outputs or problem.states
    return Log(dt, inputs, shown, problem.signals, tuple(stretches), tuple(notes), source)


def _state_clock(topics: Mapping[str, Messages], notes: list[str]) -> _Series:
    """The time of each state by its arrival: its stamp, the simulated time, or that arrival."""
    state = topics["state"]
    ours = ~np.isnan(state.values).all(axis=1)
    arrivals, stamps = state.arrivals[ours], state.stamps[ours]
    if arrivals[0] == arrivals[-1]:
        raise InputError("the bag holds one state only; record for longer")
    candidates = [stamps]
    if "clock" in topics and len(topics["clock"].stamps):
        candidates.append(np.interp(arrivals, topics["clock"].arrivals, topics["clock"].stamps))
    for times in candidates:
        known = ~np.isnan(times)
        if known.mean() > 0.9 and np.ptp(times[known]) > 0:
            newest = np.maximum.accumulate(times[known])
            if (newest - times[known]).max() < _SAME_CLOCK:
                return _Series(arrivals[known], newest)
            notes.append("the clock jumps back, so it is not used; times are those of arrival.")
    return _Series(arrivals, arrivals)


def _times(messages: Messages, clock: _Series) -> Array:
    """A message with no stamp on the states' clock is placed among them by its arrival."""
    within = np.clip(messages.arrivals, clock.times[0], clock.times[-1])
    pace = np.ptp(clock.values) / np.ptp(clock.times)
    placed = np.interp(within, *clock) + pace * (messages.arrivals - within)
    shared = (np.abs(messages.stamps - placed) < _SAME_CLOCK) & (clock.times is not clock.values)
    return np.where(shared, messages.stamps, placed) if shared.mean() > 0.9 else placed


def _ordered(times: Array, values: Array) -> _Series:
    """Of several values for one time, the last to come counts."""
    known = ~np.isnan(values)
    unique, last = np.unique(times[known][::-1].round(9), return_index=True)
    return _Series(unique, values[known][::-1][last])


def _true_samples(name: str, series: _Series, notes: list[str]) -> _Series:
    if (fresh := fresh_rows(series.values)).all():
        return series
    notes.append(f"{name!r} repeats a slower sensor's readings. Only its true samples are used.")
    return _Series(series.times[fresh], series.values[fresh])


def _period(times: Array) -> float:
    steps = np.diff(np.unique(times))
    if not len(steps):
        return 0.0
    return float(steps[steps < 1.5 * np.median(steps)].mean())


def _grids(outputs: Sequence[_Series], begin: float, dt: float) -> list[Array]:
    """The ticks of each time in which no output has a gap. They start at a sample."""
    holes = [(-np.inf, begin)]
    for times, _ in outputs:
        gaps = np.flatnonzero(np.diff(times) > _GAP * max(dt, _period(times)))
        holes += [(-np.inf, times[0]), (times[-1], np.inf)]
        holes += zip(times[gaps], times[gaps + 1], strict=True)
    grids, start, times = [], -np.inf, outputs[0].times
    for end, resumed in sorted(holes):
        if end > start and (first := times[np.searchsorted(times, start)]) + dt <= end:
            grids.append(first + dt * np.arange(int((end - first) / dt + _ON_GRID) + 1))
        start = max(start, resumed)
    return grids


def _sampled(series: _Series, grid: Array, dt: float) -> Array:
    nearest = np.interp(grid, series.times, np.arange(len(series.times))).round().astype(int)
    near = np.abs(series.times[nearest] - grid) <= _ON_GRID * dt
    return np.where(near, series.values[nearest], np.interp(grid, *series))


def _latest(series: _Series, times: Array) -> Array:
    return np.asarray(series.values[np.maximum(np.searchsorted(series.times, times) - 1, 0)])


def _held(series: _Series, grid: Array, dt: float, answer: float) -> Array:
    """The mean over each tick of a command that holds until the next."""
    times, values = series
    inside = times[(times >= grid[0]) & (times <= grid[-1])]
    phases = (inside - grid[0] + _ON_GRID * dt) % dt - _ON_GRID * dt
    if not len(phases) or (phases < answer).mean() > 0.9:
        return _latest(series, grid + answer)
    edges = np.r_[grid, grid[-1] + dt]
    times = np.r_[min(times[0], edges[0]) - dt, times, max(times[-1], edges[-1]) + dt]
    area = np.r_[0, np.cumsum(np.diff(times) * np.r_[0, values - values[0]])]
    means = values[0] + np.diff(np.interp(edges, times, area)) / dt
    return np.asarray(np.clip(means, values.min(), values.max()))
