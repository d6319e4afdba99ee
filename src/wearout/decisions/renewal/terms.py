"""The actions, their costs, the horizon and the discount.

At each epoch: observe the state, pay the failure cost if it is failure, pay for the action, act, then age one period.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array

LEAVE, REHABILITATE, REPLACE = range(3)
ACTIONS = ("leave", "rehabilitate", "replace")
Policy = NDArray[np.int8]  # actions, by epoch and node

# A larger intervention (leave < rehabilitate < replace) is chosen only if its cost is below this factor times the
# smaller one's, so that rounding error cannot decide a tie.
TIE_MARGIN = 1 - 1e-12


@dataclass(frozen=True)
class Economics:
    """The horizon in periods, the discount factor for one period, and the costs."""

    horizon: int
    discount: float
    failure_cost: float
    replacement_cost: float
    rehabilitation_cost: float = np.inf  # infinite if rehabilitation is not possible
    rehabilitation_success: float = 0.0

    @property
    def can_rehabilitate(self) -> bool:
        return bool(np.isfinite(self.rehabilitation_cost))

    @property
    def prices(self) -> Array:
        """The price of each action."""
        return np.array([0.0, self.rehabilitation_cost, self.replacement_cost])

    @property
    def finite_prices(self) -> Array:
        """The prices, with 0 in place of infinity for an action that is not available."""
        return np.nan_to_num(self.prices, posinf=0)

    @property
    def discounts(self) -> Array:
        """The discount factor of each epoch."""
        return self.discount ** np.arange(self.horizon, dtype=float)

    def action_costs(self, left: Array, restored: Array, new: Array, prices: Array | None = None) -> Array:
        """The total cost of each action, stacked on a new first axis.

        `left`, `restored` and `new` are the future costs of the asset if left as it is, if back in the best state at
        its present age, and if new. `prices` overrides the stated prices.
        """
        success, (_, rehabilitation, replacement) = (
            self.rehabilitation_success,
            self.prices if prices is None else prices,
        )
        cost_if_rehabilitated = (1 - success) * left + (rehabilitation + success * restored)
        return np.stack(np.broadcast_arrays(left, cost_if_rehabilitated, replacement + new))


def cheapest(action_costs: Array) -> Policy:
    """The action of least cost, given the costs stacked by action. Ties prefer leaving, then rehabilitating."""
    leave, rehabilitate, replace = action_costs
    action = (rehabilitate < leave * TIE_MARGIN).astype(np.int8)
    action[replace < np.minimum(leave, rehabilitate) * TIE_MARGIN] = REPLACE
    return action
