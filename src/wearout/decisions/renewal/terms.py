"""The actions, their costs and the clock.

At each epoch: see the state, pay if it is failure, pay for the action, act, then age one period.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array

LEAVE, REHABILITATE, REPLACE = range(3)
ACTIONS = ("leave", "rehabilitate", "replace")
Policy = NDArray[np.int8]  # actions, by epoch and node

# Work must beat doing less by more than rounding error.
MARGIN = 1 - 1e-12


@dataclass(frozen=True)
class Economics:
    horizon: int
    discount: float
    failure_cost: float
    replacement_cost: float
    rehabilitation_cost: float = np.inf  # infinite where there is no such action
    rehabilitation_success: float = 0.0

    @property
    def can_rehabilitate(self) -> bool:
        return bool(np.isfinite(self.rehabilitation_cost))

    @property
    def prices(self) -> Array:
        """By action."""
        return np.array([0.0, self.rehabilitation_cost, self.replacement_cost])

    @property
    def outlays(self) -> Array:
        """The prices, with 0 for an action that is never taken."""
        return np.nan_to_num(self.prices, posinf=0)

    @property
    def weights(self) -> Array:
        """By epoch."""
        return self.discount ** np.arange(self.horizon, dtype=float)

    def options(self, left: Array, restored: Array, new: Array, prices: Array | None = None) -> Array:
        """The cost of each action, from what lies ahead of the asset as it is, in state 1, and new."""
        success, (_, rehabilitation, replacement) = (
            self.rehabilitation_success,
            self.prices if prices is None else prices,
        )
        rehabilitated = (1 - success) * left + (rehabilitation + success * restored)
        return np.stack(np.broadcast_arrays(left, rehabilitated, replacement + new))


def cheapest(options: Array) -> Policy:
    """The action of least cost. A tie goes to the smaller work."""
    leave, rehabilitate, replace = options
    action = (rehabilitate < leave * MARGIN).astype(np.int8)
    action[replace < np.minimum(leave, rehabilitate) * MARGIN] = REPLACE
    return action
