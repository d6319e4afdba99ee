"""One budget for the assets of all groups."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from wearout.decisions.decision import FleetView
from wearout.decisions.priorities import cautions, report
from wearout.decisions.priorities.advice import Priorities, choice, priorities_from
from wearout.decisions.priorities.backtest import Trial, summarise
from wearout.decisions.priorities.candidates import Candidates
from wearout.models.assets.period_effect import PastPeriods
from wearout.reports.numbers import whole
from wearout.reports.page import Column, Page


def completed(advice: Priorities, trial: Trial | None) -> Priorities:
    """A whole list with its backtest and its warnings."""
    settings = advice.settings
    if trial is not None and settings.window is not None:
        backtest = summarise(trial, settings.window, settings.budget, settings.horizon, settings.credible)
        advice = replace(advice, backtest=backtest)
    return replace(advice, warnings=(*cautions.of_list(advice), *advice.warnings))


def shared(groups: Mapping[str, Priorities]) -> dict[str, Priorities]:
    """Each group's list with its share of the budget."""
    lists = list(groups.values())
    bought = choice(Candidates.joined([each.candidates for each in lists]), lists[0].settings.budget)
    shares = np.split(bought, np.cumsum([len(each.bought) for each in lists])[:-1])
    with_shares = {}
    for (name, own), share in zip(groups.items(), shares, strict=True):
        if not np.array_equal(share, own.bought):
            kept = {key: getattr(own, key) for key in ("warnings", "in_doubt", "presenter", "trial", "rows")}
            own = replace(priorities_from(own.candidates, own.settings, own.past, share), **kept)
        with_shares[name] = own
    return with_shares


def _columns(rows: list[Priorities]) -> list[Column]:
    return [
        Column("Chosen", [advice.chosen for advice in rows]),
        Column("Spend", [advice.spend for advice in rows], whole),
        Column("Failures avoided", [advice.failures_avoided.mean for advice in rows]),
        Column("In service", [advice.running for advice in rows]),
    ]


def view(groups: Mapping[str, Priorities], presenter: Callable[[Priorities], Page]) -> FleetView:
    lists = list(groups.values())
    candidates, trials = Candidates.joined([each.candidates for each in lists]), [each.trial for each in lists]
    total = priorities_from(candidates, lists[0].settings, PastPeriods.added([each.past for each in lists]))
    total = replace(total, presenter=presenter, in_doubt=any(each.in_doubt and each.chosen for each in lists))
    total = completed(total, Trial.joined(list(filter(None, trials))) if any(trials) else None)
    order = sorted(groups, key=lambda name: (-groups[name].spend, -groups[name].candidates.avoidable))
    verdict, caption = report.verdict(total), "Groups by their share of the budget."
    lead = f"{verdict.reason} The most goes to {order[0]}." if total.chosen else verdict.reason
    return FleetView(
        "priorities",
        order,
        verdict.sentence,
        lead,
        caption,
        _columns,
        verdict.facts,
        report.sections(total),
        whole=total,
    )
