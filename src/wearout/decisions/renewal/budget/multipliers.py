"""Finds a Lagrange multiplier for each period's budget.

With the prices of work marked up by the multipliers, each asset can be planned alone. The sum of their least costs,
less the budgets times the multipliers, is a lower bound on the cost of any plan within the budgets. That holds for any
multipliers; the search maximises the bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from wearout.core.checkpoints import checkpoint
from wearout.core.compiled import compiled, unsigned
from wearout.core.summary import Array
from wearout.core.threads import on_threads
from wearout.data.inspections.sightings import IntArray
from wearout.decisions.renewal.budget.network import GroupChain
from wearout.decisions.renewal.terms import REHABILITATE, REPLACE, Economics

# Actions whose costs differ by less than this share of a replacement's price are mixed. That smooths the bound, whose
# corners would stall the search.
_SMOOTHING = 0.02
_MAX_MULTIPLIER = 1e9
_Sparse = tuple[Any, Any, Array]  # a matrix by rows: where each starts, and the entries' columns and values


@dataclass(frozen=True)
class Constraints:
    """Linear constraints on each epoch's work: `charges @ (size given each action) <= limits[epoch]`.

    The first constraint is the budget itself.
    """

    charges: Array  # what each action counts against each constraint, shaped (constraint, action)
    limits: Array  # shaped (epoch, constraint)

    @classmethod
    def of(cls, budget: Array, terms: Economics, size: Array) -> "Constraints":
        """The budget's constraints.

        If all assets have one size, a budget buys only a whole number of each job. Extra constraints, with charges
        and limits rounded down to whole jobs, then tighten the lower bound.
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
        """The Lagrangian's constant term for each epoch: the sum over the constraints of limit × multiplier."""
        return np.asarray((multipliers * self.limits).sum(axis=1))


@compiled
def _smooth_min(first: float, second: float, width: float) -> tuple[float, float]:
    """A minimum with its corner rounded over `width`, and its derivative with respect to `second` (0 to 1)."""
    overlap, slope = max(width - abs(first - second), 0.0), 0.5 / max(width, 1e-100)
    return min(first, second) - 0.5 * slope * overlap * overlap, min(max(0.5 + slope * (first - second), 0.0), 1.0)


@compiled
def _multiply(matrix: _Sparse, factor: float, vector: Array, product: Array) -> None:
    """Set `product` to the first entries of factor × matrix @ vector."""
    starts, columns, values = matrix
    for row in range(len(product)):
        total = 0.0
        for entry in range(unsigned(starts[row]), unsigned(starts[row + 1])):
            total += values[entry] * vector[unsigned(columns[entry])]
        product[row] = factor * total


@compiled
def _smooth_minimise_first(ahead: Array, size: Array, terms: tuple[Array, float, float], worked: Array) -> float:
    """Choose each asset's action at the first epoch, by a smooth minimum.

    Returns the total cost, and sets `worked` to the size of each asset that is rehabilitated and replaced.
    """
    (prices, success, width), total_cost = terms, 0.0
    for asset in range(len(size)):
        cost_if_rehabilitated = (1 - success) * ahead[0, asset] + prices[REHABILITATE] + success * ahead[1, asset]
        work_cost, replace_share = _smooth_min(cost_if_rehabilitated, prices[REPLACE] + ahead[2, asset], width)
        least_cost, work_share = _smooth_min(ahead[0, asset], work_cost, width)
        worked[0, asset], worked[1, asset] = (
            size[asset] * work_share * (1 - replace_share),
            size[asset] * work_share * replace_share,
        )
        total_cost += size[asset] * least_cost
    return total_cost


@compiled
def _sweep_back(
    ageing: _Sparse, restored: IntArray, counts: IntArray, terms: Any, failure_cost: Array, ahead: Array, shares: Array
) -> None:
    """Backward induction for one level of consequence, with a smooth minimum over the actions.

    It fills in the `shares` rehabilitated and replaced, shaped (epoch, 2, node), and leaves in `ahead` the future
    costs after the first epoch. `failure_cost` is by node.
    """
    (prices, discount, success, width), value = terms, np.zeros(len(ahead))
    for epoch in range(len(counts) - 1, -1, -1):
        _multiply(ageing, discount, value, ahead[: counts[epoch]])
        rehabilitation_price, cost_if_replaced = prices[epoch, REHABILITATE], prices[epoch, REPLACE] + ahead[0]
        rehabilitated, replaced = shares[epoch, 0], shares[epoch, 1]
        for node in range(counts[epoch]):  # a loop of its own, so that the next one can use vector instructions
            value[node] = (1 - success) * ahead[node] + rehabilitation_price + success * ahead[unsigned(restored[node])]
        for node in range(counts[epoch]):
            work_cost, replace_share = _smooth_min(value[node], cost_if_replaced, width)
            least_cost, work_share = _smooth_min(ahead[node], work_cost, width)
            value[node] = least_cost + failure_cost[node]
            rehabilitated[node], replaced[node] = work_share * (1 - replace_share), work_share * replace_share


@compiled
def _sweep_forward(
    arrivals: _Sparse, restored: IntArray, counts: IntArray, success: float, shares: Array, mass: Array, worked: Array
) -> None:
    """Add to `worked` the size of one level that is rehabilitated and replaced at each epoch but the first."""
    before = np.zeros(len(mass))
    for epoch in range(1, len(counts)):
        _multiply(arrivals, 1.0, mass, before[: counts[epoch]])
        rehabilitated, replaced = shares[epoch, 0], shares[epoch, 1]
        total_rehabilitated = total_replaced = 0.0
        for node in range(counts[epoch]):
            total_rehabilitated += before[node] * rehabilitated[node]
            total_replaced += before[node] * replaced[node]
            mass[node] = before[node] * (1 - success * rehabilitated[node] - replaced[node])
        for node in range(counts[epoch]):
            if rehabilitated[node] > 0:
                mass[unsigned(restored[node])] += success * before[node] * rehabilitated[node]
        mass[0] += total_replaced
        worked[epoch, 0] += total_rehabilitated
        worked[epoch, 1] += total_replaced


def _relaxed_cost_of_group(group: GroupChain, terms: Economics, prices: Array) -> tuple[float, Array]:
    success, width = float(terms.rehabilitation_success), _SMOOTHING * float(terms.replacement_cost)
    chain, restored, levels = group.chain, group.chain.links.restored, group.levels.values
    ageing, arrivals = ((matrix.indptr, matrix.indices, matrix.data) for matrix in group.ageing)
    counts = np.array([chain.nodes_up_to(group.oldest + epoch) for epoch in range(terms.horizon)])
    failure_cost = terms.failure_cost * (chain.links.state == len(chain.wear.rows) - 1)
    ahead, shares = (
        np.zeros((len(levels), len(chain))),
        np.empty((len(levels), terms.horizon, 2, len(chain)), np.float32),
    )
    for lane, level in enumerate(levels):
        costs = prices, float(terms.discount), success, width
        _sweep_back(ageing, restored, counts, costs, level * failure_cost, ahead[lane], shares[lane])
    rehabilitated, replaced = first_work = np.empty((2, len(group.size)))
    cost = _smooth_minimise_first(group.first_costs(ahead.T), group.size, (prices[0], success, width), first_work)
    mass = np.r_[group.size - success * rehabilitated - replaced, success * rehabilitated, replaced] @ group.outcomes
    worked = np.zeros((terms.horizon, 2))
    worked[0] = first_work.sum(axis=1)
    for lane, lane_mass in enumerate(mass.reshape(-1, len(levels)).T):
        _sweep_forward(arrivals, restored, counts, success, shares[lane], lane_mass.copy(), worked)
    return cost + group.first_failure_cost, worked


def relaxed_cost(groups: Sequence[GroupChain], terms: Economics, prices: Array) -> tuple[float, Array]:
    """Solve the Lagrangian relaxation: every asset is planned alone at these prices, with no budget.

    Returns the smoothed least cost, and the total size rehabilitated and replaced, shaped (epoch, 2).
    """
    checkpoint()
    costs, worked = zip(*on_threads(partial(_relaxed_cost_of_group, terms=terms, prices=prices), groups), strict=True)
    return float(np.sum(costs)), np.sum(worked, axis=0)


def find_multipliers(
    groups: Sequence[GroupChain], terms: Economics, constraints: Constraints, start: Array, rounds: int
) -> Array:
    """The multipliers that nearly maximise the lower bound, shaped like the limits."""
    discounts, shape = terms.discounts[:, None], constraints.limits.shape
    scale = np.broadcast_to(np.sqrt(np.maximum(discounts, 1e-12)), shape)
    replace_all_cost = terms.replacement_cost * sum(group.size.sum() for group in groups)
    cost_scale = float(np.clip(constraints.limits.mean(), 1e-3 * replace_all_cost, replace_all_cost)) or 1.0

    def negative_bound(scaled_multipliers: Array) -> tuple[float, Array]:
        multipliers = scaled_multipliers.reshape(shape) / scale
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
