"""Reads a log of work orders: the steps from a sheet to censored and truncated lives, in order."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE, day_order, moment
from wearout.data.columns.roles import Roles, time_unit_of
from wearout.data.files.cells import Mask, Places, count_with_noun, quoted
from wearout.data.files.sheet import BadCells, Sheet, SheetColumn
from wearout.data.files.source import Source
from wearout.data.histories import cautions
from wearout.data.histories.assets import Population, min_max_by, read_population
from wearout.data.histories.clock import Clock
from wearout.data.histories.costed import order_book, skip_orders_that_renew_nothing, sort_site_orders
from wearout.data.histories.events import (
    Events,
    RowKinds,
    classify_rows,
    handle_orders_before_installation,
    merge_close_orders,
    merging_span,
)
from wearout.data.histories.gaps import apply_windows
from wearout.data.histories.observed import account_for_unused, build_observations, with_attributes
from wearout.data.histories.other_work import warn_of_unlisted_failures
from wearout.data.histories.positions import Positions, find_positions
from wearout.data.histories.renewals import Renewals, read_renewals
from wearout.data.histories.window import ObservationWindow, WindowFinder
from wearout.data.log import Log, SideFile
from wearout.data.spec import DataSpec


def read_histories(sheet: Sheet, spec: DataSpec, sources: Mapping[str, Source], stated_unit: str | None) -> Log:
    """Read a log of work orders. If a few assets have unusable cells, leave them out and read it again."""
    bad_assets: dict[int, str] = {}
    while True:
        roles = Roles(sheet.with_separate_notes(), spec)
        clock, time_column = _find_clock(roles, spec, stated_unit)
        population = read_population(roles, spec, sources)
        renewals = read_renewals(population, spec, sources, clock, time_column) if spec.renewals else None
        asset_count = int(population.included.sum())
        if bad_assets:
            population.exclude_assets(
                np.isin(np.arange(len(population.names)), list(bad_assets)), "its asset has a cell that cannot be used"
            )
            roles.sheet.notes.warn(
                "assets-unreadable",
                None,
                f"Left out {count_with_noun(len(bad_assets), 'asset')} of {asset_count:,} "
                f"({quoted(list(population.names[list(bad_assets)]), 3)}) "
                f"for a cell that cannot be used. In {next(iter(bad_assets.values()))}",
            )
        try:
            return _read_population_histories(roles, spec, population, clock, time_column, renewals)
        except BadCells as error:
            column, rows, fault = error.cause
            affected_assets = set(_assets_of_rows(column, population, renewals)[rows].tolist())
            # If many assets have the same fault, it is the file's, and leaving them out would bias the fit.
            if (
                error.of_file
                or -1 in affected_assets
                or affected_assets <= set(bad_assets)
                or len(affected_assets | set(bad_assets)) > min(asset_count - 1, max(1, asset_count / 4))
            ):
                raise
            bad_assets |= dict.fromkeys(
                sorted(affected_assets), f"{column.sheet.name}, {column.complaint(np.flatnonzero(rows), fault)}"
            )


def _assets_of_rows(column: SheetColumn, population: Population, renewals: Renewals | None) -> Places:
    """The asset of each of a column's rows, in whichever file it is; -1 where there is none."""
    files = [(population.sheet, population.asset)] if population.column is not None else []
    if population.register is not None and population.register_assets is not None:
        files.append((population.register.sheet, population.register_assets))
    if renewals is not None and population.column is not None:
        files.append((renewals.sheet, renewals.asset))
    for sheet, asset in files:
        if sheet.grid is column.sheet.grid:
            return asset[np.searchsorted(sheet.places, column.sheet.places)]
    return np.full(len(column.sheet), -1)


def _read_population_histories(
    roles: Roles,
    spec: DataSpec,
    population: Population,
    clock: Clock,
    time_column: SheetColumn,
    renewals: Renewals | None,
) -> Log:
    # Classify the rows, and read their times.
    sheet, selected = roles.sheet, population.in_use
    kinds = classify_rows(roles, spec, population, time_column)
    events = kinds.failed | kinds.renewed
    needs_time = events | kinds.retired | kinds.opens_window | kinds.closes_window
    if population.column is not None:
        population.column.require(needs_time)
    time = clock.read(time_column, required=needs_time, checked=selected)
    warn_of_unlisted_failures(roles, spec, kinds.status, kinds.other_work, kinds.failed, time)
    renewal_times = renewals.times(population) if renewals else np.zeros(0)
    site_orders = sort_site_orders(roles, spec, population, kinds, time)
    may_renew = site_orders.may_renew
    kinds, events = (
        replace(kinds, failed=kinds.failed & may_renew, renewed=kinds.renewed & may_renew),
        events & may_renew,
    )

    # Find the positions, and the period over which each was observed.
    positions = find_positions(
        population, spec, events | kinds.retired, site_orders, parts=renewals is not None and renewals.part is not None
    )
    if not len(positions):
        raise InputError(f"{sheet.label}: no asset is left. Loosen where and contains, or check failed.")
    leaves_service = kinds.retired | (events & (spec.repair == "none"))
    finder = WindowFinder(positions, clock, spec, time, (renewals.asset, renewal_times) if renewals else None)
    window = finder.window(roles, leaves_service, kinds.seen_working)
    window, gaps = apply_windows(
        window, positions, time_column, time, kinds.opens_window, kinds.closes_window, dated=clock.dated
    )
    if spec.observed_until is not None:
        cautions.note_rows_after_end(population, clock, time, finder.stated_end(positions.of_row))
    starts_or_ends_record = np.isin(sheet.rows, window.end_row) | kinds.opens_window | kinds.closes_window
    population.skip_rows(leaves_service & ~(events | starts_or_ends_record), "after the end of its asset's record")
    skip_orders_that_renew_nothing(site_orders, population)
    population.skip_rows(~(events | starts_or_ends_record), "neither a failure nor a renewal")

    # Keep the orders within those periods, and merge them into events.
    window = handle_orders_before_installation(positions, window, time_column, time, events, spec)
    is_after_end = clock.after(time, window.end[positions.of_row])
    if (kinds.opens_window | kinds.closes_window).any():
        outside_windows = (
            is_after_end | (time < window.start[positions.of_row]) | gaps.contain(positions.of_row, np.nan_to_num(time))
        )
        if outside_count := int((outside_windows & kinds.failed & population.in_use).sum()):
            text = (
                f"{count_with_noun(outside_count, 'failure')} outside every window of observation do not count. "
                "Check the windows."
            )
            sheet.notes.warn("failures-outside-windows", "window_start", text)
    population.skip_rows(is_after_end & events, "after the end of its asset's record")
    mode = roles.find_stated("mode")
    orders = _sorted_orders(kinds, positions, time, mode)
    skipped_renewals = dict[str, Places]()
    if renewals is not None:
        orders, skipped_renewals = _with_renewals(orders, renewals, renewal_times, positions, window, clock)
    merged_events, event_of_order = merge_close_orders(orders, population, clock, spec)
    all_events = merged_events.repeated(kinds.count, sheet, spec)

    # Cut the histories into lives, and check them for signs of a wrong setting in the study.
    stretches, observations, timeline, is_observed = build_observations(
        all_events, gaps, positions, window, clock, spec
    )
    cautions.note_only_failed(population, selected, kinds.failed, spec)
    account_for_unused(stretches, is_observed, all_events, positions, window, spec)
    position = stretches.position[is_observed]
    observations = with_attributes(observations, positions, position, spec, mode)
    if observations.earlier_repairs is not None:
        repairs = count_with_noun(sum(map(len, observations.earlier_repairs)), "repair")
        text = (
            f"The virtual ages follow {repairs} from outside the time observed, left out of the fit. Any that the "
            "file lacks are taken not to have happened."
        )
        sheet.notes.assume("earlier-repairs", "observed_from", text)
    if len(merged_events.time) < len(orders.time):
        observations = replace(observations, merged_within=merging_span(clock, spec) / clock.ticks)
    if not spec.repaired_in_place:
        cautions.note_trend(population, timeline, observations, position)
    if len(observations):
        cautions.note_follow_ups(population, timeline, observations, position, clock, spec)
    if spec.observed_from is None and len(observations):
        cautions.note_late_failures(population, all_events.time, all_events.failed, timeline, clock)
    if spec.observed_from is None and clock.dated and len(observations):
        cautions.note_late_start_of_log(population, timeline, observations, np.r_[time, renewal_times], clock, spec)

    # Account for the rows and columns of each file.
    sheet.take(selected).refuse_broken()
    register = renewals_file = None
    if population.register is not None and population.register_assets is not None:
        register_sheet = population.register.sheet
        register_sheet.take(population.included[population.register_assets]).refuse_broken()
        sheet.notes.add(*register_sheet.unused_notice())
        register = SideFile.of(register_sheet)
        first_row = min_max_by(register_sheet.rows.astype(float), population.register_assets, len(population.names))[0]
        timeline = replace(timeline, register_row=np.nan_to_num(first_row).astype(np.int64)[positions.asset[position]])
    if renewals is not None:
        renewals.sheet.refuse_broken()
        skipped_renewals["the same event as another order"] = np.setdiff1d(orders.place, all_events.place) - len(sheet)
        renewals.skip_unused_rows(skipped_renewals, all_events.place - len(sheet))
        sheet.notes.add(*renewals.sheet.unused_notice())
        renewals_file = SideFile.of(renewals.sheet)
    return replace(
        Log.of(sheet, roles.taken, observations, clock.unit),
        as_of=moment(window.final) if clock.dated and np.isfinite(window.final) else None,
        timeline=timeline,
        register=register,
        renewals=renewals_file,
        orders=order_book(site_orders, orders, event_of_order, positions, window, observations, clock),
        proposed=site_orders.proposed,
    )


def _sorted_orders(kinds: RowKinds, positions: Positions, time: Array, mode: SheetColumn | None) -> Events:
    modes = mode.labels().codes if mode else np.zeros(len(time), np.int64)
    places = np.flatnonzero(positions.population.in_use & (kinds.failed | kinds.renewed))
    places = places[np.lexsort((modes[places], ~kinds.failed[places], time[places], positions.of_row[places]))]
    return Events(places, positions.of_row[places], time[places], kinds.failed[places])


def _with_renewals(
    orders: Events, renewals: Renewals, time: Array, positions: Positions, window: ObservationWindow, clock: Clock
) -> tuple[Events, dict[str, Places]]:
    """The orders merged with the file of renewals, and the indices of that file's skipped rows by reason."""
    place, position = renewals.renewed_positions(positions)
    early = time[place] < window.installed[position]
    late = clock.after(time[place], window.end[position])
    in_record: Mask = ~(early | late)
    renewal_events = Events(
        place[in_record] + len(positions.population.sheet),
        position[in_record],
        time[place[in_record]],
        ~in_record[in_record],
    )
    reasons = {"before its asset was installed": place[early], "after the end of its asset's record": place[late]}
    return orders.joined(renewal_events), reasons


def _find_clock(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Clock, SheetColumn]:
    """The history's scale of time, and the column of dates or meter readings."""
    sheet = roles.sheet
    if spec.date is not None and spec.age is not None:
        raise sheet.error(
            "date and age are both named. Keep the one by which the assets wear.", "keys-clash", "age", ["date", "age"]
        )

    def date_columns() -> list[SheetColumn]:
        columns = [
            column for column in roles.free if column not in roles.usual("installed") and column.mostly(LIKE_A_DATE)
        ]
        named_like_dates = [column for column in columns if names.USUAL["date"].intersection(names.words(column.name))]
        return named_like_dates or [column for column in columns if not column.mostly(r"^[\d.,]+$")]

    time_column = roles.find("date", lambda: roles.usual("date"), date_columns) if spec.age is None else None
    if time_column is None:
        time_column = roles.need(
            "age", "a date (key date) or a meter reading", lambda: roles.usual("age"), roles.time_columns
        )
        return Clock(False, time_unit_of([time_column], stated_unit)), time_column
    unit = "days" if stated_unit in (None, units.UNNAMED) else str(stated_unit)
    if unit not in units.HOURS_IN:
        raise sheet.error(
            f"dates cannot give times in {unit}. Set time_unit to hours, days, weeks, months or years, "
            "or name a column of meter readings with age.",
            "unit-conflict",
            "time_unit",
        )
    possible_column_names = [
        value for value in (spec.installed, spec.observed_from, spec.observed_until) if isinstance(value, str)
    ]
    other_date_columns = [column for name in possible_column_names if (column := sheet.get(name))]
    return Clock(
        True, unit, day_order([time_column, *other_date_columns, *roles.usual("installed")], spec.day_first)
    ), time_column
