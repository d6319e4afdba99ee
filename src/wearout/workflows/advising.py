"""Makes a study's decisions on one life, and again under other priors and families."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from wearout.core.checkpoints import checkpoint
from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.decisions.advice import Advice
from wearout.models.assets.register import AssetsInService
from wearout.models.criticism.prior_influence import other_priors
from wearout.models.families.composite import Blend
from wearout.reports.page import Headline, Verdict
from wearout.workflows.life import Life, as_life, assets_of
from wearout.workflows.outcome import WITHOUT_BORROWING, Outcome, SecondOpinion, Variant, b10_headline
from wearout.workflows.registry import DECISIONS


def _headline_or_refusal(name: str, life: Life | None, assets: AssetsInService, inputs: Any) -> Headline:
    checkpoint()
    try:
        return DECISIONS[name].decision.headline(life, assets, inputs)
    except InputError:
        # One family alone may be beyond a decision's limits, though the blend is not.
        return Headline("", None, instead="cannot be worked out")


def _variant(name: str, life: Life, assets: AssetsInService, inputs: Mapping[str, Any]) -> Variant:
    headlines = {
        key: _headline_or_refusal(key, life, assets, decision_inputs)
        for key, decision_inputs in inputs.items()
        if DECISIONS[key].on_life
    }
    return Variant(name, headlines if inputs else {"life": b10_headline(life)})


def figures_under(key: str, outcome: Outcome, life: Life | None, inputs: Any) -> dict[str, Headline]:
    """One decision's part of `outcome.figures`, for another life or other inputs."""
    decision, figures = DECISIONS[key].decision, {}
    if decision.leading_figures(outcome.advice[key]):
        checkpoint()
        with suppress(InputError):
            figures = decision.figures(life, outcome.assets, inputs)
    headline = figures.pop("", None) or _headline_or_refusal(key, life, outcome.assets, inputs)
    return {f"{key}.{name}": figure for name, figure in figures.items()} | {key: headline}


def under_other_life(name: str, outcome: Outcome, life: Life) -> Variant:
    """The figures of each decision that uses the study's life, on this one."""
    figures = {} if outcome.advice else {"life": b10_headline(life)}
    for key in (key for key in outcome.advice if DECISIONS[key].on_life):
        figures |= figures_under(key, outcome, life, outcome.inputs[key])
    return Variant(name, figures)


def _without_borrowing(
    life: Life | None, assets: AssetsInService, inputs: Mapping[str, Any], other_inputs: Mapping[str, Any] | None
) -> Variant | None:
    """The advice from the logs alone. `other_inputs` are given if one of the decisions' own lives borrows."""
    if life is not None and life.log_alone is not None:
        life = as_life(life.log_alone)
    elif other_inputs is None:
        return None
    if life is not None and not inputs:
        return Variant(WITHOUT_BORROWING, {"life": b10_headline(life)})
    inputs = other_inputs or inputs
    return Variant(WITHOUT_BORROWING, {key: _headline_or_refusal(key, life, assets, inputs[key]) for key in inputs})


def _second_opinion(asked: Life | None, inputs: Mapping[str, Any]) -> SecondOpinion | None:
    if asked is None or asked.fit is None or (alternative := asked.fit.criticism.alternative) is None:
        return None
    life, advice, refusals = as_life(alternative.life), dict[str, Advice](), []
    assets = assets_of(life)
    for key in (key for key in inputs if DECISIONS[key].on_life):
        decision = DECISIONS[key].decision
        try:
            advice[key] = decision.advise(
                life, assets, decision.following(decision.for_second_opinion(inputs[key]), advice)
            )
        except InputError as error:
            message = str(error).removeprefix("life: ")
            text = f"As the study stands, this family gives no advice on {DECISIONS[key].title.lower()}: {message}"
            refusals.append(Notice("no-second-advice", "family", text))
    flags = " ".join(f"--{key} {value}" for key, value in alternative.keys.items())
    reason: Any = "failed-check" if asked.fails_its_check else "better-fit"
    return SecondOpinion(
        alternative.keys["family"], reason, alternative.log_bayes_factor, flags, life, advice, tuple(refusals)
    )


def first_words(life: Life | None, assets: AssetsInService, inputs: Mapping[str, Any]) -> list[Verdict]:
    """The early verdicts of decisions whose full advice takes seconds."""
    return list(
        filter(
            None,
            (
                DECISIONS[key].decision.first_word(life, assets, decision_inputs)
                for key, decision_inputs in inputs.items()
            ),
        )
    )


def first_words_on_groups(inputs: Mapping[str, Mapping[str, Any]]) -> list[Verdict]:
    """The same for groups. `inputs` are by group, and then by decision."""
    verdicts = []
    for key in next(iter(inputs.values()), ()):
        with suppress(InputError):  # a group that cannot be planned is named by the full run
            verdicts.append(DECISIONS[key].decision.first_word_on_groups({name: inputs[name][key] for name in inputs}))
    return list(filter(None, verdicts))


def make_decisions(
    life: Life | None, assets: AssetsInService, inputs: Mapping[str, Any], own_lives: dict[str, Life]
) -> Outcome:
    """Every decision on this life."""
    advice: dict[str, Advice] = {}
    for key, decision_inputs in inputs.items():
        decision = DECISIONS[key].decision
        advice[key] = decision.advise(life, assets, decision.following(decision_inputs, advice))
    opinion = _second_opinion(life, inputs)
    return Outcome(life, advice, own_lives, second_opinion=opinion, assets=assets, inputs=_following(inputs, advice))


def _following(inputs: Mapping[str, Any], advice: Mapping[str, Advice]) -> dict[str, Any]:
    return {key: DECISIONS[key].decision.following(decision_inputs, advice) for key, decision_inputs in inputs.items()}


def with_variants(
    outcome: Outcome,
    assets: AssetsInService,
    inputs: Mapping[str, Any],
    inputs_without_borrowing: Mapping[str, Any] | None = None,
    *,
    in_fleet: bool = False,
) -> Outcome:
    """With the advice under other priors and families. A fleet's groups try only two priors, on fewer draws."""
    life, inputs = outcome.life, _following(inputs, outcome.advice)
    inputs_without_borrowing = inputs_without_borrowing and _following(inputs_without_borrowing, outcome.advice)
    priors, families = [], []
    if life is not None:
        for name, rows in other_priors(life, 250 if in_fleet else 1000):
            other = life.take(rows)
            priors.append(_variant(name, other, assets, inputs) if in_fleet else under_other_life(name, outcome, other))
            if in_fleet and len(priors) == 2:
                break
        if isinstance(life, Blend):
            families = [
                _variant(name, part.thinned(500 if in_fleet else 2000), assets, inputs)
                for name, part in life.parts.items()
            ]
    for key, decision_inputs in () if in_fleet else inputs.items():
        others = DECISIONS[key].decision.under_other_priors(decision_inputs)
        priors += [Variant(name, figures_under(key, outcome, life, changed)) for name, changed in others]
    return replace(
        outcome,
        priors=tuple(priors),
        families=tuple(families),
        without_borrowing=_without_borrowing(life, assets, inputs, inputs_without_borrowing),
    )
