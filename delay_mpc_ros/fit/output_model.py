"""One output's equation: fitted without its outliers, with how it varies, and what to doubt."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from delay_mpc_ros.fit import diagnosis, residuals
from delay_mpc_ros.fit.alignment import REST
from delay_mpc_ros.fit.difference_equation import Equation, Series
from delay_mpc_ros.fit.free_run import free_errors
from delay_mpc_ros.fit.log import Log, Stretch
from delay_mpc_ros.fit.result import Outlier
from delay_mpc_ros.fit.screening import ADVICE
from delay_mpc_ros.fit.search import best_equation
from delay_mpc_ros.fit.variation import Variation, variation

_ROUGH = 0.15  # of the output's spread, and beyond its noise
_MOST_ROWS = 20000  # that a diagnosis looks at


@dataclass
class OutputModel:
    """Of output `i`, from the share `seen` of a log, with delays of up to `longest` ticks."""

    i: int
    seen: float
    longest: int

    def fit(self, log: Log, outliers: list[Outlier]) -> tuple[Log, list[str]]:
        """The log without its outliers, which are listed, and within its inputs' saturation."""
        n_u, notes = len(log.inputs), []
        data = [s._replace(y=residuals.without_spikes(s.y)) for s in self._series(log)]
        self.equation = best_equation(data, self.longest)
        for j, bend in diagnosis.bends_of(self.equation, data, n_u).items():
            log, more = _within_saturation(log, j, bend)
            notes += more
        clipped = [s._replace(w=own.w) for s, own in zip(data, self._series(log), strict=True)]
        self._refit(data, clipped)
        log = _cleaned(log, self.i, self.equation, outliers)
        self._refit(clipped, data := self._series(log))
        self.equation, self.varied = self._steadied(self.equation, data, n_u, True)
        if self.equation.shape.taps > 2:  # many taps also pass for a delay that varies
            plain = best_equation(data, self.longest, rich=False)
            plain, varied = self._steadied(plain, data, n_u, False)
            if varied.shifts.any() and plain.variance < self.equation.variance:
                self.equation, self.varied = plain, varied
        return log, notes

    def _steadied(
        self, equation: Equation, data: list[Series], n_u: int, rich: bool
    ) -> tuple[Equation, Variation]:
        """Take turns at how it varies, and at the equation of the data without that."""
        varied = variation(equation, data, n_u)
        for _ in range(2):
            if varied.found:
                equation = best_equation(varied.removed(data, n_u), self.longest, rich)
                varied = variation(equation, data, n_u)
        return equation, varied

    def remarks(self, log: Log, regulated: dict[int, str]) -> list[str]:
        equation, output, n_u = self.equation, log.outputs[self.i], len(log.inputs)
        data = self._series(log, _MOST_ROWS)
        found = [
            f"the input {log.inputs[j]!r} follows {output!r}: there is feedback in the recording, "
            f"which can bias the model. Record with the loop open, or add a test sequence; {ADVICE}"
            for j in residuals.fed_back(equation, data, n_u)
            if j not in regulated
        ]
        if equation.unstable:
            doubling = log.dt * math.log(2) / math.log(max(*abs(equation.poles), 1 + 1e-9))
            found.append(
                f"the model of {output!r} is unstable: left alone, it doubles every "
                f"{doubling:.3g} s. If the machine is not, record it for longer, with the loop open"
            )
        if (cause := diagnosis.clipped_output(log, self.i)) or (cause := self.scheduled_gain(log)):
            found.append(f"{output!r} is nonlinear: {cause}")
        elif not self.varied.shifts.any() and (share := diagnosis.nonlinear_share(equation, data)):
            found.append(
                f"{output!r} is nonlinear: powers and products explain {share:.0%} of what the "
                "linear model misses, so its bounds are wide. Record only the range in which it "
                "will run"
            )
        if not any(j < n_u for j in equation.b):
            found.append(f"no input shows any effect on {output!r}")
        if self.longest in equation.shape.delays:
            found.append(
                f"a delay of {output!r} is at the end of the search, {self.longest} ticks. Record "
                "for longer, or fit with a longer --dt"
            )
        return found

    def is_rough(self, log: Log) -> bool:
        """Whether its free runs miss so much of the log that it can spare no rows."""
        if self.equation.unstable or self.equation.shape.integrates or self.varied.found:
            return False
        data = replace(self, seen=1.0)._series(log)
        errors = free_errors(self.equation, data)
        slow = np.mean(errors**2) - self.equation.variance
        return bool(slow > _ROUGH**2 * np.concatenate([series.y for series in data]).var())

    def scheduled_gain(self, log: Log) -> str:
        parts = self._parts(log, _MOST_ROWS)
        others = [s.signals[:, :0] if s.others is None else s.others for s, _ in parts]
        return diagnosis.scheduled_gain(self.equation, [own for _, own in parts], log, others)

    def _refit(self, before: list[Series], data: list[Series]) -> None:
        if len(before) != len(data) or not all(
            np.array_equal(a.y, b.y) and np.array_equal(a.w, b.w)
            for a, b in zip(before, data, strict=True)
        ):
            self.equation = best_equation(data, self.longest)

    def _series(self, log: Log, most: float = math.inf) -> list[Series]:
        return [series for _, series in self._parts(log, most)]

    def _parts(self, log: Log, most: float) -> list[tuple[Stretch, Series]]:
        """The inputs before a stretch are unknown. Its start is left out, but never a rare step."""
        found = []
        for stretch in log.between(0, min(self.seen, most / len(log))).stretches:
            y, w = stretch.outputs[:, self.i], np.hstack([stretch.inputs, stretch.signals])
            moves = np.flatnonzero(np.diff(w, axis=0).any(axis=1))
            rare = moves[:1] - 20 if (moves > self.longest).sum() < 30 else ()
            first = max(int(min([self.longest + 1, *rare])), 3)
            if len(moves) < 3 and not np.ptp(np.c_[y, w][:REST], axis=0).any():
                # Only the rest pins a step's gain, and a short one passes for a slow transient.
                rows = np.arange(-len(y) // 2, len(y)).clip(0)
                stretch, y, w, first = stretch.take(rows, stretch.start), y[rows], w[rows], 3
            if len(stretch) > first + 12:
                found.append((stretch, Series(y, w, first)))
        return found


def _within_saturation(log: Log, j: int, bend: diagnosis.Bend) -> tuple[Log, list[str]]:
    name, notes = log.inputs[j], []
    if bend.dead:
        notes.append(
            f"the input {name!r} has a dead band: up to about {bend.dead:.2g} from zero it "
            "does nothing, so the bounds are wide. Add that much to each command on its way "
            "out, and record again"
        )
    if ends := [f"{end:g}" for end in bend[:2] if math.isfinite(end)]:
        notes.append(
            f"the input {name!r} saturates at about {' and '.join(ends)}: beyond, it does no "
            "more. The fit takes it as cut off there, and so does its limit in the file"
        )
        own = np.arange(len(log.inputs)) == j
        cut = [np.where(own, s.inputs.clip(*bend[:2]), s.inputs) for s in log.stretches]
        pairs = zip(log.stretches, cut, strict=True)
        log = log.with_stretches([replace(s, inputs=u) for s, u in pairs])
    return log, notes


def _cleaned(log: Log, i: int, equation: Equation, outliers: list[Outlier]) -> Log:
    """A wrong sample is put right. At a jump the stretch is split."""

    def series_of(stretch: Stretch) -> Series:
        first = min(max(delay or 0 for delay in equation.shape.delays) + 3, len(stretch) - 8)
        return Series(stretch.outputs[:, i], np.hstack([stretch.inputs, stretch.signals]), first)

    def note(stretch: Stretch, row: int, size: float) -> Outlier:
        return Outlier(log.outputs[i], stretch.origin, stretch.start + row * log.dt, float(size))

    stretches = []
    for stretch in log.stretches:
        jumps = residuals.jumps(equation, series_of(stretch))
        found = [note(stretch, row, size) for row, size in jumps]
        for first, last in pairwise([0, *(row for row, _ in jumps), len(stretch)]):
            if last - first > 16:
                part = stretch.part(first, last, log.dt)
                sizes = residuals.outliers(equation, series_of(part), equation.variance)
                found += [note(part, int(row), sizes[row]) for row in np.flatnonzero(sizes)]
                outputs = part.outputs.copy()
                outputs[:, i] -= sizes
                stretches.append(replace(part, outputs=outputs))
        outliers += sorted(found)
    return log.with_stretches(stretches)
