"""Finds the components that only some of a site's assets have, as where pumps and conveyors share an export."""

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.data.files.cells import Mask, Places

_FALSE_ALARM = 0.01  # for the whole log
_RATE_SHAPE = 4  # of the gamma law of like assets' rates of orders, which differ by about a half
_BY_CHANCE = 0.05


def assets_with_each_component(asset: Places, group: Places, time_seen: Array, group_count: int) -> Mask:
    """Shaped (assets, components): false where an asset plainly lacks a component.

    `asset` and `group` are by order, and `time_seen` is by asset. A component is of some assets only if far more
    have no order on it than its rate of orders explains.
    """
    asset_count = len(time_seen)
    counts = np.bincount(asset * group_count + group, minlength=asset_count * group_count).reshape(asset_count, -1)
    has_orders = counts > 0
    expected = np.outer(time_seen / max(time_seen.sum(), 1e-300), counts.sum(axis=0))
    chance_of_none = ((1 + expected / _RATE_SHAPE) ** -_RATE_SHAPE).mean(axis=0)
    without = (~has_orders).sum(axis=0)
    is_of_some = special.bdtrc(without - 1, asset_count, chance_of_none) * group_count < _FALSE_ALARM
    has_it = has_orders | ~is_of_some
    # A component with few orders is told by its company: all of them are on assets that have such a component.
    for kind in sorted(has_orders.T[is_of_some], key=np.count_nonzero):
        is_within = ~has_orders[~kind].any(axis=0) & (kind.mean() ** has_orders.sum(axis=0) < _BY_CHANCE)
        has_it[:, is_within] &= kind[:, None]
    return np.asarray(has_it)
