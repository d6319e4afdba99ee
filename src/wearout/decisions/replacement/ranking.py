"""Repair or replace, asset by asset: what keeping each would cost, against the running cost of a new one."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wearout.core.errors import InputError
from wearout.core.summary import NOT_STORED, Array, quantiles, tails
from wearout.data.observations import Observations
from wearout.decisions.replacement.policies.base import Costs
from wearout.models.assets.frailties import asset_names, frailty_stays
from wearout.models.assets.futures import simulated
from wearout.models.assets.in_service import InService
from wearout.models.assets.register import AssetsInService
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.families.traits import FRAILTY, RESTORATION
from wearout.models.fitted import Fitted
from wearout.models.processes.expected_repairs import ExpectedRepairs
from wearout.models.processes.minimal_repair import discounted

_MOST_VALUES = 4_000_000  # draws × assets
_SERVICE_LIVES = np.geomspace(1 / 300, 1, 48)  # as shares of the longest
_STEP = 0.6  # between the logs of the multipliers for which imperfect repair is solved


@dataclass(frozen=True)
class RankedAssets:
    """Greatest saving first. Rates are costs per unit of time."""

    asset: list[str]
    action: list[str]  # "replace" or "repair"
    saving: Array  # of replacing it now; negative where that would cost more
    low: Array
    high: Array
    saving_probability: Array
    keep_cost_rate: Array  # over the period, or a longer time if that is cheaper
    new_cost_rate: Array  # of a new one with its repairs, spread over its service life
    planned_cost: Array


@dataclass(frozen=True)
class Ranking:
    period: float  # the least time over which an asset that is kept is costed
    longest_service: float  # over which a new one may be written off
    frailty_stays: bool | None  # a new asset has the old one's; None without a frailty
    replace: int
    outlay: float  # to replace those
    saving: float  # that it brings, per unit of time
    assets: RankedAssets
    pays: NDArray[np.bool_] = field(metadata=NOT_STORED)  # for each running row of the log, in its order


class _NewAssets:
    """The expected failures of a new asset in each place, by times shaped (draws, assets)."""

    def __init__(self, life: Distribution, multiplier: Array) -> None:
        self._life, self._multiplier, self._shares = life, multiplier, list[tuple[ExpectedRepairs, Array]]()
        if life.trait(RESTORATION.name) is not None:
            place = np.log(multiplier) / _STEP
            for node in np.union1d(np.floor(place), np.ceil(place)):
                self._shares.append(
                    (ExpectedRepairs(life, np.exp(node * _STEP)), np.maximum(1 - np.abs(place - node), 0))
                )

    def by(self, times: Array) -> Array:
        if not self._shares:
            return self._multiplier * self._life.repairs(times)
        logs = np.zeros((self._life.size, len(self._multiplier)))
        for curve, share in self._shares:
            logs[:, share > 0] += share[share > 0] * np.log(np.maximum(curve.by(times[:, share > 0]), 1e-300))
        return np.exp(logs)


def _new_cost_rates(
    life: Fitted, units: InService, multiplier: Array, costs: Costs, longest: float
) -> tuple[Array, Array]:
    """A new asset's own cost and each draw's cost of its repairs, per unit of time, at its best service life."""
    middle, rate = life.central(), costs.discount_rate
    typical, stretch = _NewAssets(middle, multiplier), units.conditions.stretch(middle)
    planned, failure = costs.scales(units.spans.relative_size)
    planned, failure = planned * costs.planned, failure * costs.failure
    services = longest * _SERVICE_LIVES
    spread = -np.expm1(-rate * services) / rate if rate else services
    repairs = np.array([discounted(lambda at: typical.by(at / stretch), each[None], rate)[0] for each in services])
    best = ((planned + failure * repairs) / spread[:, None]).argmin(axis=0)
    service, repairs = services[best], repairs[best, np.arange(len(best))]
    # Discounting takes much the same share off every draw's repairs.
    present = np.nan_to_num(repairs / typical.by(service / stretch)[0])
    drawn = _NewAssets(life, multiplier).by(service / units.conditions.stretch(life))
    return planned / spread[best], failure * present * drawn / spread[best]


def _failure_rates(
    life: Fitted, assets: AssetsInService, running: Observations, length: float, rng: np.random.Generator
) -> Array:
    """Each asset's expected failures per unit of time, if it is kept that long."""
    units = assets.ahead(life, length, running)
    if running.repair == "imperfect":
        try:
            return simulated(life, units, "imperfect", np.array([0, length]), rng).expected / length
        except InputError:
            pass  # too many failures to follow, so the repairs are taken to do nothing
    start = units.whole_start(life)
    return np.asarray((start.hazard * start.mean_frailty).mean(axis=0) / length)


@quietly
def ranked(
    life: Fitted,
    assets: AssetsInService,
    costs: Costs,
    interval: float | None,
    rng: np.random.Generator,
) -> Ranking | None:
    """None if no asset is running."""
    if not len(running := assets.running):
        return None
    assert assets.history is not None
    longest = float(assets.history.lower.max())
    period = float(f"{min(interval or longest, longest) / 10:.1g}")
    units, imperfect = assets.ahead(life, period, running), assets.history.repair == "imperfect"
    draws = life.resized(int(np.clip(_MOST_VALUES // len(running), 50, 250 if imperfect else 2000)))
    start, stays = units.whole_start(draws), frailty_stays(assets.history)
    frailty, mean_frailty = units.frailties(start, rng), start.mean_frailty.mean(axis=0)
    planned, failure = costs.scales(running.relative_size)
    capital, repairs = _new_cost_rates(
        draws, units, running.relative_size * (mean_frailty if stays else 1), costs, longest
    )
    new, price = capital + repairs.mean(axis=0), costs.failure * failure
    keep = price * _failure_rates(draws, assets, running, period, rng)
    # Where repairs bring the rate down again, an asset that is dear for now may be cheap to keep for longer.
    for length in np.geomspace(period, longest, 4)[1:]:
        if (doubted := keep > new).any():
            longer = price[doubted] * _failure_rates(draws, assets, running.take(doubted), length, rng)
            keep[doubted] = np.minimum(keep[doubted], longer)
    luck = np.nan_to_num(start.hazard * frailty / (start.hazard * start.mean_frailty).mean(axis=0))
    savings = keep * luck - capital - repairs * (frailty / mean_frailty if stays else 1)
    (low, _, high), saving = quantiles(savings, tails(life.credible)), keep - new
    order, pays = np.argsort(-saving, kind="stable"), saving > 0
    columns = saving, low, high, (savings > 0).mean(axis=0), keep, new, planned * costs.planned
    actions = np.where(pays[order], "replace", "repair").tolist()
    return Ranking(
        period,
        longest,
        None if life.trait(FRAILTY.name) is None else stays,
        int(pays.sum()),
        float(columns[-1][pays].sum()),
        float(saving[pays].sum()),
        RankedAssets(asset_names(running.take(order)), actions, *(each[order] for each in columns)),
        pays,
    )
