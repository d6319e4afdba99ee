"""Tests for second orders on one failure, which pass for lives of a few days and hide all wear-out."""

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.data.files.cells import Mask

_SHAPES = np.geomspace(0.2, 12, 60)[:, None]
_SURPRISE = 11.0  # twice the log likelihood ratio: one-sided, about 1 in 2,000 for each width that is tried
_MOST = 10_000


def follow_ups(gap: Array, failed: Mask, widths: Array) -> tuple[float, int, float] | None:
    """The width below which failures crowd, their number, and the number that the later ones lead one to expect.

    `gap` is the time from a failure to the next event. The gaps get a Weibull hazard, free to jump at each width, so
    that a hazard that falls smoothly is not flagged.
    """
    step = len(gap) // _MOST + 1
    everything, gap, failed = (gap, failed), gap[::step], failed[::step]
    gap, failed = gap[gap > 0], failed[gap > 0]
    if failed.sum() < 6:
        return None
    top = gap.max()
    powers = (gap / top) ** _SHAPES
    shared = failed.sum() * np.log(_SHAPES[:, 0]) + _SHAPES[:, 0] * np.log(gap[failed] / top).sum()

    def profile(count: int, exposure: Array) -> Array:
        return np.asarray(special.xlogy(count, count / np.maximum(exposure, 1e-300)))

    smooth, best, found = (shared + profile(int(failed.sum()), powers.sum(axis=1))).max(), _SURPRISE, None
    for width in widths[widths <= 0.15 * gap.sum() / failed.sum()].tolist():
        soon = int((failed & (gap < width)).sum())
        later = int(failed.sum()) - soon
        if soon < max(3, 0.03 * failed.sum()) or later < 3:
            continue
        early = np.minimum(powers, (width / top) ** _SHAPES).sum(axis=1)
        late = powers.sum(axis=1) - early
        fits = shared + profile(soon, early) + profile(later, late)
        expected = float((later * early / late)[fits.argmax()])
        if soon > 3 * expected and 2 * (fits.max() - smooth) > best:
            count = int((everything[1] & (everything[0] > 0) & (everything[0] < width)).sum())
            best, found = 2 * (fits.max() - smooth), (width, count, expected * step)
    return found
