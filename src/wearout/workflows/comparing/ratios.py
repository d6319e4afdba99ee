"""The ratios of two lives' figures, their costs to own, and the verdict."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array, Band, Summary
from wearout.data.files.cells import quoted
from wearout.decisions.decision import MainDraws
from wearout.models.posterior import Sampling
from wearout.reports.numbers import duration
from wearout.reports.page import Headline
from wearout.workflows.comparing.findings import (
    ComparedLife,
    ComparisonFindings,
    GroupComparison,
    LifeVerdict,
    Ownership,
    Ratio,
)
from wearout.workflows.comparing.independence import Relation, relation_of
from wearout.workflows.comparing.sides import Side
from wearout.workflows.registry import DECISIONS
from wearout.workflows.study_keys import DifferentKey, different_key, differing_paths

SURE = 0.95  # the probability from which one life is called the longer
ALIKE = 1.1  # lives whose ratio lies surely within this factor are called alike
_STEPS = 100  # of age, in the integral of survival
_PAIRS = 40_000  # so many that the pairing adds little to the Monte Carlo error of the draws


@dataclass(frozen=True)
class _Pairing:
    relation: Relation
    credible: float
    sampling: Sampling

    def _pairs(self, a: Array, b: Array, label: str) -> tuple[Array, Array]:
        """Two fits with one seed may have the same random numbers, so independent draws are always shuffled."""
        if self.relation == "paired" and len(a) == len(b):
            return a, b
        rng = self.sampling.rng("compare", label)
        return np.resize(a, _PAIRS), rng.permutation(np.resize(b, _PAIRS))

    def ratio(self, headlines: Sequence[Headline], draws: Sequence[Array] | None) -> Ratio:
        """B over A. With no `draws`, or without independence, only the ratio of the two values."""
        first, (a, b) = (
            headlines[0],
            (None if headline.value is None else float(headline.value) for headline in headlines),
        )
        if not a or b is None or (math.isinf(a) and math.isinf(b)):
            return Ratio(first.label, a, b, None, None, first)
        if draws is None or self.relation == "shared-rows":
            return Ratio(first.label, a, b, Summary(math.nan, math.nan, b / a, math.nan, math.nan), None, first)
        a_draws, b_draws = self._pairs(np.ravel(draws[0]), np.ravel(draws[1]), first.label)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.where(a_draws == b_draws, 1.0, b_draws / a_draws)
        greater = (b_draws > a_draws).mean() + (b_draws == a_draws).mean() / 2
        return Ratio(first.label, a, b, Summary.of(ratios, self.credible), float(greater), first)


def _unit_factor(a: Side, b: Side) -> tuple[float, list[Notice]]:
    """What B's times are multiplied by to be in A's unit."""
    if a.time_unit == b.time_unit:
        return 1.0, []
    if units.UNNAMED in (a.time_unit, b.time_unit):
        unnamed, named = (a, b) if a.time_unit == units.UNNAMED else (b, a)
        text = (
            f"{unnamed.name} names no unit, and is taken to be in {named.time_unit}. Run it with time_unit to be sure."
        )
        return 1.0, [Notice("unit-assumed", "time_unit", text)]
    try:
        factor = units.in_unit(f"1 {b.time_unit}", a.time_unit, "time_unit")
    except InputError:
        raise InputError(
            f"{a.name} is in {a.time_unit} and {b.name} in {b.time_unit}, which cannot be converted into each other. "
            "Run both studies on one measure of use.",
            code="unit-conflict",
            key="time_unit",
        ) from None
    return factor, [
        Notice("unit-converted", "time_unit", f"B's times are converted from {b.time_unit} to {a.time_unit}.", "choice")
    ]


def _life_ratios(a: Side, b: Side, factor: float, pairing: _Pairing) -> list[Ratio | None]:
    if a.life is None or b.life is None:
        return [None, None]
    ratios: list[Ratio | None] = []
    for label, draws in (
        ("Mean life", [a.life.mean(), b.life.mean() * factor]),
        ("B10 life", [a.life.quantile(0.1), b.life.quantile(0.1) * factor]),
    ):
        medians = (Summary.of(values, pairing.credible).median for values in draws)
        ratios.append(pairing.ratio([Headline(label, median, a.time_unit) for median in medians], draws))
    return ratios


def _restricted_mean(a: Side, b: Side, factor: float, pairing: _Pairing) -> Ratio | None:
    a_oldest, b_oldest = a.outcome.assets.oldest_age, b.outcome.assets.oldest_age
    if a.life is None or b.life is None or not (a_oldest or b_oldest):
        return None
    oldest = min(a_oldest or math.inf, (b_oldest or math.inf) * factor)
    ages = oldest * (np.arange(_STEPS) + 0.5) / _STEPS
    draws = [oldest * life.survival(ages / scale).mean(axis=1) for life, scale in ((a.life, 1.0), (b.life, factor))]
    label = f"Mean life up to {duration(oldest, a.time_unit)}"
    return pairing.ratio([Headline(label, float(np.median(values)), a.time_unit) for values in draws], draws)


def _main_draws(side: Side, key: str, *, with_draws: bool) -> tuple[Headline, Array | None]:
    outcome, advice = side.outcome, side.outcome.advice[key]
    main: MainDraws | None = None
    if with_draws and advice.headline.value is not None:
        try:
            main = DECISIONS[key].decision.main_draws(outcome.life, outcome.assets, outcome.inputs[key], advice)
        except InputError:
            main = None  # some draw alone is beyond the decision's limits
    return (advice.headline, None) if main is None else (main.headline, main.values)


def _decision_ratios(a: Side, b: Side, factor: float, pairing: _Pairing) -> Iterator[tuple[str, Ratio]]:
    for key in (key for key in a.outcome.advice if key in b.outcome.advice):
        with_draws = pairing.relation != "shared-rows"
        (first, a_draws), (second, b_draws) = (_main_draws(side, key, with_draws=with_draws) for side in (a, b))
        if first.label != second.label:
            continue
        scale = {b.time_unit: factor, f"per {units.singular(b.time_unit)}": 1 / factor}.get(second.unit, 1.0)
        second = replace(second, value=second.value and second.value * scale)
        yield (
            key,
            pairing.ratio([first, second], None if a_draws is None or b_draws is None else [a_draws, b_draws * scale]),
        )


def _cost_to_own(side: Side, price: float, *, with_costs: bool) -> tuple[float | None, Array]:
    """The best interval at this price, and each draw's cost rate under it."""
    from wearout.decisions.replacement.solve import IntervalSearch, best_interval

    assert side.life is not None
    if not with_costs:
        return None, price / side.life.mean()
    assert side.outcome.replacement is not None
    rules = side.outcome.replacement.rules
    at_failure = price if rules.policy_class.renews() else 0.0
    by_mode = {mode: cost + at_failure for mode, cost in rules.costs.by_mode.items()}
    costs = replace(
        rules.costs, planned=rules.costs.planned + price, failure=rules.costs.failure + at_failure, by_mode=by_mode
    )
    interval = best_interval(side.life, rules := replace(rules, costs=costs))
    return interval, IntervalSearch(side.life, rules).rates(interval)


def _ownership(a: Side, b: Side, factor: float, pairing: _Pairing, prices: Sequence[float]) -> Ownership:
    with_costs = all(side.outcome.replacement for side in (a, b))
    in_place = any(side.outcome.assets.history and side.outcome.assets.history.repaired_in_place for side in (a, b))
    if a.life is None or b.life is None or (in_place and not with_costs):
        raise InputError(
            "prices: these studies do not say how often a new one is bought. Run both with [replacement].", key="prices"
        )
    (a_interval, a_rates), (b_interval, b_rates) = (
        _cost_to_own(side, price, with_costs=with_costs) for side, price in zip((a, b), prices, strict=True)
    )
    rates, label = [a_rates, b_rates / factor], f"Cost to own, per {units.singular(a.time_unit)}"
    a_mean, b_mean = (float(np.mean(values)) for values in rates)
    cost_rate = pairing.ratio([Headline(label, a_mean), Headline(label, b_mean)], rates)
    cheaper: Any = None if math.isclose(a_mean, b_mean) else "b" if b_mean < a_mean else "a"
    return Ownership(list(prices), [a_interval, b_interval and b_interval * factor], cost_rate, cheaper, with_costs)


def side_favoured(ratio: Ratio | None) -> int:
    """1 if B's figure is surely the greater, -1 if A's is, and else 0."""
    chance = ratio.probability_greater if ratio else None
    return 0 if chance is None else 1 if chance >= SURE else -1 if chance <= 1 - SURE else 0


def _verdict(
    relation: Relation,
    mean_life: Ratio | None,
    b10: Ratio | None,
    restricted_mean: Ratio | None,
    decisions: Sequence[Ratio],
) -> LifeVerdict:
    if relation == "shared-rows":
        return "not-independent"
    ratios = [ratio for ratio in (mean_life, b10) if ratio and ratio.ratio] or [
        ratio for ratio in decisions[:1] if ratio.ratio
    ]
    if ratios and all(ratio.ratio and ratio.ratio.low >= 1 / ALIKE and ratio.ratio.high <= ALIKE for ratio in ratios):
        return "no-difference"
    if not ratios:
        return "too-early"
    # Without a life there is only a decision's figure: an interval, of which more is better, or a cost or a risk.
    more_is_better = 1 if ratios[0].headline.unit else -1
    favoured = [more_is_better * side_favoured(ratio) for ratio in ratios]
    if min(favoured) < 0 < max(favoured):
        return "mixed"
    # The mean of a young life is mostly extrapolated, and the wide prior on its scale makes it look long.
    if restricted_mean is not None and side_favoured(restricted_mean) != favoured[0]:
        return "too-early"
    return "better" if favoured[0] > 0 else "worse" if favoured[0] < 0 else "too-early"


def _survival(a: Side, b: Side, factor: float, credible: float) -> list[Band]:
    if a.life is None or b.life is None:
        return []
    lives = [(a.life.thinned(1000), 1.0), (b.life.thinned(1000), factor)]
    ends = [float(np.median(life.failure_age_at(-math.log(0.05)))) * scale for life, scale in lives]
    ages = np.linspace(0, 1.1 * max(filter(math.isfinite, ends), default=1.0), 120)
    return [Band.of(ages, life.survival(ages / scale), credible) for life, scale in lives]


def _different_inputs(a: Side, b: Side) -> list[DifferentKey]:
    keys = a.keys, b.keys
    different = [different_key(path, *keys) for path in differing_paths(*keys)] if all(keys) else []
    if a.result is not None and a.result is b.result and a.outcome.replacement and b.outcome.replacement:
        for key in ("planned_cost", "failure_cost"):  # which a table may give for each group
            first, second = (getattr(side.outcome.replacement, key) for side in (a, b))
            if first != second:
                different.append(DifferentKey(f"replacement.{key}", f"{first:g}", f"{second:g}"))
    return different


def _notices_on(side: Side, letter: str) -> Iterator[Notice]:
    yield from (check.about(f"{letter} ({side.name})") for check in side.outcome.failed_checks)
    if side.life is None:
        return
    if side.life.in_doubt:
        text = (
            f"The family does not suit the log of {letter} ({side.name}), so its figures and every chance here are in "
            "doubt."
        )
        yield Notice("misfit", "family", f'{text} Run it with family = "auto".')
    totals = side.life.totals
    if totals.units and totals.failures < 3:
        text = f"{letter} ({side.name}) has had {totals.failures or 'no'} failure{'' if totals.failures == 1 else 's'}"
        yield Notice("few-failures", None, f"{text}, so its life rests largely on the prior.")
    elif (
        (oldest := side.outcome.assets.oldest_age)
        and not side.life.memoryless
        and side.life.mean_life.median > 1.5 * oldest
    ):
        text = (
            f"The mean life of {letter} ({side.name}) lies well beyond its oldest unit, so it rests on the family. "
            "B10 is firmer."
        )
        yield Notice("mean-extrapolated", None, text)
    yield from side.notes


def _compared_life(side: Side) -> ComparedLife:
    totals = side.life.totals if side.life else None
    return ComparedLife(side.name, *((totals.units, totals.failures) if totals and totals.units else (None, None)))


def compared(a: Side, b: Side, prices: Sequence[float] | None, seed: int, title: str | None) -> ComparisonFindings:
    factor, notices = _unit_factor(a, b)
    relation = relation_of(a, b, factor)
    pairing = _Pairing(relation, a.credible, Sampling(seed=seed))
    mean_life, b10 = _life_ratios(a, b, factor, pairing)
    restricted_mean = _restricted_mean(a, b, factor, pairing)
    decisions = dict(_decision_ratios(a, b, factor, pairing))
    if mean_life is None and not decisions:
        raise InputError(f"{a.name} and {b.name} have neither a life nor a decision in common. Name two like reports.")
    notices += [*_notices_on(a, "A"), *_notices_on(b, "B")]
    if relation == "shared-rows":
        text = "Both rest on some of the same rows, in their logs or through learn_from, so no chance can be given."
        notices.append(
            Notice("shared-rows", None, f"{text} To test a change, split one log at a date, or by a column with group.")
        )
    if relation == "paired":
        text = "The groups are pooled, so their draws are kept paired. Pooling pulls each group towards the others."
        notices.append(Notice("pooled", "pooling", text, "assumption"))
    return ComparisonFindings(
        title=title or f"Comparison: {b.name} against {a.name}",
        time_unit=b.time_unit if a.time_unit == units.UNNAMED else a.time_unit,
        credible=a.credible,
        seed=seed,
        a=_compared_life(a),
        b=_compared_life(b),
        relation=relation,
        verdict=_verdict(relation, mean_life, b10, restricted_mean, list(decisions.values())),
        mean_life=mean_life,
        b10=b10,
        restricted_mean=restricted_mean,
        ownership=None if prices is None else _ownership(a, b, factor, pairing, prices),
        inputs=_different_inputs(a, b),
        groups={},
        decisions=decisions,
        survival=_survival(a, b, factor, a.credible),
        notices=notices,
    )


def _clearness(found: ComparisonFindings) -> float:
    chance = found.mean_life.probability_greater if found.mean_life else None
    return 0.0 if chance is None else round(abs(chance - 0.5), 3)


def compared_by_group(pairs: Mapping[str, tuple[Side, Side]], seed: int, title: str | None) -> ComparisonFindings:
    """The lives of each group that two reports have. Their decisions are left to a comparison of that group alone."""
    by_group = {}
    for name, sides in pairs.items():
        a, b = (replace(side, outcome=replace(side.outcome, advice={})) for side in sides)
        by_group[name] = compared(a, b, None, seed, title)
    first = next(iter(by_group.values()))
    notices = [notice for notice in first.notices if notice.key == "time_unit"]
    notices += [check.about(name) for name, found in by_group.items() for check in found.failed_checks]
    if doubted := [
        name
        for name, found in by_group.items()
        if any(warning.code != "shared-rows" for warning in found.warnings if warning.key != "time_unit")
    ]:
        text = f"There are warnings on {quoted(doubted, 5)}. Compare each alone, with --group, before acting on it."
        notices.append(Notice("warnings-in-groups", "group_a", text))
    totals = []
    for lives in ([found.a for found in by_group.values()], [found.b for found in by_group.values()]):
        units_in_all, failures = sum(life.units or 0 for life in lives), sum(life.failures or 0 for life in lives)
        totals.append(ComparedLife(lives[0].name, units_in_all, failures))
    all_share_rows = all(found.relation == "shared-rows" for found in by_group.values())
    return replace(
        first,
        a=totals[0],
        b=totals[1],
        relation="shared-rows" if all_share_rows else "independent",
        verdict="not-independent" if all_share_rows else "by-group",
        mean_life=None,
        b10=None,
        restricted_mean=None,
        survival=[],
        notices=notices,
        groups={
            name: GroupComparison(found.verdict, found.mean_life, found.b10, found.survival)
            for name, found in sorted(by_group.items(), key=lambda item: -_clearness(item[1]))
        },
    )
