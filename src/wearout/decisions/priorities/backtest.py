"""Spends the budget as of an earlier moment, and counts the later failures of the assets that it would have bought."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from wearout.core.results.fields import Counted, Diagnostic, Estimated, Nested, Unit
from wearout.core.summary import Array, Summary
from wearout.data.observations import Observations
from wearout.decisions.decision import EarlierFit
from wearout.decisions.forecast.backtest import BacktestWindow
from wearout.decisions.forecast.periods import summary_of_total
from wearout.decisions.priorities.allocation import fill
from wearout.decisions.priorities.candidates import Candidates, Terms, appraise
from wearout.models.assets.period_effect import PastPeriods, at_factors, period_effect
from wearout.models.description import failed_checks
from wearout.models.posterior import Sampling

BASELINES = {"past_failures": "past failures for the money", "age": "age"}


@dataclass(frozen=True, eq=False)
class Trial:
    """The candidates as they stood, and what became of them."""

    candidates: Candidates
    later_failures: Array
    failures_within_horizon: Array
    past: PastPeriods | None
    ok: bool

    @classmethod
    def of(
        cls,
        earlier: EarlierFit,
        later: Observations,
        window: BacktestWindow,
        terms: Terms,
        rng: np.random.Generator,
    ) -> "Trial":
        candidates, rows = appraise(earlier.life, earlier.assets, replace(terms, columns=()), "", rng)
        assert rows.position is not None and later.position is not None and later.new is not None
        is_early = later.new + later.lower <= window.start + terms.horizon
        all_later, within_horizon = (
            np.bincount(later.position, failed, rows.position.max(initial=0) + 1)[rows.position].astype(float)
            for failed in (later.failed, later.failed & is_early)
        )
        past = PastPeriods.of(earlier.life, earlier.assets.history, window.calendar)
        return cls(candidates, all_later, within_horizon, past, not failed_checks(earlier.life))

    @classmethod
    def joined(cls, trials: Sequence["Trial"]) -> "Trial":
        return cls(
            Candidates.joined([trial.candidates for trial in trials]),
            np.concatenate([trial.later_failures for trial in trials]),
            np.concatenate([trial.failures_within_horizon for trial in trials]),
            PastPeriods.added([trial.past for trial in trials]),
            all(trial.ok for trial in trials),
        )


@dataclass(frozen=True)
class Purchase:
    """What one way of ranking would have bought."""

    assets: Annotated[int, Estimated("Assets chosen", Unit.NUMBER, slack=0.1)]
    spend: Annotated[float, Estimated("Spend", Unit.COST, slack=0.05)]
    failures: Annotated[int, Estimated("Later failures of those assets", Unit.NUMBER, slack=0.1)]
    weighted_failures: Annotated[float, Estimated("The same, times their consequences", slack=0.1)]


@dataclass(frozen=True)
class Backtest(Purchase):
    """What the list would have bought from the earlier records alone, beside two rankings that need no model."""

    start: Annotated[str, Counted("Start")]
    length: Annotated[float, Counted("Length", Unit.TIME)]
    observed: Annotated[int, Counted("Later failures of all assets of that time", Unit.NUMBER)]
    baselines: Annotated[dict[str, Purchase], Nested("Rankings without a model")]
    # The chosen assets' failures within one horizon. None if the later records are shorter than that.
    predicted: Annotated[Summary | None, Estimated("Failures predicted within the horizon", Unit.NUMBER, lumpy=True)]
    within_horizon: Annotated[int | None, Estimated("Failures within the horizon", Unit.NUMBER, slack=0.1)]
    ok: Annotated[bool, Diagnostic("The earlier fit passed its checks")]


def summarise(trial: Trial, window: BacktestWindow, budget: float, horizon: float, credible: float) -> Backtest:
    candidates = trial.candidates

    def purchase(bought: Array) -> Purchase:
        failures = bought * trial.later_failures
        weighted = float(failures @ candidates.consequence)
        return Purchase(round(bought.sum()), float(bought @ candidates.cost), round(failures.sum()), weighted)

    chosen = fill(candidates.worth_replacing, candidates.cost, candidates.units, budget)
    past_value = candidates.past_failures * candidates.consequence / candidates.cost
    orders = np.lexsort((-candidates.age, -past_value)), np.argsort(-candidates.age, kind="stable")
    # If the list stops short of the budget, the others may spend no more than it does.
    bought_all = chosen.sum() == candidates.units[candidates.benefit > 0].sum()
    allowance = float(chosen @ candidates.cost) if bought_all else budget
    baselines = [purchase(fill(order, candidates.cost, candidates.units, allowance)) for order in orders]
    predicted = within_horizon = None
    if horizon <= 1.01 * window.edges[-1]:
        rng = Sampling(seed=window.seed).rng("priorities", "backtest")
        counts = candidates.simulated(chosen[None], rng)[0]
        if effect := period_effect(trial.past):
            counts = at_factors(counts, effect.factors(np.array([0, horizon]), len(counts), rng), rng)
        predicted = summary_of_total(counts[:, 0], chosen * candidates.expected_failures, credible)
        within_horizon = round(float(chosen @ trial.failures_within_horizon))
    return Backtest(
        **vars(purchase(chosen)),
        start=window.start_text,
        length=float(window.edges[-1]),
        observed=round(trial.later_failures.sum()),
        baselines=dict(zip(BASELINES, baselines, strict=True)),
        predicted=predicted,
        within_horizon=within_horizon,
        ok=trial.ok,
    )
