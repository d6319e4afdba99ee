"""Warnings on a list of priorities and on its backtest."""

import math
from collections.abc import Iterator

from wearout.core.notices import Notice
from wearout.decisions.forecast.cautions import period_warnings
from wearout.decisions.priorities.advice import Priorities
from wearout.decisions.priorities.backtest import BASELINES, Backtest
from wearout.decisions.priorities.candidates import Terms
from wearout.models.assets.register import AssetsInService
from wearout.models.families.traits import FRAILTY
from wearout.models.fitted import Fitted
from wearout.reports.numbers import counted, duration, given, level, money, number, percent

_FEW_FAILURES = 10
_MATERIAL_GAP = 0.15  # of the upper bound


def _of_backtest(backtest: Backtest, credible: float) -> Iterator[Notice]:
    if not backtest.ok:
        text = "The backtest's fit failed a check on its inference, so its counts cannot be trusted. Try a later date."
        yield Notice("backtest-not-converged", "backtest_from", text)
    if backtest.observed < _FEW_FAILURES:
        text = f"The backtest has only {counted(backtest.observed, 'later failure')} to count, so it says little."
        yield Notice("backtest-thin", "backtest_from", text)
    for name, baseline in backtest.baselines.items():
        # By more than one standard deviation of the difference of two such counts.
        theirs, ours = baseline.weighted_failures, backtest.weighted_failures
        if theirs - ours > (theirs + ours) / math.sqrt(max(baseline.failures + backtest.failures, 1)):
            text = (
                f"In the backtest, ranking by {BASELINES[name]} did better than this list: its assets went on to have "
                f"{counted(baseline.failures, 'failure')}, against {backtest.failures:,}."
            )
            if baseline.weighted_failures != baseline.failures:
                text += f" By consequence, that is {number(baseline.weighted_failures)} against "
                text += f"{number(backtest.weighted_failures)}."
            yield Notice("ranks-below-baseline", None, text)
    predicted, came = backtest.predicted, backtest.within_horizon
    if predicted and came is not None and not predicted.low <= came <= predicted.high:
        text = (
            f"In the backtest, the chosen assets had {counted(came, 'failure')} where {number(predicted.mean, 2)} were "
            f"predicted, outside the {level(credible)} range of {given(predicted.low)} to {given(predicted.high)}. "
            f"The failures avoided may be {'overstated' if came < predicted.low else 'understated'} here too."
        )
        yield Notice("backtest-misses", None, text)


def of_list(advice: Priorities) -> Iterator[Notice]:
    """The warnings on a whole list, of one log or of all its groups."""
    if advice.backtest:
        yield from _of_backtest(advice.backtest, advice.credible)
    yield from period_warnings(advice.period_effect, advice.horizon)
    assets = advice.assets
    if advice.chosen and advice.benefit < (1 - _MATERIAL_GAP) * advice.upper_bound:
        first = int((assets.units_chosen < assets.units).argmax())
        if assets.units_chosen[first + 1 :].any():
            text = (
                f"Asset {assets.asset[first]} is better value than some that are chosen, but its cost of "
                f"{money(assets.cost[first])} does not fit. Another choice within the budget might do up to "
                f"{percent(advice.upper_bound / advice.benefit - 1)} more good."
            )
            yield Notice("passed-over", "budget", text)


def without_a_backtest(life: Fitted) -> Iterator[Notice]:
    """On real water mains the chosen ones had 45% to 89% of their predicted breaks."""
    if life.trait(FRAILTY.name) is not None:
        text = (
            "An asset with a bad record is taken to stay that bad. Real ones often settle down, so the failures "
            "avoided may be overstated. To check that, set backtest_from."
        )
        yield Notice("bad-record-may-not-last", "backtest_from", text)


def of_life(life: Fitted, assets: AssetsInService, terms: Terms) -> Iterator[Notice]:
    history, successor, unit = assets.history, terms.successor, life.time_unit
    if history is None or not len(assets.running):
        return
    has_frailty = life.trait(FRAILTY.name) is not None
    if has_frailty and assets.frailty_survives_renewal and not successor.words:
        text = (
            "A replacement is taken to be an average asset, though the fit has taken a bad asset to stay bad when it "
            "is renewed. Where the fault lies in the place or the duty, fewer failures will be avoided."
        )
        yield Notice("frailty-outlasts-renewal", None, text)
    if successor.oldest_age and terms.horizon > 1.5 * successor.oldest_age:
        text = (
            f"The replacement's kind has been seen only to an age of {duration(successor.oldest_age, unit)}. Its "
            "failures after that rest on the fitted curve carrying on as it began."
        )
        yield Notice("replacement-beyond-oldest", "horizon", text)
    oldest = float(history.last_seen.max())
    if terms.horizon > 0.5 * oldest and not life.memoryless and not assets.known_by_condition:
        text = (
            f"The oldest assets would be kept far beyond the greatest age in the log, {duration(oldest, unit)}. Their "
            "failures rest on the fitted curve carrying on as it began."
        )
        yield Notice("forecast-beyond-oldest", "horizon", text)
    yield from (notice.about("For the list").changed(level="warning") for notice in assets.age_assumptions)
