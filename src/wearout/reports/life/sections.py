"""The report's sections on a fitted life: its fit to the log, its parameters and its priors."""

import math
from collections.abc import Mapping
from typing import Any

from wearout.core.summary import Band, Summary
from wearout.models.criticism.nonparametric import fit_against_log
from wearout.models.criticism.prior_influence import marginals
from wearout.models.description import failed_checks, prior_in_words
from wearout.models.families.composite import Blend, leaves
from wearout.models.families.parts import wrapper_of
from wearout.models.families.traits import TRAITS
from wearout.models.fitted import Fitted
from wearout.models.priors.distributions import Prior
from wearout.reports.life import charts as life_charts
from wearout.reports.life import histories
from wearout.reports.life.checks import qualified_name
from wearout.reports.life.meaning import in_plain_words
from wearout.reports.numbers import centre, chance, counted, digits_for, given, level, number, span, with_unit
from wearout.reports.page import Block, Column, Fact, Page, Section, Table, Verdict


def summary_columns(summaries: list[Summary], credible: float) -> list[Column]:
    """Median, low and high columns, each cell to the digits that its own interval supports."""
    digits = {
        getattr(summary, end): digits_for(getattr(summary, end), summary.low, summary.high)
        for summary in summaries
        for end in ("median", "low", "high")
    }
    headings = {
        "median": "Median",
        "low": f"Low ({level((1 - credible) / 2)})",
        "high": f"High ({level((1 + credible) / 2)})",
    }
    return [
        Column(heading, [getattr(summary, end) for summary in summaries], lambda value: number(value, digits[value]))
        for end, heading in headings.items()
    ]


def verdict(life: Fitted) -> Verdict:
    b10, mean, unit, totals, family = life.b10, life.mean_life, life.time_unit, life.totals, life.title
    basis = (
        f"fitted to {counted(totals.failures, 'failure')} among {counted(totals.units, 'unit')}"
        if totals.units
        else "borrowed, with no log"
        if life.fit and life.fit.borrowing
        else "as stated, with no log"
    )
    wears_out = f" The chance that it wears out is {chance(life.wear_out_probability)}."
    quotes_wear_out = life.size > 1 and not (life.memoryless or life.in_doubt or (life.failing_share() < 1).all())

    def fact(label: str, summary: Summary, unit: str) -> Fact:
        return Fact(
            label,
            with_unit(summary, unit),
            f"{level(life.credible)} range {span(summary)}" if summary.low < summary.high else "",
        )

    facts = [fact("B10 life", b10, unit), fact("Mean life", mean, unit)]
    facts += [
        fact(name.capitalize().replace("_", " "), summary, life_charts.parameter_unit(name, life))
        for name, summary in life.parameters.items()
    ]
    b10_clause = (
        f"One in ten fails by {centre(b10)} {unit}" if b10.median < math.inf else "Fewer than one in ten ever fails"
    )
    reason = [f"The life is {family}, {basis}." + (wears_out if quotes_wear_out else ""), *in_plain_words(life)]
    reason += filter(None, [histories.typical_asset_sentence(life), *histories.in_plain_words(life)])
    return Verdict(f"{b10_clause}, and the mean life is {with_unit(mean, unit)}.", " ".join(reason), facts)


def _prior_and_origin(life: Fitted, name: str) -> str:
    """A parameter's prior and where it comes from; empty if the priors are on other quantities."""
    if life.fit is None or (prior := life.fit.priors.by_name.get(name)) is None:
        return ""
    source = prior.source if isinstance(prior, Prior) else None
    return f"{prior_in_words(name, life.fit)}; {source or life.fit.priors.origin_of(name)}"


def parameters(life: Fitted, prefix: str) -> Table:
    rows = []
    for path, leaf in leaves(life):
        fit = leaf.fit
        for name, summary in leaf.parameters.items():
            prior_text = _prior_and_origin(leaf, name)
            rows.append((qualified_name(path, name), life_charts.parameter_unit(name, life), summary, prior_text))
        for name, draws in fit.effects.per_unit.items() if fit and fit.effects else ():
            unit = "log life" if "=" in name else "log life per unit"
            rows.append(
                (qualified_name(path, f"effect of {name}"), unit, Summary.of(draws, life.credible), "normal about 0")
            )
    rows += [
        ("B10 life", life.time_unit, life.b10, _prior_and_origin(life, "b10")),
        ("mean life", life.time_unit, life.mean_life, _prior_and_origin(life, "mtbf")),
    ]
    names, units, summaries, priors = zip(*rows, strict=True)
    terms = {
        qualified_name(path, parameter.name): parameter.symbol
        for path, leaf in leaves(life)
        for parameter in (*TRAITS.values(), *leaf.law.parameters)
    }
    terms |= {"B10 life": "B10", "mean life": mean_life_term(life)}
    columns = [
        Column("Parameter", names),
        Column("Usually written", [terms.get(name, "") for name in names]),
        Column("Unit", units),
        *summary_columns(list(summaries), life.credible),
        Column("Prior", priors),
    ]
    return Table(f"{prefix}parameters", "The life's parameters", columns, shown=200)


def comparison(life: Fitted, prefix: str, advised: Mapping[str, list[str]] | None = None) -> list[Block]:
    """The table of a blend's families: their stacking weights, their scores and what each alone would advise."""
    rows = life.fit.criticism.family_scores if life.fit else {}
    if life.fit and len(rows) == 1:
        return list(life.fit.notes)

    def column_of(key: str) -> list[Any]:
        return [getattr(row, key) for row in rows.values()]

    columns = [
        Column("Family", list(rows)),
        Column("Weight", [row.weight if row.weighed else None for row in rows.values()], lambda share: f"{share:.0%}"),
        Column("Score behind the best (elpd)", column_of("elpd_difference"), lambda value: f"{value:.1f}"),
        Column("Its standard error", column_of("elpd_difference_se"), lambda value: f"{value:.1f}"),
        Column("Rows with high Pareto k", column_of("high_pareto_k")),
        Column("Of those, refitted", column_of("refitted")),
        *(Column(heading, values) for heading, values in (advised or {}).items()),
    ]
    text = (
        "Each family was scored on how well it predicts a unit left out of the fit, "
        "and they were blended in the proportions "
        "that predict best. Families within about two standard errors of the best cannot be told apart by this log."
    )
    return [text, Table(f"{prefix}families", "The families compared", columns), *(life.fit.notes if life.fit else ())]


def mean_life_term(life: Fitted) -> str:
    """The field's name for the mean life: between failures where each renews an asset, and else to failure."""
    observed = life.fit.data.observations if life.fit else None
    is_between_failures = (
        observed is not None
        and observed.shape in ("histories", "totals")
        and (life.memoryless or not observed.repaired_in_place)
    )
    return "MTBF" if is_between_failures else "MTTF"


def _technical_summary(life: Fitted) -> str:
    """The hazard's trend, the mean life and the censoring, in the terms of reliability engineering."""
    wear_out_probability, observed = life.wear_out_probability, life.fit.data.observations if life.fit else None
    trend = (
        "rises with age"
        if wear_out_probability > 0.95
        else "does not rise with age"
        if wear_out_probability < 0.05
        else "may or may not rise with age"
    )
    parameter_texts = [
        f"{parameter.name} {parameter.symbol} = {centre(life.parameters[parameter.name])} "
        f"{life_charts.parameter_unit(parameter.name, life)}"
        for parameter in (() if life.parts else life.law.parameters)
        if parameter.symbol
    ]
    text = f"The hazard, or failure rate, {'is the same at every age' if life.memoryless else trend}"
    if wrapper_of(life):
        text = f"{' '.join(in_plain_words(life))} In the main part of this life, the hazard {trend}"
    text += f" ({life.title} {', '.join(map(str.strip, parameter_texts))})." if parameter_texts else "."
    mean, in_place = with_unit(life.mean_life, life.time_unit), observed is not None and observed.repaired_in_place
    if mean_life_term(life) == "MTBF":
        text += f" The mean time between failures (MTBF) is {mean}."
    elif in_place:
        text += f" The mean time to first failure (MTTF) is {mean}"
        text += "." if life.trait("restoration") is not None else "; the MTBF at any age is one over the hazard."
    else:
        text += f" The mean time to failure (MTTF) is {mean}, which is also the MTBF if each failure brings a new part."
    if observed and observed.shape != "totals" and not in_place:
        right_censored = observed.units - observed.failures
        interval_censored = round(observed.weight[observed.failed & (observed.lower < observed.upper)].sum())
        of_all = f"{given(right_censored)} of {counted(observed.units, 'unit')}"
        text += f" Right-censored (suspended, or still running): {of_all}."
        if interval_censored:
            text += (
                f" Left- or interval-censored (failed at an age known only within bounds): {given(interval_censored)}."
            )
    return text


def fit_blocks(life: Fitted, prefix: str = "", *, brief: bool = False) -> list[Block]:
    """The charts and text that compare the fitted life with its log.

    `brief` leaves out the hazard chart and the technical summary, and the survival chart too if there is no log.
    """
    fit, blocks = life.fit, list[Block]()
    has_log = bool(fit and fit.data.observations)
    if not life.is_fixed and (has_log or not brief):
        curves = fit_against_log(life)
        modes = {} if curves.repaired_in_place else life.modes
        survival_by_mode = {
            name: Band.of(curves.survival.x, mode.thinned(500).survival(curves.survival.x), life.credible)
            for name, mode in modes.items()
        }
        blocks.append(life_charts.survival(f"{prefix}survival", life, curves, survival_by_mode))
        blocks += [] if brief else [_technical_summary(life), life_charts.hazard(f"{prefix}hazard", life, curves)]
    if fit and (check := fit.criticism.predictive_check):
        blocks.append(
            ("The fit passes its predictive check. " if check.ok else "The fit fails its predictive check. ")
            + (
                "Logs simulated from it, with the same units at risk, "
                f"stray from it as far as this one does in {chance(check.p_value)} of cases."
            )
            + (" With so few failures, the check could catch only a gross misfit." if life.totals.failures < 15 else "")
            + (
                " The miss is real, but under a fifth of the failures at every age."
                if check.ok and check.p_value < 0.02
                else ""
            )
        )
        blocks.append(life_charts.criticism(f"{prefix}criticism", life, curves, check))
    elif has_log:
        blocks.append("There is no predictive check, which needs failures at known ages that can be set side by side.")
    if effects := next((leaf.fit.effects for _, leaf in leaves(life) if leaf.fit), None):
        conditions = ", ".join(
            f"{name} {value if isinstance(value, str) else given(value)}" for name, value in effects.conditions.items()
        )
        blocks.append(
            f"The life and the advice are for {conditions}. The log's ages are converted to those conditions."
        )
    blocks += filter(None, [histories.typical_asset_sentence(life)])
    if fit and fit.data.observations and fit.data.observations.repair == "imperfect":
        blocks.append("In these charts, age is the virtual age: what the repairs have left of the real one.")
    blocks.append(parameters(life, prefix))
    if fit and fit.priors.source:
        blocks.append(f"Source of the stated figures: {fit.priors.source}")
    return blocks


def prior_blocks(life: Fitted, prefix: str = "") -> list[Block]:
    sampled_lives = [
        (path, leaf)
        for path, leaf in leaves(life.leader if isinstance(life, Blend) else life)
        if leaf.fit and leaf.fit.posterior
    ]
    by_name = {
        qualified_name(path, name): marginal
        for path, leaf in sampled_lives
        for name, marginal in marginals(leaf).items()
    }
    return [life_charts.posteriors(f"{prefix}posterior", life, dict(list(by_name.items())[:6]))] if by_name else []


def notes(life: Fitted) -> list[str]:
    """A sentence on each default prior that was used, for the terminal."""
    scores = life.fit.criticism.family_scores if life.fit else {}
    return [
        f"Default prior for {qualified_name(path, name)}: {prior_in_words(name, leaf.fit)}."
        for path, leaf in leaves(life)
        if leaf.fit and not (scores and not scores[path[0]].weighed)
        for name in leaf.fit.priors.defaults
    ]


def page(life: Fitted) -> Page:
    blocks = [*fit_blocks(life), *prior_blocks(life)]
    return Page(
        "",
        [verdict(life)],
        life.warnings,
        [Section("The life", blocks), *histories.sections(life)],
        failed_checks(life),
    )
