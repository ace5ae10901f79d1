"""A signal that is all but constant in each recording, as a road's bank is."""

import numpy as np
from scipy.signal import lfilter

from delay_mpc_ros.fit.difference_equation import Series, Shape, fitted
from delay_mpc_ros.fit.search import Score, _polished


def test_it_is_kept_though_it_saves_little_one_tick_ahead():
    random, data = np.random.default_rng(0), []
    for level in (-0.6, 0.5, 0.1, -0.2):
        u, bank = random.uniform(-1, 1, 60).repeat(8), level + 0.1 * np.sin(np.arange(480) / 60)
        drift = lfilter([1], [1, -0.98], random.normal(0, 0.04, 480))
        y = lfilter([0, 0, 0.3, 0.1], [1, -1.2, 0.6], u) + bank + drift
        data.append(Series(y, np.column_stack([u, bank]), 11))
    whole = fitted(Shape(3, False, 3, (1, 0)), data, np.zeros(3))
    assert set(_polished(whole, data, Score(data), 10).b) == {0, 1}
