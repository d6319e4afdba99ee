"""A life table: at each readout, the units that were on test and the failures found since the one before."""

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.numbers import counts, glance, try_counts
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import Mask, Places
from wearout.data.files.sheet import Column
from wearout.data.layouts.common import (
    age_columns,
    failure_counts,
    failures_at,
    finished,
    joined,
    periods,
    survivors_at,
    suspension_counts,
)
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec


def dwindles(ages: Array, size: Array, lost: Array) -> float:
    """The share of rows in which `size` falls by just what was `lost`; 0 if it ever falls by less."""
    later = np.diff(ages) > 0
    gap = (size[:-1] - lost[:-1] - size[1:])[later]
    telling = lost[:-1][later] > 0
    return float((gap[telling] == 0).mean()) if telling.sum() >= 2 and (gap >= 0).all() else 0.0


def _at_risk(roles: Roles) -> list[Column]:
    def says(name: str) -> bool:
        parts = ("atrisk", "nrisk", "ontest", "undertest", "unitsintest", "unitsatstart", "numberatstart")
        return any(part in names.key(name) for part in parts) or names.has(name, "entering exposed remaining")

    failures = roles.candidates("failures", lambda: failure_counts(roles))
    sizes = [(c, try_counts(c)) for c in roles.free if c not in failures and not names.is_time(c.name)]
    if found := [column for column, size in sizes if size is not None and says(column.name) and size.max() > 1]:
        return found
    ages = age_columns(roles, *failures)
    age = glance(ages[0]) if ages else None
    failed = try_counts(failures[0]) if len(failures) == 1 else None
    if failed is None:
        return []
    age = np.arange(len(failed), dtype=float) if age is None else age
    for column, size in sizes:
        if size is not None and column not in ages and size.max() > max(2, failed.max()):
            lasted = [try_counts(each) for each in suspension_counts(roles) if each is not column]
            lost = failed + sum(each for each in lasted if each is not None)
            share = max(dwindles(age, size, lost), dwindles(age, size, np.roll(lost, -1)))
            if share == 1 or (share >= 0.5 and len(size) > 4 and not names.has(column.name, "tested inspected tests")):
                found.append(column)
    return found


def looks(roles: Roles, spec: DataSpec) -> bool:
    failures = roles.candidates("failures", lambda: failure_counts(roles))
    found = _at_risk(roles) if failures and spec.at_risk is None else []
    found = found if failures or spec.at_risk else _survivors(roles)
    return len(found) == 1 and bool(age_columns(roles, *failures, *found))


def _survivors(roles: Roles) -> list[Column]:
    """A column that counts the units left, in a table that gives nothing else but the age."""
    named = [
        c for c in roles.free if names.has(c.name, "surviving survivors alive remaining") and not names.is_time(c.name)
    ]
    left = try_counts(named[0]) if len(named) == 1 and len(roles.free) == 2 else None
    return named if left is not None and len(left) > 2 and (np.diff(left) <= 0).all() else []


def _of_survivors(roles: Roles, spec: DataSpec, left: Column, stated_unit: str | None) -> tuple[Observations, str]:
    time, _, ages, unit = periods(roles, "the age at each readout", stated_unit)
    size, rows = counts(left), roles.sheet.rows
    time.refuse(np.diff(ages, prepend=-1) <= 0, "is not later than the row before. Name the failures with failures.")
    left.refuse(np.diff(size, prepend=np.inf) > 0, "is more than the row before. Name the failures with failures.")
    text = f"Every fall in {left.name!r} is taken as failures since the row before; the key failures names a column."
    roles.sheet.notes.assume("failures-from-survivors", "failures", text)
    failed = failures_at(rows[1:], ages[0], ages[:-1], ages[1:], -np.diff(size))
    seen = joined(failed, survivors_at(rows[-1:], ages[0], ages[-1], size[-1], running=True))
    return finished(seen, roles, spec, "bounds", every_row=True), unit


def _cohorts(roles: Roles, ages: Array) -> tuple[Places, Mask]:
    """The rows in order, and which of those start a new lot of units: another group, or ages that begin again."""
    spec, lot = roles.spec, np.zeros(len(ages), np.int64)
    for name in filter(None, [getattr(spec, "group", None), *getattr(spec, "covariates", ())]):
        labels = roles.sheet.column(name, "group").labels()
        lot = lot * len(labels) + labels.codes
    order = np.lexsort((ages, lot))
    repeats = ((np.diff(lot[order]) == 0) & (np.diff(ages[order]) == 0)).any()
    order = np.argsort(lot, kind="stable") if repeats else order
    return order, np.r_[True, (np.diff(lot[order]) != 0) | (np.diff(ages[order]) <= 0)]


def _left_of(lot: Array, lost: Array, first: Mask) -> Array:
    gone = np.cumsum(lost) - lost
    return np.asarray(lot - gone + gone[np.maximum.accumulate(np.where(first, np.arange(len(lot)), 0))])


def _at_start(column: Column, size: Array, lost: Array, first: Mask, stated: bool) -> Array:
    """The units at risk as each period starts, though the column may give those left at its end, or the whole lot."""
    notes, within = column.sheet.notes, ~first[1:]
    before, after = ((size[:-1] - each - size[1:])[within] for each in (lost[:-1], lost[1:]))
    if within.any() and (np.diff(size)[within] == 0).all() and before.any():
        text = f"{column.name!r} never changes, so it is taken as the units that began the test, none being replaced."
        notes.warn(
            "at-risk-constant", "at_risk", text + " If other units were tested at each age, name it with tested."
        )
        return _left_of(size, lost, first)
    said = not stated and names.has(column.name, "remaining surviving survivors survived left")
    if (after >= 0).all() and ((before < 0).any() or (before.any() and (said or not after.any()))):
        text = f"{column.name!r} is taken as the units left at each readout, since that is how it falls."
        notes.assume("at-risk-at-end", "at_risk", text)
        return size + lost
    return size


def read(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    lot = float(spec.at_risk) if spec.at_risk and spec.at_risk.isdecimal() and not roles.stated("at_risk") else None
    searches = (lambda: _at_risk(roles), lambda: _survivors(roles))
    at_risk = None if lot else roles.need("at_risk", "the number of units on test", *searches)
    if at_risk and spec.failures is None and not failure_counts(roles) and len(roles.free) <= 1:
        return _of_survivors(roles, spec, at_risk, stated_unit)
    failures = roles.need("failures", "the number of failures at each readout", lambda: failure_counts(roles))
    suspensions = roles.find("suspensions", lambda: suspension_counts(roles))
    time, start, end, unit = periods(roles, "the age at each readout", stated_unit)
    order, first = _cohorts(roles, end)
    notes, last = roles.sheet.notes, np.r_[first[1:], True]
    start, end, rows, failed = (
        start[order],
        end[order],
        roles.sheet.rows[order],
        counts(failures, required=False)[order],
    )
    withdrawn = counts(suspensions, required=False)[order] if suspensions else np.zeros(len(order))
    if names.has(failures.name, "cumulative cum total") and (np.diff(failed)[~first[1:]] >= 0).all():
        notes.assume("running-total", None, f"{failures.name!r} is taken as a running total.")
        failed = np.where(first, failed, failed - np.roll(failed, 1))
    if at_risk is None:
        size = _left_of(np.full(len(order), lot), failed + withdrawn, first)
    else:
        size = _at_start(at_risk, counts(at_risk)[order], failed + withdrawn, first, spec.at_risk is not None)
    name = at_risk.name if at_risk else "at_risk"
    failures.refuse((failed > size)[np.argsort(order)], f"is more than the row's {name!r}. Correct one of them.")
    before = np.where(first, 0, np.roll(end, 1))
    if (start < end).any():
        before = start = np.where(start < end, start, before)
        start = np.where(first | np.isinf(end), start, np.minimum(start, np.roll(end, 1)))  # 1-100, 101-200
    elif (first & (end == 0) & (failed > 0)).any():
        notes.assume("period-starts", "time", f"{time.name!r} begins at 0, so it is taken as the start of each period.")
        before = start = end
        end = np.where(last, 2 * start - np.where(first, start - 1, np.roll(start, 1)), np.roll(start, -1))
    elif spec.at_risk is None and _one_row_an_event(end, failed + withdrawn):
        text = f'Each row is taken as the very age of its failures. If they are readouts, set at_risk = "{name}".'
        notes.assume("failures-at-the-age", "at_risk", text, options=({"at_risk": name},))
    else:
        start = before
        text = (
            "A row's failures came after the readout before it, and units that left without failing did so at its own."
        )
        notes.assume("readouts", None, text)
    failed = np.where(np.isinf(end), 0, failed)  # a last, open period holds only survivors
    change = size - failed - np.where(last, 0, np.roll(size, -1))
    if (change < 0).any():
        notes.warn(
            "at-risk-rises",
            "at_risk",
            f"{name!r} falls by less than the failures after row {rows[(change < 0).argmax()]}, so units of "
            "that age are taken to have joined the test. If each row is of other units, name the column with tested "
            "and the failures with found_failed instead.",
        )
    age = np.where(np.isinf(end), start, end)
    seen = joined(
        failures_at(rows, 0, start, end, failed), survivors_at(rows, 0, age, np.maximum(change, 0), running=last)
    )
    joining = np.where(first, size, np.maximum(-np.roll(change, 1), 0))
    seen = _with_entries(seen, rows, np.where(first & (before == 0), 0, before), joining)
    return finished(seen, roles, spec, "bounds" if (start < end).any() else "lifetimes", every_row=True), unit


def _one_row_an_event(ages: Array, events: Array) -> bool:
    """A Kaplan-Meier table, whose rows are the ages at which something happened."""
    steps = np.diff(ages)
    return len(ages) > 5 and bool(np.median(events) <= 1) and len(np.unique(steps.round(9))) > len(steps) / 2


def _with_entries(seen: Observations, rows: Places, ages: Array, joining: Array) -> Observations:
    """Units leave in the order in which they joined. Any other pairing has the same likelihood."""
    rank = np.argsort(rows)[np.searchsorted(np.sort(rows), seen.row)]
    seen = seen.take(np.argsort(rank, kind="stable"))
    left, entered = np.cumsum(seen.weight), np.cumsum(joining)
    cuts = np.setdiff1d(np.union1d(left, entered), 0)
    seen = seen.take(np.searchsorted(left, cuts))
    entry = np.minimum(ages[np.searchsorted(entered, cuts)], seen.lower)
    return joined(Observations(entry, seen.lower, seen.upper, np.diff(cuts, prepend=0), seen.row, seen.running))
