"""A life in a report: its fit to the log, its priors and its checks."""

import math
from collections.abc import Mapping
from typing import Any

from wearout.core.summary import Band, Summary
from wearout.models.criticism.nonparametric import fit_against_log
from wearout.models.criticism.prior_influence import marginals
from wearout.models.description import failed_checks, prior_in_words
from wearout.models.families.composite import Blend, leaves
from wearout.models.families.parts import wrapped
from wearout.models.families.traits import TRAITS
from wearout.models.fitted import Fitted
from wearout.models.priors.distributions import Prior
from wearout.reports.life import charts as life_charts
from wearout.reports.life import histories
from wearout.reports.life.checks import named
from wearout.reports.life.meaning import in_plain_words
from wearout.reports.numbers import centre, chance, counted, digits_for, given, level, number, span, with_unit
from wearout.reports.page import Block, Column, Fact, Page, Section, Table, Verdict


def summary_columns(summaries: list[Summary], credible: float) -> list[Column]:
    """Median, low and high columns, each cell to the digits that its own interval supports."""
    digits = {
        getattr(each, end): digits_for(getattr(each, end), each.low, each.high)
        for each in summaries
        for end in ("median", "low", "high")
    }
    headings = {
        "median": "Median",
        "low": f"Low ({level((1 - credible) / 2)})",
        "high": f"High ({level((1 + credible) / 2)})",
    }
    return [
        Column(heading, [getattr(each, end) for each in summaries], lambda value: number(value, digits[value]))
        for end, heading in headings.items()
    ]


def verdict(life: Fitted) -> Verdict:
    b10, mean, unit, data, family = life.b10, life.mean_life, life.time_unit, life.totals, life.title
    basis = (
        f"fitted to {counted(data.failures, 'failure')} among {counted(data.units, 'unit')}"
        if data.units
        else "as stated, with no log"
    )
    wears_out = f" The chance that it wears out is {chance(life.wear_out_probability)}."
    estimated = life.size > 1 and not (life.memoryless or life.in_doubt or (life.failing_share() < 1).all())

    def fact(label: str, summary: Summary, unit: str) -> Fact:
        return Fact(
            label,
            with_unit(summary, unit),
            f"{level(life.credible)} range {span(summary)}" * (summary.low < summary.high),
        )

    facts = [fact("B10 life", b10, unit), fact("Mean life", mean, unit)]
    facts += [
        fact(name.capitalize().replace("_", " "), each, life_charts.parameter_unit(name, life))
        for name, each in life.parameters.items()
    ]
    tenth = f"One in ten fails by {centre(b10)} {unit}" if b10.median < math.inf else "Fewer than one in ten ever fails"
    reason = [f"The life is {family}, {basis}." + wears_out * estimated, *in_plain_words(life)]
    reason += filter(None, [histories.whose_life(life), *histories.in_plain_words(life)])
    return Verdict(f"{tenth}, and the mean life is {with_unit(mean, unit)}.", " ".join(reason), facts)


def parameters(life: Fitted, prefix: str) -> Table:
    rows = []
    for path, leaf in leaves(life):
        fit = leaf.fit
        for name, summary in leaf.parameters.items():
            prior = fit.priors.by_name.get(name) if fit else None
            source = prior.source if isinstance(prior, Prior) else None
            said = (
                f"{prior_in_words(name, fit)}; {source or ('default' if name in fit.priors.defaults else 'stated')}"
                if fit and prior is not None
                else ""
            )
            rows.append((named(path, name), life_charts.parameter_unit(name, life), summary, said))
        for name, draws in fit.effects.per_unit.items() if fit and fit.effects else ():
            unit = "log life" if "=" in name else "log life per unit"
            rows.append((named(path, f"effect of {name}"), unit, Summary.of(draws, life.credible), "normal about 0"))
    rows += [("B10 life", life.time_unit, life.b10, ""), ("mean life", life.time_unit, life.mean_life, "")]
    names, units, summaries, priors = zip(*rows, strict=True)
    terms = {
        named(path, each.name): each.symbol
        for path, leaf in leaves(life)
        for each in (*TRAITS.values(), *leaf.law.parameters)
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
    """A blend's families, with what each alone would advise."""
    rows = life.fit.criticism.family_scores if life.fit else {}
    if life.fit and len(rows) == 1:
        return list(life.fit.notes)

    def of(key: str) -> list[Any]:
        return [getattr(row, key) for row in rows.values()]

    columns = [
        Column("Family", list(rows)),
        Column("Weight", [row.weight if row.weighed else None for row in rows.values()], lambda share: f"{share:.0%}"),
        Column("Score behind the best (elpd)", of("elpd_difference"), lambda value: f"{value:.1f}"),
        Column("Its standard error", of("elpd_difference_se"), lambda value: f"{value:.1f}"),
        Column("Rows with high Pareto k", of("high_pareto_k")),
        Column("Of those, refitted", of("refitted")),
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
    seen = life.fit.data.observations if life.fit else None
    between = (
        seen is not None and seen.shape in ("histories", "totals") and (life.memoryless or not seen.repaired_in_place)
    )
    return "MTBF" if between else "MTTF"


def _in_the_fields_terms(life: Fitted) -> str:
    rises, seen = life.wear_out_probability, life.fit.data.observations if life.fit else None
    trend = (
        "rises with age"
        if rises > 0.95
        else "does not rise with age"
        if rises < 0.05
        else "may or may not rise with age"
    )
    values = [
        f"{each.name} {each.symbol} = {centre(life.parameters[each.name])} "
        f"{life_charts.parameter_unit(each.name, life)}"
        for each in (() if life.parts else life.law.parameters)
        if each.symbol
    ]
    said = f"The hazard, or failure rate, {'is the same at every age' if life.memoryless else trend}"
    if wrapped(life):
        said = f"{' '.join(in_plain_words(life))} In the main part of this life, the hazard {trend}"
    said += f" ({life.title} {', '.join(map(str.strip, values))})." if values else "."
    mean, in_place = with_unit(life.mean_life, life.time_unit), seen is not None and seen.repaired_in_place
    if mean_life_term(life) == "MTBF":
        said += f" The mean time between failures (MTBF) is {mean}."
    elif in_place:
        said += f" The mean time to first failure (MTTF) is {mean}"
        said += "." if life.trait("restoration") is not None else "; the MTBF at any age is one over the hazard."
    else:
        said += f" The mean time to failure (MTTF) is {mean}, which is also the MTBF if each failure brings a new part."
    if seen and seen.shape != "totals" and not in_place:
        lasted, vague = seen.units - seen.failures, round(seen.weight[seen.failed & (seen.lower < seen.upper)].sum())
        said += f" Right-censored (suspended, or still running): {given(lasted)} of {counted(seen.units, 'unit')}."
        said += f" Left- or interval-censored (failed at an age known only within bounds): {given(vague)}." * bool(
            vague
        )
    return said


def fit_blocks(life: Fitted, prefix: str = "", *, brief: bool = False) -> list[Block]:
    """The life against its log. `brief` leaves out the charts that a secondary life can do without."""
    fit, blocks = life.fit, list[Block]()
    has_log = bool(fit and fit.data.observations)
    if not life.is_fixed and (has_log or not brief):
        curves = fit_against_log(life)
        modes = {} if curves.repaired_in_place else life.modes
        alone = {
            name: Band.of(curves.survival.x, mode.thinned(500).survival(curves.survival.x), life.credible)
            for name, mode in modes.items()
        }
        blocks.append(life_charts.survival(f"{prefix}survival", life, curves, alone))
        blocks += [] if brief else [_in_the_fields_terms(life), life_charts.hazard(f"{prefix}hazard", life, curves)]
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
    blocks += filter(None, [histories.whose_life(life)])
    if fit and fit.data.observations and fit.data.observations.repair == "imperfect":
        blocks.append("In these charts, age is the virtual age: what the repairs have left of the real one.")
    blocks.append(parameters(life, prefix))
    if fit and fit.priors.source:
        blocks.append(f"Source of the stated figures: {fit.priors.source}")
    return blocks


def prior_blocks(life: Fitted, prefix: str = "") -> list[Block]:
    plain = [
        (path, leaf)
        for path, leaf in leaves(life.leader if isinstance(life, Blend) else life)
        if leaf.fit and leaf.fit.posterior
    ]
    found = {named(path, name): each for path, leaf in plain for name, each in marginals(leaf).items()}
    return [life_charts.posteriors(f"{prefix}posterior", life, dict(list(found.items())[:6]))] if found else []


def notes(life: Fitted) -> list[str]:
    """The default priors, which the terminal prints."""
    scores = life.fit.criticism.family_scores if life.fit else {}
    return [
        f"Default prior for {named(path, name)}: {prior_in_words(name, leaf.fit)}."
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
