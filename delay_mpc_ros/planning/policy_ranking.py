"""Compare many policies on one trajectory at once. This ranks them; it certifies nothing."""

from collections.abc import Sequence

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.check import Nominal
from delay_mpc_ros.certificate.policy import Policy, least_widths


class PolicyRanking:
    """The policies' matrices, stacked."""

    def __init__(self, policies: Sequence[Policy]):
        self._horizon = policies[0].horizon
        self._of_known = np.array([policy.of_known for policy in policies])
        self._spread = np.array([policy.spread for policy in policies])
        self._steps = np.array([policy.steps for policy in policies])

    def tightenings(self, nominal: Nominal) -> Array:
        """How much of each limit each policy's tube takes: (policies, limits)."""
        known, n = self._of_known @ nominal.known, len(nominal.direct)
        widths = least_widths(self._horizon, self._steps, nominal.direct + known[:, :n])
        return np.asarray((self._spread @ widths[..., None])[..., 0] + known[:, n:])
