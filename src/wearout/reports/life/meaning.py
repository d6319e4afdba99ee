"""Sentences that explain a life's failure-free threshold, early failures or never-failing share."""

from collections.abc import Iterator

import numpy as np

from wearout.core.summary import Summary
from wearout.models.families.distribution import Distribution
from wearout.models.families.parts import early_part, wrapper_of
from wearout.models.fitted import Fitted
from wearout.reports.numbers import duration, estimate, percent


def _share_with_range(share: Summary) -> str:
    spread = f" ({percent(share.low)} to {percent(share.high)})" if share.low < share.high else ""
    return f"{percent(share.median)}{spread}"


def in_plain_words(whole: Distribution) -> Iterator[str]:
    """Sentences on a threshold, early failures or assets that never fail. A plain family yields none."""
    for mode, mode_life in whole.modes.items():
        yield from (f"Mode {mode}: {sentence}" for sentence in in_plain_words(mode_life))
    if (wrapper := wrapper_of(whole)) is None:
        return
    life, family, unit = wrapper[0].thinned(1000), wrapper[1], whole.time_unit
    if family.onset:
        onset = Summary.of(wrapper[0].draws[family.onset], whole.credible)
        age = estimate(onset, unit) if onset.low < onset.high else duration(onset.median, unit, 6)
        observed = whole.fit.data.observations if isinstance(whole, Fitted) and whole.fit else None
        if observed is not None and observed.starts_at_merging:
            span = duration(observed.merged_within, unit, 6)
            yield f"Orders less than {span} apart were merged, so the threshold of {age} need not be the parts' own."
        elif onset.high > 0:
            yield f"These parts are not expected to fail before an age of {age}."
    elif early := early_part(life):
        share = _share_with_range(Summary.of(early.share_by(np.inf), whole.credible))
        if not family.of_populations:
            yield f"About {share} of these parts fail early, from a cause other than wear."
            return
        ages = [float(np.median(law.age_at(np.log(2), values))) for _, law, values in family.populations(life.draws)]
        weak_median, main_median = (duration(age, unit, 2) for age in ages)
        if ages[0] > 0.8 * ages[1]:
            yield (
                f"The two populations overlap: {share} of parts typically fail at {weak_median}, "
                f"and the rest at {main_median}."
            )
            return
        yield (
            f"About {share} of these parts are weak and fail early, "
            f"typically at {weak_median} against {main_median} for the rest."
        )
    elif (life.failing_share() < 1).any():
        share = _share_with_range(Summary.of(life.failing_share(), whole.credible))
        if 0.6 < np.median(life.failing_share()) < 1:
            yield f"About {share} of these parts can fail. The rest are taken never to."
            return
        age = duration(float(np.median(life.failure_age_at(np.log(10)))), unit, 2)
        yield (
            f"About {share} of these parts are weak, and nine in ten of those fail by {age}. Screening or burn-in can "
            "remove them. The rest are taken never to fail, though they may wear out at ages that no unit has reached."
        )
