"""Finds the assets whose orders stop long before the log does, since they have probably left service."""

import numpy as np

from wearout.core.summary import Array
from wearout.data.columns.dates import DAY
from wearout.data.files.cells import Mask, Places
from wearout.data.histories.assets import min_max_by

_FALSE_ALARM = 0.01  # for the whole log
_FEWEST_DAYS = 5  # with orders; fewer may all be for one job
_LONG_STOP = 90 * DAY  # a busy asset can stand this long for an overhaul


def end_of_regular_orders(time: Array) -> float:
    """The last date before the orders thin out. It is the last of all, unless a few stray ones come much later."""
    latest_first = np.sort(time[~np.isnan(time)])[::-1]
    if len(latest_first) < 50:
        return float(latest_first.max(initial=-np.inf))
    strays = np.arange(max(3, len(latest_first) // 200) + 1)
    recent = len(latest_first) // 5
    rate = recent / np.maximum(latest_first[strays] - latest_first[strays + recent], DAY)
    wait = latest_first[0] - latest_first[strays]
    expected = rate * wait
    shortfall = np.where((expected >= 20) & (wait > 30 * DAY), expected - 8 * strays, 0)
    return float(latest_first[shortfall.argmax()])


def silent_assets(asset: Places, time: Array, installed: Array, end: float) -> Mask:
    """By asset: whether its silence before `end` is too long to be chance.

    With n orders over a span s, a silence g has the chance (s / (s + g))^n. Orders of one day count once.
    `installed` is by asset, with NaN where it is not known.
    """
    is_dated = (asset >= 0) & ~np.isnan(time)
    if not is_dated.any():
        return np.zeros(len(installed), bool)
    first, last = min_max_by(time, asset, len(installed))
    day = (time[is_dated] - time[is_dated].min()) // DAY
    asset_days = np.unique(asset[is_dated] * (day.max() + 1) + day) // (day.max() + 1)
    day_counts = np.bincount(asset_days.astype(np.int64), minlength=len(installed))
    span = last - np.fmin(first, np.maximum(installed, np.nanmin(first)))
    silence = np.maximum(min(end, end_of_regular_orders(time)) - last, 0)
    chance = (span / np.maximum(span + silence, 1)) ** day_counts
    is_long = silence > np.minimum(_LONG_STOP, 0.1 * span)
    return np.asarray((day_counts >= _FEWEST_DAYS) & is_long & (chance * len(installed) < _FALSE_ALARM))
