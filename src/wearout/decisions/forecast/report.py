"""The forecast in words and tables."""

import math
from datetime import date

from wearout.core.summary import Summary
from wearout.decisions.forecast import charts
from wearout.decisions.forecast.advice import Forecast
from wearout.decisions.forecast.backtest import Backtest
from wearout.decisions.forecast.cautions import BASELINES
from wearout.models.assets.period_effect import PeriodEffect
from wearout.reports.numbers import chance, counted, duration, given, level, number, percent
from wearout.reports.page import Block, Column, Fact, Section, Table, Verdict

_AFTER_A_FAILURE = {
    "renew": "A unit that fails gives way to a new one, which can fail too.",
    "minimal": "A repair leaves the asset as old as it was.",
    "imperfect": "A repair takes age off the asset, by its restoration.",
    "none": "A unit that fails is not replaced.",
}


def _format_mean(mean: float) -> str:
    return number(mean, 3 if mean >= 100 else 2)


def _range(count: Summary, credible: float) -> str:
    return f"{level(credible)} range {given(count.low)} to {given(count.high)}"


def _backtest_sentence(backtest: Backtest, credible: float) -> str:
    beaten_baselines = [words for name, words in BASELINES.items() if name not in backtest.loses_to]
    sides = {"better": beaten_baselines, "worse": [BASELINES[name] for name in backtest.loses_to]}
    scores = ", and ".join(f"{side} than {' or '.join(names)}" for side, names in sides.items() if names)
    return (
        f"Fitted only to the records before {backtest.start}, this model predicted "
        f"{_format_mean(backtest.predicted.mean)} failures "
        f"({_range(backtest.predicted, credible)}) where {backtest.observed:,} came. It scored {scores}."
    )


def period_effect_sentence(effect: PeriodEffect) -> str:
    return (
        f"Some {effect.period}s are worse than others for all assets at once, by about "
        f"{percent(math.hypot(effect.scatter, effect.drift))} either way, and the ranges allow for that."
    )


def _period_effect_section(effect: PeriodEffect, forecast: Forecast) -> Section:
    text = (
        f"The failures of the last {counted(len(effect.observed), effect.period)} scatter more than chance and the "
        f"fitted life explain, as weather or duty would make them. In each {effect.period}, all assets' rates move "
        f"together by about {percent(effect.scatter)} for that {effect.period} alone, and by about "
        f"{percent(effect.drift)} that lasts. Each simulated future has such {effect.period}s of its own. That widens "
        "the ranges of the totals and the number to allow for, and not the expected total. The ranges of single "
        "assets leave it out."
    )
    if effect.seasons:
        text += (
            f" Failures are seasonal too: the worst month has {number(effect.seasons.factors.max(), 2)} times the "
            "average, and the periods of the forecast follow that."
        )
    chart = charts.past_periods_chart(effect, forecast.start_date or "now", forecast.credible)
    return Section(f"From {effect.period} to {effect.period}", [text, chart])


def _facts(forecast: Forecast) -> list[Fact]:
    credible, assets, backtest = forecast.credible, forecast.assets, forecast.backtest
    service_level_note = f"enough with a {level(forecast.service_level)} chance"
    if forecast.of_groups:
        service_level_note += " in each group, added up"
    facts = [
        Fact("Failures to expect", _format_mean(forecast.failures.mean), _range(forecast.failures, credible)),
        Fact("Spares to hold", given(forecast.spares), service_level_note)
        if forecast.repairs_to_allow_for is None
        else Fact("Repairs to allow for", given(forecast.repairs_to_allow_for), service_level_note),
    ]
    if forecast.repair != "none" and forecast.running > 1:
        assets_failing = forecast.units_failing
        facts.append(
            Fact("Units that fail at all", _format_mean(assets_failing.mean), _range(assets_failing, credible))
        )
    if backtest and not math.isnan(backtest.top_share) and backtest.top < backtest.assets:
        label = f"Failures on the {backtest.top:,} ranked worst"
        facts.append(Fact(label, percent(backtest.top_share), f"in the backtest of {backtest.assets:,} assets"))
    elif len(assets.asset) > 1 and assets.units[0] == 1:
        note = f"{_format_mean(assets.expected_failures[0])} failures to expect"
        facts.append(Fact("The asset most at risk", assets.asset[0][:40], note))
    return facts


def verdict(forecast: Forecast) -> Verdict:
    span, ends = duration(forecast.horizon, forecast.time_unit), forecast.periods.end_date[-1]
    when = f"the {span} to {date.fromisoformat(ends):%B %Y}" if ends else f"the next {span}"
    since = f" of {forecast.start_date}" if forecast.start_date else ""
    reason = [
        f"That is for the {counted(forecast.running, 'running unit')}{since}, with no planned replacements.",
        _AFTER_A_FAILURE[forecast.repair],
    ]
    if forecast.period_effect:
        reason.append(period_effect_sentence(forecast.period_effect))
    if forecast.backtest:
        reason.append(_backtest_sentence(forecast.backtest, forecast.credible))
    if forecast.in_doubt:
        reason.append("The life does not fit the log well, so the range may be too narrow.")
    sentence = f"Expect about {_format_mean(forecast.failures.mean)} failures in {when}."
    return Verdict(sentence, " ".join(reason), _facts(forecast))


def _range_headings(credible: float) -> tuple[str, str]:
    return f"Low ({level((1 - credible) / 2)})", f"High ({level((1 + credible) / 2)})"


def _period_table(forecast: Forecast) -> Table:
    periods, (low, high) = forecast.periods, _range_headings(forecast.credible)
    columns = [
        Column(f"Period ends ({forecast.time_unit})", periods.end),
        *([Column("On", periods.end_date)] if any(periods.end_date) else []),
        Column("Failures", periods.mean, _format_mean),
        Column(low, periods.low, given),
        Column(high, periods.high, given),
        Column("In all by then", periods.cumulative_mean, _format_mean),
        Column("In all, low", periods.cumulative_low, given),
        Column("In all, high", periods.cumulative_high, given),
    ]
    return Table("periods", "The failures to expect in each period", columns, shown=25)


def _asset_table(forecast: Forecast) -> Table:
    assets, (low, high) = forecast.assets, _range_headings(forecast.credible)
    has_grouped_rows = bool((assets.units != 1).any())
    columns = [
        Column("Asset", assets.asset),
        *([Column("Units", assets.units, given)] if has_grouped_rows else []),
        Column(f"Age now ({forecast.time_unit})", assets.age, lambda value: given(float(f"{value:.4g}"))),
        Column("Failures to expect", assets.expected_failures, _format_mean),
        Column(low, assets.low, given),
        Column(high, assets.high, given),
        Column(
            "Chance that one unit fails" if has_grouped_rows else "Chance of a failure",
            assets.failure_probability,
            _format_chance,
        ),
    ]
    return Table("by-asset", "The running assets, worst first", columns, shown=25, sortable=True)


def _format_chance(probability: float) -> str:
    return chance(probability) if probability > 0.99 else percent(probability)


def _backtest_section(backtest: Backtest, unit: str, credible: float) -> Section:
    left_out_sentence = ""
    if backtest.left_out:
        left_out_sentence = f" Assets that came later are left out, with their {counted(backtest.left_out, 'failure')}."
    text = (
        f"The same model was fitted to the {counted(backtest.known_failures, 'failure')} known before "
        f"{backtest.start}. It then "
        f"predicted the next {duration(backtest.length, unit)} for the {counted(backtest.assets, 'asset')} of that "
        f"time, told only when each was in service and when it had a planned renewal.{left_out_sentence} It predicted "
        f"{_format_mean(backtest.predicted.mean)} failures ({_range(backtest.predicted, credible)}), "
        f"and {backtest.observed:,} came."
    )
    if effect := backtest.period_effect:
        periods, observed = backtest.periods, backtest.observed_by_period
        within = int(((periods.low <= observed) & (observed <= periods.high)).sum())
        text += (
            f" Its ranges allow for the scatter from {effect.period} to {effect.period} in those earlier records, and "
            f"hold {within} of the {counted(len(observed), 'period')} that followed."
        )
    baselines = list(backtest.baselines.values())
    columns = [
        Column("Forecast", ["This model", *(BASELINES[name].capitalize() for name in backtest.baselines)]),
        Column("Predicted", [backtest.predicted.mean, *(baseline.predicted for baseline in baselines)], _format_mean),
        Column("Observed", [backtest.observed] * 3, given),
        Column(
            f"Share on its top {backtest.top:,}",
            [backtest.top_share, *(baseline.top_share for baseline in baselines)],
            percent,
        ),
        Column("Log score", [backtest.log_score, *(baseline.log_score for baseline in baselines)], "{:,.1f}".format),
        Column(
            "The model's lead", [None, *(baseline.log_score_difference for baseline in baselines)], "{:+,.1f}".format
        ),
        Column(
            "Its standard error",
            [None, *(baseline.log_score_difference_se for baseline in baselines)],
            "{:,.1f}".format,
        ),
    ]
    method = (
        "The log score adds up the log of the chance that each forecast gave to each asset's count, so higher is "
        "better. The constant rate is the fleet's, per unit of size where there is one. Past failures ranks assets by "
        "their counts, and gives each its own rate, steadied by one failure's worth of the fleet's."
    )
    table = Table("backtest", "The model beside two forecasts that need none", columns)
    return Section("Backtest", [text, charts.backtest_chart(backtest, unit, credible), table, method])


def sections(forecast: Forecast) -> list[Section]:
    blocks: list[Block] = [charts.forecast_chart(forecast), _period_table(forecast), _asset_table(forecast)]
    backtest = forecast.backtest
    return [
        Section("Forecast", blocks),
        *([_period_effect_section(forecast.period_effect, forecast)] if forecast.period_effect else []),
        *([_backtest_section(backtest, forecast.time_unit, forecast.credible)] if backtest else []),
    ]
