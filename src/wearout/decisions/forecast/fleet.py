"""The forecast of many groups at once."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from wearout.decisions.decision import FleetView
from wearout.decisions.forecast import cautions, report
from wearout.decisions.forecast.advice import Assets, Forecast, summed_up
from wearout.decisions.forecast.backtest import Trial, scored
from wearout.reports.numbers import given
from wearout.reports.page import Column, Page


def _whole(groups: Mapping[str, Forecast]) -> Forecast:
    """Scenarios are added draw by draw, so that pooled groups err together."""
    every, first = list(groups.values()), next(iter(groups.values()))
    names = [f"{asset} ({group})" for group, each in groups.items() for asset in each.assets.asset]
    recent = np.array([each.recent for each in every])
    whole = summed_up(
        first.setting,
        first.repair,
        Assets.joined([each.assets for each in every], names),
        np.sum([each.scenarios for each in every], axis=0),
        np.sum([each.first for each in every], axis=0),
        np.where(np.isnan(recent).all(axis=0), np.nan, np.nansum(recent, axis=0)),
    )
    # One group's spares do not serve another.
    whole = replace(
        whole, of_groups=True, spares=sum(each.spares for each in every), in_doubt=any(each.in_doubt for each in every)
    )
    if not (tests := [each.backtest for each in every if each.backtest]):
        return whole
    test = scored(Trial.joined([each.trial for each in tests]), tests[0].window, whole.time_unit, whole.credible)
    return replace(whole, backtest=test, warnings=tuple(cautions.of_backtest(test, whole.credible)))


def _columns(rows: list[Forecast]) -> list[Column]:
    return [
        Column("Low", [each.failures.low for each in rows], given),
        Column("High", [each.failures.high for each in rows], given),
        Column("Spares", [each.spares for each in rows]),
        Column("Running units", [each.running for each in rows]),
    ]


def view(groups: Mapping[str, Forecast], presenter: Callable[[Forecast], Page]) -> FleetView:
    whole, order = (
        replace(_whole(groups), presenter=presenter),
        sorted(groups, key=lambda name: -groups[name].failures.mean),
    )
    verdict, caption = report.verdict(whole), "Groups by the failures to expect, with the range and spares of each."
    lead = f"The most are in {order[0]}. {verdict.reason}"
    return FleetView(
        "forecast", order, verdict.sentence, lead, caption, _columns, verdict.facts, report.sections(whole), whole=whole
    )
