"""Transfer functions with dead time, and the states that realise them.

Each output is a sum of states. Channels with the same denominator share one block in observer
form, so their gains and delays stand in B and E. The integrators of an output form one chain that
those blocks feed: two integrators side by side would drift apart unseen.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import expression, size_limits, values
from delay_mpc_ros.problem.channel import Channel
from delay_mpc_ros.problem.expression import Tree
from delay_mpc_ros.problem.formulas import Parameters, Point, evaluated, number
from delay_mpc_ros.problem.model import Lag, Model, signal_names
from delay_mpc_ros.problem.system import Terms

KEY = "model.transfer"


@dataclass
class _Block:
    """The states of channels with one denominator. `time` keeps them all of the output's size."""

    channels: list[Channel]
    first: int = 0
    time: float = 1.0


@dataclass
class _Output:
    """`chain[0]` is the state that follows at once, and `chain[k]` the k-th integrator, or None."""

    blocks: list[_Block]
    chain: list[int | None]


class Transfer(Model):
    """A model of transfer functions. Its offset is each output's value with all inputs at zero."""

    continuous = True

    def __init__(self, given: Mapping[str, Any], parameters: Parameters):
        for name in "ABEC":
            if given[name] is not None and (not isinstance(given[name], Mapping) or given[name]):
                raise ProblemError(f"model.{name}", "give either matrices or model.transfer")
        if len(given["vertices"]):
            raise ProblemError(
                "uncertainty.vertices", "transfer functions take ranges under `parameters` instead"
            )
        self.parameters, self.signals = parameters, signal_names(given["signals"])
        table = _table(given["transfer"])
        outputs = values.names("outputs", given["outputs"] or list(table))
        sources = dict.fromkeys(name for row in table.values() for name in row)
        inputs = given["inputs"] or [name for name in sources if name not in self.signals]
        self.inputs = values.names("inputs", inputs)
        size_limits.check_count("inputs", len(self.inputs))
        size_limits.check_count("outputs", len(outputs))
        rows = self._channels(table, outputs)
        self.lags = [
            Lag(
                f"{channel.key}.delay", "B" if channel.source in self.inputs else "E", channel.delay
            )
            for row in rows.values()
            for channel in row
        ]
        self._lay_out(rows)
        self._offset = given["offset"]
        if self._offset is not None:
            self._offset = parameters.row("model.offset", self._offset, len(outputs), "output")
        self.has_offset = self._offset is not None
        self.given = {
            **{name: {} for name in "ABE"},
            "C": None,
            "vertices": (),
            "offset": self._offset,
            "outputs": outputs,
            "transfer": {name: {c.source: c.given for c in row} for name, row in rows.items()},
        }

    def terms(self, point: Point) -> Terms:
        n_x = len(self.states)
        A, B, E = np.zeros((n_x, n_x)), dict[Any, Array](), dict[Any, Array]()
        for output in self._outputs:
            for state, rate in pairwise(output.chain[1:]):
                A[state, rate] = 1
            for block in output.blocks:
                depth, order = block.channels[0].integrators, block.channels[0].order
                rows = slice(block.first, block.first + order)
                scales = block.time ** np.arange(order)
                if order:
                    A[rows, rows] = np.eye(order, k=1) / block.time
                    A[rows, block.first] = -block.channels[0].poles(point)[1:] * scales
                if order and depth:
                    A[output.chain[depth], block.first] = 1
                for channel in block.channels:
                    lagged, names = (
                        (B, self.inputs) if channel.source in self.inputs else (E, self.signals)
                    )
                    blank = np.zeros((n_x, len(names)))
                    matrix = lagged.setdefault(number(channel.delay, point), blank)
                    column = matrix[:, names.index(channel.source)]
                    quotient, remainder = channel.divided(point)
                    column[rows] = remainder * scales
                    for power, gain in enumerate(quotient[::-1]):
                        column[output.chain[depth - power]] += gain
        offset = None
        if self._offset is not None:
            level = self.at_rest(point)
            offset = -A @ level
            offset[list(self.held)] = level[list(self.held)]
        return Terms({0: A}, B, E, offset)

    @property
    def formulas(self) -> Iterator[tuple[str, Tree]]:
        for channel in (c for out in self._outputs for block in out.blocks for c in block.channels):
            above, below = channel.formulas
            yield from ((channel.key, f) for f in (*above, *below, expression.tree(channel.delay)))
        if self._offset is not None:
            yield from (("model.offset", expression.tree(entry)) for entry in self._offset)

    def rates(self, mix: Sequence[Tree]) -> Iterator[tuple[str, list[list[Tree]]]]:
        for lead in (block.channels[0] for output in self._outputs for block in output.blocks):
            if lead.order:
                rows = np.eye(lead.order, k=1)[:, 1:].tolist()
                poles = lead.formulas[1]
                yield lead.key, [[("-", 0.0, p), *row] for p, row in zip(poles, rows, strict=True)]

    def at_rest(self, point: Point) -> Array:
        """The state that the plant keeps with all inputs and signals at zero."""
        state = np.zeros(len(self.states))
        if self._offset is not None:
            state[list(self.disturbed)] = evaluated(self._offset, point)
        return state

    def _channels(self, table: Any, outputs: tuple[str, ...]) -> dict[str, list[Channel]]:
        sources = (*self.inputs, *self.signals)
        for name in set(self.inputs) & set(self.signals):
            raise ProblemError("signals", f"{name!r} is an input as well")
        for output, row in table.items():
            if output not in outputs:
                hint = values.suggestion(output, outputs)
                raise ProblemError(f"{KEY}.{output}", f"unknown output; {hint}")
            for name in row:
                if name not in sources:
                    hint = values.suggestion(name, sources)
                    raise ProblemError(f"{KEY}.{output}.{name}", f"unknown input or signal; {hint}")
        for name in outputs:
            if not table.get(name):
                raise ProblemError(f"{KEY}.{name}", "every output needs a transfer function")
        for name in sources:
            if not any(name in row for row in table.values()):
                raise ProblemError(KEY, f"{name!r} acts on no output")
        return {
            output: [
                Channel(f"{KEY}.{output}.{name}", name, table[output][name], self.parameters)
                for name in sources
                if name in table[output]
            ]
            for output in outputs
        }

    def _lay_out(self, rows: dict[str, list[Channel]]) -> None:
        """Name the states, and find those that make up each output."""
        names: list[str] = []
        self._outputs: list[_Output] = []
        parts, slowest, held = [], [], []

        def add(name: str) -> int:
            while name in names:
                name += "_"
            names.append(name)
            size_limits.check_count(KEY, len(names), what="states")
            return len(names) - 1

        for output, channels in rows.items():
            blocks: list[_Block] = []
            for channel in channels:
                same = next((b for b in blocks if b.channels[0].shares_poles(channel)), None)
                if same is None:
                    blocks.append(same := _Block([]))
                same.channels.append(channel)
            depth, direct = max(c.integrators for c in channels), any(c.direct for c in channels)
            summed = [b for b in blocks if b.channels[0].order and not b.channels[0].integrators]
            alone = len(summed) + direct + (depth > 0) == 1
            chain = [add(output if alone else f"{output}_direct") if direct else None]
            stem = output if alone else f"{output}_integral"
            chain += [add(stem + "_rate" * k) for k in range(depth)]
            decay = {
                state: rate
                for state, rate in zip(chain, (np.inf, -np.inf), strict=False)
                if state is not None
            }
            for block in blocks:
                lead = block.channels[0]
                poles = lead.poles(self.parameters.middle)
                stem = "_".join([output + "_rate" * lead.integrators, "from", lead.source])
                stem = output if alone and not lead.integrators else stem
                block.first = len(names)
                for k in range(lead.order):
                    add(f"{stem}_{k + 1}" if k else stem)
                if lead.order and poles[-1]:
                    block.time = abs(poles[-1]) ** (-1 / lead.order)
                if lead.order and not lead.integrators:
                    decay[block.first] = -np.roots(poles).real.max()
            self._outputs.append(_Output(blocks, chain))
            parts.append(list(decay))
            slowest.append(min(decay, key=decay.__getitem__))
            held += [state for state in chain[:1] if state is not None]
        self.states, self.disturbed, self.held = tuple(names), tuple(slowest), tuple(held)
        self.C = {0: np.array([np.isin(range(len(names)), part) for part in parts], float)}


def _table(value: Any) -> Mapping[str, Mapping[str, Any]]:
    if not isinstance(value, Mapping) or not value:
        raise ProblemError(KEY, f"expected transfer functions by output, got {value!r:.60}")
    values.names(KEY, list(value))
    for output, row in value.items():
        if not isinstance(row, Mapping) or not row:
            raise ProblemError(f"{KEY}.{output}", "expected transfer functions by input or signal")
        values.names(f"{KEY}.{output}", list(row))
    return value
