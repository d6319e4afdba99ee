"""Rebuilds the result that a stored report was rendered from.

A report's folder holds the draws of its lives and the fields of its result, but not the parsed logs, the priors or
the curves behind its charts. Those come from a fresh run of its study.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from wearout.core.notices import Notice
from wearout.core.results.figures import Path
from wearout.core.results.loading import restore_from_json
from wearout.core.summary import Array
from wearout.decisions.league import League
from wearout.decisions.replacement.plan.tasks import Plan
from wearout.models.assets.histories import equivalent_observations
from wearout.models.export.layout import label_prefix, leaves_with_prefixes, lives_from_posterior
from wearout.models.families.composite import Blend, leaves
from wearout.models.fitted import FamilyScore, Fit, Fitted, PredictiveCheck
from wearout.models.history_findings import Frailties, HistoryFindings, RepairScore, Trend
from wearout.models.inference.one_family import NEW
from wearout.reports.page import Headline
from wearout.workflows.context import StoredLives
from wearout.workflows.life import Life, as_life
from wearout.workflows.outcome import DEPENDS_ON_PRIOR, WITHOUT_BORROWING, Outcome, Variant
from wearout.workflows.registry import DECISIONS
from wearout.workflows.result import Result
from wearout.workflows.update_record import Update
from wearout.workflows.wording import wording_of

LifeKey = tuple[str | None, str]  # a life's group and label
OtherDraws = Callable[[Fitted, Iterable[str]], dict[str, Array]]


@dataclass(frozen=True, eq=False)
class StoredReport:
    files: Mapping[str, bytes]
    record: dict[str, Any]  # result.json
    posterior: Any  # the dataset of that name in posterior.nc
    versions: dict[str, str]

    @property
    def is_a_record(self) -> bool:
        """False for a report from before studies had notes, and pages a table of inputs."""
        return "notes" in self.record

    @cached_property
    def lives(self) -> dict[LifeKey, Fitted]:
        ungrouped, groups = lives_from_posterior(self.posterior)
        lives: dict[LifeKey, Fitted] = {}
        for label, life in ungrouped.items():
            lives[(NEW, "life") if label == "new_group" else (None, label)] = life
        return lives | {(name, label): life for name, by_label in groups.items() for label, life in by_label.items()}

    def other_draws(self, key: LifeKey, leaf: Fitted, names: Iterable[str]) -> dict[str, Array]:
        """Those of these variables that are stored beside a plain life's parameters, such as a pool's shared ones."""
        group, label = key
        prefix = next(
            prefix for part, prefix in leaves_with_prefixes(self.lives[key], label_prefix(label)) if part is leaf
        )
        variables = {name: self.posterior[prefix + name] for name in names if prefix + name in self.posterior}
        return {
            name: (variable.sel(group=group) if "group" in variable.dims else variable).to_numpy().ravel()
            for name, variable in variables.items()
            if name not in leaf.draws and (group not in (None, NEW) or "group" not in variable.dims)
        }

    def life_record(self, key: LifeKey) -> dict[str, Any]:
        record = self.record
        for step in path_of_life(key):
            record = record[str(step)]
        return record


def path_of_life(key: LifeKey) -> Path:
    """Where a life stands in result.json."""
    group, label = key
    outcome = () if group is None else ("new_group",) if group == NEW else ("groups", group)
    return (*outcome, "life") if label == "life" else (*outcome, "lives", label)


def lives_of(result: Result) -> dict[LifeKey, Life]:
    """The lives that posterior.nc holds."""
    lives: dict[LifeKey, Life] = {(None, label): life for label, life in result.outcome.lives.items()}
    if result.new_group and result.new_group.life:
        lives[NEW, "life"] = result.new_group.life
    return lives | {(name, label): life for name, group in result.groups.items() for label, life in group.lives.items()}


def has_the_same_draws(report: StoredReport, result: Result) -> bool:
    fresh = lives_of(result)

    def draws(life: Fitted) -> list[Any]:
        return [values.tobytes() for _, leaf in leaves(life) for values in leaf.draws.values()]

    return fresh.keys() == report.lives.keys() and all(draws(fresh[key]) == draws(report.lives[key]) for key in fresh)


def stored_lives(report: StoredReport, fresh: Result) -> StoredLives:
    """The fresh run's lives, with the report's draws and the report's checks on them."""
    lives = {}
    for key, life in lives_of(fresh).items():
        if key in report.lives:
            record = report.life_record(key)
            lives[key] = _with_stored_draws(life, report.lives[key], record, partial(report.other_draws, key))
            lives[key] = lives[key].with_fit(warnings=report.lives[key].warnings)
            outcome = report.record["groups"][key[0]] if key[0] not in (None, NEW) else report.record
            if "second_opinion" not in outcome:
                lives[key] = lives[key].with_criticism(alternative=None)
    return lives


def _with_stored_draws(fresh: Life | None, stored: Fitted, record: Mapping[str, Any], other_draws: OtherDraws) -> Life:
    if fresh is None or fresh.fit is None:
        return as_life(stored)
    changes: dict[str, Any] = {"draws": stored.draws, "fit": _stored_fit(fresh, stored, record, other_draws)}
    if stored.parts:
        records = record.get("families") or record["modes"]
        members = stored.parts.items()
        changes["members"] = {
            name: _with_stored_draws(fresh.parts.get(name), part, records[name], other_draws) for name, part in members
        }
    if isinstance(stored, Blend):
        changes["choice"] = stored.choice
    life = replace(fresh, **changes)
    if (data := fresh.fit.data).equivalent is not None and data.observations is not None and not life.parts:
        life = life.with_fit(data=replace(data, equivalent=equivalent_observations(life, data.observations)))
    return life


def _stored_fit(fresh: Life, stored: Fitted, record: Mapping[str, Any], other_draws: OtherDraws) -> Fit:
    """The fresh fit, with all that the report keeps of the stored one."""
    fit, stored_fit = fresh.fit or Fit(), stored.fit or Fit()

    def field(name: str, annotation: Any, template: Any) -> Any:
        return restore_from_json(record[name], annotation, template) if name in record else template

    # The priors are stated on the life's own parameters, unless covariates or a grid have rescaled those.
    prior_draws = {
        name: stored.draws[name] if np.array_equal(values, fresh.draws.get(name, ())) else values
        for name, values in fit.priors.draws.items()
    }
    if not stored.parts:
        prior_draws |= other_draws(stored, prior_draws)
    if (posterior := fit.posterior) is not None and not stored.parts:
        exact_check = posterior.exact_check and posterior.exact_check | record["exact_check"]
        posterior = replace(
            posterior, diagnostics=posterior.diagnostics | record["diagnostics"], exact_check=exact_check
        )
    return replace(
        fit,
        priors=replace(fit.priors, draws=prior_draws),
        posterior=posterior,
        borrowing=fit.borrowing and replace(fit.borrowing, weight=record["borrowed"]["weight"]),
        effects=fit.effects and stored_fit.effects and replace(fit.effects, draws=stored_fit.effects.draws),
        criticism=replace(
            fit.criticism,
            predictive_check=field("predictive_check", PredictiveCheck | None, fit.criticism.predictive_check),
            family_scores=field("comparison", dict[str, FamilyScore], fit.criticism.family_scores),
        ),
        histories=HistoryFindings(
            field("trend", Trend, fit.histories.trend),
            field("repairs_compared", dict[str, RepairScore], fit.histories.repairs),
            field("assets", Frailties, fit.histories.frailties),
        ),
    )


def title_by_first_file(result: Result) -> str:
    """The default title of earlier releases, which named the study's first file even if that was not its log."""
    return result.study.title or ": ".join([result.subject, *[source.name for source in result.sources.values()][:1]])


def with_stored_fields(result: Result, report: StoredReport, study: dict[str, Any]) -> Result:
    """A result that was worked out on the stored draws, with every stored field of its advice put back."""
    record = report.record
    groups = {name: _stored_outcome(group, record["groups"][name]) for name, group in result.groups.items()}
    new_group = result.new_group and _stored_outcome(result.new_group, record["new_group"])
    outcome = result.outcome if groups else _stored_outcome(result.outcome, record)
    result = replace(
        result, resolved=study, versions=report.versions, outcome=outcome, groups=groups, new_group=new_group
    )
    result = replace(result, is_a_record=report.is_a_record)
    if result.update and "update" in record:
        result = replace(result, update=restore_from_json(record["update"], Update, result.update))
    if record.get("title") == title_by_first_file(result):
        result = replace(result, study=result.study.model_copy(update={"title": record["title"]}))
    vars(result)["plan"] = restore_from_json(record["plan"], Plan, result.plan) if "plan" in record else None
    vars(result)["league"] = restore_from_json(record["league"], League, result.league) if "league" in record else None
    # Which warnings a run gives can turn on its draws, and on the release.
    notices = {notice["text"]: notice for notice in record.get("notices", ())}
    warnings = [
        Notice(notice["code"], notice["key"], text, notice["level"])
        if (notice := notices.get(text))
        else Notice("", None, text)
        for text in record["warnings"]
    ]
    vars(result)["failed_checks"] = [warning for warning in warnings if warning.level == "failed-check"]
    vars(result)["cautions"] = [warning for warning in warnings if warning.level != "failed-check"]
    return result


def _stored_advice(advice: Mapping[str, Any], record: Mapping[str, Any]) -> dict[str, Any]:
    warned = {wording_of(text) for text in record["warnings"]}
    stored = {}
    for key, fresh in advice.items():
        # Some warnings reword the advice, and an earlier release may not have given them.
        warnings = tuple(warning for warning in fresh.warnings if wording_of(warning) in warned)
        stored[key] = replace(
            restore_from_json(record[key], DECISIONS[key].decision.result_type, fresh), warnings=warnings
        )
        if key == "replacement" and "units" not in record[key]:
            stored[key] = replace(stored[key], units=None, yearly=None)  # its page was written without them
        if (ranking := record[key].get("repair_or_replace")) and "replace_with" not in ranking:
            earlier = replace(stored[key].repair_or_replace, in_earlier_form=True)
            stored[key] = replace(stored[key], repair_or_replace=earlier)
    return stored


def _stored_variants(outcome: Outcome, variants: tuple[Variant, ...], record: Mapping[str, Any]) -> tuple[Variant, ...]:
    fresh = {variant.name: variant.headlines for variant in variants}

    def headline(name: str, key: str, value: float | None) -> Headline:
        template = fresh.get(name, {}).get(key) or outcome.figures[key]
        return replace(template, value=restore_from_json(value, float | None, template.value))

    return tuple(
        Variant(name, {key: headline(name, key, value) for key, value in values.items()})
        for name, values in record.items()
    )


def _stored_outcome(outcome: Outcome, record: Mapping[str, Any]) -> Outcome:
    if opinion := outcome.second_opinion:
        stored = record["second_opinion"]
        advice = _stored_advice(opinion.advice, stored)
        opinion = replace(opinion, advice=advice, log_bayes_factor=stored["log_bayes_factor"])
    without = {WITHOUT_BORROWING: record["without_borrowing"]} if "without_borrowing" in record else {}
    fresh_without = (outcome.without_borrowing,) if outcome.without_borrowing else ()
    return replace(
        outcome,
        without_borrowing=next(iter(_stored_variants(outcome, fresh_without, without)), None),
        warns_of_stated_priors=any(text.startswith(DEPENDS_ON_PRIOR) for text in record["warnings"]),
        advice=_stored_advice(outcome.advice, record),
        priors=_stored_variants(outcome, outcome.priors, record.get("other_priors", {})),
        other_inputs=_stored_variants(outcome, outcome.other_inputs, record.get("other_inputs", {})),
        families=_stored_variants(outcome, outcome.families, record.get("each_family", {})),
        second_opinion=opinion,
    )
