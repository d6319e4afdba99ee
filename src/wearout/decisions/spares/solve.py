"""Chooses the stock, for a service level or by cost."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array, Summary
from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.decisions.replacement.due import waits_until_due
from wearout.decisions.replacement.policies.base import Costs
from wearout.decisions.replacement.yearly import year_in
from wearout.decisions.spares import orders
from wearout.decisions.spares.advice import BusyPeriod, ByStock, Costing, OtherStock, SparesAdvice
from wearout.decisions.spares.orders import Outstanding
from wearout.decisions.spares.spec import COST_KEYS
from wearout.models.assets.demand import demand_under_plan
from wearout.models.assets.demand_simulation import ReplacementPlan
from wearout.models.assets.register import AssetsInService
from wearout.models.families.distribution import quietly
from wearout.models.families.traits import RESTORATION
from wearout.models.fitted import Fitted
from wearout.models.posterior import Sampling
from wearout.reports.numbers import listed, number, round_duration

_LEAD_TIMES_AHEAD = 4
_BUSIER = 1.2  # than the long run
_MOST_LISTED = 40  # stocks


@dataclass(frozen=True)
class SparesInputs:
    values: dict[str, float | None]  # lead_time, units, price, holding_rate and waiting_cost, where they are stated
    service_level: float
    service_level_is_stated: bool
    seed: int
    by_group: dict[str, dict[str, float]] = field(default_factory=dict)
    part_counts: dict[str, int] = field(default_factory=dict)  # by the log's work orders; "" in a study with no groups
    group: str | None = None
    replacement: ReplacementAdvice | None = None


def _units(assets: AssetsInService, inputs: SparesInputs) -> int:
    replacement = inputs.replacement
    stated_there = replacement.units if replacement and "units" in replacement.stated_keys else None
    running = 0 if assets.running.shape == "totals" else round(assets.running.weight.sum())
    if units := inputs.values["units"] or stated_there or inputs.part_counts.get(inputs.group or "") or running:
        return round(units)
    if inputs.group is not None:
        return 1  # one group must not lose its other advice for this; `advise` warns
    raise InputError("units: no log shows parts in service. Give their number.", key="units")


def _planned_interval(inputs: SparesInputs) -> float | None:
    """A monitored part is taken to run to failure: a fault is found too late to order ahead."""
    replacement = inputs.replacement
    return replacement.interval if replacement and not replacement.monitored else None


def _is_repaired_in_place(life: Fitted, assets: AssetsInService, inputs: SparesInputs) -> bool:
    if inputs.replacement:
        return not inputs.replacement.rules.policy_class.renews()
    return life.trait(RESTORATION.name) is not None or bool(assets.history and assets.history.repaired_in_place)


def _failures_ahead(life: Fitted, assets: AssetsInService, inputs: SparesInputs, lead_time: float) -> Array | None:
    """The mean failures of one running part in each of the next lead times. None if no ages are known."""
    running, replacement, interval = assets.running, inputs.replacement, _planned_interval(inputs)
    if not len(running) or running.shape == "totals":
        return None
    never = np.full(len(running), np.inf)
    plan = ReplacementPlan(running, never, never, keeps_frailty=assets.frailty_survives_renewal)
    if replacement and interval:
        policy, shutdowns = replacement.rules.policy_for(life), replacement.shutdowns
        due_in = waits_until_due(life, assets, interval, policy, replacement.repair_or_replace)
        due_in = shutdowns.at_or_after(due_in) if shutdowns else due_in
        intervals = np.full(len(running), interval)
        plan = replace(plan, due_in=due_in, intervals=intervals, by_calendar=policy.by_calendar, shutdowns=shutdowns)
    repair = "minimal" if life.trait(RESTORATION.name) is None else "imperfect"
    repair = repair if _is_repaired_in_place(life, assets, inputs) else "renew"
    edges, rng = lead_time * np.arange(_LEAD_TIMES_AHEAD + 1), Sampling(seed=inputs.seed).rng("spares", inputs.group)
    if repair == "renew" and edges[-1] > 200 * np.median(life.quantile(0.5)):
        return None  # present ages are forgotten within a small part of the first lead time
    failures = demand_under_plan(life, assets, plan, repair, edges, rng).failures  # type: ignore[arg-type]
    return np.asarray(
        np.minimum(failures, np.quantile(failures, 0.99, axis=0) + 20).mean(axis=0) / running.weight.sum()
    )


def _long_run_model(
    life: Fitted, assets: AssetsInService, inputs: SparesInputs
) -> tuple[Callable[[int], Outstanding], str]:
    """The outstanding orders for any number of parts in service, and the report's sentence on them."""
    lead_time, interval, replacement = inputs.values["lead_time"], _planned_interval(inputs), inputs.replacement
    assert lead_time is not None
    in_place = _is_repaired_in_place(life, assets, inputs)
    if replacement and interval and in_place:
        cycle = replacement.rules.policy_class(life.thinned(1000), Costs(1, 1)).cycle([interval])
        rate = (cycle.failures / cycle.length)[:, 0]
        return lambda units: orders.at_random(units * lead_time * rate), "Each repair takes a part, at random times."
    if in_place or (life.some_never_fail and interval is None):
        if not len(running := assets.running) or running.shape == "totals":
            raise InputError(
                "life: its failure rate never settles, so the stock needs the ages of the parts in service. Give a "
                "log with them, or add [replacement]."
            )
        state = assets.ahead(life, _LEAD_TIMES_AHEAD * lead_time).state(life.thinned(1000))
        each = (
            np.minimum(state.hazard * state.mean_frailty, 1e9)
            @ running.weight
            / running.weight.sum()
            / _LEAD_TIMES_AHEAD
        )
        basis = "The failure rate never settles, so it is that of the next four lead times. Run this again each year."
        return lambda units: orders.at_random(units * each), basis
    if replacement and interval and (replacement.shutdowns or replacement.rules.policy_class.by_calendar):
        least_age, period = (interval, replacement.shutdowns.every) if replacement.shutdowns else (0.0, interval)
        basis = "Parts are replaced together, so failures crowd before each such date, and the stock allows for that."
        return partial(orders.under_shutdowns, life, least_age, period, lead_time=lead_time), basis
    basis = (
        ""
        if life.memoryless
        else "Each part's failures are a renewal process, which is steadier than Poisson's law if it wears out."
    )
    return partial(orders.under_age_replacement, life, interval, lead_time=lead_time), basis


def _least_stock(fill_rates: Array, service_level: float) -> int:
    if fill_rates[-1] < service_level:
        raise InputError(
            "service_level: the life is so uncertain that no stock reaches it. Lower it, or give a firmer prior."
        )
    return int(np.argmax(fill_rates >= service_level))


def _yearly_costs(outstanding: Outstanding, inputs: SparesInputs, time_unit: str) -> Array | None:
    """At each stock, the cost a year of the parts on the shelf and of the failures that wait."""
    price, holding_rate, waiting_cost = (inputs.values[key] for key in COST_KEYS)
    if price is None or holding_rate is None or waiting_cost is None:
        return None
    if (year := year_in(time_unit)) is None:
        raise InputError(
            f"holding_rate: is for a year, which is no number of {time_unit}. Leave the costs out.", key="holding_rate"
        )
    return price * holding_rate * outstanding.on_hand() + waiting_cost * year * outstanding.waiting()


def _advised_stock(fill_rates: Array, costs: Array | None, inputs: SparesInputs) -> int:
    """The cheapest where there are costs, but no less than a stated service level needs."""
    if costs is None:
        return _least_stock(fill_rates, inputs.service_level)
    least = _least_stock(fill_rates, inputs.service_level) if inputs.service_level_is_stated else 0
    return max(int(costs.argmin()), least)


@quietly
def stock_for(life: Fitted, assets: AssetsInService, inputs: SparesInputs) -> int | None:
    """The advised stock alone."""
    if inputs.values["lead_time"] is None:
        return None
    outstanding = _long_run_model(life, assets, inputs)[0](_units(assets, inputs))
    return _advised_stock(outstanding.fill_rates(), _yearly_costs(outstanding, inputs, life.time_unit), inputs)


def _by_stock(outstanding: Outstanding, costs: Array | None, marked: list[int], lead_time: float) -> ByStock:
    fill_rates = outstanding.fill_rates()
    first = min(int(np.argmax(fill_rates > 0.2)) - 1, *marked) if max(marked) > 12 else 0
    last = min(max(int(np.argmax(fill_rates > 0.998)), max(marked) + 2), 2 * max(marked) + 3, len(fill_rates) - 1)
    stocks = np.union1d(np.linspace(max(first, 0), last, _MOST_LISTED).round().astype(int), marked)
    # Little's law: the mean wait is the mean number waiting over the rate of failures.
    waits = outstanding.waiting() * lead_time / max(outstanding.waiting()[0], 1e-300)
    return ByStock(
        stocks.tolist(),
        fill_rates[stocks].tolist(),
        waits[stocks].tolist(),
        None if costs is None else costs[stocks].tolist(),
    )


def _busy_period(
    advice: SparesAdvice, ahead: Array | None, model: Callable[[int], Outstanding], inputs: SparesInputs
) -> BusyPeriod | None:
    assert advice.units and advice.demand and advice.lead_time and advice.stock is not None
    if ahead is None or not (failures := advice.units * float(ahead.max())) > _BUSIER * advice.demand.mean > 0:
        return None
    # As many more parts in service as would give that many failures in the long run.
    with suppress(InputError):
        outstanding = model(int(np.ceil(advice.units * failures / advice.demand.mean)))
        stock = _advised_stock(outstanding.fill_rates(), _yearly_costs(outstanding, inputs, advice.time_unit), inputs)
        if stock > advice.stock:
            return BusyPeriod(float(ahead.argmax() * advice.lead_time), failures, stock)
    return None


def _warnings(advice: SparesAdvice, assets: AssetsInService, inputs: SparesInputs) -> list[Notice]:
    warnings = []
    if (busy := advice.busy_period) and advice.demand:
        when = (
            f"the lead time from {round_duration(busy.starts_in, advice.time_unit)} on"
            if busy.starts_in
            else "the next lead time"
        )
        text = (
            f"At their present ages the parts are busier than in the long run: {number(busy.failures, 2)} failures are "
            f"to be expected in {when}, against {number(advice.demand.mean, 2)}. Hold {busy.stock:,} for that time."
        )
        warnings.append(Notice("busier-than-long-run", None, text))
    lacking = [key for key in COST_KEYS if inputs.values[key] is None]
    if "price" not in lacking and lacking:
        text = f"The cheapest stock also needs {listed(lacking)}, so this one is for the service level."
        warnings.append(Notice("costs-incomplete", lacking[0], text))
    if advice.units == 1 and not (inputs.values["units"] or len(assets.running) or inputs.part_counts):
        warnings.append(
            Notice("one-part-assumed", "units", "No log shows parts in service, so the stock is for one. Give units.")
        )
    return warnings


@quietly
def advise(life: Fitted, assets: AssetsInService, inputs: SparesInputs) -> SparesAdvice:
    advice = SparesAdvice(time_unit=life.time_unit, credible=life.credible, service_level=inputs.service_level)
    if (lead_time := inputs.values["lead_time"]) is None:
        return advice
    units, (model, basis), interval = (
        _units(assets, inputs),
        _long_run_model(life, assets, inputs),
        _planned_interval(inputs),
    )
    outstanding = model(units)
    fill_rates, costs = outstanding.fill_rates(), _yearly_costs(outstanding, inputs, life.time_unit)
    stock, least = _advised_stock(fill_rates, costs, inputs), _least_stock(fill_rates, inputs.service_level)
    by_rule = _least_stock(
        orders.at_random(np.median(outstanding.demand, keepdims=True)).fill_rates(), inputs.service_level
    )
    by_rule, costing = min(by_rule, len(fill_rates) - 1), None
    if costs is not None:
        price, holding_rate, waiting_cost = (inputs.values[key] or 0.0 for key in COST_KEYS)
        costing = Costing(price, holding_rate, waiting_cost, int(costs.argmin()), float(costs[stock]))
    advice = replace(
        advice,
        stock=stock,
        fill_rate=float(fill_rates[stock]),
        reason="cheapest" if costing and stock == costing.cheapest else "service-level",
        units=units,
        lead_time=lead_time,
        policy=inputs.replacement.policy if inputs.replacement and interval else None,
        interval=interval,
        demand=Summary.of(outstanding.demand, life.credible),
        by_stock=_by_stock(
            outstanding, costs, [stock, least, by_rule, costing.cheapest if costing else stock], lead_time
        ),
        for_service_level=OtherStock(least, float(fill_rates[least])),
        poisson_rule=OtherStock(by_rule, float(fill_rates[by_rule])),
        costing=costing,
        basis=basis,
    )
    ahead = _failures_ahead(life, assets, inputs, lead_time)
    advice = replace(advice, busy_period=_busy_period(advice, ahead, model, inputs))
    return replace(advice, warnings=tuple(_warnings(advice, assets, inputs)))
