"""Where the money went: every order once, by component, by asset and by year."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from wearout.core.results.fields import Counted, Naming, Nested, Unit
from wearout.core.summary import NOT_STORED, Array
from wearout.data.orders.book import Job, OrderBook

_ALL_ORDERS, _NO_DATE = "all orders", "no date"


@dataclass(frozen=True)
class SpendByGroup:
    group: Annotated[list[str], Naming("Component")]
    cost: Annotated[list[float], Counted("Spend", Unit.COST)]
    orders: Annotated[list[int], Counted("Orders", Unit.NUMBER)]
    failures: Annotated[list[int], Counted("Failures", Unit.NUMBER)]
    failure_spend: Annotated[list[float], Counted("Spend on failures", Unit.COST)]
    downtime_hours: Annotated[list[float], Counted("Hours of downtime")]


@dataclass(frozen=True)
class SpendByAsset:
    asset: Annotated[list[str], Naming("Asset")]
    cost: Annotated[list[float], Counted("Spend", Unit.COST)]
    orders: Annotated[list[int], Counted("Orders", Unit.NUMBER)]
    in_service: Annotated[list[bool], Counted("Still in service")]


@dataclass(frozen=True)
class SpendByYear:
    year: Annotated[list[str], Naming("Year")]
    cost: Annotated[list[float], Counted("Spend", Unit.COST)]
    orders: Annotated[list[int], Counted("Orders", Unit.NUMBER)]
    failure_spend: Annotated[list[float], Counted("Spend on failures", Unit.COST)]
    planned_spend: Annotated[list[float], Counted("Spend on planned changes", Unit.COST)]


@dataclass(frozen=True)
class Spend:
    """What the orders cost as they were booked, net of credits and without any price on downtime.

    Attributes
    ----------
    total : float
    orders : int
    currency : str
        As the file writes it, or "".
    groups, assets : tables of equal arrays
        The `cost` and the `orders` of each `group` or `asset`, dearest first.
    years : table of equal arrays, or None
        The same for each calendar `year`. None for a log of meter readings.

    Examples
    --------
    >>> import wearout as wo
    >>> wo.run("workflows/site_plan.toml").spend.groups.group[0]  # doctest: +SKIP
    'bearing'
    """

    total: Annotated[float, Counted("Total spend", Unit.COST)]
    orders: Annotated[int, Counted("Orders", Unit.NUMBER)]
    currency: Annotated[str, Counted("Currency")]
    groups: Annotated[SpendByGroup, Nested("By component")]
    assets: Annotated[SpendByAsset, Nested("By asset")]
    years: Annotated[SpendByYear | None, Nested("By year")]
    book: OrderBook = field(metadata=NOT_STORED, repr=False)


def _dearest_first(totals: Array, names: list[str], listed: np.ndarray) -> list[int]:
    return sorted(np.flatnonzero(listed).tolist(), key=lambda index: (-totals[index], names[index]))


def _sums(index: np.ndarray, values: Array, size: int) -> Array:
    """Rounded, so that the order of the rows does not show in the last digits."""
    return np.asarray(np.bincount(index, np.nan_to_num(values), size).round(6))


def _by_group(book: OrderBook) -> SpendByGroup:
    size, failed = len(book.groups), book.job == Job.FAILURE
    cost, orders = _sums(book.group, book.cost, size), np.bincount(book.group, minlength=size)
    first_order_of_failure = np.flatnonzero(failed)[np.unique(book.event[failed], return_index=True)[1]]
    order = _dearest_first(cost, book.groups, (orders > 0) | bool(book.group_words))
    return SpendByGroup(
        [book.groups[index] or _ALL_ORDERS for index in order],
        cost[order].tolist(),
        orders[order].tolist(),
        np.bincount(book.group[first_order_of_failure], minlength=size)[order].tolist(),
        _sums(book.group, book.cost * failed, size)[order].tolist(),
        _sums(book.group, book.downtime, size)[order].tolist(),
    )


def _by_asset(book: OrderBook) -> SpendByAsset:
    cost, orders = _sums(book.asset, book.cost, len(book.assets)), np.bincount(book.asset, minlength=len(book.assets))
    order = _dearest_first(cost, book.assets, orders > 0)
    names = [book.assets[index] for index in order]
    return SpendByAsset(names, cost[order].tolist(), orders[order].tolist(), book.asset_in_service[order].tolist())


def _by_year(book: OrderBook) -> SpendByYear:
    is_dated = ~np.isnan(book.time)
    year = np.nan_to_num(book.time).astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64) + 1970
    first, last = int(year[is_dated].min()), int(year[is_dated].max())
    names = [*map(str, range(first, last + 1)), *([] if is_dated.all() else [_NO_DATE])]
    index = np.where(is_dated, year, last + 1) - first
    return SpendByYear(
        names,
        _sums(index, book.cost, len(names)).tolist(),
        np.bincount(index, minlength=len(names)).tolist(),
        _sums(index, book.cost * (book.job == Job.FAILURE), len(names)).tolist(),
        _sums(index, book.cost * (book.job == Job.PLANNED_CHANGE), len(names)).tolist(),
    )


def spend_of(book: OrderBook) -> Spend:
    total, years = round(float(np.nansum(book.cost)), 6), _by_year(book) if book.dates else None
    return Spend(total, len(book), book.currency, _by_group(book), _by_asset(book), years, book)
