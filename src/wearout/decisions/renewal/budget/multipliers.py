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
from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.core.threads import on_threads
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
    distance = abs(first - second)
    if distance >= width:
        return min(first, second), 1.0 * (second < first)
    return min(first, second) - (width - distance) ** 2 / (4 * width), 0.5 + (first - second) / (2 * width)


@compiled
def _smooth_minimise(
    links: Links, terms: tuple[Array, float, float], failure_cost: Array, ahead: Array, value: Array, shares: Array
) -> None:
    """The Bellman update with a smooth minimum over the actions.

    It writes the least cost into `value`, and the shares rehabilitated and replaced into `shares`, shaped (node, 2,
    lane).
    """
    (state, _, next_node, node_after_rehabilitation), (prices, success, width) = links, terms
    for node in range(len(shares)):
        restored_node = node_after_rehabilitation[node]
        is_failed = 1.0 * (state[node] == next_node.shape[1] - 1)
        for lane in range(len(failure_cost)):
            cost_if_rehabilitated = (
                (1 - success) * ahead[node, lane] + prices[REHABILITATE] + success * ahead[restored_node, lane]
            )
            work_cost, replace_share = _smooth_min(cost_if_rehabilitated, prices[REPLACE] + ahead[0, lane], width)
            least_cost, work_share = _smooth_min(ahead[node, lane], work_cost, width)
            value[node, lane] = least_cost + is_failed * failure_cost[lane]
            shares[node, 0, lane], shares[node, 1, lane] = work_share * (1 - replace_share), work_share * replace_share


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
def _apply_shares(
    node_after_rehabilitation: IntArray, success: float, shares: Array, before: Array, after: Array
) -> tuple[float, float]:
    """Apply rehabilitation and replacement, in these `shares`, to `after`, which starts as a copy of `before`.

    Returns the totals rehabilitated and replaced.
    """
    total_rehabilitated = total_replaced = 0.0
    for node in range(len(shares)):
        for lane in range(before.shape[1]):
            rehabilitated_mass = before[node, lane] * shares[node, 0, lane]
            replaced_mass = before[node, lane] * shares[node, 1, lane]
            if rehabilitated_mass + replaced_mass > 0:
                total_rehabilitated, total_replaced = (
                    total_rehabilitated + rehabilitated_mass,
                    total_replaced + replaced_mass,
                )
                after[node, lane] -= success * rehabilitated_mass + replaced_mass
                after[node_after_rehabilitation[node], lane] += success * rehabilitated_mass
                after[0, lane] += replaced_mass
    return total_rehabilitated, total_replaced


@compiled
def _sweep_back(
    links: Links, transitions: Array, counts: IntArray, terms: Any, failure_cost: Array, ahead: Array, shares: Array
) -> None:
    """Fill in each epoch's `shares`, and leave in `ahead` the future costs after the first."""
    (prices, discount, success, width), value = terms, np.zeros(ahead.shape)
    for epoch in range(len(counts) - 1, -1, -1):
        steps.look_ahead(links, transitions, discount, value, ahead, counts[epoch])
        _smooth_minimise(
            links, (prices[epoch], success, width), failure_cost, ahead, value, shares[epoch, : counts[epoch]]
        )


@compiled
def _sweep_forward(
    links: Links, transitions: Array, counts: IntArray, success: float, shares: Array, mass: Array, worked: Array
) -> None:
    """Fill in the size that is `worked` on at each epoch but the first."""
    for epoch in range(1, len(counts)):
        before = steps.advance(links, transitions, mass, counts[epoch - 1])
        mass = before.copy()
        worked[epoch, 0], worked[epoch, 1] = _apply_shares(
            links.restored, success, shares[epoch, : counts[epoch]], before, mass
        )


def _relaxed_cost_of_group(group: GroupChain, terms: Economics, prices: Array) -> tuple[float, Array]:
    success, width = float(terms.rehabilitation_success), _SMOOTHING * float(terms.replacement_cost)
    links, transitions, failure_cost = (
        group.chain.links,
        group.wear.transitions,
        terms.failure_cost * group.levels.values,
    )
    counts = np.array([group.chain.nodes_up_to(group.oldest + epoch) for epoch in range(terms.horizon)])
    ahead = np.zeros((len(group.chain), len(failure_cost)))
    shares = np.empty((terms.horizon, len(group.chain), 2, len(failure_cost)), np.float32)
    _sweep_back(
        links, transitions, counts, (prices, float(terms.discount), success, width), failure_cost, ahead, shares
    )
    rehabilitated, replaced = first_work = np.empty((2, len(group.size)))
    cost = _smooth_minimise_first(group.first_costs(ahead), group.size, (prices[0], success, width), first_work)
    mass = np.r_[group.size - success * rehabilitated - replaced, success * rehabilitated, replaced] @ group.outcomes
    worked = np.empty((terms.horizon, 2))
    worked[0] = first_work.sum(axis=1)
    _sweep_forward(links, transitions, counts, success, shares, mass.reshape(ahead.shape), worked)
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
