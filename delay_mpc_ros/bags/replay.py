"""Feed a bag through the node's adapters and tick logic, and compare the commands."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.bags.defaults import with_recorded_defaults
from delay_mpc_ros.bags.model_fit import Fit, fit_for
from delay_mpc_ros.bags.order import goals_in_place, signals_first
from delay_mpc_ros.bags.pairing import Pair, Pairing
from delay_mpc_ros.bags.reader import summarised
from delay_mpc_ros.bags.recording import File, Recording
from delay_mpc_ros.bags.result import NOTABLE, ReplayResult, add_guarded, described, gaps
from delay_mpc_ros.bags.simulation import START
from delay_mpc_ros.bags.writer import NOTE
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import adapters, wiring
from delay_mpc_ros.messages.goal_paths import GOAL_PATH
from delay_mpc_ros.messages.inbox import Inbox
from delay_mpc_ros.messages.occupancy_grid import COSTMAP
from delay_mpc_ros.messages.parameters import PREVIEWS
from delay_mpc_ros.messages.path_limits import LIMITS
from delay_mpc_ros.messages.speed_limit import SPEED_LIMIT, SPEED_LIMIT_TYPE
from delay_mpc_ros.messages.tf_message import TF, TF_STATIC
from delay_mpc_ros.messages.topics import topics_of
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.stream.ticker import Tick

TOLERANCE = 1e-6
_LONGEST_SILENCE = 1000  # periods of safe input that are replayed, in each gap
_PROBE = 200  # ticks that show whether the recorded controller knew of held commands


def replay(
    bag: File,
    problem: Problem | File | None = None,
    *,
    params: File | None = None,
    remap: Mapping[str, str] | None = None,
    namespace: str | None = None,
    tolerance: float = TOLERANCE,
    skip: int = 0,
) -> ReplayResult:
    """Replay a bag with no deadline, as `delay-mpc replay` does."""
    with Recording(bag, problem, params, remap, namespace) as recording:
        return Replay(recording, tolerance).run(skip)


class Replay:
    """The recorded inputs, not the replayed ones, enter the buffer: they moved the plant."""

    def __init__(self, recording: Recording, tolerance: float = TOLERANCE):
        if not tolerance >= 0:
            raise InputError(f"tolerance: expected zero or more, got {tolerance!r}")
        self._measured = ("state", *recording.sources)
        for role in self._measured:
            recording.require(role)
        self._recording, self._tolerance = recording, tolerance
        self.problem = problem = with_recorded_defaults(recording.needed_problem(), recording.notes)
        simulated = str(recording.given.get("use_sim_time")).lower() == "true"
        wiring.check_guard(recording.values, problem)
        self._topics = topics = topics_of(problem, recording.values["guard"])
        vectors = (*self._measured, "command", *topics.vectors)
        roles = [*vectors, "status", *(["clock"] if simulated else [])]
        for role in topics.paths:
            if GOAL_PATH not in recording.roles:
                recording.require(role)
            roles += [role, LIMITS, GOAL_PATH]
            limit = recording.topics.get(recording.roles.get(SPEED_LIMIT, ""))
            roles += [SPEED_LIMIT] if limit and limit.type == SPEED_LIMIT_TYPE else []
        self._types = {role: recording.types(role) for role in roles if role in recording.roles}
        self._layouts = {role: recording.layout(role) for role in self._types if role in vectors}
        self._around = wiring.surroundings(problem, self._layouts)
        self._types |= {
            role: recording.types(role) for role in self._around if role in recording.roles
        }
        self._values = dict(recording.values)
        self._feedback = wiring.make_feedback(
            self._values, problem, math.inf, self._layouts.get("command")
        )
        self._warnings: list[str] = []
        # Log times are real time, and this package's own bags are of simulations.
        real_time = not (simulated or "clock" in recording.roles or NOTE in recording.notes)
        self._knows_time = real_time or "clock" in self._types
        self._wait = round(wiring.signal_wait(self._values, problem) * 1e9)
        self._holding = False
        if "command" in self._types:
            if "history" not in recording.given and self._feedback.samples.initial is not None:
                self._guess_history()
            self._holding = self._must_hold()

    def run(self, skip: int = 0, each: Callable[[Pair], None] = lambda _: None) -> ReplayResult:
        result = ReplayResult()
        fit = fit_for(self._feedback.core)
        limited = -math.inf  # the last tick that the deadline decided
        for pair in self.pairs():
            each(pair)
            tick, step, status, difference = pair.tick, pair.tick.step, pair.status, pair.difference
            took = pair.held if pair.recorded is None else pair.recorded
            result.held_ticks += bool(step) and pair.recorded is None and took is not None
            fit.add_tick(tick, took)
            result.ticks += 1
            if self._values["guard"]:
                add_guarded(result, pair)
            result.statuses[step.status if step else "safe_input"] += 1
            result.certified += bool(step and step.certified)
            limited = tick.slot if status and status.deadline_limited else limited
            if difference is None:
                result.unanswered_ticks += 1
                continue
            differs = difference > self._tolerance
            # A plan that the deadline decided is followed for up to a horizon.
            if tick.slot == limited or (differs and tick.slot - limited < self.problem.horizon):
                result.deadline_ticks += 1
                result.deadline_max_difference = max(
                    result.deadline_max_difference or 0.0, difference
                )
            elif tick.slot < skip or (
                differs and status and step and status.history_complete != step.history_complete
            ):
                result.warm_up_ticks += 1
            else:
                result.compared += 1
                result.differing += differs
                result.max_difference = max(result.max_difference or 0.0, difference)
                if differs and result.first_difference is None:
                    result.first_difference = described(pair, limited > -math.inf)
        return self._finished(result, fit)

    def pairs(self) -> Iterator[Pair]:
        """Each tick, once nothing more will be heard of it."""
        recording = self._recording
        self._feedback.reset(None, None)
        self._ticker = ticker = wiring.make_ticker(
            self._values, self._feedback, self._warnings.append
        )
        self._inbox = Inbox(
            self._layouts, ticker, self._rejected, None, wiring.timeouts_of(self._values)
        )
        self._pairing = pairing = Pairing(self._tolerance, ticker.period)
        ticker.active, ticker.knows_time = True, self._knows_time
        if START in recording.notes and self._values["history"] == "initial":
            ticker.trust_initial()
        recording.damaged.clear()
        now = 0
        messages = recording.decoded(self._types)
        if GOAL_PATH in self._types:
            messages = goals_in_place(messages, self._layouts["state"])
        for role, time, message in signals_first(messages, self._inbox, self._wait):
            if role == "clock" or "clock" not in self._types:
                now = adapters.nanoseconds(message.clock) if role == "clock" else time
                for tick, at in self._until(now):
                    yield from self._add(tick, time - (now - at))
            if role == "status":
                pairing.add_status(message)
            elif role != "clock" and (found := self._take(role, message, time, now)):
                yield from self._add(found, time)
            self._inbox.poll()
        yield from pairing.close()

    def given(self) -> Iterator[tuple[int, Array | None, Array | None, Array | None]]:
        """Each state's stamp, with its reference, signals and proposal. Nothing is solved."""
        self._feedback.reset(None, None)
        ticker = wiring.make_ticker(
            self._values | {"trigger": "state"}, self._feedback, lambda _: None
        )
        inbox = Inbox(
            self._layouts, ticker, lambda *_: None, None, wiring.timeouts_of(self._values)
        )
        roles = (*self._measured, *PREVIEWS, "proposed", TF, TF_STATIC)
        types = {role: kind for role, kind in self._types.items() if role in roles}
        for role, time, message in signals_first(self._recording.decoded(types), inbox, self._wait):
            inbox.take(role, message, time)
            if role == "state":
                stamp = adapters.stamp_of(self._layouts[role], message) or time
                told = ticker.exogenous
                yield stamp, told.reference, told.signals, told.proposed
            inbox.poll()

    def _add(self, tick: Tick, time: int) -> Iterator[Pair]:
        """With the speed as the command's field holds it. The core has seen to the inputs."""
        tick = self._inbox.sent.add(tick)
        if self._inbox.goal_paths is not None:
            self._inbox.goal_paths.on_tick(tick)
        command, paths = self._layouts.get("command"), self._inbox.paths
        if tick.speed is not None and command and adapters.single_precision(command)[-1]:
            tick = tick._replace(speed=float(np.float32(tick.speed)))
        return self._pairing.add_tick(tick, time, paths.waypoints if paths else None)

    def _until(self, now: int) -> Iterator[tuple[Tick, int]]:
        """The ticks that the node's clock would have made."""
        for _ in range(_LONGEST_SILENCE):
            event = self._ticker.next_event()
            if event is None or event >= now:
                return
            self._hold()
            if tick := self._ticker.poll(event):
                yield tick, event
        self._ticker.poll(now)

    def _take(self, role: str, message: Any, time: int, now: int) -> Tick | None:
        ticker, pairing = self._ticker, self._pairing
        if role in self._measured:
            self._hold()
        if role not in ("command", "applied_input"):
            return self._inbox.take(role, message, now)
        if (sample := self._inbox.read(role, message)) is None:
            return None
        values, stamp = sample[0][: self.problem.n_u], sample[1]
        if role == "command":
            pair = pairing.add_command(sample[0], time)
            if pair:
                ours = pairing.agree(values, pair.tick.u)
                if pair.held_in_buffer or not ours:
                    ticker.on_sent(pair.tick.slot, pair.tick.u if ours else values)
            return None
        if "command" not in self._types:
            pairing.hold(values)
        # Another machine rounds differently, which must not look like an overruled command.
        as_ours = pairing.as_ours(values, ticker.slot_of_input(stamp))
        slot = ticker.on_applied(as_ours, stamp, now)
        if slot is not None and (pair := pairing.at(slot)) is not None:
            pair.applied = values
        return None

    def _hold(self) -> None:
        """The newest tick got no command, so the plant kept the one before."""
        pair = self._pairing.newest
        if self._holding and pair and pair.recorded is None and pair.held is not None:
            pair.held_in_buffer = True
            self._ticker.on_sent(pair.tick.slot, pair.held)

    def _must_hold(self) -> bool:
        """Whether held commands belong in the buffer.

        They do not if the commands agree without them: then the gaps are only the recording's.
        """
        counts, roles = self._recording.counts, self._recording.roles
        if counts[roles["command"]] >= (1 - NOTABLE) * counts[roles["state"]]:
            return False
        warnings, gap, found = list(self._warnings), False, False
        for pair in islice(self.pairs(), _PROBE):
            gap = gap or (pair.recorded is None and pair.held is not None)
            if found := gap and (pair.difference or 0.0) > self._tolerance:
                break
        self._warnings[:] = warnings
        return found

    def _rejected(self, role: str, cause: str) -> None:
        if self._ticker.counts[f"rejected {role} messages"] == 1:
            self._warnings.append(f"rejected {role}: {cause}")

    def _guess_history(self) -> None:
        """Nothing says how the buffer was started. Take `initial` only if the commands show it."""
        count, worst = max(self.problem.n_a, self.problem.n_b) + 1, {}
        for history in ("initial", "auto"):
            self._values["history"] = history
            pairs = list(islice(self.pairs(), count))
            worst[history] = max((pair.difference or 0.0 for pair in pairs), default=0.0)
        self._warnings.clear()
        start = pairs[0].tick.x if pairs else None
        slack = sampled(self.problem).noise + 1e-8
        first = self._feedback.samples.initial
        at_start = start is not None and first is not None and np.allclose(start, first, atol=slack)
        if at_start and worst["initial"] < worst["auto"] > self._tolerance:
            self._values["history"] = "initial"
            self._warnings.append("the first commands fit `history: initial`, so that is assumed.")

    def _finished(self, result: ReplayResult, fit: Fit) -> ReplayResult:
        recording = self._recording
        result.unpaired_commands = self._pairing.commands - (result.ticks - result.unanswered_ticks)
        result.events = dict(+self._ticker.counts)
        damaged = [
            f"{count} messages of {topic} cannot be decoded."
            for topic, count in recording.damaged.items()
        ]
        result.warnings = [*recording.warnings, *damaged, *self._warnings]
        if "signals" in self._topics.vectors and "signals" not in recording.roles:
            result.warnings.append(
                "the bag has no signals, so they are taken as zero, and nothing is certified. "
                "Name their topic with --remap signals:=TOPIC"
            )
        if "proposed" in self._topics.vectors and "proposed" not in recording.roles:
            result.warnings.append(
                "the bag has no proposals, so the guard only brings the plant to rest. "
                "Name their topic with --remap proposed:=TOPIC"
            )
        if COSTMAP in self._around and COSTMAP not in recording.roles:
            result.warnings.append(
                "the bag has no costmap, so no obstacles are known. "
                "Name its topic with --remap costmap:=TOPIC"
            )
        if (paths := self._inbox.paths) and paths.halt and paths.halt.kind:
            result.warnings.append(f"at the end the vehicle is stopped: {paths.halt.cause}")
        if not result.ticks:
            result.warnings += filter(None, [self._inbox.missing()])
            cause = " ".join(summarised(result.warnings)) or "It is empty."
            raise InputError(
                f"{recording.path}: {recording.roles['state']} holds no usable state. {cause}"
            )
        result.warnings += gaps(result, fit)
        result.model = fit.as_dict()
        return result
