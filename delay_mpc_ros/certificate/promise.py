"""The plan that the controller follows, its backup, and what is still promised of them:

    safe_steps = infinity with a backup; else the steps that the plan's certificate proved - its age

That holds while every command is a law's own, and nothing that it rests on has changed.
With measured parameters, it is at most the steps for which they must stay in that law's band.
"""

import math
from collections.abc import Callable

import numpy as np

from delay_mpc_ros.arrays import Array, equal
from delay_mpc_ros.certificate.backup import Anchor, BackupCertificate
from delay_mpc_ros.certificate.stop import StoredStop
from delay_mpc_ros.certificate.stored_backup import StoredBackup
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.estimation.ring_buffer import LOST
from delay_mpc_ros.estimation.sensor import Reading, Sensor
from delay_mpc_ros.problem.preview import within


class Promise:
    """The one owner of the stored plan and backup. Each event that voids them has its own method.

    A change to the buffer is one of those: `RingBuffer` reports each to `on_change`.
    `tube` is None without a plan, and `age` counts the ticks since it was made. The `anchor` is
    that of the last proved backup, carried on to this tick; a new backup may start from it.
    `steps_inside` tells how long the measured parameters must stay in a sensor's band.
    """

    def __init__(self, steps_inside: Callable[[Sensor], float] = lambda _: math.inf):
        self.anchor: Anchor | None = None
        # That of this tick's band; and those whose estimates the plan's and the backup's laws take.
        self._sensor: Sensor
        self._plan_sensor: Sensor
        self._backup_sensor: Sensor
        self._steps_inside = steps_inside
        self._drop()

    def make(self, tube: Tube, safe_steps: float) -> None:
        """Follow a new plan, which is proved for this many steps."""
        self.tube: Tube | None = tube
        self._promised, self._claimed = safe_steps, True
        self._seen: list[Array] = []
        self.age, self._plan_sensor = 0, self._sensor
        # The law goes by its own inputs: what rounding adds to them counts as a disturbance.
        self._inputs = [tube.y.take(tube.policy.horizon.v[0])]

    def store(self, backup: StoredBackup, proved: bool) -> None:
        """A backup for this tick's command; `proved` if all that it was checked from is sound."""
        proved = proved and backup.backup.certified
        self.backup: StoredBackup | None = backup
        self.for_ever, self._backup_sensor = proved, self._sensor
        self._backup_steps = self._steps_inside(self._sensor)
        if proved:
            self.anchor = backup.backup.anchor
        self._certificate: BackupCertificate = backup.certificate

    def store_stop(self, stop: StoredStop) -> None:
        """A vehicle's backup for this tick's command. It is proved, and needs no band."""
        self.stop: StoredStop | None = stop
        self.for_ever, self._backup_steps = True, math.inf

    @property
    def safe_steps(self) -> float:
        of_plan = max(self._promised - self.age, 0) if self._claimed else 0
        return max(self._backup_steps, of_plan) if self.for_ever else of_plan

    @property
    def is_current(self) -> bool:
        """Whether there is a proved backup, of the band that is in use."""
        return self.for_ever and self._backup_sensor is self._sensor

    @property
    def has_stop(self) -> bool:
        """Whether there is a stop to follow. One that is not proved is over once it has ended."""
        return self.stop is not None and (self.for_ever or not self.stop.has_ended)

    @property
    def leads(self) -> bool:
        """Whether the plan comes before recovery."""
        return self._promised > self.age

    def advance(self, sensor: Sensor, reading: Reading) -> None:
        """A tick has passed, and the plant has kept to its model.

        A law's estimates take its own inputs and signals, as its proof does.
        """
        self._sensor = sensor
        self._drop_what_left_its_band()
        if self.anchor is not None and reading.checked and reading.complete:
            last = sensor.buffer.input(1), sensor.last_feed(), reading.state, sensor.beyond_noise()
            self.anchor = self._certificate.moved_on(self.anchor, *last)
        else:
            self.anchor = None
        if self.backup is not None and not self.backup.advance(self._backup_sensor):
            self._drop_backup()
        if self.stop is not None:
            self.stop.advance(None if sensor.buffer.marked(LOST) else sensor.buffer.sample())
        if self.tube is None:
            return
        self.age += 1
        horizon = self.tube.policy.horizon
        seen: Array | None = reading.state
        if self.age > horizon.T:
            return
        own = self._plan_sensor
        if self.age > 1 or own is not sensor or not equal(self._inputs[0], own.buffer.input(1)):
            signals = self.tube.y.take(horizon.all_d[horizon.system.n_d :][: self.age])
            seen = own.state_under(np.array(self._inputs), signals)
        if seen is None:
            self._drop_plan()
        elif self.age < horizon.T:
            self._seen.append(seen)

    def _drop_what_left_its_band(self) -> None:
        if self.anchor is not None and self._backup_sensor is not self._sensor:
            self.anchor = None
        if self.backup is not None:
            # Another band's count must not grow, or the next fresh backup would promise less.
            most = math.inf if self._backup_sensor is self._sensor else self._backup_steps - 1
            self._backup_steps = min(self._steps_inside(self._backup_sensor), most)
            if self._backup_steps <= 0:
                self._drop_backup()
        if self.leads and self._steps_inside(self._plan_sensor) < self._promised - self.age - 1:
            self._drop_plan()

    def input(self) -> Array | None:
        """The plan's input for the newest state; None without a plan, or once it has run out.

        Call this once per tick.
        """
        if self.tube is None or self.age >= self.tube.policy.horizon.T:
            return None
        self._inputs.append(self.tube.feedback(np.concatenate(self._seen)))
        return self._inputs[-1]

    def on_signals(self, preview: Array, band: Array) -> None:
        """Drop what took signals further than `band` from these, as both cannot be right."""
        if self.backup is not None and not self.backup.fits(preview, band):
            self._drop_backup()
        if self.tube is not None and self.age < self.tube.policy.horizon.T:
            horizon = self.tube.policy.horizon
            n_d = horizon.system.n_d
            own = self.tube.y.take(horizon.all_d[n_d + self.age : n_d + horizon.T])
            if not within(preview, band, of=own):
                self._drop_plan()

    def on_missed_tick(self) -> None:
        """A sample was lost, or something else was in control: the laws have missed a step.

        The anchor needs no law, and goes on if the buffer still proves the estimate. A stop is
        still the best way to rest, and goes on unproved.
        """
        self._drop_plan()
        self._drop_backup()

    def on_failed_assumption(self) -> None:
        """The stream shows that the samples or the commands may not be what they seem. The laws
        are still the best guess, and are followed, but nothing more is claimed of them."""
        self._claimed = self.for_ever = False
        self.anchor = None

    def on_model_violation(self) -> None:
        self._drop()

    def on_change(self, age: int, last_input: bool) -> None:
        """The buffer's slot of this age is not what it was, or is in doubt.

        If the news is only what the `last_input` was, the anchor has yet to take that in.
        """
        anchor = self.anchor if last_input else None
        in_plan = self.tube is not None and age <= self.age + self.tube.policy.horizon.memory
        if in_plan or self.stop is not None:
            self._drop()
        if self.backup is not None or self.anchor is not None:
            since = self.anchor.age if self.anchor else 0
            if self.backup is not None:
                since = max(since, self.backup.age + self.backup.backup.anchor.age)
            horizon = self._certificate.horizon
            if age <= since + horizon.memory + horizon.T:  # it may take over proved steps too
                self._drop()
        self.anchor = self.anchor or anchor

    def on_other_command(self) -> None:
        """The command does not come from the plan. A backup may have given it."""
        self._drop_plan()

    def on_no_backup(self) -> None:
        """The command does not come from the stored backup, which is then an unproved one."""
        self._drop_backup()

    def on_no_stop(self) -> None:
        """A vehicle's command has no stop. It may have to brake harder than its plan allows for."""
        self.stop, self._claimed, self.for_ever = None, False, False

    def on_uncovered_command(self) -> None:
        """The command is no law's own."""
        self._drop()

    def _drop(self) -> None:
        self._drop_plan()
        self._drop_backup()
        self.anchor = self.stop = None

    def _drop_plan(self) -> None:
        self.tube, self._promised, self._seen, self.age = None, 0, [], 0
        self._claimed = False

    def _drop_backup(self) -> None:
        self.backup, self.for_ever = None, False
