"""The cost curve with its band, at the stated failure cost and at others."""

from typing import Any

import numpy as np

from wearout.core.summary import Array, Band, quantiles, tails
from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.models.families.distribution import quietly

WHAT_IF_FACTOR = 20.0  # the reader may multiply or divide the failure cost by up to this
_FACTORS = np.geomspace(1 / WHAT_IF_FACTOR, WHAT_IF_FACTOR, 9)
_BENDS = np.geomspace(1e-4, 12, 50)  # the curve gets extra points at the ages that reach these cumulative hazards


def _rounded_logarithms(values: Array) -> list[Any]:
    logarithms: list[Any] = np.log(np.clip(np.nan_to_num(values, nan=1e300), 1e-300, 1e300)).round(7).tolist()
    return logarithms


@quietly
def curves(advice: ReplacementAdvice) -> tuple[Band, dict[str, object] | None]:
    """The cost curve around the advised interval, and the data for redrawing it at another failure cost.

    The mean cost is linear in the failure cost, so two mean curves give it exactly. The band is given at a few costs.
    """
    life, rules = advice.life, advice.rules
    policy, longest = rules.policy_for(life), advice.risk_limit.longest_interval if advice.risk_limit else np.inf
    late_age = float(np.median(life.quantile(0.9 * life.failing_share()[:, None])))
    marks = [mark for mark in (advice.interval, rules.current, advice.cheapest.interval) if mark is not None]
    end = 2.5 * advice.interval if advice.interval else 1.3 * late_age
    if rules.current and rules.current < 4 * end:  # show today's interval, unless that would squash the curve
        end = max(end, 1.15 * rules.current)
    end = max([end, *(min(1.3 * minimum.interval, 4 * end) for minimum in advice.other_minima)])
    shown_intervals = np.union1d(np.linspace(end / 80, end, 80), [mark for mark in marks if mark <= end])
    band = Band.of(shown_intervals, policy.cycle(shown_intervals).rate, advice.credible)
    if life.is_fixed or advice.has_few_choices:  # the page's script would choose among all intervals
        return band, None

    soonest = min(advice.scan[0] / WHAT_IF_FACTOR, end / 80, longest)
    latest = max(advice.scan[-1], end)
    # Points are dense where the curve bends: around the ages at which assets fail.
    bend_ages = np.median(life.thinned(1000 if life.is_richer else life.size).failure_age_at(_BENDS), axis=0)
    if life.is_richer:
        bend_ages = np.r_[bend_ages, np.geomspace(advice.scan[0], advice.scan[-1], 150)]
    log_intervals = np.unique(
        np.log(np.r_[np.geomspace(soonest, latest, 50), bend_ages[(bend_ages > soonest) & (bend_ages < latest)]])
    )
    smoothed_log_intervals = np.convolve(
        np.pad(log_intervals, 4, mode="reflect", reflect_type="odd"), np.ones(9) / 9, mode="valid"
    )
    intervals = np.exp(smoothed_log_intervals)
    cycle = policy.cycle(intervals)
    failure_cost_rates, planned_cost_rates = cycle.failures / cycle.length, cycle.planned / cycle.length
    if life.is_richer:
        # Floor the rates, which are 0 before a threshold: the browser interpolates their logarithms.
        failure_cost_rates = np.maximum(failure_cost_rates, 1e-4 * planned_cost_rates)
    by_interval = np.ascontiguousarray(failure_cost_rates.T), np.ascontiguousarray(planned_cost_rates.T)
    levels = tails(advice.credible)[::2]
    band_ends = np.array([quantiles((factor * by_interval[0] + by_interval[1]).T, levels) for factor in _FACTORS])
    run_to_failure = advice.run_to_failure_cost_rate.mean
    return band, {
        "logIntervals": np.log(intervals).tolist(),
        "logFailures": _rounded_logarithms(failure_cost_rates.mean(axis=0)),
        "planned": (planned_cost_rates * intervals).mean(axis=0).tolist(),
        "logFactors": np.log(_FACTORS).tolist(),
        "logLow": _rounded_logarithms(band_ends[:, 0]),
        "logHigh": _rounded_logarithms(band_ends[:, 1]),
        "never": run_to_failure if np.isfinite(run_to_failure) else None,
        "minSaving": rules.least_saving,
        "longest": longest if np.isfinite(longest) else None,
        "failureCost": rules.costs.failure,
        "interval": advice.interval,
        "end": end,
    }
