"""The rover in continuous time, which obeys each command 0.1 s after it has come."""

import numpy as np

SECOND = 10**9
START = 1000 * SECOND
DELAY = SECOND // 10


class MovingRover:
    """`drift` is per second. Nothing of the package's model is in it."""

    def __init__(self, gain=(1, 1), drift=(0, 0), start=(-1.5, 0.6)):
        self._gain, self._drift, self._start = map(np.array, (gain, drift, start))
        self._times, self._inputs = [START], [np.zeros(2)]

    def command(self, u, time):
        self._times.append(time + DELAY)
        self._inputs.append(np.array(u))

    def at(self, time):
        spans = np.diff(np.minimum([*self._times, time], time)) / SECOND
        driven = spans @ np.array(self._inputs)
        return self._start + self._gain * driven + self._drift * (time - START) / SECOND


def stamps(rate, seconds, jitter=0.0, seed=0):
    count = round(rate * seconds)
    times = np.arange(count) / rate + np.random.default_rng(seed).uniform(-jitter, jitter, count)
    return [START + round((time + jitter) * SECOND) for time in times]
