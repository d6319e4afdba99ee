"""Makes a study's decisions again with each uncertain input a little lower and a little higher."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notes
from wearout.core.schema import Keys
from wearout.data.spec import FileSpec
from wearout.models.priors.distributions import Beta, Prior, resolve
from wearout.models.priors.spec import NUMBER, PriorSpec
from wearout.models.stated_life import StatedLife
from wearout.reports.numbers import given, number
from wearout.workflows.advising import figures_under, under_other_life
from wearout.workflows.context import StoredLives, StudyContext
from wearout.workflows.life import Life, as_life
from wearout.workflows.outcome import Outcome, Variant
from wearout.workflows.record.rows import label_of
from wearout.workflows.registry import DATA_KINDS, DECISIONS

STEP = 1.25  # the factor on a number that is stated with no range; on the odds, if it is a probability
_DRAWS = 400
_MOST_VARIED = 12  # inputs of one decision, since each costs two more solutions
# The inputs that are estimates of the world. The other keys are requirements, such as a target, or facts.
_AMOUNTS = re.compile(r"_cost$|^(cost_by_size|revenue|price|holding_rate|lead_time|repair_time|(demand|leak)_rate)$")
_PROBABILITIES = re.compile(r"_(success|error|coverage|failure)$|^(detection|coverage|unaided|common_cause.*)$")


def _rounded(value: float) -> str:
    return given(float(f"{value:.3g}"))


def _moved_odds(probability: float, factor: float) -> float:
    return probability * factor / (1 + probability * (factor - 1))


def _moved_prior(spec: PriorSpec, level: float, *, probability: bool) -> tuple[PriorSpec, float] | None:
    """The prior with its centre at this quantile, and that centre. None for one that cannot be moved simply."""
    prior = resolve(spec, probability=probability)
    if not isinstance(prior, Prior) or prior.shared:
        return None
    median, centre = prior.quantile(np.array([0.5, level])).tolist()
    if isinstance(prior, Beta) and (prior.lower, prior.upper, prior.cells) == (0, 1, None):
        total, odds_ratio = prior.a + prior.b, centre / (1 - centre) * (1 - median) / median
        mean = _moved_odds(prior.a / total, odds_ratio)
        return PriorSpec(dist="beta", a=total * mean, b=total * (1 - mean)), centre
    factor = centre / median
    moved: dict[str, Any] = {
        key: value * factor for key in ("median", "lower", "upper") if (value := getattr(spec, key))
    }
    if spec.between:
        moved["between"] = tuple(end * factor for end in spec.between)
    if spec.rate:
        moved["rate"] = spec.rate / factor
    return spec.model_copy(update=moved), centre


def _moved(name: str, value: Any, factor: float) -> tuple[Any, str] | None:
    """The value of a key, lower or higher by the factor's side of 1, and in words. None if it is not to be varied."""
    is_probability = bool(_PROBABILITIES.search(name))
    if isinstance(value, PriorSpec):
        moved = _moved_prior(value, 0.25 if factor < 1 else 0.75, probability=is_probability)
        return moved and (moved[0], f"about {number(moved[1], 2)}")
    if is_probability and isinstance(value, float) and 0 < value < 1:
        return (probability := _moved_odds(value, factor)), _rounded(probability)
    if _AMOUNTS.search(name) and isinstance(value, float) and value > 0:
        return value * factor, _rounded(value * factor)
    if _AMOUNTS.search(name) and isinstance(value, str):  # such as "0.1 per year", or a range of times
        text = re.sub(rf"{NUMBER}(?![\d.]*\s*%)", lambda match: f"{float(match[0]) * factor:.6g}", value)
        return (text, text) if text != value else None
    return None


def _varied_tables(table: Keys, skipped: set[str]) -> Iterator[list[tuple[str, Keys]]]:
    """For each input that the table states: a name and the table, with it lower and with it higher."""
    for key in (key for key in type(table).model_fields if key in table.model_fields_set - skipped):
        value, words = getattr(table, key), key.replace("_", " ")
        if moves := [moved for factor in (1 / STEP, STEP) if (moved := _moved(key, value, factor))]:
            yield [
                (f"{side} {words} ({text})", table.model_copy(update={key: moved}))
                for side, (moved, text) in zip(("lower", "higher"), moves, strict=True)
            ]
        inner_tables = value if isinstance(value, list) else [value]
        for index, inner in enumerate(inner_tables):
            if not isinstance(inner, Keys) or isinstance(inner, PriorSpec | StatedLife | FileSpec):
                continue
            subject = getattr(inner, "name", None) or (f"{words} {index + 1}" if inner_tables is value else words)
            for pair in _varied_tables(inner, set()):
                changed = [[*inner_tables[:index], moved, *inner_tables[index + 1 :]] for _, moved in pair]
                yield [
                    (f"{subject}: {name}", table.model_copy(update={key: new if inner_tables is value else new[0]}))
                    for (name, _), new in zip(pair, changed, strict=True)
                ]


def _stretched(life: Life, subject: str) -> Iterator[tuple[str, Life]]:
    for side, factor in (("lower", 1 / STEP), ("higher", STEP)):
        yield f"{side} {subject} (× {factor:g})", as_life(life.stretched(factor))


def _variants_of(key: str, spec: Keys, outcome: Outcome, context: StudyContext) -> Iterator[Variant]:
    decision = DECISIONS[key].decision

    life = outcome.life and outcome.life.thinned(_DRAWS)
    thinned = {label: own_life.thinned(_DRAWS) for label, own_life in outcome.own_lives.items()}
    if "backtest_from" in spec.model_fields_set:  # it moves no figure, and would fit again
        spec = spec.model_copy(update={"backtest_from": None})

    def variant(name: str, table: Keys, own_lives: Mapping[str, Life]) -> Iterator[Variant]:
        stored: StoredLives = {(None, label): own_life for label, own_life in {**thinned, **own_lives}.items()}
        sampling = replace(context.sampling, draws=_DRAWS)
        try:
            inputs = decision.prepare(
                table, replace(context, sampling=sampling, lives={}, notes=Notes(), stored_lives=stored)
            )
        except InputError:
            return  # the moved value is beyond what the decision takes
        yield Variant(name, figures_under(key, outcome, life, decision.following(inputs, outcome.advice)))

    # A key of the model would need another fit. Its priors are varied by reweighting the draws.
    of_model = {name for kind in DATA_KINDS.values() if kind.table == key for name in kind.table_spec.model_fields}
    for pair in list(_varied_tables(spec, of_model | decision.keys_beside_figures))[:_MOST_VARIED]:
        for name, table in pair:
            yield from variant(name, table, {})
    has_other_priors = next(decision.under_other_priors(outcome.inputs[key]), None) is not None
    for label, own_life in thinned.items():
        if label.startswith(f"{key}.") and not (has_other_priors and own_life.size > 1):
            subject = outcome.name_of(label) or f"time of {label.partition('.')[2]}".replace("_", " ").replace(".", " ")
            for name, stretched in _stretched(own_life, label_of(subject).removeprefix("the ")):
                yield from variant(name, spec, {label: stretched})


def with_other_inputs(outcome: Outcome, decisions: Mapping[str, Keys], context: StudyContext) -> Outcome:
    """The outcome with its figures under other costs, probabilities and times, each changed on its own."""
    variants = []
    for key, spec in decisions.items():
        subject = f"{DECISIONS[key].title.lower()}: " if len(decisions) > 1 else ""
        variants += [
            Variant(subject + variant.name, variant.headlines) for variant in _variants_of(key, spec, outcome, context)
        ]
    if decisions and outcome.life is not None and outcome.life.size == 1:  # it has no prior to vary
        variants += [under_other_life(name, outcome, life) for name, life in _stretched(outcome.life, "life")]
    return replace(outcome, other_inputs=tuple(variants))
