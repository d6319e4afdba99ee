"""Joins the sorting of orders by component and cost to the reading of histories."""

import numpy as np

from wearout.core.summary import Array
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import Places, to_numpy
from wearout.data.histories.assets import Population, attribute_column, min_max_by
from wearout.data.histories.clock import Clock
from wearout.data.histories.events import Events, RowKinds
from wearout.data.histories.positions import Positions
from wearout.data.histories.silence import end_of_regular_orders
from wearout.data.histories.window import ObservationWindow
from wearout.data.observations import Observations
from wearout.data.orders import cautions
from wearout.data.orders.book import Job, OrderBook, PartsInService
from wearout.data.orders.sorting import Rows, SortedOrders, sort_orders
from wearout.data.orders.words import OTHER
from wearout.data.spec import DataSpec

_NO_ASSET = "(no asset)"


def _groups_by_label(population: Population, spec: DataSpec) -> tuple[list[str], Places]:
    """The labels in the column `group`, and each row's index into them; -1 if it has none."""
    if not spec.group or spec.group_words:
        return [""], np.zeros(len(population.sheet), np.int64)
    column = attribute_column(population, spec.group, "group")
    labels = column.labels()
    codes = np.where(column.blank, -1, labels.codes)
    if column.sheet is not population.sheet and population.register_assets is not None:
        by_asset = np.full(len(population.names) + 1, -1)
        by_asset[population.register_assets] = codes
        codes = by_asset[population.asset]
    used, codes = np.unique(np.r_[-1, codes], return_inverse=True)
    return to_numpy(labels.shown)[used[1:]].tolist(), codes[1:] - 1


def sort_site_orders(
    roles: Roles, spec: DataSpec, population: Population, kinds: RowKinds, time: Array
) -> SortedOrders:
    """Sort the orders as the study says, and warn where they seem to need more sorting."""
    rows = Rows(population.selected, kinds.failed, kinds.renewed, population.asset, time, population.names.tolist())
    orders = sort_orders(roles, spec, rows, _groups_by_label(population, spec))
    cautions.note_missing_downtime(orders, roles.sheet)
    cautions.note_repeated_orders(orders, roles.sheet, spec.skip_rows)
    if spec.repair in (None, "renew"):
        cautions.warn_of_mixed_jobs(orders, roles, spec)
        cautions.warn_of_positions(orders, roles, spec)
    return orders


def skip_orders_that_renew_nothing(orders: SortedOrders, population: Population) -> None:
    is_repair = orders.rows.failed | orders.rows.renewed
    if orders.group_words:
        population.skip_rows(is_repair & (orders.group < 0), "names no component of group_words")
    population.skip_rows(is_repair & orders.is_credit, "a credit, which renews nothing")
    population.skip_rows(is_repair & orders.is_below_min_cost, "a small job, below min_cost")


def _service_times(positions: Positions, window: ObservationWindow, time: Array, *, dated: bool) -> Array:
    """How long each position was in service while the log was kept, whether or not its age is known."""
    population = positions.population
    first, last = min_max_by(time, population.asset, len(population.names))
    order_counts = np.bincount(population.asset[population.asset >= 0], minlength=len(first))
    # With no date of installation, an asset arrived about one usual gap before its first order.
    arrival = np.where(order_counts > 1, first - (last - first) / np.maximum(order_counts - 1, 1), -np.inf)
    start = np.where(np.isnan(window.installed), arrival[positions.asset], window.installed)
    log_start = np.nanmin(time, initial=np.inf) if dated else 0.0
    return np.maximum(np.nan_to_num(window.end - np.fmax(np.fmax(start, window.start), log_start)), 0)


def _parts_by_group(
    positions: Positions, window: ObservationWindow, observed: Observations, service_times: Array
) -> dict[str, PartsInService]:
    assert observed.position is not None
    group = positions.group
    if group is None:
        group = np.full(len(positions), "", object)
        group[observed.position] = "" if observed.group is None else observed.group
    has_age = np.isin(np.arange(len(positions)), observed.position[observed.running])
    names, codes = np.unique(group, return_inverse=True)
    parts = {}
    for name, places in zip(names, np.split(np.argsort(codes), np.cumsum(np.bincount(codes))[:-1]), strict=True):
        of_one_asset = () if positions.side is None else positions.side[places[positions.asset[places].argsort()]]
        parts[name] = PartsInService(
            int(window.running[places].sum()),
            float(service_times[places].sum()),
            tuple(sorted(set(filter(None, of_one_asset)))),
            tuple(sorted(positions.labels[places[window.running[places] & ~has_age[places]]])),
        )
    return parts


def order_book(
    orders: SortedOrders,
    renewing: Events,
    event_of_order: Places,
    positions: Positions,
    window: ObservationWindow,
    observed: Observations,
    clock: Clock,
) -> OrderBook | None:
    """The book of every selected order. None if they have neither costs nor components."""
    if not (orders.costs.is_plainly_money or orders.group_words):
        return None
    population, time, selected = positions.population, orders.rows.time, orders.rows.selected
    in_log = renewing.place < len(time)
    job, event = np.full(len(time), Job.SMALL_JOB), np.full(len(time), -1)
    ends_in_failure = np.bincount(event_of_order, renewing.failed)[event_of_order] > 0 if len(in_log) else in_log
    job[renewing.place[in_log]] = np.where(ends_in_failure, Job.FAILURE, Job.PLANNED_CHANGE)[in_log]
    event[renewing.place[in_log]] = event_of_order[in_log]
    asset_count = len(population.names)
    in_service = np.isin(np.arange(asset_count + 1), [*positions.asset[window.running], asset_count])
    service_times = _service_times(positions, window, time, dated=clock.dated) / clock.ticks
    dates = time[selected & ~np.isnan(time)]
    last_regular_date = end_of_regular_orders(time) if clock.dated else np.nan
    places = zip(population.names[positions.asset], () if positions.side is None else positions.side, strict=False)
    return OrderBook(
        row=population.sheet.rows[selected],
        time=time[selected],
        asset=np.where(population.asset < 0, asset_count, population.asset)[selected],
        group=np.where(orders.group < 0, len(orders.groups), orders.group)[selected],
        second_group=orders.second_group[selected],
        job=job[selected],
        event=event[selected],
        is_observed=~(time < window.start[positions.of_row])[selected],
        cost=orders.costs.values[selected],
        downtime=orders.downtime[selected],
        text=None if orders.text_column is None else to_numpy(orders.text_column.cells)[selected],
        assets=[*population.names.tolist(), _NO_ASSET],
        groups=[*orders.groups, OTHER if OTHER not in orders.groups else "(no group)"],
        asset_in_service=in_service,
        asset_installed=min_max_by(window.installed, positions.asset, asset_count + 1)[0],
        parts=_parts_by_group(positions, window, observed, service_times),
        cost_column=orders.costs.column,
        cost_is_stated=orders.costs.is_stated,
        currency=orders.costs.currency,
        downtime_unit=orders.downtime_unit,
        dates=(float(dates.min()), min(last_regular_date, window.final)) if clock.dated and len(dates) else None,
        group_words=orders.group_words,
        min_cost=orders.min_cost,
        place_of_label=dict(zip(positions.labels.tolist(), places, strict=False)),
    )
