"""A life table: at each readout, the number on test and the failures found since the previous readout."""

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.numbers import counts, try_counts, try_numbers
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import Mask, Places
from wearout.data.files.sheet import SheetColumn
from wearout.data.layouts.common import (
    age_columns,
    failure_counts,
    failures_at,
    finish_observations,
    in_row_order,
    read_periods,
    survivors_at,
    suspension_counts,
)
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec


def share_falling_by_losses(ages: Array, size: Array, lost: Array) -> float:
    """The share of rows with losses after which the number on test, `size`, falls by exactly the number `lost`.

    It is 0 if `size` ever falls by less, or if fewer than two rows have losses.
    """
    age_rises = np.diff(ages) > 0
    unexplained_drop = (size[:-1] - lost[:-1] - size[1:])[age_rises]
    has_losses = lost[:-1][age_rises] > 0
    return (
        float((unexplained_drop[has_losses] == 0).mean())
        if has_losses.sum() >= 2 and (unexplained_drop >= 0).all()
        else 0.0
    )


def _at_risk_columns(roles: Roles) -> list[SheetColumn]:
    """The columns that could give the number at risk: by heading, or because they fall by each row's losses."""

    def suggests_at_risk(name: str) -> bool:
        parts = ("atrisk", "nrisk", "ontest", "undertest", "unitsintest", "unitsatstart", "numberatstart")
        return any(part in names.key(name) for part in parts) or names.has(name, "entering exposed remaining")

    failures = roles.candidates("failures", lambda: failure_counts(roles))
    sizes = [
        (column, try_counts(column))
        for column in roles.free
        if column not in failures and not names.is_time(column.name)
    ]
    if columns := [
        column for column, size in sizes if size is not None and suggests_at_risk(column.name) and size.max() > 1
    ]:
        return columns
    ages = age_columns(roles, *failures)
    age = try_numbers(ages[0]) if ages else None
    failed = try_counts(failures[0]) if len(failures) == 1 else None
    if failed is None:
        return []
    age = np.arange(len(failed), dtype=float) if age is None else age
    for column, size in sizes:
        if size is not None and column not in ages and size.max() > max(2, failed.max()):
            suspended = [try_counts(other) for other in suspension_counts(roles) if other is not column]
            lost = failed + sum(numbers for numbers in suspended if numbers is not None)
            share = max(share_falling_by_losses(age, size, lost), share_falling_by_losses(age, size, np.roll(lost, -1)))
            if share == 1 or (share >= 0.5 and len(size) > 4 and not names.has(column.name, "tested inspected tests")):
                columns.append(column)
    return columns


def detect(roles: Roles, spec: DataSpec) -> bool:
    failures = roles.candidates("failures", lambda: failure_counts(roles))
    columns = _at_risk_columns(roles) if failures and spec.at_risk is None else []
    columns = columns if failures or spec.at_risk else _survivor_columns(roles)
    return len(columns) == 1 and bool(age_columns(roles, *failures, *columns))


def _survivor_columns(roles: Roles) -> list[SheetColumn]:
    """The column that counts the survivors, in a table whose only other column is the age."""
    survivor_columns = [
        column
        for column in roles.free
        if names.has(column.name, "surviving survivors alive remaining") and not names.is_time(column.name)
    ]
    remaining = try_counts(survivor_columns[0]) if len(survivor_columns) == 1 and len(roles.free) == 2 else None
    return survivor_columns if remaining is not None and len(remaining) > 2 and (np.diff(remaining) <= 0).all() else []


def _read_survivor_counts(
    roles: Roles, spec: DataSpec, survivors: SheetColumn, stated_unit: str | None
) -> tuple[Observations, str]:
    time, _, ages, unit = read_periods(roles, "the age at each readout", stated_unit)
    size, rows = counts(survivors), roles.sheet.rows
    time.refuse(np.diff(ages, prepend=-1) <= 0, "is not later than the row before. Name the failures with failures.")
    survivors.refuse(np.diff(size, prepend=np.inf) > 0, "is more than the row before. Name the failures with failures.")
    text = (
        f"Every fall in {survivors.name!r} is taken as failures since the row before; the key failures names a column."
    )
    roles.sheet.notes.assume("failures-from-survivors", "failures", text)
    failed = failures_at(rows[1:], ages[0], ages[:-1], ages[1:], -np.diff(size))
    observations = in_row_order(failed, survivors_at(rows[-1:], ages[0], ages[-1], size[-1], running=True))
    return finish_observations(observations, roles, spec, "bounds", every_row=True), unit


def _cohorts(roles: Roles, ages: Array) -> tuple[Places, Mask]:
    """The order that sorts the rows, and which sorted rows start a cohort: a new group, or ages that begin again."""
    spec, cohort = roles.spec, np.zeros(len(ages), np.int64)
    for name in filter(None, [getattr(spec, "group", None), *getattr(spec, "covariates", ())]):
        labels = roles.sheet.column(name, "group").labels()
        cohort = cohort * len(labels) + labels.codes
    order = np.lexsort((ages, cohort))
    ages_repeat = ((np.diff(cohort[order]) == 0) & (np.diff(ages[order]) == 0)).any()
    order = np.argsort(cohort, kind="stable") if ages_repeat else order
    return order, np.r_[True, (np.diff(cohort[order]) != 0) | (np.diff(ages[order]) <= 0)]


def _remaining_at_start(cohort_size: Array, lost: Array, starts_cohort: Mask) -> Array:
    """The number still on test as each period starts, from the cohort's first size and the losses in each period."""
    lost_before = np.cumsum(lost) - lost
    return np.asarray(
        cohort_size
        - lost_before
        + lost_before[np.maximum.accumulate(np.where(starts_cohort, np.arange(len(cohort_size)), 0))]
    )


def _at_risk_at_start(column: SheetColumn, size: Array, lost: Array, starts_cohort: Mask, stated: bool) -> Array:
    """The number at risk at the start of each period.

    The column's numbers are converted if they are those left at the end of each period, or the constant size of the
    cohort.
    """
    notes, same_cohort = column.sheet.notes, ~starts_cohort[1:]
    excess_if_at_start, excess_if_at_end = (
        (size[:-1] - losses - size[1:])[same_cohort] for losses in (lost[:-1], lost[1:])
    )
    if same_cohort.any() and (np.diff(size)[same_cohort] == 0).all() and excess_if_at_start.any():
        text = f"{column.name!r} never changes, so it is taken as the units that began the test, none being replaced."
        notes.warn(
            "at-risk-constant", "at_risk", text + " If other units were tested at each age, name it with tested."
        )
        return _remaining_at_start(size, lost, starts_cohort)
    named_as_remaining = not stated and names.has(column.name, "remaining surviving survivors survived left")
    if (excess_if_at_end >= 0).all() and (
        (excess_if_at_start < 0).any()
        or (excess_if_at_start.any() and (named_as_remaining or not excess_if_at_end.any()))
    ):
        text = f"{column.name!r} is taken as the units left at each readout, since that is how it falls."
        notes.assume("at-risk-at-end", "at_risk", text)
        return size + lost
    return size


def read(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    cohort_size = (
        float(spec.at_risk) if spec.at_risk and spec.at_risk.isdecimal() and not roles.stated("at_risk") else None
    )
    searches = (lambda: _at_risk_columns(roles), lambda: _survivor_columns(roles))
    at_risk = None if cohort_size else roles.need("at_risk", "the number of units on test", *searches)
    if at_risk and spec.failures is None and not failure_counts(roles) and len(roles.free) <= 1:
        return _read_survivor_counts(roles, spec, at_risk, stated_unit)
    failures = roles.need("failures", "the number of failures at each readout", lambda: failure_counts(roles))
    suspensions = roles.find("suspensions", lambda: suspension_counts(roles))
    time, start, end, unit = read_periods(roles, "the age at each readout", stated_unit)
    order, starts_cohort = _cohorts(roles, end)
    notes, ends_cohort = roles.sheet.notes, np.r_[starts_cohort[1:], True]
    start = start[order]
    end = end[order]
    rows = roles.sheet.rows[order]
    failed = counts(failures, required=False)[order]
    withdrawn = counts(suspensions, required=False)[order] if suspensions else np.zeros(len(order))
    if names.has(failures.name, "cumulative cum total") and (np.diff(failed)[~starts_cohort[1:]] >= 0).all():
        notes.assume("running-total", None, f"{failures.name!r} is taken as a running total.")
        failed = np.where(starts_cohort, failed, failed - np.roll(failed, 1))
    if at_risk is None:
        at_risk_count = _remaining_at_start(np.full(len(order), cohort_size), failed + withdrawn, starts_cohort)
    else:
        at_risk_count = _at_risk_at_start(
            at_risk, counts(at_risk)[order], failed + withdrawn, starts_cohort, spec.at_risk is not None
        )
    name = at_risk.name if at_risk else "at_risk"
    failures.refuse(
        (failed > at_risk_count)[np.argsort(order)], f"is more than the row's {name!r}. Correct one of them."
    )
    previous_readout = np.where(starts_cohort, 0, np.roll(end, 1))
    if (start < end).any():
        previous_readout = start = np.where(start < end, start, previous_readout)
        # Close the gap between bands such as 1-100 and 101-200, so that the second starts at 100.
        start = np.where(starts_cohort | np.isinf(end), start, np.minimum(start, np.roll(end, 1)))
    elif (starts_cohort & (end == 0) & (failed > 0)).any():
        notes.assume("period-starts", "time", f"{time.name!r} begins at 0, so it is taken as the start of each period.")
        previous_readout = start = end
        end = np.where(
            ends_cohort, 2 * start - np.where(starts_cohort, start - 1, np.roll(start, 1)), np.roll(start, -1)
        )
    elif spec.at_risk is None and _is_kaplan_meier_table(end, failed + withdrawn):
        text = f'Each row is taken as the very age of its failures. If they are readouts, set at_risk = "{name}".'
        notes.assume("failures-at-the-age", "at_risk", text, options=({"at_risk": name},))
    else:
        start = previous_readout
        text = (
            "A row's failures came after the readout before it, and units that left without failing did so at its own."
        )
        notes.assume("readouts", None, text)
    failed = np.where(np.isinf(end), 0, failed)  # a last, open period holds only survivors
    leaving_count = at_risk_count - failed - np.where(ends_cohort, 0, np.roll(at_risk_count, -1))
    if (leaving_count < 0).any():
        notes.warn(
            "at-risk-rises",
            "at_risk",
            f"{name!r} falls by less than the failures after row {rows[(leaving_count < 0).argmax()]}, so units of "
            "that age are taken to have joined the test. If each row is of other units, name the column with tested "
            "and the failures with found_failed instead.",
        )
    age = np.where(np.isinf(end), start, end)
    observations = in_row_order(
        failures_at(rows, 0, start, end, failed),
        survivors_at(rows, 0, age, np.maximum(leaving_count, 0), running=ends_cohort),
    )
    joining_count = np.where(starts_cohort, at_risk_count, np.maximum(-np.roll(leaving_count, 1), 0))
    observations = _with_entries(
        observations, rows, np.where(starts_cohort & (previous_readout == 0), 0, previous_readout), joining_count
    )
    return finish_observations(
        observations, roles, spec, "bounds" if (start < end).any() else "lifetimes", every_row=True
    ), unit


def _is_kaplan_meier_table(ages: Array, events: Array) -> bool:
    """Whether the rows are the irregular ages at which single events happened, and not scheduled readouts."""
    steps = np.diff(ages)
    return len(ages) > 5 and bool(np.median(events) <= 1) and len(np.unique(steps.round(9))) > len(steps) / 2


def _with_entries(observations: Observations, rows: Places, ages: Array, joining_count: Array) -> Observations:
    """The observations with entry ages for the assets that joined the test late.

    Assets are taken to leave in the order in which they joined. Any other pairing has the same likelihood.
    """
    rank = np.argsort(rows)[np.searchsorted(np.sort(rows), observations.row)]
    observations = observations.take(np.argsort(rank, kind="stable"))
    cumulative_departures, cumulative_entries = np.cumsum(observations.weight), np.cumsum(joining_count)
    cuts = np.setdiff1d(np.union1d(cumulative_departures, cumulative_entries), 0)
    observations = observations.take(np.searchsorted(cumulative_departures, cuts))
    entry = np.minimum(ages[np.searchsorted(cumulative_entries, cuts)], observations.lower)
    return in_row_order(
        Observations(
            entry,
            observations.lower,
            observations.upper,
            np.diff(cuts, prepend=0),
            observations.row,
            observations.running,
        )
    )
