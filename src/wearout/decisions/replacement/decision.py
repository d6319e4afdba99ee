"""Runs [replacement]."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal

import numpy as np

from wearout.decisions.advice import Headline
from wearout.core.errors import InputError, suggestion
from wearout.core.notices import Notice
from wearout.data.names import has
from wearout.data.observations import Observations
from wearout.decisions.replacement.advice import ReplacementAdvice, Rules, advise, best_interval, headline
from wearout.decisions.replacement.due import due
from wearout.decisions.replacement.policies.base import Costs
from wearout.models.families.composite import leaves
from wearout.models.criticism.predictive import comparable
from wearout.models.description import doubts
from wearout.models.fitted import Life
from wearout.models.posterior import DEFAULT_SEED, Sampling
from wearout.reports.numbers import duration, percent
from wearout.workflows.context import Context, standalone
from wearout.decisions.replacement.spec import RATE_IN_WORDS, ReplacementSpec

_TABLE_KEYS = ("planned_cost", "failure_cost", "current")


@dataclass(frozen=True)
class Inputs:
    spec: ReplacementSpec
    values: dict[str, float | None]  # of _TABLE_KEYS
    discount_rate: float
    horizon: float | None
    as_of: datetime | None
    seed: int
    by_group: dict[str, dict[str, float]] = field(default_factory=dict)
    group: str | None = None

    def for_group(self, name: str | None) -> "Inputs":
        own = self.by_group.get(" ".join((name or "").split()).casefold(), {})
        return replace(self, values=self.values | own, by_group={}, group=name)


def _cost_table(spec: ReplacementSpec, context: Context) -> dict[str, dict[str, float]]:
    from wearout.data.columns.numbers import numbers
    from wearout.data.files.table import read_table

    assert spec.costs is not None
    if context.group_column is None:
        raise InputError("costs: a table of costs by group needs group, the log's column that names each row's group.")
    sheet = read_table(context.sources[spec.costs.file], spec.costs).select(spec.costs.where, spec.costs.contains)
    named = None if spec.costs.group else sheet.get(context.group_column)
    group = named.use() if named else sheet.column(spec.costs.group or "group", "costs.group")
    names = [" ".join(name.split()).casefold() for name in group.text(required=True)]
    repeated = np.ones(len(names), bool)
    repeated[np.unique(names, return_index=True)[1]] = False
    group.refuse(repeated, "has costs in an earlier row too. Keep one row for each group.")
    table: dict[str, dict[str, float]] = {name: {} for name in names}
    for key in _TABLE_KEYS:
        column = sheet.get(key) or sheet.get(key.replace("_", " "))
        if column is None and getattr(spec, key) is None and key != "current":
            column = sheet.column(key, "costs")
        if column is not None:
            values = numbers(column.use(), required=False)
            column.refuse(values <= 0, "is not greater than 0. Correct it, or leave the cell empty.")
            for name, value in zip(names, values.tolist(), strict=True):
                table[name] |= {} if np.isnan(value) else {key: value}
    if not any(table.values()):
        raise InputError(
            f"{context.sources[spec.costs.file].label}: has no costs. Name its columns {', '.join(_TABLE_KEYS)}."
        )
    sheet.refuse_broken()
    for column in sheet.columns:
        if column.name not in sheet.used | sheet.ignored and has(column.name, "cost price current interval"):
            text = f"The column {column.name!r} of {sheet.name} is not used. Name it one of {', '.join(_TABLE_KEYS)}, "
            sheet.notes.warn("unused-column", "costs.ignore", text + "or list it in costs.ignore.")
    context.notes.add(*sheet.notes.notices, *sheet.unused_notice())
    return table


def prepare(spec: ReplacementSpec, context: Context) -> Inputs:
    rate = spec.discount_rate
    if isinstance(rate, str):
        words = RATE_IN_WORDS.fullmatch(rate)
        assert words is not None
        period = context.duration(f"1 {words[3]}", "discount_rate")
        rate = float(np.log1p(float(words[1]) / 100) if words[2] else float(words[1])) / period
    current, horizon = (
        None if v is None else context.duration(v, k) for k, v in (("current", spec.current), ("horizon", spec.horizon))
    )
    return Inputs(
        spec,
        {"planned_cost": spec.planned_cost, "failure_cost": spec.failure_cost, "current": current},
        rate,
        horizon,
        context.log.as_of if context.log else None,
        context.sampling.seed,
        _cost_table(spec, context) if spec.costs else {},
    )


def _rules(life: Life, inputs: Inputs) -> Rules:
    spec, planned, failure = inputs.spec, inputs.values["planned_cost"], inputs.values["failure_cost"]
    if planned is None or failure is None:
        raise InputError(
            "The table of costs lacks this group's costs. Add them, or give planned_cost and failure_cost."
        )
    if life.family == "fixed" and (spec.policy != "age" or not life.mean().all()):
        raise InputError('family: a fixed life needs a value above 0 and policy = "age".')
    modes = {name.casefold(): name for name in (life.parts if life.family == "competing" else ())}
    by_mode = {}
    for name, cost in spec.mode_costs.items():
        if name.casefold() not in modes:
            remedy = suggestion(name, modes.values()) if modes else "Name the log's column of failure modes with mode."
            raise InputError(f"mode_costs: there is no mode {name!r}. {remedy}")
        by_mode[modes[name.casefold()]] = cost
    if not all(1e-12 < cost / planned < 1e12 for cost in (failure, *by_mode.values())):
        raise InputError("failure_cost and planned_cost are over 1e12 times apart. Give both in the same currency.")
    costs = Costs(planned, failure, inputs.discount_rate, by_mode)
    return Rules(
        costs, spec.policy, spec.min_saving, inputs.values["current"], spec.max_failure_probability, spec.confidence
    )


def _unseen_tail(advice: ReplacementAdvice, observed: Observations) -> Notice | None:
    """A warning if the saving on running to failure is mostly made at ages that no unit has reached."""
    if advice.policy != "age" or advice.interval is None or not advice.saving.share > 0 or observed.shape == "totals":
        return None
    if any(leaf.fit and leaf.fit.pool_has_worn_out for _, leaf in leaves(advice.life)):
        return None
    life, oldest = advice.life.thinned(500), float(observed.last_seen.max())
    lasting = life.survival(oldest)[:, 0]
    # The mean life if the hazard beyond the oldest age stayed at its average over the last third of the ages seen.
    hazard = np.diff(life.cumulative_hazard([2 * oldest / 3, oldest]))[:, 0] / (oldest / 3)
    level = np.trapezoid(life.survival(ages := np.linspace(0, oldest, 200)), ages) + lasting / np.maximum(
        hazard, 1e-300
    )
    never = advice.run_to_failure_cost_rate.mean * np.mean(1 / level) / np.mean(1 / life.mean())
    if np.median(lasting) < 0.5 and 1 - advice.cost_rate.mean / never > advice.saving.share / 2:
        return None
    return Notice(
        "saving-beyond-oldest",
        None,
        f"The saving rests on ages beyond the oldest in the log, {duration(oldest, advice.time_unit)}, which "
        f"{percent(float(np.median(lasting)))} of units outlast. Running to failure is costed as if they all wore out "
        "along the fitted curve. If only a weak few fail, replacing may cost far more than it saves: let some units "
        "run on before adopting the interval for all.",
    )


def _warnings(advice: ReplacementAdvice) -> tuple[Notice, ...]:
    life, unit, warnings = advice.life, advice.time_unit, []
    observed = comparable(life) or (life.fit.observations if life.fit else None)
    if advice.interval and observed and observed.shape != "totals" and advice.interval > observed.last_seen.max():
        warnings.append(
            Notice(
                "interval-beyond-oldest",
                None,
                f"The interval, {duration(advice.interval, unit)}, lies beyond the oldest age in the log, "
                f"{duration(observed.last_seen.max(), unit)}. It rests on the fitted curve carrying on as it began.",
            )
        )
    if observed and (unseen := _unseen_tail(advice, observed)):
        warnings.append(unseen)
    if advice.reason == "cheapest" and advice.saving.probability < 0.7:
        warnings.append(
            Notice(
                "saving-uncertain",
                None,
                f"Replacing pays on average, but there is a {1 - advice.saving.probability:.0%} "
                "chance that it costs more than "
                "running to failure. More failure data would settle it.",
            )
        )
    if observed and observed.repaired_in_place and advice.policy == "age":
        warnings.append(
            Notice(
                "policy-unlike-log",
                "policy",
                "The log is of assets repaired in place, but the policy assumes that each failure brings a new one. "
                'If it does not, set policy = "minimal-repair".',
            )
        )
    fades = advice.policy != "age" and advice.interval is None and not life.final_hazard().any()
    if fades and advice.wear_out_probability > 0.5:
        warnings.append(
            Notice(
                "hazard-falls-again",
                "family",
                "The part wears out at first, but a lognormal or log-logistic failure rate falls again at great ages, "
                "and under minimal repair that tail decides the advice. Unless the part does recover, use family = "
                '"weibull".',
            )
        )
    if advice.rules.costs.discount_rate * advice.b10.median > 5:
        warnings.append(
            Notice(
                "steep-discount",
                "discount_rate",
                f"discount_rate is taken per time unit ({unit}), and at that rate failures count for almost nothing. "
                'If it is yearly, write it as "5% per year".',
            )
        )
    return tuple(warnings)


def decide_briefly(life: Life, inputs: Inputs) -> Headline:
    return headline(best_interval(life, _rules(life, inputs)), life.time_unit)


def decide(life: Life, inputs: Inputs) -> ReplacementAdvice:
    rules = _rules(life, inputs)
    advice = advise(life, rules)
    outlook = None
    # A pool's new group has no units of its own.
    if inputs.horizon is not None and not (life.fit and life.fit.observations is None and inputs.group == ""):
        observed = life.fit.observations if life.fit and comparable(life) else None
        if observed is None or observed.shape == "totals":
            raise InputError("horizon: a due list needs a log with the age of each running unit. Leave horizon out.")
        outlook = due(
            life,
            observed,
            advice.interval,
            horizon=inputs.horizon,
            service_level=inputs.spec.service_level,
            costs=rules.costs,
            minimal_repair=rules.policy == "minimal-repair",
            as_of=inputs.as_of,
            rng=Sampling(seed=inputs.seed).rng("due", inputs.group),
        )
    notes = life.fit.log.assumptions if outlook and life.fit and life.fit.log else ()
    guessed = [
        Notice(note.code, note.key, f"For the due list: {note}") for note in notes if note.code == "earlier-lives"
    ]
    return replace(advice, due=outlook, warnings=(*_warnings(advice), *guessed))


def replacement(
    life: Life,
    *,
    planned_cost: float,
    failure_cost: float,
    policy: Literal["age", "minimal-repair"] = "age",
    discount_rate: float | str = 0.0,
    min_saving: float = 0.01,
    current: float | str | None = None,
    max_failure_probability: float | None = None,
    confidence: float = 0.9,
    mode_costs: Mapping[str, float] | None = None,
    horizon: float | str | None = None,
    service_level: float = 0.95,
    credible: float | None = None,
    seed: int = DEFAULT_SEED,
) -> ReplacementAdvice:
    """The replacement interval of least expected cost, or the advice to run to failure.

    The arguments are the keys of [replacement]. Both costs are in one currency, and `failure_cost` is the whole cost
    of a failure. `current` and `horizon` are in the life's `time_unit`, or text such as "2 years"; `discount_rate` is
    per `time_unit`. The result's `interval` is in `time_unit`, and its `cost_rate` in currency per `time_unit`.

    >>> part = Life.from_draws("weibull", shape=2.5, scale=1000, time_unit="hours")
    >>> round(replacement(part, planned_cost=1, failure_cost=5).interval)
    493
    """
    keys: dict[str, Any] = {name: value for name, value in locals().items() if name in ReplacementSpec.model_fields}
    if not isinstance(life, Life):
        raise InputError(f"life: must be a Life from wo.fit or wo.Life.from_draws, not a {type(life).__name__}.")
    spec, context = standalone(
        ReplacementSpec, keys, time_unit=life.time_unit, credible=credible or life.credible, seed=seed
    )
    context.log = life.fit.log if life.fit else None
    advice = decide(replace(life, credible=context.credible), prepare(spec, context))
    return replace(advice, warnings=(*doubts(life), *advice.warnings))
