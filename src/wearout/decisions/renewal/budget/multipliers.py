"""Finds a Lagrange multiplier for each period's budget.

With the prices of work marked up by the multipliers, each asset can be planned alone. The sum of their least costs,
less the budgets times the multipliers, is a lower bound on the cost of any plan within the budgets. That holds for any
multipliers; the search maximises the bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from wearout.core.checkpoints import checkpoint
from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray
from wearout.decisions.renewal import steps
from wearout.decisions.renewal.budget.network import GroupChain
from wearout.decisions.renewal.chain import Links
from wearout.decisions.renewal.terms import REHABILITATE, REPLACE, Economics

# Actions whose costs differ by less than this share of a replacement's price are mixed. That smooths the bound, whose
# corners would stall the search.
_SMOOTHING = 0.02
_MAX_MULTIPLIER = 1e9


@dataclass(frozen=True)
class Constraints:
    """Linear limits on each epoch's work: priced by a row of `charges`, it may total at most that row's limit.

    The first row is the budget itself.
    """

    charges: Array  # (row, action)
    limits: Array  # (epoch, row)

    @classmethod
    def of(cls, budget: Array, terms: Economics, size: Array) -> "Constraints":
        """The budget's constraints.

        If all assets have one size, a budget buys only a whole number of each job. Rows for that tighten the bound.
        """
        charges, limits = [terms.finite_prices], [budget]
        for price in terms.finite_prices[terms.finite_prices > 0] if np.ptp(size) == 0 else ():
            charges.append(terms.finite_prices // price * price)
            limits.append(np.floor(budget * (1 + 1e-9) / (price * size[0])) * price * size[0])
        return cls(np.array(charges), np.array(limits).T)

    def prices(self, multipliers: Array, terms: Economics) -> Array:
        """The prices marked up by the multipliers, by epoch and action."""
        return np.asarray(terms.prices + multipliers @ self.charges)

    def budget_value(self, multipliers: Array) -> Array:
        """Each epoch's limits times their multipliers."""
        return np.asarray((multipliers * self.limits).sum(axis=1))


@compiled
def _smooth_min(first: float, second: float, width: float) -> tuple[float, float]:
    """A smooth minimum, and the second's share in it."""
    apart = abs(first - second)
    if apart >= width:
        return min(first, second), 1.0 * (second < first)
    return min(first, second) - (width - apart) ** 2 / (4 * width), 0.5 + (first - second) / (2 * width)


@compiled
def _smooth_minimise(
    links: Links, terms: tuple[Array, float, float], failure_cost: Array, ahead: Array, value: Array, shares: Array
) -> None:
    """A smooth `steps.minimise_cost` that also sets the `shares` rehabilitated and replaced, shaped (node, 2, lane)."""
    (state, _, next_node, restored), (prices, success, width) = links, terms
    for node in range(len(shares)):
        target = restored[node]
        is_failed = 1.0 * (state[node] == next_node.shape[1] - 1)
        for lane in range(len(failure_cost)):
            rehabilitated = (1 - success) * ahead[node, lane] + prices[REHABILITATE] + success * ahead[target, lane]
            work_cost, replace_share = _smooth_min(rehabilitated, prices[REPLACE] + ahead[0, lane], width)
            least, work_share = _smooth_min(ahead[node, lane], work_cost, width)
            value[node, lane] = least + is_failed * failure_cost[lane]
            shares[node, 0, lane], shares[node, 1, lane] = work_share * (1 - replace_share), work_share * replace_share


@compiled
def _smooth_minimise_first(ahead: Array, size: Array, terms: tuple[Array, float, float], worked: Array) -> float:
    """As `_smooth_minimise`, for each asset at the first epoch.

    Returns the total cost, and sets `worked` to the size of each asset that is rehabilitated and replaced.
    """
    (prices, success, width), total = terms, 0.0
    for asset in range(len(size)):
        rehabilitated = (1 - success) * ahead[0, asset] + prices[REHABILITATE] + success * ahead[1, asset]
        work_cost, replace_share = _smooth_min(rehabilitated, prices[REPLACE] + ahead[2, asset], width)
        least, work_share = _smooth_min(ahead[0, asset], work_cost, width)
        worked[0, asset], worked[1, asset] = (
            size[asset] * work_share * (1 - replace_share),
            size[asset] * work_share * replace_share,
        )
        total += size[asset] * least
    return total


@compiled
def _apply_shares(
    restored: IntArray, success: float, shares: Array, before: Array, after: Array
) -> tuple[float, float]:
    """Move the mass in `after`, a copy of `before`, as the shares say.

    Returns the totals rehabilitated and replaced.
    """
    all_treated = all_replaced = 0.0
    for node in range(len(shares)):
        for lane in range(before.shape[1]):
            treated = before[node, lane] * shares[node, 0, lane]
            replaced = before[node, lane] * shares[node, 1, lane]
            if treated + replaced > 0:
                all_treated, all_replaced = all_treated + treated, all_replaced + replaced
                after[node, lane] -= success * treated + replaced
                after[restored[node], lane] += success * treated
                after[0, lane] += replaced
    return all_treated, all_replaced


def relaxed_cost(groups: Sequence[GroupChain], terms: Economics, prices: Array) -> tuple[float, Array]:
    """The smoothed least cost with no budget at these prices, and the size rehabilitated and replaced in each epoch."""
    checkpoint()
    success = float(terms.rehabilitation_success)
    width = _SMOOTHING * float(terms.replacement_cost)
    total, work = 0.0, np.zeros((terms.horizon, 2))
    for group in groups:
        links = group.chain.links
        transitions = group.wear.transitions
        failure_cost = terms.failure_cost * group.levels.values
        counts = [group.chain.nodes_up_to(group.oldest + epoch) for epoch in range(terms.horizon)]
        value, ahead = np.zeros((2, len(group.chain), len(failure_cost)))
        shares = np.empty((terms.horizon, len(group.chain), 2, len(failure_cost)), np.float32)
        first_work = np.empty((2, len(group.size)))
        for epoch, count in reversed(list(enumerate(counts))):
            steps.look_ahead(links, transitions, float(terms.discount), value, ahead, count)
            _smooth_minimise(links, (prices[epoch], success, width), failure_cost, ahead, value, shares[epoch, :count])
        total += (
            _smooth_minimise_first(group.first_costs(ahead), group.size, (prices[0], success, width), first_work)
            + group.first_failure_cost
        )
        treated, replaced = first_work
        work[0] += first_work.sum(axis=1)
        mass = np.r_[group.size - success * treated - replaced, success * treated, replaced] @ group.outcomes
        mass = mass.reshape(value.shape)
        for epoch in range(1, terms.horizon):
            before = steps.advance(links, transitions, mass, counts[epoch - 1])
            mass = before.copy()
            work[epoch] += _apply_shares(links.restored, success, shares[epoch, : counts[epoch]], before, mass)
    return total, work


def find_multipliers(
    groups: Sequence[GroupChain], terms: Economics, constraints: Constraints, start: Array, rounds: int
) -> Array:
    """The multipliers that nearly maximise the lower bound, shaped like the limits."""
    discounts, shape = terms.discounts[:, None], constraints.limits.shape
    scale = np.broadcast_to(np.sqrt(np.maximum(discounts, 1e-12)), shape)
    replace_all_cost = terms.replacement_cost * sum(group.size.sum() for group in groups)
    cost_scale = float(np.clip(constraints.limits.mean(), 1e-3 * replace_all_cost, replace_all_cost)) or 1.0

    def negative_bound(scaled: Array) -> tuple[float, Array]:
        multipliers = scaled.reshape(shape) / scale
        cost, work = relaxed_cost(groups, terms, constraints.prices(multipliers, terms))
        slack = constraints.limits - work @ constraints.charges[:, 1:].T
        budget_value = float(terms.discounts @ constraints.budget_value(multipliers))
        return (budget_value - cost) / cost_scale, (discounts * slack / scale / cost_scale).ravel()

    options = {"maxfun": rounds, "maxiter": rounds, "maxcor": 30, "ftol": 1e-7}
    bounds = optimize.Bounds(0, _MAX_MULTIPLIER)
    scaled_start = (start * scale).ravel()
    result = optimize.minimize(
        negative_bound, scaled_start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return np.asarray(result.x.reshape(shape) / scale)
