"""Compare many policies on one trajectory at once. This ranks them; it certifies nothing."""

from collections.abc import Sequence

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.check import Nominal, Policy, least_widths, tightening


class PolicyRanking:
    """The policies' matrices, stacked."""

    def __init__(self, policies: Sequence[Policy]):
        self._policies, self._horizon = policies, policies[0].horizon
        self._spread = np.array([policy.spread for policy in policies])
        self._steps = np.array([policy.steps for policy in policies])

    def tightenings(self, nominal: Nominal) -> Array:
        """How much of each limit each policy's tube takes: (policies, limits)."""
        if nominal.known is not None:
            return np.array([tightening(nominal, policy)[1] for policy in self._policies])
        widths = least_widths(self._horizon, self._steps, nominal.direct)
        return np.asarray((self._spread @ widths[..., None])[..., 0])
