"""A life in a report: its fit to the log, its priors and its checks."""

from collections.abc import Mapping
from typing import Any

from wearout.core.summary import Band, Summary
from wearout.models.families.composite import Blend, leaves
from wearout.models.description import failed_checks, prior_in_words
from wearout.models.inference.diagnostics import MAX_R_HAT, MIN_ESS
from wearout.models.fitted import Life
from wearout.models.criticism.nonparametric import compared
from wearout.models.criticism.prior_influence import marginals
from wearout.models.priors.distributions import Prior
from wearout.reports.life import charts as life_charts
from wearout.reports.numbers import centre, chance, counted, digits_for, given, level, number, span
from wearout.reports.page import Block, Bullets, Column, Fact, Page, Section, Table, Verdict

FAMILY_NAMES = {"weibull": "Weibull", "weibull-grid": "Weibull (shape on a grid)", "loglogistic": "log-logistic"}
FAMILY_NAMES |= {"auto": "blend of families", "competing": "competing-modes"}


def summary_of(record: Mapping[str, Any]) -> Summary:
    """A stored summary, in which null stood for infinity."""
    return Summary(**{key: float("inf") if value is None else value for key, value in record.items()})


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


def verdict(life: Life) -> Verdict:
    record, unit = life.to_dict(), life.time_unit
    b10, mean = summary_of(record["b10"]), summary_of(record["mean_life"])
    data, family = life.data, FAMILY_NAMES.get(life.family, life.family)
    basis = (
        f"fitted to {counted(data.failures, 'failure')} among {counted(data.units, 'unit')}"
        if data.units
        else "as stated, with no log"
    )
    wears_out = f" The chance that it wears out is {chance(record['wear_out_probability'])}."
    estimated = life.size > 1 and life.family != "exponential"

    def fact(label: str, summary: Summary, unit: str) -> Fact:
        return Fact(
            label,
            f"{centre(summary)} {unit}".strip(),
            f"{level(life.credible)} range {span(summary)}" * (summary.low < summary.high),
        )

    facts = [fact("B10 life", b10, unit), fact("Mean life", mean, unit)]
    facts += [
        fact(name.capitalize(), each, life_charts.parameter_unit(name, life)) for name, each in life.parameters.items()
    ]
    sentence = f"One in ten fails by {centre(b10)} {unit}, and the mean life is {centre(mean)} {unit}."
    return Verdict(sentence, f"The life is {family}, {basis}." + wears_out * estimated, facts)


def _named(path: tuple[str, ...], name: str) -> str:
    return ": ".join([*path, name])


def parameters(life: Life, prefix: str) -> Table:
    rows = []
    for path, leaf in leaves(life):
        fit = leaf.fit
        for name, summary in leaf.parameters.items():
            prior = fit.priors.get(name) if fit else None
            source = prior.source if isinstance(prior, Prior) else None
            said = (
                f"{prior_in_words(name, fit)}; {source or ('default' if name in fit.defaults else 'stated')}"
                if fit and prior is not None
                else ""
            )
            rows.append((_named(path, name), life_charts.parameter_unit(name, life), summary, said))
        for name, draws in fit.effects.per_unit.items() if fit and fit.effects else ():
            unit = "log life" if "=" in name else "log life per unit"
            rows.append((_named(path, f"effect of {name}"), unit, Summary.of(draws, life.credible), "normal about 0"))
    record = life.to_dict()
    rows += [
        (name, life.time_unit, summary_of(record[key]), "")
        for name, key in (("B10 life", "b10"), ("mean life", "mean_life"))
    ]
    names, units, summaries, priors = zip(*rows, strict=True)
    columns = [
        Column("Parameter", names),
        Column("Unit", units),
        *summary_columns(list(summaries), life.credible),
        Column("Prior", priors),
    ]
    return Table(f"{prefix}parameters", "The life's parameters", columns, shown=200)


def comparison(life: Life, prefix: str, advised: Mapping[str, list[str]] | None = None) -> list[Block]:
    """A blend's families, with what each alone would advise."""
    rows = life.to_dict()["comparison"]

    def of(key: str) -> list[Any]:
        return [row[key] for row in rows.values()]

    columns = [
        Column("Family", list(rows)),
        Column("Weight", of("weight"), lambda share: f"{share:.0%}"),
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
    return [text, Table(f"{prefix}families", "The families compared", columns)]


def fit_blocks(life: Life, prefix: str = "", *, brief: bool = False) -> list[Block]:
    """The life against its log. `brief` leaves out the charts that a secondary life can do without."""
    fit, blocks = life.fit, list[Block]()
    has_log = bool(fit and fit.observations)
    if life.family != "fixed" and (has_log or not brief):
        curves = compared(life)
        modes = life.parts if life.family == "competing" and not curves.repaired_in_place else {}
        alone = {
            name: Band.of(curves.survival.x, mode.thinned(500).survival(curves.survival.x), life.credible)
            for name, mode in modes.items()
        }
        blocks.append(life_charts.survival(f"{prefix}survival", life, curves, alone))
    if fit and (check := fit.predictive_check):
        blocks.append(
            ("The fit passes its predictive check. " if check.ok else "The fit fails its predictive check. ")
            + (
                "Logs simulated from it, with the same units at risk, "
                f"stray from it as far as this one does in {chance(check.p_value)} of cases."
            )
            + (" With so few failures, the check could catch only a gross misfit." if life.data.failures < 15 else "")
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
    blocks.append(parameters(life, prefix))
    if fit and fit.source:
        blocks.append(f"Source of the stated figures: {fit.source}")
    return blocks


def prior_blocks(life: Life, prefix: str = "") -> list[Block]:
    plain = [
        (path, leaf)
        for path, leaf in leaves(life.leader if isinstance(life, Blend) else life)
        if leaf.fit and leaf.fit.posterior
    ]
    found = {_named(path, name): each for path, leaf in plain for name, each in marginals(leaf).items()}
    return [life_charts.posteriors(f"{prefix}posterior", life, dict(list(found.items())[:6]))] if found else []


def _how_sampled(diagnostics: Mapping[str, Any]) -> list[str]:
    said = [f"Sampled again after {fault}." for fault in diagnostics.get("resampled", ())]
    if shrunk := diagnostics.get("compression"):
        said.append(
            f"The likelihood's {shrunk['terms']:,} terms were summed on {shrunk['kept']:,} weighted ages. "
            f"Over the posterior, that changes the log likelihood by {number(shrunk['error'], 1)} at most."
        )
    return said


def check_blocks(lives: Mapping[str, Life]) -> list[Block]:
    """The diagnostics and exact checks of every sampled life."""
    sampled = [
        (path if label == "life" else (label, *path), leaf.fit.posterior)
        for label, life in lives.items()
        for path, leaf in leaves(life)
        if leaf.fit and leaf.fit.posterior
    ]
    if not sampled:
        return []
    rows = [
        (
            _named(path, name),
            row["r_hat"],
            row["ess_bulk"],
            row["ess_tail"],
            row["mcse"],
            posterior.diagnostics["divergences"],
        )
        for path, posterior in sampled
        for name, row in posterior.diagnostics["parameters"].items()
    ]
    by_nuts = any(posterior.diagnostics.get("engine") != "exact" for _, posterior in sampled)
    outcome = "A check failed." if any(map(failed_checks, lives.values())) else "Every check passed."
    method = (
        f"NUTS sampled four chains. They must agree (R-hat at most {MAX_R_HAT}), "
        f"give {MIN_ESS} effective draws and never diverge."
        if by_nuts
        else "The draws come straight from the exact posterior, so they are independent."
    )
    blocks: list[Block] = [f"{outcome} {method}"]
    if remarks := [_named(path, text) for path, posterior in sampled for text in _how_sampled(posterior.diagnostics)]:
        blocks.append(Bullets(remarks))
    headings = ("Parameter", "R-hat", "Bulk ESS", "Tail ESS", "Monte Carlo error of the mean", "Divergences")
    shows: tuple[Any, ...] = (
        None,
        "{:.3f}".format,
        "{:,.0f}".format,
        "{:,.0f}".format,
        lambda value: number(value, 2),
        None,
    )
    if rows:
        blocks.append(
            Table("diagnostics", "Convergence", list(map(Column, headings, zip(*rows, strict=True), shows)), shown=100)
        )
    checks = [(path, posterior.exact_check) for path, posterior in sampled if posterior.exact_check]
    if not checks:
        return [*blocks, "A model of this size has no exact posterior to check the draws against."]
    compared_rows = [
        (
            _named(path, row["parameter"]),
            row["statistic"],
            row["sampled"],
            row["exact"],
            row["errors"],
            abs(row["errors"]) <= check["threshold"],
        )
        for path, check in checks
        for row in check["comparisons"]
    ]
    headings = ("Parameter", "Statistic", "From the draws", "Exact", "Apart, in Monte Carlo errors", "Agrees")
    shows = (None, None, lambda value: number(value, 4), lambda value: number(value, 4), "{:+.1f}".format, None)
    methods = " or ".join(dict.fromkeys(check["method"] for _, check in checks))
    return [
        *blocks,
        f"The posterior was also worked out without sampling, by {methods}. "
        f"The draws must lie within {checks[0][1]['threshold']:.1f} Monte Carlo errors of it.",
        Table(
            "exact-check",
            "The draws against the exact posterior",
            list(map(Column, headings, zip(*compared_rows, strict=True), shows)),
            shown=24,
        ),
    ]


def notes(life: Life) -> list[str]:
    """The default priors, which the terminal prints."""
    return [
        f"Default prior for {_named(path, name)}: {prior_in_words(name, leaf.fit)}."
        for path, leaf in leaves(life)
        if leaf.fit
        for name in leaf.fit.defaults
    ]


def page(life: Life) -> Page:
    blocks = [*fit_blocks(life), *prior_blocks(life)]
    return Page("", [verdict(life)], life.warnings, [Section("The life", blocks)], failed_checks(life))
