"""A backup as a law to follow for ever:  u = v + K (seen - z),  with the last rows held."""

from collections import deque
from collections.abc import Callable
from functools import cache

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.backup import Backup, BackupCertificate
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.estimation.sensor import Sensor
from delay_mpc_ros.problem.preview import held, within


class StoredBackup:
    """`plan` gives its first steps, to be shown. `age` counts the ticks since it was made."""

    def __init__(self, certificate: BackupCertificate, backup: Backup, plan: Callable[[], Tube]):
        self.certificate, self.backup, self.plan = certificate, backup, cache(plan)
        self._system, self.age, self._seen = certificate.loop.system, 0, backup.anchor.seen
        # The law goes by its own inputs and signals, as its proof does. What rounding and the true
        # signals add to those counts as a disturbance.
        kept = certificate.horizon.memory + 1
        self._inputs = deque([backup.u], maxlen=kept)
        self._signals = deque([self._own_signals()[0]], maxlen=kept)

    @property
    def u(self) -> Array:
        """For the newest state."""
        return self._inputs[-1]

    def advance(self, sensor: Sensor) -> bool:
        """A tick has passed. False if the plant cannot have kept to the backup's own signals."""
        system, n = self._system, self._system.n_history
        state = sensor.state_under(np.array(self._inputs), np.array(self._signals))
        if state is None:
            return False
        self.age += 1
        self._seen = system.advance(np.concatenate([self._seen, self.u]), state)
        nominal = self.backup.at(self.age)
        feedback = self.certificate.loop.gain.dot(self._seen - nominal[:n])
        self._inputs.append(nominal[n : system.n_window] + feedback)
        self._signals.append(self._own_signals()[0])
        return True

    def fits(self, preview: Array, band: Array) -> bool:
        """Whether its signals are within `band` of these, for all time."""
        own = self._own_signals()
        return within(preview, band, of=held(own, max(len(own), len(preview))))

    def _own_signals(self) -> Array:
        signals = self.backup.signals
        return signals[min(self._system.n_d + self.age, len(signals) - 1) :]
