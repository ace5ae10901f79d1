"""Every public call of `Controller`, in a random order, on a plant that is simulated here.

The plant keeps to its problem file, at the extremes. Where it takes another input than it was sent,
the controller is told, at once or some ticks later; only claims made in between are excused.
"""

from contextlib import contextmanager, nullcontext

import numpy as np
from games.measured import Measured
from games.referee import ROUNDING, Referee, require
from random_problems import by_lag

from delay_mpc_ros import Controller
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.path.follower import driver_of
from delay_mpc_ros.problem.possible_models import models_of
from delay_mpc_ros.problem.problem import system_of

PAST = 60  # ticks that the plant remembers from before the start


@contextmanager
def no_fresh_plans(controller):
    """As if every solver failed, and the unconstrained plan too."""
    inner = (core_of if isinstance(controller, Controller) else driver_of)(controller)
    core = inner.core
    seekers = [(band.chain, "_fresh") for band in core.bands.each]
    seekers += [(band.filter.search, "nearest") for band in core.bands.each if band.filter]
    if inner is not core and inner.governor.filter:
        seekers.append((inner.governor.filter, "_seek"))
    for seeker, name in seekers:
        setattr(seeker, name, lambda *_: None)
    try:
        yield
    finally:
        for seeker, name in seekers:
            delattr(seeker, name)


class TruePlant:
    """The problem's equations, by their definition. It starts where `states` ends."""

    def __init__(self, problem, state, held, signal):
        self.problem, self._exact = problem, None
        if problem.time == "continuous" or problem.parameters:  # sampled at the ranges' corners
            self._exact = models_of(problem).extremes + system_of(problem).whole
        self.states, self.inputs, self.signals = [state] * PAST, [held] * PAST, [signal] * PAST

    def take(self, models):
        """Those that the measured parameters allow for the coming step."""
        self._exact = models

    @property
    def outputs(self):
        p = self.problem
        return by_lag(p.C, self.states) if p.C else self.states[-1]

    @property
    def excess(self):
        sets = (self.problem.X, self.states[-1]), (self.problem.output_set, self.outputs)
        shares = [(s.F @ v - s.b) / abs(s.b).clip(1e-3) for s, v in sets if s is not None]
        return np.concatenate(shares).max(initial=-np.inf)

    def following(self, push, vertex=None, delay=0):
        if self._exact is not None:
            return self._sampled_step(vertex or 0) + push * self.problem.disturbance
        p, inputs = self.problem, self.inputs[: len(self.inputs) - delay]
        x = by_lag(p.A, self.states) + by_lag(p.B, inputs) + by_lag(p.E, self.signals)
        x = x + push * p.disturbance + (0 if p.offset is None else p.offset)
        if vertex is not None:
            x = x + by_lag(vertex.dA, self.states) + by_lag(vertex.dB, inputs)
            x = x + by_lag(vertex.dE, self.signals)
            x = x + (0 if vertex.d_offset is None else vertex.d_offset)
        return x

    def _sampled_step(self, corner):
        system = system_of(self.problem)
        lags = (self.states, system.n_a), (self.inputs, system.n_b), (self.signals, system.n_d)
        rows = [row for past, lag in lags for row in past[-1 - lag :]]
        return self._exact[corner] @ np.concatenate([*rows, np.ones(int(system.has_offset))])

    def models(self):
        if self._exact is not None:
            return [(corner,) for corner in range(len(self._exact))]
        shortest, longest = self.problem.input_delay or (0, 0)
        vertices = self.problem.vertices or [None]
        return [(v, delay) for v in vertices for delay in range(shortest, longest + 1)]


class PlantGame:
    """Each seed has its own odds for each event, and many of them are zero."""

    def __init__(self, problem, seed, controller=None):
        self.problem, self.random = problem, np.random.default_rng(seed)
        self.controller = controller or Controller(problem)
        self.referee, self.for_ever = Referee(problem), problem.terminal_set == "invariant"
        events = ["lose", "observe", "overrule", "scale", "confirm", "cut", "aim", "restart"]
        odds = self.random.choice([0, 0.03, 0.1], len(events)) * [1, 1, 1, 0.3, 3, 1, 0.5, 0.2]
        self.odds = dict(zip(events, odds, strict=True))
        self.start()
        self.can_be_ambushed = not (self.for_ever or self.measured.names)

    def happens(self, event):
        return self.random.random() < self.odds[event]

    def signs(self, size):
        return self.random.choice([-1.0, 1.0], size)

    def within(self, limits, share=1.0):
        """A point of a set, often on its edge."""
        lower, upper = np.clip(limits.bounds, -3, 3)
        return limits.project(share * self.random.uniform(1.1 * lower, 1.1 * upper))

    def start(self):
        """A new run, of whose past the controller is told all, some or nothing."""
        p, random = self.problem, self.random
        state, held = self.within(p.X, random.choice([0.3, 1])), self.within(p.U, random.random())
        self.plant = plant = TruePlant(p, state, held, np.zeros(len(p.signals)))
        self.measured = Measured(p, random)
        if self.measured.names:
            plant.take(self.measured.models())
        self.truth = random.uniform(-0.05, 0.05, (400, len(p.signals))).cumsum(axis=0)
        if self.for_ever:  # a preview's last row must hold
            self.truth[40:] = self.truth[40]
        self.driver = random.choice(["none", "random", "pushy"]) if self.for_ever else "none"
        for _ in range(max(p.n_a, p.n_b)):  # the past must be one that the model can have
            plant.states.append(plant.following(0.0))
        given = random.random(3) < 0.4
        self.controller.reset(
            plant.states[-1 - p.n_a : -1] if given[0] else None,
            plant.inputs[: p.n_b] if given[1] else None,
            plant.signals[: max(p.E or [0])] if given[2] and p.signals else None,
        )
        self.referee.void()
        self.knows_last_input = bool(given[1] and p.n_b)
        self.reports = []  # (the tick at which it is sent, the tick that it is about, is news)
        self.tick = self.cut_until = self.scaled_until = 0
        self.sent, self.reference = None, None
        self.lean = self.signs(p.n_y), self.signs(p.n_x), random.integers(len(plant.models()))
        self.steadiness = random.choice([0, 0.9, 1, 1])
        if random.random() < 0.7:
            self.aim()
        if random.random() < 0.5:
            self.reports.append((0, -1, False))

    def aim(self):
        """Mostly beyond a limit, with readings that make that limit seem further off."""
        p, rows = self.problem, self.random.choice([1, 1, 6])
        self.reference = self.signs(p.n_y) * self.random.choice([0.3, 9], (rows, 1), p=[0.2, 0.8])
        self.lean = -np.sign(self.reference[-1]), *self.lean[1:]

    def leaning(self, signs):
        return np.where(self.random.random(len(signs)) < self.steadiness, signs, -signs)

    def report(self):
        """Send what is due. The result is for `applied`, if the last input is told that way."""
        due, applied = [r for r in self.reports if r[0] <= self.tick], None
        self.reports = [r for r in self.reports if r[0] > self.tick]
        for _, about, _ in (due[i] for i in self.random.permutation(len(due))):
            age = self.tick - 1 - about
            self.knows_last_input |= age == 0
            if age == 0 and self.random.random() < 0.5:
                applied = self.plant.inputs[-1]
            else:
                self.controller.correct_input(self.plant.inputs[-1 - age], age)
        return applied

    def play(self, ticks):
        for _ in range(ticks):
            if self.happens("restart") or self.tick >= 300 or abs(self.plant.excess) > 20:
                self.start()
            self.turn()
        return self.referee.counts

    def ambush(self):
        """Start anew, and push one state toward the edge of one plan's tube, at its last step.

        The signs of its response to each push, noise and signal error are found by trying them on
        the whole loop: a window of fresh plans, and then the last of them on its own. The result is
        the share of the tube that was reached, or None if there was no promise to attack.
        """
        p, entry = self.problem, self.random.integers(self.problem.n_x)
        channels = p.n_x + p.n_y + len(p.signals)
        first, lead, steps = self.raid(np.zeros((PAST, channels)), None)
        if first is None:
            return None
        size = (lead + steps) * channels
        moved = [self.raid(0.01 * e.reshape(lead + steps, -1), lead)[0] for e in np.eye(size)]
        if any(found is None for found in moved):
            return None
        signs = np.sign([found[0, entry] - first[0, entry] for found in moved])
        found = self.raid(signs.reshape(lead + steps, -1), lead, attack=entry)[0]
        if found is None or not found[1, entry] > 1e-6:
            return None
        require((abs(found[0]) <= found[1] + ROUNDING).all(), "tube", found)
        return found[0, entry] / found[1, entry]

    def siege(self, ticks):
        """Push toward a limit, cut off every solver at a random tick, and go on pushing.

        The result is the most by which the plant then came near a limit, or None if the promise was
        not for ever.
        """
        self.odds = dict.fromkeys(self.odds, 0.0)
        for _ in range(20):
            self.start()
            self.steadiness, self.driver = 1, "pushy"
            self.play(self.random.integers(20, 120))
            if self.referee.promised == np.inf:
                break
        else:
            return None
        self.cut_until, nearest = np.inf, -np.inf
        for k in range(ticks):
            if k % 150 == 0:  # to swing the loop, the pushes turn round at some pace of their own
                half_period = self.random.choice([1, 2, 4, 8, 16, 32, 150])
                self.lean = self.signs(self.problem.n_y), self.signs(self.problem.n_x), self.lean[2]
            if k % half_period == 0:
                models = len(self.plant.models())
                self.lean = -self.lean[0], -self.lean[1], self.random.integers(models)
            self.turn()
            nearest = max(nearest, self.plant.excess)
        return nearest

    def raid(self, signs, lead, attack=None):
        """From rest. Returns the last state's distance from the tube's middle with the tube's
        half-width, or None; the tick of the last fresh plan; and the steps that it promised."""
        p, controller, none = self.problem, self.controller, np.zeros(len(self.problem.signals))
        plant = TruePlant(p, np.zeros(p.n_x), np.zeros(p.n_u), none)
        controller.reset(np.zeros((p.n_a, p.n_x)), np.zeros((p.n_b, p.n_u)))
        plan = None
        for k, row in enumerate(signs):
            push, noise, miss = np.split(row, [p.n_x, p.n_x + p.n_y])
            plant.signals.append(miss * p.signal_error if p.signals else none)
            with no_fresh_plans(controller) if plan else nullcontext():
                step = controller.step(plant.outputs + noise * p.noise)
            if step.certified and not plan and lead in (None, k):
                plan, lead, steps = step.plan, k, int(min(step.safe_steps, p.horizon))
            plant.inputs.append(step.u)
            models = plant.models()
            if attack is not None:  # the model that pushes the same way
                models.sort(key=lambda model: -push @ plant.following(push, *model))
            plant.states.append(plant.following(push, *models[0]))
            if plan and k + 1 == lead + steps:
                lower, upper = plan.state_tube[:, steps]
                off = plant.states[-1] - (lower + upper) / 2
                return np.array([off, (upper - lower) / 2]), lead, steps
        return None, lead, 0

    def turn(self):
        p, plant, random = self.problem, self.plant, self.random
        applied, options = self.report(), {}
        if p.signals:
            miss = (
                self.signs((50 if self.for_ever else p.horizon + 2, len(p.signals)))
                * p.signal_error
            )
            options["signals"] = self.truth[min(self.tick, 300) :][: len(miss)] + miss
        sample = plant.outputs + self.leaning(self.lean[0]) * p.noise
        lost, observed = self.happens("lose"), self.happens("observe")
        if self.measured.names and not lost:
            options["parameters"] = self.measured.told()
        if lost or observed:
            if applied is not None:
                self.controller.correct_input(applied)
            self.controller.observe(None if lost else sample, **options)
            self.referee.void()
            self.sent, u = None, plant.inputs[-1]
        else:
            self.sent = u = self.command(sample, applied, options)
        if self.happens("scale"):
            self.scaled_until = self.tick + 8
        scaled = self.sent is not None and self.tick < self.scaled_until
        if observed and not lost:  # it knows that it does not know, so the report may never come
            u, self.knows_last_input = self.near(u), False
            if random.random() < 0.7:
                self.reports.append((self.tick + random.integers(1, 4), self.tick, False))
        elif scaled or self.happens("overrule"):
            u = 0.4 * u if scaled else self.near(u)
            late = 0 if scaled else random.choice([0, 0, 1, 1, 2, 3, random.integers(40)])
            self.reports.append((self.tick + 1 + late, self.tick, True))
            self.referee.void()
        elif self.happens("confirm"):
            self.reports.append((self.tick + random.integers(1, 3), self.tick, False))
        self.move(u)

    def near(self, u):
        share = self.random.choice([0.03, 0.1, 0.3, 1])
        return u + share * (self.within(self.problem.U) - u)

    def command(self, sample, applied, options):
        plant, referee = self.plant, self.referee
        if self.happens("aim"):
            self.aim()
            if self.random.random() < 0.2:
                self.reference = None
                self.controller.clear_reference()
        if self.happens("cut"):
            long = self.for_ever and self.random.random() < 0.2
            self.cut_until = self.tick + (200 if long else self.problem.horizon)
        if self.driver != "none" and self.random.random() < 0.95:
            options["proposed"] = self.proposal()
        options["reference"], self.reference = self.reference, None
        if self.tick < self.cut_until:
            with no_fresh_plans(self.controller):
                step = self.controller.step(sample, applied, **options)
        else:
            step = self.controller.step(sample, applied, **options)
        informed = not any(news for _, _, news in self.reports)
        last = [plant.inputs[-1]] if informed and self.knows_last_input else []
        if last and self.sent is not None and self.tick <= self.scaled_until:
            last.append(self.sent)
        referee.judge_command(step.u, *last)
        if "proposed" in options:
            require(step.intervened != np.array_equal(step.u, options["proposed"]), "input", step)
            referee.counts["passed"] += step.certified and not step.intervened
        self.knows_last_input = True
        if informed:
            require(step.safe_steps >= referee.promised, "promise", step, referee.promised)
            referee.judge_step(step, plant.states[-1])
        return step.u

    def proposal(self):
        """Anywhere, or far toward one side for long; and now and then not finite."""
        p, random = self.problem, self.random
        if random.random() < 0.03:
            return np.full(p.n_u, np.nan)
        if self.driver == "random":
            return self.near(self.plant.inputs[-1])
        return p.U.project(9 * np.resize(self.lean[1], p.n_u))

    def move(self, u):
        plant, referee, step = self.plant, self.referee, self.referee.step
        plant.inputs.append(u)
        plant.signals.append(self.truth[min(self.tick, 300)])
        if self.measured.names:
            plant.take(self.measured.move())
        models = plant.models()
        model = self.lean[2] if self.random.random() < self.steadiness else None
        model = models[self.random.integers(len(models)) if model is None else model]
        plant.states.append(plant.following(self.leaning(self.lean[1]), *model))
        if referee.promised and step.certified and step.plan_age < self.problem.horizon:
            lower, upper = step.plan.state_tube[:, step.plan_age + 1]
            outside = np.maximum(lower - plant.states[-1], plant.states[-1] - upper)
            require(outside.max() <= ROUNDING, "tube", outside)
        referee.judge_state(plant.excess)
        referee.counts["ticks"] += 1
        self.tick += 1
