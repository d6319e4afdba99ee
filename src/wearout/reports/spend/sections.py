"""The sections on where the money went, and on the components that the orders were sorted into."""

import numpy as np

from wearout.data.columns.dates import moment
from wearout.data.orders.book import Job, OrderBook
from wearout.data.orders.spend import Spend
from wearout.reports.numbers import counted, given, listed, money, percent, whole
from wearout.reports.page import Block, Chart, Column, Fact, Section, Table, Verdict
from wearout.reports.spend import charts

_SAMPLES, _MOST_LISTED = 3, 2000
_JOBS = {Job.FAILURE: "failure", Job.PLANNED_CHANGE: "planned change", Job.SMALL_JOB: "renews nothing"}


def _share(cost: float, spend: Spend) -> float:
    return cost / spend.total if spend.total > 0 else np.nan


def _period(book: OrderBook) -> str:
    dates = book.time[~np.isnan(book.time)]
    return f"from {moment(dates.min()):%Y-%m-%d} to {moment(dates.max()):%Y-%m-%d}" if book.dates else ""


def verdict(spend: Spend) -> Verdict:
    """The first screen of a study that asks only where the money goes."""
    other, currency = spend.book.groups[-1], spend.currency
    named = [(name, cost) for name, cost in zip(spend.groups.group, spend.groups.cost, strict=True) if name != other]
    sentence = f"{counted(spend.orders, 'order')} cost {money(spend.total, currency)}."
    names, costs = zip(*named[:3], strict=True)
    reason = f"The most went on {listed(names)}: {percent(_share(sum(costs), spend))} of it."
    asset, asset_cost = spend.assets.asset[0], spend.assets.cost[0]
    facts = [
        Fact("Spend", money(spend.total, currency), _period(spend.book)),
        Fact("Dearest component", names[0], f"{money(costs[0], currency)}, or {percent(_share(costs[0], spend))}"),
        Fact("Dearest asset", asset, f"{money(asset_cost, currency)}, or {percent(_share(asset_cost, spend))}"),
    ]
    if other in spend.groups.group:
        unsorted = spend.groups.cost[spend.groups.group.index(other)]
        facts.append(Fact("In no component", percent(_share(unsorted, spend)), money(unsorted, currency)))
    return Verdict(sentence, reason, facts)


def component_pareto(spend: Spend) -> Chart:
    groups = spend.groups
    return charts.pareto(
        "spend-by-component", "component", groups.group, groups.cost, spend.currency, spend.book.groups[-1]
    )


def _totals_sentence(spend: Spend) -> str:
    cost = spend.book.cost
    text = " ".join(filter(None, [f"The {counted(spend.orders, 'order')}", _period(spend.book)]))
    text += f" cost {money(spend.total, spend.currency, 9)} by {spend.book.cost_column!r}."
    odd_orders = [
        f"{counted(int((cost < 0).sum()), 'credit')} of {money(-cost[cost < 0].sum(), spend.currency, 9)} in all",
        f"{counted(int((cost == 0).sum()), 'order')} at no cost",
        f"{int(np.isnan(cost).sum()):,} whose cost is not given",
    ]
    if present := [words for words in odd_orders if not words.startswith("0 ")]:
        text += f" That includes {listed(present)}."
    return f"{text} Every order is in each total once, and downtime has no price here."


def spend_section(spend: Spend, *, with_pareto: bool = True) -> Section:
    groups, assets, book = spend.groups, spend.assets, spend.book
    blocks: list[Block | None] = [_totals_sentence(spend)]
    if len(groups.group) > 1:
        blocks += [component_pareto(spend) if with_pareto else None, charts.frequency_against_cost(spend)]
    mean_costs = [
        cost / count if count else None for cost, count in zip(groups.failure_spend, groups.failures, strict=True)
    ]
    columns = [
        Column("Component", groups.group),
        Column("Spend", groups.cost, whole),
        Column("Share", [_share(cost, spend) for cost in groups.cost], percent),
        Column("Orders", groups.orders),
        Column("Failures", groups.failures),
        Column("Mean cost of a failure", mean_costs, whole),
        *([Column("Downtime (hours)", groups.downtime_hours, whole)] if book.downtime_unit else []),
    ]
    blocks.append(Table("spend-by-component", "Spend by component", columns, shown=60))
    if len(assets.asset) > 1:
        blocks.append(charts.pareto("spend-by-asset", "asset", assets.asset, assets.cost, spend.currency))
    columns = [
        Column("Asset", assets.asset),
        Column("Spend", assets.cost, whole),
        Column("Share", [_share(cost, spend) for cost in assets.cost], percent),
        Column("Orders", assets.orders),
        Column("In service", assets.in_service),
    ]
    blocks.append(Table("spend-by-asset", "Spend by asset", columns, shown=20))
    if years := spend.years:
        columns = [
            Column("Year", years.year),
            Column("Spend", years.cost, whole),
            Column("On failures", years.failure_spend, whole),
            Column("On planned changes", years.planned_spend, whole),
            Column("Orders", years.orders),
        ]
        note = f"The orders run {_period(book)}, so the first and the last year may not be whole."
        blocks += [charts.by_year(years, spend.currency, note), Table("spend-by-year", "Spend by year", columns, 0)]
    return Section("Where the money goes", [block for block in blocks if block is not None])


def dearest_orders(book: OrderBook, orders: np.ndarray, most: int) -> np.ndarray:
    """The places of the dearest of these orders."""
    places = np.flatnonzero(orders)
    return places[np.argsort(-np.nan_to_num(book.cost[places]), kind="stable")][:most]


def sample_orders(book: OrderBook, group: int) -> list[int]:
    """A component's dearest orders, and one with its commonest text. No text comes twice."""
    assert book.text is not None
    places = dearest_orders(book, book.group == group, len(book))
    _, first, counts = np.unique(book.text[places].astype(str), return_index=True, return_counts=True)
    chosen = [*np.sort(first)[:_SAMPLES], *first[np.argsort(-counts, kind="stable")[:1]]]
    return [int(places[index]) for index in dict.fromkeys(chosen)]


def _orders_table(name: str, caption: str, book: OrderBook, places: np.ndarray, *more: Column, shown: int) -> Table:
    assert book.text is not None
    columns = [
        *more,
        Column("Text", book.text[places]),
        *([Column("Cost", book.cost[places], whole)] if book.cost_is_stated else []),
        Column("Counts as", [_JOBS[Job(job)] for job in book.job[places].tolist()]),
        Column("Asset", [book.assets[asset] for asset in book.asset[places].tolist()]),
        Column("Row", book.row[places], str),
    ]
    return Table(name, caption, columns, shown)


def components_section(book: OrderBook) -> Section:
    """The words of each component, with orders by which to judge them."""
    names, group_names = book.groups[:-1], np.array(book.groups, object)
    parts = [book.parts.get(name) for name in names]
    columns = [
        Column("Component", names),
        Column("Words", [", ".join(word.strip() for word in book.group_words[name]) for name in names]),
        Column("Orders", np.bincount(book.group, minlength=len(names))[: len(names)]),
        Column("Changes the part from a cost of", [book.min_cost.get(name) for name in names], given),
        Column("Positions", [", ".join(part.positions) if part else "" for part in parts]),
    ]
    samples = np.array([place for group in range(len(names)) for place in sample_orders(book, group)], np.int64)
    of_samples = Column("Component", group_names[book.group[samples]])
    blocks: list[Block] = [
        "An order belongs to the first component below that has a word in its text, and otherwise to other, which is "
        "in every total but is never fitted. To change that, edit group_words in the study.",
        Table("components", "The components, in the order in which they are tried", columns, shown=60),
        _orders_table("sample-orders", "Sample orders of each component", book, samples, of_samples, shown=240),
    ]
    if len(left_over := dearest_orders(book, book.group == len(names), _MOST_LISTED)):
        caption = f"The dearest of the {counted(int((book.group == len(names)).sum()), 'order')} left in other"
        blocks.append(_orders_table("other-orders", caption, book, left_over, shown=15))
    if len(twice := dearest_orders(book, book.second_group >= 0, _MOST_LISTED)):
        caption = (
            f"The dearest of the {counted(int((book.second_group >= 0).sum()), 'order')} that match two components"
        )
        matches = (
            Column("Given to", group_names[book.group[twice]]),
            Column("Also matches", group_names[book.second_group[twice]]),
        )
        blocks.append(_orders_table("orders-matching-two", caption, book, twice, *matches, shown=15))
    return Section("How the orders were sorted", blocks)
