"""What money is worth in each period: a Lagrange multiplier for its budget.

With work marked up by the multipliers, each asset can be planned alone. Their least costs, less the budgets at those
prices, are a lower bound on any plan that keeps to the budgets, whatever the multipliers. The search makes it tight.
"""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.decisions.renewal import steps
from wearout.decisions.renewal.budget.network import Part
from wearout.decisions.renewal.chain import Links
from wearout.decisions.renewal.terms import REHABILITATE, REPLACE, Economics

# Actions within this share of a replacement's price are mixed, which rounds the corners that would stall the search.
_SOFTNESS = 0.02
_DEAREST = 1e9


@compiled
def _softer(first: float, second: float, width: float) -> tuple[float, float]:
    """A smooth minimum, and the second's share in it."""
    apart = abs(first - second)
    if apart >= width:
        return min(first, second), 1.0 * (second < first)
    return min(first, second) - (width - apart) ** 2 / (4 * width), 0.5 + (first - second) / (2 * width)


@compiled
def _mix(
    left: Array, restored: Array, new: Array, terms: tuple[Array, float, float], value: Array, shares: Array
) -> None:
    """Set the smooth least cost, and the shares rehabilitated and replaced. Nodes and lanes are one axis."""
    prices, success, width = terms
    for at in range(len(left)):
        rehabilitated = (1 - success) * left[at] + prices[REHABILITATE] + success * restored[at]
        work, replacing = _softer(rehabilitated, prices[REPLACE] + new[at], width)
        value[at], working = _softer(left[at], work, width)
        shares[0, at], shares[1, at] = working * (1 - replacing), working * replacing


@compiled
def _through(
    links: Links,
    moves: Array,
    counts: Array,
    terms: tuple[Array, float, float],
    failure: Array,
    discount: float,
    shares: Array,
) -> Array:
    """The smooth cost ahead at the first epoch. It fills `shares`, by epoch. Prices are by epoch and action."""
    (prices, success, width), (states, lanes) = terms, moves.shape[1:]
    value, ahead = np.zeros((len(links.state), lanes)), np.zeros((len(links.state), lanes))
    restored, new = np.zeros(value.shape), np.zeros(value.shape)
    for epoch in range(len(counts) - 1, -1, -1):
        count = counts[epoch]
        steps.look_ahead(links, moves, discount, value, ahead, count)
        for node in range(count):
            for lane in range(lanes):
                restored[node, lane], new[node, lane] = ahead[links.restored[node], lane], ahead[0, lane]
        own = (prices[epoch], success, width)
        _mix(ahead[:count].ravel(), restored.ravel(), new.ravel(), own, value.reshape(-1), shares[epoch])
        for node in range(count):
            if links.state[node] == states - 1:
                for lane in range(lanes):
                    value[node, lane] += failure[lane]
    return ahead


@compiled
def _worked(links: Links, moves: Array, counts: Array, success: float, shares: Array, mass: Array) -> Array:
    """The mass rehabilitated and replaced at each later epoch, from that just after the first's work."""
    lanes, totals = mass.shape[1], np.zeros((len(counts), 2))
    for epoch in range(1, len(counts)):
        before = steps.advance(links, moves, mass, counts[epoch - 1])
        mass = before.copy()
        for node in range(counts[epoch]):
            for lane in range(lanes):
                treated = before[node, lane] * shares[epoch, 0, node * lanes + lane]
                replaced = before[node, lane] * shares[epoch, 1, node * lanes + lane]
                if treated + replaced > 0:
                    totals[epoch, 0] += treated
                    totals[epoch, 1] += replaced
                    mass[node, lane] -= success * treated + replaced
                    mass[links.restored[node], lane] += success * treated
                    mass[0, lane] += replaced
    return totals


def relaxed(parts: Sequence[Part], terms: Economics, multipliers: Array) -> tuple[float, Array]:
    """The smooth least cost at these markups, and the expected spend in each epoch."""
    prices, success = np.outer(1 + multipliers, terms.prices), float(terms.rehabilitation_success)
    width, total, spend = _SOFTNESS * float(terms.replacement_cost), 0.0, np.zeros(terms.horizon)
    for part in parts:
        chain, moves, levels = part.chain, part.wear.moves, part.classes.levels
        counts = np.array([chain.reach(part.oldest + epoch) for epoch in range(terms.horizon)])
        shares, failure = np.empty((terms.horizon, 2, len(chain) * len(levels))), terms.failure_cost * levels
        ahead = _through(chain.links, moves, counts, (prices, success, width), failure, float(terms.discount), shares)
        value, first = np.empty(len(part.size)), np.empty((2, len(part.size)))
        _mix(*part.first(ahead), (prices[0], success, width), value, first)
        treated, replaced = first * part.size
        after = np.r_[part.size - success * treated - replaced, success * treated, replaced] @ part.outcomes
        worked = _worked(chain.links, moves, counts, success, shares, after.reshape(len(chain), -1))
        worked[0] = treated.sum(), replaced.sum()
        total, spend = total + float(part.size @ value) + part.owed, spend + worked @ terms.outlays[1:]
    return total, spend


def multipliers_for(parts: Sequence[Part], terms: Economics, limits: Array, start: Array, rounds: int) -> Array:
    """Those that make the bound nearly as high as it can be."""
    scale = np.sqrt(np.maximum(terms.weights, 1e-12))
    unit = max(
        limits.mean(), np.finfo(float).tiny, 1e-3 * terms.replacement_cost * sum(each.size.sum() for each in parts)
    )

    def lowered(at: Array) -> tuple[float, Array]:
        cost, spend = relaxed(parts, terms, at / scale)
        return ((terms.weights * at / scale) @ limits - cost) / unit, terms.weights * (limits - spend) / scale / unit

    options = {"maxfun": rounds, "maxiter": rounds, "maxcor": 30, "ftol": 1e-7}
    bounds = optimize.Bounds(0 * scale, _DEAREST * scale)
    found = optimize.minimize(lowered, start * scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.asarray(found.x / scale)
