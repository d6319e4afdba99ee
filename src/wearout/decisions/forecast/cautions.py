"""Warnings on a forecast and on its backtest."""

from collections.abc import Iterator

from wearout.core.notices import Notice
from wearout.decisions.forecast.advice import Forecast
from wearout.decisions.forecast.backtest import Backtest
from wearout.models.assets.period_effect import PeriodEffect
from wearout.models.assets.register import AssetsInService
from wearout.models.fitted import Fitted
from wearout.reports.numbers import centre, counted, duration, given, level, percent

BASELINES = {"constant_rate": "a constant rate", "past_failures": "each asset's past failures"}
_FEW_FAILURES = 10
_MATERIAL_SEASON = 0.1
_MATERIAL_SHARE = 0.05  # warn if a baseline's top-ranked assets catch this much more of the failures


def backtest_warnings(backtest: Backtest, credible: float) -> Iterator[Notice]:
    if not backtest.ok:
        text = "The backtest's fit failed a check on its inference, so its scores cannot be trusted. Try a later date."
        yield Notice("backtest-not-converged", "backtest_from", text)
    if min(backtest.known_failures, backtest.observed) < _FEW_FAILURES:
        text = (
            f"The backtest has {counted(backtest.known_failures, 'failure')} to fit and {backtest.observed:,} to "
            "score, so it says little. Choose a moment with more on both sides."
        )
        yield Notice("backtest-thin", "backtest_from", text)
    for name, baseline in backtest.baselines.items():
        if name in backtest.loses_to:
            is_clear = -baseline.log_score_difference > max(2 * baseline.log_score_difference_se, 2)
            closing_clause = (
                ". Do not prefer it to that rule." if is_clear else ", though by no more than chance could."
            )
            text = (
                f"In the backtest, this model loses to {BASELINES[name]} at predicting each asset's failures (log "
                f"score {backtest.log_score:,.1f} against {baseline.log_score:,.1f}){closing_clause}"
            )
            yield Notice("loses-to-baseline", "frailty" if name == "past_failures" else None, text)
        elif (baseline.top_share - backtest.top_share) * backtest.observed > max(
            _MATERIAL_SHARE * backtest.observed, 2
        ):
            text = (
                f"In the backtest, this model loses to {BASELINES[name]} at picking the worst assets: its top "
                f"{backtest.top:,} had {percent(backtest.top_share)} of the failures, "
                f"against {percent(baseline.top_share)}."
            )
            yield Notice("ranks-below-baseline", None, text)
    if not backtest.predicted.low <= backtest.observed <= backtest.predicted.high:
        text = (
            f"In the backtest, {backtest.observed:,} failures came where {centre(backtest.predicted, mean=True)} were "
            f"predicted, outside the {level(credible)} range of {given(backtest.predicted.low)} to "
            f"{given(backtest.predicted.high)}. Something that the model lacks may have changed, such as duty, weather "
            "or record keeping, so this forecast may be too "
            f"{'high' if backtest.observed < backtest.predicted.low else 'low'} as well, and its range too narrow."
        )
        yield Notice("backtest-misses", None, text)


def period_warnings(effect: PeriodEffect | None, horizon: float) -> Iterator[Notice]:
    """Where the calendar says that the expected failures are off, which a wider range does not mend."""
    if effect is None:
        return
    if effect.has_shifted:
        side, error = ("above", "low") if effect.level > 1 else ("below", "high")
        text = (
            f"In recent {effect.period}s, failures have run about {percent(abs(effect.level - 1))} {side} what the "
            f"fitted life expects, so the expected failures are probably too {error}. If duty or record keeping has "
            "changed, fit only the time since then, with observed_from."
        )
        yield Notice("rate-has-shifted", "observed_from", text)
    if effect.seasons and abs((factor := effect.seasons.mean_over(horizon / effect.length)) - 1) > _MATERIAL_SEASON:
        text = (
            f"Failures are seasonal, and the months ahead usually have {percent(abs(factor - 1))} "
            f"{'more' if factor > 1 else 'fewer'} than average ones. The figures here are for average months. A "
            "horizon of whole years avoids that."
        )
        yield Notice("part-of-a-year", "horizon", text)


def forecast_warnings(forecast: Forecast, life: Fitted, in_service: AssetsInService) -> Iterator[Notice]:
    observed, assets = in_service.history, forecast.assets
    if observed is None or not forecast.failures.mean or life.memoryless:
        return
    oldest = float(observed.last_seen.max())
    far_beyond = assets.age + forecast.horizon > 1.5 * oldest
    not_renewed = 1 - assets.failure_probability * (forecast.repair in ("renew", "none"))
    if (assets.expected_failures * not_renewed)[far_beyond].sum() > 0.25 * forecast.failures.mean:
        text = (
            "Much of this forecast is for ages far beyond the oldest in the log, "
            f"{duration(oldest, forecast.time_unit)}. "
            "It rests on the fitted curve carrying on as it began."
        )
        yield Notice("forecast-beyond-oldest", "horizon", text)
    if observed.repair is not None and observed.position is not None and observed.new is not None:
        is_planned_renewal = (
            ~observed.failed[:-1]
            & (observed.position[1:] == observed.position[:-1])
            & (observed.new[1:] != observed.new[:-1])
        )
        if is_planned_renewal.sum() > 0.2 * observed.failures:
            text = (
                f"The log has {is_planned_renewal.sum():,} planned renewals, and this forecast has none. If they go "
                "on, expect fewer failures: the due list of wearout interval counts those under a plan."
            )
            yield Notice("forecast-without-renewals", None, text)
