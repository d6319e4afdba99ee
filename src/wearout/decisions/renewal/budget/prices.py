"""What money is worth in each period: a Lagrange multiplier for its budget.

With work marked up by the multipliers, each asset can be planned alone. Their least costs, less the budgets at those
prices, are a lower bound on any plan that keeps to the budgets, whatever the multipliers. The search makes it tight.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from wearout.core.checkpoints import checkpoint
from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.data.inspections.sightings import Whole
from wearout.decisions.renewal import steps
from wearout.decisions.renewal.budget.network import Part
from wearout.decisions.renewal.chain import Links
from wearout.decisions.renewal.terms import REHABILITATE, REPLACE, Economics

# Actions within this share of a replacement's price are mixed, which rounds the corners that would stall the search.
_SOFTNESS = 0.02
_DEAREST = 1e9


@dataclass(frozen=True)
class Constraints:
    """In each epoch, the work at each row of `charges` may come to that row's limit. The first row is the money."""

    charges: Array  # (row, action)
    limits: Array  # (epoch, row)

    @classmethod
    def of(cls, budget: Array, terms: Economics, size: Array) -> "Constraints":
        """Among assets of one size, a budget also buys only a whole number of each job, which tightens the bound."""
        charges, limits = [terms.outlays], [budget]
        for price in terms.outlays[terms.outlays > 0] if np.ptp(size) == 0 else ():
            charges.append(terms.outlays // price * price)
            limits.append(np.floor(budget * (1 + 1e-9) / (price * size[0])) * price * size[0])
        return cls(np.array(charges), np.array(limits).T)

    def prices(self, multipliers: Array, terms: Economics) -> Array:
        """By epoch and action."""
        return np.asarray(terms.prices + multipliers @ self.charges)

    def worth(self, multipliers: Array) -> Array:
        """Of each epoch's limits."""
        return np.asarray((multipliers * self.limits).sum(axis=1))


@compiled
def _softer(first: float, second: float, width: float) -> tuple[float, float]:
    """A smooth minimum, and the second's share in it."""
    apart = abs(first - second)
    if apart >= width:
        return min(first, second), 1.0 * (second < first)
    return min(first, second) - (width - apart) ** 2 / (4 * width), 0.5 + (first - second) / (2 * width)


@compiled
def _mix(
    links: Links, terms: tuple[Array, float, float], failure: Array, ahead: Array, value: Array, shares: Array
) -> None:
    """As `steps.choose` but smooth, and set the shares rehabilitated and replaced: (node, 2, lane)."""
    (state, _, later, restored), (prices, success, width) = links, terms
    for node in range(len(shares)):
        target, owed = restored[node], 1.0 * (state[node] == later.shape[1] - 1)
        for lane in range(len(failure)):
            rehabilitated = (1 - success) * ahead[node, lane] + prices[REHABILITATE] + success * ahead[target, lane]
            work, replacing = _softer(rehabilitated, prices[REPLACE] + ahead[0, lane], width)
            least, working = _softer(ahead[node, lane], work, width)
            value[node, lane] = least + owed * failure[lane]
            shares[node, 0, lane], shares[node, 1, lane] = working * (1 - replacing), working * replacing


@compiled
def _mix_first(ahead: Array, size: Array, terms: tuple[Array, float, float], after: Array) -> float:
    """The same for each asset at the first epoch. It sets the size rehabilitated and replaced, and returns the cost."""
    (prices, success, width), total = terms, 0.0
    for asset in range(len(size)):
        rehabilitated = (1 - success) * ahead[0, asset] + prices[REHABILITATE] + success * ahead[1, asset]
        work, replacing = _softer(rehabilitated, prices[REPLACE] + ahead[2, asset], width)
        least, working = _softer(ahead[0, asset], work, width)
        after[0, asset], after[1, asset] = size[asset] * working * (1 - replacing), size[asset] * working * replacing
        total += size[asset] * least
    return total


@compiled
def _work(restored: Whole, success: float, shares: Array, before: Array, after: Array) -> tuple[float, float]:
    """Move the mass in `after`, a copy of `before`, as the shares say. Returns that rehabilitated and replaced."""
    all_treated = all_replaced = 0.0
    for node in range(len(shares)):
        for lane in range(before.shape[1]):
            treated, replaced = before[node, lane] * shares[node, 0, lane], before[node, lane] * shares[node, 1, lane]
            if treated + replaced > 0:
                all_treated, all_replaced = all_treated + treated, all_replaced + replaced
                after[node, lane] -= success * treated + replaced
                after[restored[node], lane] += success * treated
                after[0, lane] += replaced
    return all_treated, all_replaced


def relaxed(parts: Sequence[Part], terms: Economics, prices: Array) -> tuple[float, Array]:
    """The smooth least cost at these prices, and the size rehabilitated and replaced in each epoch."""
    checkpoint()
    success, width = float(terms.rehabilitation_success), _SOFTNESS * float(terms.replacement_cost)
    total, work = 0.0, np.zeros((terms.horizon, 2))
    for part in parts:
        links, moves, failure = part.chain.links, part.wear.moves, terms.failure_cost * part.classes.levels
        counts = [part.chain.reach(part.oldest + epoch) for epoch in range(terms.horizon)]
        value, ahead = np.zeros((2, len(part.chain), len(failure)))
        shares, first = (
            np.empty((terms.horizon, len(part.chain), 2, len(failure)), np.float32),
            np.empty((2, len(part.size))),
        )
        for epoch, count in reversed(list(enumerate(counts))):
            steps.look_ahead(links, moves, float(terms.discount), value, ahead, count)
            _mix(links, (prices[epoch], success, width), failure, ahead, value, shares[epoch, :count])
        total += _mix_first(part.first(ahead), part.size, (prices[0], success, width), first) + part.owed
        treated, replaced = first
        work[0] += first.sum(axis=1)
        mass = np.r_[part.size - success * treated - replaced, success * treated, replaced] @ part.outcomes
        mass = mass.reshape(value.shape)
        for epoch in range(1, terms.horizon):
            before = steps.advance(links, moves, mass, counts[epoch - 1])
            mass = before.copy()
            work[epoch] += _work(links.restored, success, shares[epoch, : counts[epoch]], before, mass)
    return total, work


def multipliers_for(parts: Sequence[Part], terms: Economics, within: Constraints, start: Array, rounds: int) -> Array:
    """Those that make the bound nearly as high as it can be, shaped like the limits."""
    weights, shape = terms.weights[:, None], within.limits.shape
    scale = np.broadcast_to(np.sqrt(np.maximum(weights, 1e-12)), shape)
    everything = terms.replacement_cost * sum(each.size.sum() for each in parts)
    unit = float(np.clip(within.limits.mean(), 1e-3 * everything, everything)) or 1.0

    def lowered(at: Array) -> tuple[float, Array]:
        multipliers = at.reshape(shape) / scale
        cost, work = relaxed(parts, terms, within.prices(multipliers, terms))
        spare = within.limits - work @ within.charges[:, 1:].T
        worth = float(terms.weights @ within.worth(multipliers))
        return (worth - cost) / unit, (weights * spare / scale / unit).ravel()

    options = {"maxfun": rounds, "maxiter": rounds, "maxcor": 30, "ftol": 1e-7}
    bounds, first = optimize.Bounds(0, _DEAREST), (start * scale).ravel()
    found = optimize.minimize(lowered, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.asarray(found.x.reshape(shape) / scale)
