"""Rivals about columns of dates: those of orders, the two ends of a run, an installation and a retirement."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.columns.roles import START_WORDS, STOP_WORDS
from wearout.data.files.cells import Places
from wearout.data.histories.assets import extremes
from wearout.data.readings.ages import age_candidates, has_status
from wearout.data.readings.assets import asset_candidates
from wearout.data.readings.evidence import Evidence, go_together, says_otherwise
from wearout.data.readings.rival import CLEAR, LIKELIER, LIKELY, POSSIBLE, Keys, Rival

_YEAR = 365.25 * 86_400
_NOT_DATED = "time age lower upper failures suspensions at_risk shipped exposure found_failed entry"
_MOST_COLUMNS = 6


def _stems(name: str) -> set[str]:
    return {word[:6] for word in names.words(name)}


def says_installed(name: str) -> bool:
    return bool(_stems(name) & {"instal", "commis", "built", "laid", "fitted"})


def says_retired(name: str, *, each_fails_once: bool = False) -> bool:
    removed = {"remove", "remova", "replac"} if each_fails_once else set()
    return bool(_stems(name) & (removed | {"retire", "scrapp", "decomm", "abando", "dispos", "sold"}))


def moments(column: ColumnContents) -> Array | None:
    """A column's dates, or its calendar years as dates."""
    if column.dates is not None or column.counts is None:
        return column.dates
    years = np.where(column.filled, column.counts, np.nan)
    return (years - 1970) * _YEAR if np.nanmin(years) >= 1800 and np.nanmax(years) <= 2100 else None


def _owners(evidence: Evidence) -> Places | None:
    """Each row's asset, going by the likeliest column; None if no asset has several rows."""
    found = [each for each, _ in asset_candidates(evidence) if each.distinct_count < len(each)]
    return found[0].codes if found else None


def _precedes(first: Array, second: Array, share: float = 1.0) -> bool:
    both = ~np.isnan(first) & ~np.isnan(second)
    return bool(both.any() and (first <= second)[both].mean() >= share and (first < second).any())


def _is_installation(column: ColumnContents, orders: Array, owner: Places | None) -> bool:
    """Whether a date is the same in all of an asset's rows, and comes before most of them."""
    dates = moments(column)
    fixed = column.distinct_count == 1 if owner is None else column.changes_within(owner) <= 0.05
    return dates is not None and fixed and _precedes(dates, orders, 0.75)


def dated_rows(evidence: Evidence) -> Iterator[Rival]:
    """Where no heading settles the dates: the rows are orders on one date, or runs between two."""
    error, time, date = evidence.error, evidence.role("time"), evidence.role("date")
    if evidence.states(_NOT_DATED) or evidence.layout not in (None, "lifetimes", "histories") or evidence.role("age"):
        return
    unsettled = error is not None and error.code in ("column-needed", "column-unclear") and error.key != "asset"
    if error is not None and not unsettled and date is None and (time is None or error.column != time.name):
        return
    dated = [each for each in evidence.columns if each is date or each in evidence.free]
    dated = [each for each in dated if each.dates is not None][:_MOST_COLUMNS]
    owner = _owners(evidence)
    fixed = [
        each
        for each in dated
        if each is not date
        and (owner is not None or not has_status(evidence))
        and any(_is_installation(each, np.asarray(other.dates), owner) for other in dated if other is not each)
    ]
    events = [each for each in dated if each not in fixed]
    runs = []
    if evidence.is_open("installed") and not evidence.states("register renewals"):
        yield from (runs := list(_runs(evidence, events, owner)))
    if date is None and not runs and (error is None or error.key != "date" or fixed):
        yield from _orders(evidence, events, fixed, owner)


def _orders(
    evidence: Evidence, events: list[ColumnContents], fixed: list[ColumnContents], owner: Places | None
) -> Iterator[Rival]:
    time, ages = evidence.role("time"), age_candidates(evidence)
    installed: Keys = {"installed": fixed[0].name} if len(fixed) == 1 and evidence.is_open("installed") else {}
    events = [each for each in events if each.filled.mean() > 0.9 and each.distinct_count > 1]
    events = [each for each in events if not says_installed(each.name)]
    likely = [each.name for each, weight in asset_candidates(evidence)[:1] if weight >= LIKELY]
    asset: Keys = {"asset": likely[0]} if likely and evidence.is_open("asset") and ages else {}
    for each in events[:3]:
        if not ages or (evidence.error is not None and evidence.error.key == "date"):
            weight = CLEAR if len(events) == 1 else LIKELIER
        elif evidence.error is not None:
            weight = CLEAR - (0 if owner is not None else 1.5)
        elif has_status(evidence) or _are_gaps(time, each, owner):
            continue
        else:
            weight = LIKELY * (owner is not None) or POSSIBLE * (time is not None and not names.is_time(time.name))
        if weight > LIKELY and time is not None and evidence.log and not says_otherwise(time.name):
            weight = CLEAR if time.is_serial_number or time.is_constant else LIKELY
        meaning = f"each row is a work order, dated by {each.name!r}"
        meaning += f", on the asset in {likely[0]!r}" if asset else ""
        meaning += f", with the installation in {fixed[0].name!r}" if installed else ""
        otherwise = {"time": time.name, "ignore": [each.name]} if time else None
        yield Rival({"date": each.name} | asset | installed, meaning, weight, each.name, otherwise, "reading-unclear")


def _are_gaps(time: ColumnContents | None, date: ColumnContents, owner: Places | None) -> bool:
    """Whether the ages go with the time since each asset's row before, as its successive lives would."""
    if time is None or time.ages is None:
        return False
    dates = np.asarray(date.dates)
    owner = np.zeros(len(dates), np.int64) if owner is None else owner
    order = np.lexsort((dates, owner))
    gaps = np.where(np.diff(owner[order]) == 0, np.diff(dates[order]), np.nan)
    return go_together(time.ages[order][1:], gaps)


def _share_in_service(start: Array, end: Array, owner: Places) -> float:
    """The share of each owner's span that its rows cover. Over 1, it has several at once."""
    owners = int(owner.max()) + 1
    first, last = extremes(start, owner, owners)[0], extremes(end, owner, owners)[1]
    return float(np.nansum(end - start) / max(np.nansum(last - first), 1))


def _runs(evidence: Evidence, dated: list[ColumnContents], owner: Places | None) -> Iterator[Rival]:
    time, date = evidence.role("time"), evidence.role("date")
    if evidence.log and evidence.log.observations.repair == "none" and evidence.role("installed"):
        return
    for first, second in permutations(dated, 2):
        start, stop = np.asarray(first.dates), np.asarray(second.dates)
        if np.isnan(start).mean() > 0.1 or not _precedes(start, stop, 0.95) or date not in (None, first, second):
            continue
        length, span = stop - start, np.nanmax(np.r_[stop, start]) - np.nanmin(start)
        end = np.where(np.isnan(stop), np.nanmin(start) + span, stop)
        covered = _share_in_service(start, end, np.zeros(len(start), np.int64) if owner is None else owner)
        # The start and the finish of a job are two dates too, but leave most of an asset's time between jobs.
        if covered < 0.5 or (np.nanmedian(length) < 0.02 * span and covered > 1.05):
            continue
        if time is not None and time.ages is not None and evidence.log and go_together(time.ages, length):
            continue
        said = names.has(first.name, START_WORDS | {"from"}) and names.has(second.name, STOP_WORDS | {"to"})
        # A due date follows by a fixed term. And the date of an order is no start, unless the headings say so.
        if np.nanstd(length) < 0.01 * np.nanmean(length) or (date is first and evidence.log and not said):
            continue
        outcomes = has_status(evidence) or bool(np.isnan(stop).any())
        if evidence.layout == "histories":
            weight = CLEAR if said and outcomes and date is second else LIKELY
        elif evidence.layout == "lifetimes" and time in age_candidates(evidence):
            weight = LIKELY if time is not None and names.is_time(time.name) else LIKELIER
        else:
            weight = CLEAR + 1 + (said or outcomes)
        keys = {"installed": first.name, "date": second.name, "repair": "none"}
        keys |= {"asset": "none"} if owner is not None else {}
        meaning = f"each row is one unit's run, from {first.name!r} to {second.name!r}"
        unused = second if date is first else first
        otherwise = {"ignore": [each.name for each in (first, second) if each is not date]}
        yield Rival(keys, meaning, weight, unused.name, otherwise, "reading-unclear")


def service_dates(evidence: Evidence) -> Iterator[Rival]:
    """In a log of orders, a date that belongs to the asset."""
    clock = evidence.role("date") or evidence.role("age")
    if evidence.log is None or evidence.layout != "histories" or clock is None:
        return
    asset, once = evidence.role("asset"), evidence.log.observations.repair == "none"
    owner = asset.codes if asset else np.arange(len(clock)) if once else None
    register = evidence.log.register
    for each in evidence.free:
        dates = moments(each) if clock.dates is not None else None
        if dates is None and not (clock.dates is None and names.is_time(each.name)):
            continue
        orders = np.asarray(clock.dates)
        if evidence.is_open("installed") and not (register and _dates_installation(evidence)):
            by_values = dates is not None and _is_installation(each, orders, owner)
            # Where no asset has two rows, any earlier date passes for its installation.
            tested = owner is None or np.bincount(owner).max() > 1
            weight = (2 if tested else POSSIBLE * (each.dates is not None)) * by_values + 1.5 * says_installed(
                each.name
            )
            yield Rival({"installed": each.name}, f"{each.name!r} says when each asset was new", weight, each.name)
        if evidence.is_open("observed_until"):
            fixed = dates is not None and owner is not None and each.changes_within(owner) == 0
            by_values = fixed and not each.filled.all() and _precedes(orders, np.asarray(dates))
            weight = POSSIBLE * (by_values and not once) + says_retired(each.name, each_fails_once=once)
            meaning = f"{each.name!r} says when an asset left service"
            yield Rival({"observed_until": each.name}, meaning, weight, each.name)


def _dates_installation(evidence: Evidence) -> bool:
    """Whether the register gives the installations."""
    assert evidence.log is not None and evidence.log.register is not None and evidence.spec.register is not None
    return bool(evidence.spec.register.installed or "installed" in evidence.log.register.found)
