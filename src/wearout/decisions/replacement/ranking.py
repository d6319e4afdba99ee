"""Repair or replace, asset by asset: what keeping each would cost, against the running cost of a new one."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from wearout.core.errors import InputError
from wearout.core.results.fields import Chosen, Estimated, Naming, Nested, Stated, Unit
from wearout.core.summary import NOT_STORED, Array, quantiles, tails
from wearout.data.observations import Observations
from wearout.decisions.replacement.policies.base import Costs
from wearout.decisions.replacement.policies.minimal_repair import present_value
from wearout.models.assets.demand import demand_without_plan
from wearout.models.assets.frailties import asset_names
from wearout.models.assets.register import AssetsInService
from wearout.models.assets.spans import ServiceSpans
from wearout.models.assets.successor import Successor
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.families.traits import FRAILTY, RESTORATION
from wearout.models.fitted import Fitted
from wearout.models.processes.expected_repairs import ExpectedRepairs

_MOST_VALUES = 4_000_000  # caps the size of an array shaped (draws, assets)
_SERVICE_LIVES = np.geomspace(1 / 300, 1, 48)  # service lives tried for a new asset, as fractions of the longest
_LOG_MULTIPLIER_STEP = 0.6  # imperfect repair is solved on this grid of hazard multipliers, and interpolated between


@dataclass(frozen=True)
class RankedAssets:
    """The running assets, greatest saving for the money first. Savings and rates are costs per unit of time."""

    asset: Annotated[list[str], Naming("Asset")]
    action: Annotated[list[str], Chosen("Action")]  # "replace" or "repair"
    # The saving from replacing the asset now; negative if that would cost more.
    saving: Annotated[Array, Estimated("Saving of replacing it now", Unit.COST_RATE)]
    low: Annotated[Array, Estimated("Low end of the saving", Unit.COST_RATE)]
    high: Annotated[Array, Estimated("High end of the saving", Unit.COST_RATE)]
    saving_probability: Annotated[Array, Estimated("Chance of a saving", Unit.SHARE)]
    # The cost rate of keeping the asset for `Ranking.period`, or for longer if that is cheaper.
    keep_cost_rate: Annotated[Array, Estimated("Cost rate if kept", Unit.COST_RATE)]
    # A new asset's price and repairs, spread over its service life.
    new_cost_rate: Annotated[Array, Estimated("Cost rate of a new one", Unit.COST_RATE)]
    planned_cost: Annotated[Array, Stated("Cost of replacing it", Unit.COST)]


@dataclass(frozen=True)
class Ranking:
    """Which of the running assets are worth replacing now."""

    period: Annotated[float, Estimated("Least time over which a kept asset is costed", Unit.TIME)]
    longest_service: Annotated[float, Estimated("Longest service of a new asset", Unit.TIME)]
    longest_kept: Annotated[float, Estimated("Most time over which a kept asset is costed", Unit.TIME)]
    # Whether a new asset inherits the old one's frailty. None if the model has no frailty.
    frailty_stays: Annotated[bool | None, Stated("A new asset keeps the frailty")]
    replace: Annotated[int, Chosen("Assets worth replacing", Unit.NUMBER)]
    outlay: Annotated[float, Estimated("Cost of replacing them", Unit.COST, slack=0.2)]
    saving: Annotated[float, Estimated("Saving that this brings", Unit.COST_RATE)]
    assets: Annotated[RankedAssets, Nested("Assets")]
    replace_with: Annotated[str | None, Stated("An asset is replaced by")]  # None for its like
    pays: NDArray[np.bool_] = field(metadata=NOT_STORED)  # whether to replace each running asset, in the log's order
    # As a report of an earlier release has it: sorted by the saving alone, and with no word on a missing chance.
    in_earlier_form: bool = field(default=False, metadata=NOT_STORED)


class _NewAssetRepairs:
    """The expected repairs of a new asset in each running one's place, which has its own hazard multiplier."""

    def __init__(self, life: Distribution, multiplier: Array) -> None:
        self._life, self._multiplier = life, multiplier
        # (curve at a grid multiplier, each asset's interpolation weight).
        self._curves = list[tuple[ExpectedRepairs, Array]]()
        if life.trait(RESTORATION.name) is not None:
            position = np.log(multiplier) / _LOG_MULTIPLIER_STEP
            for node in np.union1d(np.floor(position), np.ceil(position)):
                curve = ExpectedRepairs(life, np.exp(node * _LOG_MULTIPLIER_STEP))
                self._curves.append((curve, np.maximum(1 - np.abs(position - node), 0)))

    def by(self, times: Array) -> Array:
        """The expected number of repairs up to `times`, which is shaped (draws, assets)."""
        if not self._curves:
            return self._multiplier * self._life.repairs(times)
        log_repairs = np.zeros((self._life.size, len(self._multiplier)))
        for curve, share in self._curves:
            uses_curve = share > 0
            log_repairs[:, uses_curve] += share[uses_curve] * np.log(np.maximum(curve.by(times[:, uses_curve]), 1e-300))
        return np.exp(log_repairs)


def _new_cost_rates(
    life: Fitted, spans: ServiceSpans, multiplier: Array, costs: Costs, sizes: Array, longest: float
) -> tuple[Array, Array]:
    """A new asset's price and each draw's cost of its repairs, per unit of time, at its best service life."""
    median_life, discount_rate = life.central(), costs.discount_rate
    median_repairs, stretch = _NewAssetRepairs(median_life, multiplier), spans.conditions.stretch(median_life)
    planned_cost, failure_cost = costs.at_sizes(sizes)
    service_lives = longest * _SERVICE_LIVES
    lengths = (
        -np.expm1(-discount_rate * service_lives) / discount_rate if discount_rate else service_lives
    )  # discounted
    repairs = np.array(
        [
            present_value(lambda age: median_repairs.by(age / stretch), end[None], discount_rate)[0]
            for end in service_lives
        ]
    )
    best = ((planned_cost + failure_cost * repairs) / lengths[:, None]).argmin(axis=0)
    best_service_life, repairs = service_lives[best], repairs[best, np.arange(len(best))]
    # Approximation: the discount factor found at the median parameters is applied to every draw.
    discount_factor = np.nan_to_num(repairs / median_repairs.by(best_service_life / stretch)[0])
    repairs_by_draw = _NewAssetRepairs(life, multiplier).by(best_service_life / spans.conditions.stretch(life))
    return planned_cost / lengths[best], failure_cost * discount_factor * repairs_by_draw / lengths[best]


def _failure_rates(
    life: Fitted, assets: AssetsInService, rows: Observations, length: float, rng: np.random.Generator
) -> Array:
    """Each asset's expected failures per unit of time, if it is kept that long."""
    spans = assets.ahead(life, length, rows)
    if rows.repair == "imperfect":
        try:
            return demand_without_plan(life, spans, "imperfect", np.array([0, length]), rng).expected_failures / length
        except InputError:
            pass  # there are too many failures to follow, so the repairs are taken to be minimal
    state = spans.state_in_chunks(life)
    return np.asarray((state.hazard * state.mean_frailty).mean(axis=0) / length)


@quietly
def rank_assets(
    life: Fitted,
    assets: AssetsInService,
    costs: Costs,
    interval: float | None,
    rng: np.random.Generator,
    successor: Successor | None = None,
) -> Ranking | None:
    """The running assets by what replacing each one now would save for its cost. None if no asset is running.

    Without a `successor`, a new asset is like the old one.
    """
    if assets.history is None or not len(running := assets.running):
        return None
    oldest_age = float(assets.history.lower.max())
    period = float(f"{min(interval or oldest_age, oldest_age) / 10:.1g}")
    spans, most_draws = assets.ahead(life, period, running), 250 if running.repair == "imperfect" else 2000
    life = life.resized(int(np.clip(_MOST_VALUES // len(running), 50, most_draws)))
    state, frailty_stays = spans.state_in_chunks(life), assets.frailty_survives_renewal and successor is None
    frailty, mean_frailty = spans.draw_frailties(state, rng), state.mean_frailty.mean(axis=0)
    planned_cost, failure_cost = costs.at_sizes(running.relative_size)
    new_life, new_spans, longest = life, spans, oldest_age
    if successor is not None:
        new_life, new_spans = successor.in_place_of(life, running, period, running.weight)
        new_life, longest = new_life.resized(life.size), successor.oldest_age or oldest_age
        if new_life.modes and successor.conditions:
            raise InputError("replace_with: conditions cannot be costed here for each failure mode. Leave out mode.")
    new_multiplier = new_spans.rows.relative_size * (mean_frailty if frailty_stays else 1)
    capital_rate, repair_rates = _new_cost_rates(
        new_life, new_spans, new_multiplier, costs, running.relative_size, longest
    )
    new_rate = capital_rate + repair_rates.mean(axis=0)

    keep_rate = failure_cost * _failure_rates(life, assets, running, period, rng)
    # Where repairs bring the failure rate down again, an asset that is dear for now may be cheap to keep for longer.
    for length in np.geomspace(period, oldest_age, 4)[1:]:
        if (dearer_to_keep := keep_rate > new_rate).any():
            longer_keep_rate = failure_cost[dearer_to_keep] * _failure_rates(
                life, assets, running.take(dearer_to_keep), length, rng
            )
            keep_rate[dearer_to_keep] = np.minimum(keep_rate[dearer_to_keep], longer_keep_rate)

    relative_hazard = np.nan_to_num(state.hazard * frailty / (state.hazard * state.mean_frailty).mean(axis=0))
    relative_frailty = frailty / mean_frailty if frailty_stays else 1
    savings = keep_rate * relative_hazard - capital_rate - repair_rates * relative_frailty
    (low, _, high), saving = quantiles(savings, tails(life.credible)), keep_rate - new_rate
    order, pays = np.argsort(-saving / planned_cost, kind="stable"), saving > 0
    columns = saving, low, high, (savings > 0).mean(axis=0), keep_rate, new_rate, planned_cost
    actions = np.where(pays[order], "replace", "repair").tolist()
    return Ranking(
        period=period,
        longest_service=longest,
        longest_kept=oldest_age,
        frailty_stays=None if life.trait(FRAILTY.name) is None else frailty_stays,
        replace=int(pays.sum()),
        outlay=float(planned_cost[pays].sum()),
        saving=float(saving[pays].sum()),
        assets=RankedAssets(asset_names(running.take(order)), actions, *(column[order] for column in columns)),
        replace_with=successor.words if successor else None,
        pays=pays,
    )
