"""Other ways to interpret columns of dates: as order dates, the ends of a life, installations or retirements."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.columns.roles import START_WORDS, STOP_WORDS
from wearout.data.files.cells import Places
from wearout.data.histories.assets import min_max_by
from wearout.data.readings.ages import age_candidates, has_status
from wearout.data.readings.assets import asset_candidates
from wearout.data.readings.evidence import FileEvidence, are_correlated, names_an_attribute
from wearout.data.readings.rival import CLEAR, LIKELIER, LIKELY, POSSIBLE, KeyChanges, RivalReading

_YEAR = 365.25 * 86_400  # seconds
_KEYS_OF_UNDATED_LAYOUTS = "time age lower upper failures suspensions at_risk shipped exposure found_failed entry"
_MAX_DATE_COLUMNS = 6


def _stems(name: str) -> set[str]:
    return {word[:6] for word in names.words(name)}


def says_installed(name: str) -> bool:
    return bool(_stems(name) & {"instal", "commis", "built", "laid", "fitted"})


def says_retired(name: str, *, each_fails_once: bool = False) -> bool:
    removed = {"remove", "remova", "replac"} if each_fails_once else set()
    return bool(_stems(name) & (removed | {"retire", "scrapp", "decomm", "abando", "dispos", "sold"}))


def dates_or_years(column: ColumnContents) -> Array | None:
    """A column's dates, or its calendar years, in seconds since 1970."""
    if column.dates is not None or column.counts is None:
        return column.dates
    years = np.where(column.filled, column.counts, np.nan)
    return (years - 1970) * _YEAR if np.nanmin(years) >= 1800 and np.nanmax(years) <= 2100 else None


def _asset_of_rows(evidence: FileEvidence) -> Places | None:
    """Each row's asset, going by the likeliest column; None if no asset has several rows."""
    repeating = [column for column, _ in asset_candidates(evidence) if column.distinct_count < len(column)]
    return repeating[0].codes if repeating else None


def _precedes(first: Array, second: Array, share: float = 1.0) -> bool:
    """Whether `first` is no later than `second` in at least this share of the rows, and earlier in some."""
    both = ~np.isnan(first) & ~np.isnan(second)
    return bool(both.any() and (first <= second)[both].mean() >= share and (first < second).any())


def _is_installation(column: ColumnContents, orders: Array, owner: Places | None) -> bool:
    """Whether a date is the same in all of an asset's rows, and comes before most of them."""
    dates = dates_or_years(column)
    constant_within_assets = column.distinct_count == 1 if owner is None else column.changes_within(owner) <= 0.05
    return dates is not None and constant_within_assets and _precedes(dates, orders, 0.75)


def date_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    """Propose that each row is a dated work order, or a life between two dates, if the headings leave that open."""
    error, time, date = evidence.error, evidence.column_for("time"), evidence.column_for("date")
    if (
        evidence.states_any(_KEYS_OF_UNDATED_LAYOUTS)
        or evidence.layout not in (None, "lifetimes", "histories")
        or evidence.column_for("age")
    ):
        return
    column_in_doubt = error is not None and error.code in ("column-needed", "column-unclear") and error.key != "asset"
    if error is not None and not column_in_doubt and date is None and (time is None or error.column != time.name):
        return
    date_columns = [column for column in evidence.columns if column is date or column in evidence.free]
    date_columns = [column for column in date_columns if column.dates is not None][:_MAX_DATE_COLUMNS]
    owner = _asset_of_rows(evidence)
    installations = [
        column
        for column in date_columns
        if column is not date
        and (owner is not None or not has_status(evidence))
        and any(
            _is_installation(column, np.asarray(other.dates), owner) for other in date_columns if other is not column
        )
    ]
    event_dates = [column for column in date_columns if column not in installations]
    runs = []
    if evidence.is_unassigned("installed") and not evidence.states_any("register renewals"):
        yield from (runs := list(_run_rivals(evidence, event_dates, owner)))
    if date is None and not runs and (error is None or error.key != "date" or installations):
        yield from _order_rivals(evidence, event_dates, installations, owner)


def _order_rivals(
    evidence: FileEvidence, event_dates: list[ColumnContents], installations: list[ColumnContents], owner: Places | None
) -> Iterator[RivalReading]:
    time, ages = evidence.column_for("time"), age_candidates(evidence)
    installation_keys: KeyChanges = (
        {"installed": installations[0].name} if len(installations) == 1 and evidence.is_unassigned("installed") else {}
    )
    event_dates = [column for column in event_dates if column.filled.mean() > 0.9 and column.distinct_count > 1]
    event_dates = [column for column in event_dates if not says_installed(column.name)]
    likely_asset_names = [column.name for column, score in asset_candidates(evidence)[:1] if score >= LIKELY]
    asset_keys: KeyChanges = (
        {"asset": likely_asset_names[0]} if likely_asset_names and evidence.is_unassigned("asset") and ages else {}
    )
    for column in event_dates[:3]:
        if not ages or (evidence.error is not None and evidence.error.key == "date"):
            score = CLEAR if len(event_dates) == 1 else LIKELIER
        elif evidence.error is not None:
            score = CLEAR - (0 if owner is not None else 1.5)
        elif has_status(evidence) or _ages_match_date_gaps(time, column, owner):
            continue
        else:
            unclear_heading = time is not None and not names.is_time(time.name)
            score = LIKELY if owner is not None else POSSIBLE if unclear_heading else 0.0
        if score > LIKELY and time is not None and evidence.log and not names_an_attribute(time.name):
            score = CLEAR if time.is_serial_number or time.is_constant else LIKELY
        meaning = f"each row is a work order, dated by {column.name!r}"
        meaning += f", on the asset in {likely_asset_names[0]!r}" if asset_keys else ""
        meaning += f", with the installation in {installations[0].name!r}" if installation_keys else ""
        ruled_out_by = {"time": time.name, "ignore": [column.name]} if time else None
        yield RivalReading(
            {"date": column.name} | asset_keys | installation_keys,
            meaning,
            score,
            column.name,
            ruled_out_by,
            "reading-unclear",
        )


def _ages_match_date_gaps(time: ColumnContents | None, date: ColumnContents, owner: Places | None) -> bool:
    """Whether the ages correlate with the time since the asset's previous row, as its successive lives would."""
    if time is None or time.ages is None:
        return False
    dates = np.asarray(date.dates)
    owner = np.zeros(len(dates), np.int64) if owner is None else owner
    order = np.lexsort((dates, owner))
    gaps = np.where(np.diff(owner[order]) == 0, np.diff(dates[order]), np.nan)
    return are_correlated(time.ages[order][1:], gaps)


def _share_in_service(start: Array, end: Array, owner: Places) -> float:
    """The total time from `start` to `end` over all rows, as a share of the time that each asset's rows span.

    Over 1 means that some of an asset's rows overlap. `owner` is each row's asset.
    """
    owners = int(owner.max()) + 1
    first = min_max_by(start, owner, owners)[0]
    last = min_max_by(end, owner, owners)[1]
    return float(np.nansum(end - start) / max(np.nansum(last - first), 1))


def _run_rivals(
    evidence: FileEvidence, date_columns: list[ColumnContents], owner: Places | None
) -> Iterator[RivalReading]:
    """Propose two columns of dates as the start and the end of each row's life."""
    time, date = evidence.column_for("time"), evidence.column_for("date")
    if evidence.log and evidence.log.observations.repair == "none" and evidence.column_for("installed"):
        return
    for first, second in permutations(date_columns, 2):
        start, stop = np.asarray(first.dates), np.asarray(second.dates)
        if np.isnan(start).mean() > 0.1 or not _precedes(start, stop, 0.95) or date not in (None, first, second):
            continue
        length = stop - start
        span = np.nanmax(np.r_[stop, start]) - np.nanmin(start)
        end = np.where(np.isnan(stop), np.nanmin(start) + span, stop)
        share_covered = _share_in_service(start, end, np.zeros(len(start), np.int64) if owner is None else owner)
        # A job also has a start and a finish, but jobs cover little of an asset's time.
        if share_covered < 0.5 or (np.nanmedian(length) < 0.02 * span and share_covered > 1.05):
            continue
        if time is not None and time.ages is not None and evidence.log and are_correlated(time.ages, length):
            continue
        named_as_ends = names.has(first.name, START_WORDS | {"from"}) and names.has(second.name, STOP_WORDS | {"to"})
        # Skip the pair if the second date always follows by the same term (a due date), or if the first is already read
        # as the order's date and the headings do not say "start" and "end".
        if np.nanstd(length) < 0.01 * np.nanmean(length) or (date is first and evidence.log and not named_as_ends):
            continue
        has_outcomes = has_status(evidence) or bool(np.isnan(stop).any())
        if evidence.layout == "histories":
            score = CLEAR if named_as_ends and has_outcomes and date is second else LIKELY
        elif evidence.layout == "lifetimes" and time in age_candidates(evidence):
            score = LIKELY if time is not None and names.is_time(time.name) else LIKELIER
        else:
            score = CLEAR + 1 + (named_as_ends or has_outcomes)
        keys = {"installed": first.name, "date": second.name, "repair": "none"}
        keys |= {"asset": "none"} if owner is not None else {}
        meaning = f"each row is one unit's run, from {first.name!r} to {second.name!r}"
        unused_column = second if date is first else first
        ruled_out_by = {"ignore": [column.name for column in (first, second) if column is not date]}
        yield RivalReading(keys, meaning, score, unused_column.name, ruled_out_by, "reading-unclear")


def service_date_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    """Propose an unused column of a log of orders as each asset's installation or end of service."""
    time_column = evidence.column_for("date") or evidence.column_for("age")
    if evidence.log is None or evidence.layout != "histories" or time_column is None:
        return
    asset = evidence.column_for("asset")
    each_fails_once = evidence.log.observations.repair == "none"
    owner = asset.codes if asset else np.arange(len(time_column)) if each_fails_once else None
    register = evidence.log.register
    for column in evidence.free:
        dates = dates_or_years(column) if time_column.dates is not None else None
        if dates is None and not (time_column.dates is None and names.is_time(column.name)):
            continue
        orders = np.asarray(time_column.dates)
        if evidence.is_unassigned("installed") and not (register and _register_has_installation(evidence)):
            values_fit = dates is not None and _is_installation(column, orders, owner)
            # If no asset has two rows, any earlier date looks like an installation.
            can_be_tested = owner is None or np.bincount(owner).max() > 1
            score = (2 if can_be_tested else POSSIBLE * (column.dates is not None)) * values_fit + 1.5 * says_installed(
                column.name
            )
            yield RivalReading(
                {"installed": column.name}, f"{column.name!r} says when each asset was new", score, column.name
            )
        if evidence.is_unassigned("observed_until"):
            constant_within_assets = dates is not None and owner is not None and column.changes_within(owner) == 0
            values_fit = constant_within_assets and not column.filled.all() and _precedes(orders, np.asarray(dates))
            score = POSSIBLE * (values_fit and not each_fails_once) + says_retired(
                column.name, each_fails_once=each_fails_once
            )
            meaning = f"{column.name!r} says when an asset left service"
            yield RivalReading({"observed_until": column.name}, meaning, score, column.name)


def _register_has_installation(evidence: FileEvidence) -> bool:
    """Whether the register gives the installations."""
    assert evidence.log is not None and evidence.log.register is not None and evidence.spec.register is not None
    return bool(evidence.spec.register.installed or "installed" in evidence.log.register.found)
