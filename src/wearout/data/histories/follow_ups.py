"""Detects repeat work orders for one failure, which look like lives of a few days and hide any wear-out."""

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.data.files.cells import Mask

_WEIBULL_SHAPES = np.geomspace(0.2, 12, 60)[:, None]
_CRITICAL_VALUE = 11.0  # for the likelihood ratio statistic; one-sided p of about 1 in 2,000 for each width
_MAX_GAPS = 10_000


def find_follow_ups(gap: Array, failed: Mask, widths: Array) -> tuple[float, int, float] | None:
    """Test whether too many failures come very soon after the previous failure.

    `gap` is the time from a failure to the next event, and `widths` are the limits of "very soon" to try. A likelihood
    ratio test compares a Weibull hazard with one that may jump at the width, so that a hazard that falls smoothly is
    not flagged.

    Returns the most significant width, the number of failures within it and the number expected from the longer gaps.
    None if no width is significant.
    """
    stride = len(gap) // _MAX_GAPS + 1
    all_gaps, all_failed = gap, failed
    gap, failed = gap[::stride], failed[::stride]
    gap, failed = gap[gap > 0], failed[gap > 0]
    if failed.sum() < 6:
        return None
    longest_gap = gap.max()
    cumulative_hazards = (gap / longest_gap) ** _WEIBULL_SHAPES
    shape_terms = (
        failed.sum() * np.log(_WEIBULL_SHAPES[:, 0]) + _WEIBULL_SHAPES[:, 0] * np.log(gap[failed] / longest_gap).sum()
    )

    def profile_log_likelihood(failure_count: int, exposure: Array) -> Array:
        return np.asarray(special.xlogy(failure_count, failure_count / np.maximum(exposure, 1e-300)))

    without_jump = (shape_terms + profile_log_likelihood(int(failed.sum()), cumulative_hazards.sum(axis=1))).max()
    best_statistic = _CRITICAL_VALUE
    cluster = None
    for width in widths[widths <= 0.15 * gap.sum() / failed.sum()].tolist():
        early_count = int((failed & (gap < width)).sum())
        late_count = int(failed.sum()) - early_count
        if early_count < max(3, 0.03 * failed.sum()) or late_count < 3:
            continue
        early_exposure = np.minimum(cumulative_hazards, (width / longest_gap) ** _WEIBULL_SHAPES).sum(axis=1)
        late_exposure = cumulative_hazards.sum(axis=1) - early_exposure
        with_jump = (
            shape_terms
            + profile_log_likelihood(early_count, early_exposure)
            + profile_log_likelihood(late_count, late_exposure)
        )
        expected_count = float((late_count * early_exposure / late_exposure)[with_jump.argmax()])
        if early_count > 3 * expected_count and 2 * (with_jump.max() - without_jump) > best_statistic:
            follow_up_count = int((all_failed & (all_gaps > 0) & (all_gaps < width)).sum())
            best_statistic = 2 * (with_jump.max() - without_jump)
            cluster = (width, follow_up_count, expected_count * stride)
    return cluster
