"""Warnings on a plan as a whole. One stands for all the groups that have the same doubt."""

from collections.abc import Iterator, Mapping
from statistics import fmean

from wearout.core.notices import Notice
from wearout.data.orders.book import OrderBook
from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.decisions.replacement.plan.next_year import NextYear
from wearout.decisions.replacement.yearly import year_in
from wearout.reports.numbers import listed, money

_ABOUT_COSTS = ("mixed-jobs", "yearly-cost-unlike-orders", "changes-at-no-cost", "cost-unknown")
RUNNING_YEAR = (
    "A year is taken as 8,760 hours of running. If the assets run only part of the time, multiply all money a year by "
    "that share."
)
_MOST_NAMED = 4
_LIKELY_WEAR = 0.8


def _names(names: list[str]) -> str:
    return listed(names if len(names) <= _MOST_NAMED else [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED:,} more"])


def _of_dearest_group(groups: Mapping[str, ReplacementAdvice], code: str) -> Iterator[Notice]:
    dearest_first = sorted(groups, key=lambda name: -groups[name].cost_rate.mean * (groups[name].units or 0))
    warned = {name: warning for name in dearest_first for warning in groups[name].warnings if warning.code == code}
    for name, warning in list(warned.items())[:1]:
        others = f" The same goes for {_names(list(warned)[1:])}." if len(warned) > 1 else ""
        yield warning.changed(text=f"{name}: {warning}{others}")


def _failures_cost_too_little(groups: Mapping[str, ReplacementAdvice], book: OrderBook) -> Iterator[Notice]:
    """Orders hold parts and labour. Most of what makes a failure dearer than a planned change is not in them."""
    unpriced = {
        name: advice
        for name, advice in groups.items()
        if "failure_cost" not in advice.stated_keys and not advice.downtime_cost_per_hour
    }
    if not unpriced:
        return
    wearing = [
        name
        for name, advice in unpriced.items()
        if not (advice.interval or advice.monitored) and advice.wear_out_probability > _LIKELY_WEAR
    ]
    key, remedy = "costs", "Give the whole cost of each failure in a table of costs, or the orders' downtime"
    if book.downtime_unit:
        key, remedy = "downtime_cost", 'Give downtime_cost, such as "300 per hour"'
    effect = f" Counting that might make a schedule pay for {_names(wearing)}." if wearing else ""
    yield Notice(
        "downtime-not-priced",
        key,
        f"A failure is costed at its orders alone, with no lost production.{effect} {remedy}.",
    )


def _planned_today(groups: Mapping[str, ReplacementAdvice], book: OrderBook) -> Iterator[Notice]:
    """The saving is against running to failure, which a site that makes planned changes is not doing."""
    names, rate = [], 0.0
    for name, advice in groups.items():
        orders = advice.from_orders
        if (
            not ((advice.interval or advice.monitored) and orders and orders.planned and orders.cost_rate)
            or advice.current
        ):
            continue
        if 4 * orders.planned.changes >= (orders.failure.changes if orders.failure else 0):
            names.append(name)
            rate += orders.cost_rate * (advice.units or 0)
    if names and (year := year_in(groups[names[0]].time_unit)):
        yield Notice(
            "planned-changes-today",
            "current",
            f"The saving is against running to failure, but the log has planned changes of {_names(names)}, so some "
            f"of it is being made already. By the orders, changing them has cost {money(rate * year, book.currency)} "
            "a year. Give today's interval in current.",
        )


def _unlike_recent_years(groups: Mapping[str, ReplacementAdvice], book: OrderBook, year: NextYear) -> Iterator[Notice]:
    """Lives and costs are means over the whole log, so they lag behind rising prices and ageing assets."""
    if not year.recent_years or any(advice.stated_keys - {"current"} for advice in groups.values()):
        return
    recent, forecast = fmean(year.recent_years), year.cost.mean
    saving = sum(advice.yearly.saving.mean for advice in groups.values() if advice.yearly)
    by_chance = 2 * year.cost.sd / len(year.recent_years) ** 0.5
    if recent - forecast - saving > max(by_chance, 0.2 * recent):
        cause = "If prices have risen, or the assets fail more as they age, budget nearer to the recent years."
    elif forecast - recent > max(by_chance, 0.2 * forecast):
        cause = "See whether the calendar starts with overdue changes, and whether old orders overstate today's costs."
    else:
        return
    yield Notice(
        "unlike-recent-years",
        None,
        f"Recent years cost {money(recent, book.currency, 2)} each. Next year's "
        f"{money(forecast, book.currency, 2)} differs by more than chance or the saving explains, since it rests on "
        f"the lives and costs of the whole log. {cause}",
    )


def _costed_by_orders(year: NextYear) -> Iterator[Notice]:
    if sum(year.by_group[name] for name in year.by_orders) > 0.1 * year.cost.mean:
        yield Notice(
            "costed-by-orders",
            "installed",
            f"Most failures of {_names(list(year.by_orders))} ended a life whose start is not in the log, so the life "
            "and its cost a year are rough, and wear-out may be hidden. Next year carries them at the rate of their "
            "orders. Give the dates of installation with installed.",
        )


def plan_warnings(
    groups: Mapping[str, ReplacementAdvice], book: OrderBook | None, year: NextYear | None
) -> Iterator[Notice]:
    if book and year:
        yield from _unlike_recent_years(groups, book, year)
        yield from _costed_by_orders(year)
    elif book and book.cost_is_stated and any(advice.yearly for advice in groups.values()):
        yield Notice("meter-years", None, f"The log has meter readings and no dates. {RUNNING_YEAR}")
    for code in (*_ABOUT_COSTS, "monitoring-not-weighed"):
        explained = year.by_orders if year and code == "yearly-cost-unlike-orders" else ()
        yield from _of_dearest_group({name: groups[name] for name in groups if name not in explained}, code)
    if book and book.cost_is_stated:
        yield from _failures_cost_too_little(groups, book)
        yield from _planned_today(groups, book)
