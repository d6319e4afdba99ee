"""Tells whether a newer export is the whole history or only the latest period, and whether a gap lies between."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from wearout.core.errors import InputError
from wearout.data.columns.dates import DAY, moment
from wearout.data.columns.numbers import try_numbers
from wearout.data.exports.matching import RowMatch
from wearout.data.files.cells import Mask, count_with_noun

Covers = Literal["whole", "period"]
_MOST, _FEW = 0.8, 0.2  # shares of the earlier rows that are found again
_GAP_CHANCE = 0.01
_LONG_WEEKEND = 4 * DAY
_SAY_WHICH = 'Set covers = "whole" if it replaces the earlier export, or covers = "period" if it only adds to it.'


@dataclass(frozen=True)
class Gap:
    """The dates, in seconds since 1970, between which neither export has a row."""

    start: float
    end: float


def day(seconds: float) -> str:
    return f"{moment(seconds):%Y-%m-%d}"


def _unclear(match: RowMatch, fault: str) -> InputError:
    label = match.newer.sheet.label
    return InputError(
        f"{label}: {fault} {_SAY_WHICH}", code="coverage-unclear", key="covers", file=label, options=["whole", "period"]
    )


def _covered_from(match: RowMatch) -> float:
    """The date from which the newer export repeats the earlier one. A late entry of an old order does not move it."""
    dates, first = match.earlier.dates, float(np.nanmin(match.newer.dates))
    since_first = (dates >= first) & (dates <= match.earlier.last_date)
    if not since_first.any() or match.found[since_first].mean() >= _MOST:
        return first
    days, day_of_row = np.unique(dates[since_first], return_inverse=True)
    found_less_missing = np.bincount(day_of_row, np.where(match.found[since_first], 1, -1))
    from_each_day = np.cumsum(found_less_missing[::-1])[::-1]
    return float(days[from_each_day.argmax()]) if from_each_day.max() > 0 else np.inf


def _kept_by_date(match: RowMatch, *, is_stated: bool) -> Mask:
    dates, newer_dates = match.earlier.dates, match.newer.dates
    in_use = ~match.earlier.left_out
    last, start, end = float(np.nanmax(newer_dates)), _covered_from(match), match.earlier.last_date
    beyond = ~match.found & in_use & (dates > last) & (dates <= end)
    if not is_stated and beyond.sum() > 2:
        raise _unclear(
            match,
            f"ends on {day(last)}, and the earlier export has {count_with_noun(beyond.sum(), 'row')} after that. Check "
            "that it is the newer one.",
        )
    backdated = match.added & (newer_dates < min(start, end))
    if not is_stated and backdated.sum() > max(5, 0.3 * len(match.newer)):
        raise _unclear(
            match,
            f"has {count_with_noun(backdated.sum(), 'row')} from before {day(end)} that match none of the earlier "
            "export's, so orders might be counted twice. Check that it is of the same assets, and written alike.",
        )
    # An export may begin in the middle of its first day, unless that is where the records begin.
    is_older = (dates <= start) if (dates < start).any() else np.zeros(len(dates), bool)
    if is_stated or (is_older & ~match.found).any():
        is_older |= dates > last
    undated = np.isnan(dates)
    repeats_undated = not (is_older & ~match.found).any() or (undated.any() and match.found[undated].mean() >= _MOST)
    return np.asarray(~match.found & (is_older | (undated & (not repeats_undated))))


def _kept_by_meter(match: RowMatch) -> Mask:
    """The earlier rows from before the reading at which the newer export takes up each asset."""
    meter, asset = match.earlier.column("age"), match.earlier.column("asset")
    if meter is None or (readings := try_numbers(meter)) is None:
        return ~match.found
    assets = np.zeros(len(readings), np.int64) if asset is None else asset.labels().codes
    first_found = np.full(assets.max() + 1, np.inf)
    np.fmin.at(first_found, assets[match.found], readings[match.found])
    return np.asarray(~match.found & ~(readings > first_found[assets]))


def rows_to_keep(match: RowMatch, unfinished: Mask, covers: Covers | None) -> Mask:
    """The earlier rows that the newer export lacks because they lie before it. If there are none, it is the whole.

    `unfinished` marks the earlier rows that a later export may give anew, such as the ages of running units.
    """
    missing = ~match.found
    if covers == "whole" or not missing.any():
        return np.zeros(len(missing), bool)
    if not len(match.newer):
        return missing
    if not np.isnan(match.newer.dates).all() and not np.isnan(match.earlier.dates).all():
        return _kept_by_date(match, is_stated=covers is not None)
    if "age" in match.earlier.roles:
        return _kept_by_meter(match)
    if covers == "period":
        return missing
    lasting = unfinished if unfinished.all() else ~unfinished
    share_found = match.found[lasting].mean()
    if share_found >= _MOST:
        return np.zeros(len(missing), bool)
    if match.order or (share_found <= _FEW and not unfinished.any()):
        return missing
    raise _unclear(
        match,
        f"holds {match.found[lasting].sum():,} of the earlier export's {count_with_noun(lasting.sum(), 'row')}"
        " that should not change, and no date or number tells which units its other rows are.",
    )


def _skips_order_numbers(match: RowMatch) -> bool:
    """Whether more numbers are missing between the exports than ever were within the earlier one."""
    if match.order is None:
        return False
    earlier, newer = try_numbers(match.order.earlier), try_numbers(match.order.newer)
    if earlier is None or newer is None or len(steps := np.diff(np.unique(earlier[~np.isnan(earlier)]))) < 20:
        return False
    return bool(np.nanmin(newer) - np.nanmax(earlier) > 2 * steps.max())


def gap_between(match: RowMatch) -> Gap | None:
    """The time between the exports, if it is too long to have passed without an order.

    With orders on n days of a span s, a silence of g has the chance (s / (s + g))^n.
    """
    earlier = match.earlier
    earlier_days = np.unique(earlier.dates[~earlier.left_out & (earlier.dates <= earlier.last_date)] // DAY)[-100:]
    if len(earlier_days) < 2:
        return None
    last = earlier_days[-1] * DAY
    later = match.newer.dates[match.newer.dates >= last]
    if not len(later):
        return None
    start, end = last if np.isinf(earlier.end) else max(last, earlier.end), float(later.min())
    span, silence = last - earlier_days[0] * DAY, end - start - DAY
    is_unlikely = silence > _LONG_WEEKEND and (span / (span + silence)) ** (len(earlier_days) - 1) < _GAP_CHANCE
    return Gap(float(start), end) if is_unlikely or (silence > 0 and _skips_order_numbers(match)) else None
