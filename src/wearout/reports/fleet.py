"""A report on many groups: one ranked table, a forest plot, and little else, so that it stays light."""

import math
from typing import TYPE_CHECKING, Any

from wearout.models.composite import Blend, leaves
from wearout.models.description import prior_in_words
from wearout.models.nonparametric import compared
from wearout.reports import due, life, life_charts
from wearout.reports.numbers import chance, counted, duration, given, in_words, level, number, percent
from wearout.reports.page import Block, Chart, Column, Fact, Section, Table, Verdict
from wearout.reports.style import BLUE, RED
from wearout.units import singular

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from wearout.workflows.outcome import Outcome
    from wearout.workflows.result import Result

_SHOWN_GROUPS = 2000
_IN_FOREST = 30
_PLOTTED = 6
NEW_GROUP = "(a new group)"


def _saving(group: "Outcome") -> Any:
    """Against today's interval where there is one, and else against running to failure."""
    advice = group.replacement
    return advice.current.saving if advice.current else advice.saving


def _ranked(result: "Result") -> "dict[str, Outcome]":
    if result.study.replacement is None:
        return result.groups
    return dict(sorted(result.groups.items(), key=lambda item: -_worth(item[1])))


def _worth(group: "Outcome") -> float:
    rate = _saving(group).rate.mean
    return 0.0 if math.isnan(rate) else rate


def verdict(result: "Result") -> Verdict:
    groups, unit = _ranked(result), result.time_unit
    lives = [
        group.life
        for group in groups.values()
        if group.life and result.log and result.log.observations.group is not None
    ]
    facts = [
        Fact(
            "Groups",
            given(len(groups)),
            f"and {len(result.failed_groups):,} with no result" * bool(result.failed_groups),
        )
    ]
    if lives:
        units = counted(sum(each.data.units for each in lives), "unit")
        facts.append(Fact("Failures", given(sum(each.data.failures for each in lives)), f"among {units}"))
    pooled = "The groups learn from each other, so one with few failures borrows from the rest."
    reason = pooled if result.shared_parameters else "Each group stands on its own log."
    if result.new_group:
        facts += [
            Fact(f"A new group: {each.label.lower()}", in_words(each)) for each in result.new_group.headlines.values()
        ]
    if result.due:
        facts.append(
            Fact(f"Spares for {duration(result.due['horizon'], unit)}", given(result.due["spares"]), "over all groups")
        )
    if result.study.replacement is None:
        key, first = next(iter(next(iter(groups.values())).headlines.items()))
        valued = sorted(
            (group.headlines[key].value, name)
            for name, group in groups.items()
            if group.headlines[key].value is not None
        )
        ends = [f"{in_words(groups[name].headlines[key])} ({name})" for _, name in valued[:1] + valued[-1:]]
        spread = f"from {ends[0]} to {ends[1]}" if ends else in_words(first)
        return Verdict(f"{first.label}, across {counted(len(groups), 'group')}: {spread}.", reason, facts)
    scheduled = [name for name, group in groups.items() if group.replacement.interval]
    if not scheduled:
        return Verdict(f"Run all {counted(len(groups), 'group')} to failure.", f"No schedule pays. {reason}", facts)
    rest = f", and run the other {len(groups) - len(scheduled):,} to failure" * (len(scheduled) < len(groups))
    best = groups[scheduled[0]]
    share = "" if math.isnan(_saving(best).share) else f", which saves {percent(_saving(best).share)}"
    lead = f"Start with {scheduled[0]}: replace at {duration(best.replacement.interval, unit)}{share}."
    return Verdict(
        f"Replace {len(scheduled):,} of {counted(len(groups), 'group')} on a schedule{rest}.", f"{lead} {reason}", facts
    )


def _rows(result: "Result") -> "dict[str, Outcome]":
    return _ranked(result) | ({NEW_GROUP: result.new_group} if result.new_group else {})


def _headline_column(heading: str, headlines: list[Any]) -> Column:
    unit = next((each.unit for each in headlines if each.unit), "")
    shown = {each.value: number(each.value) if unit else in_words(each) for each in headlines if each.value is not None}
    values = [each.instead if each.value is None else each.value for each in headlines]
    return Column(heading + f" ({unit})" * bool(unit), values, lambda value: shown.get(value, value))


def _overview(result: "Result") -> Table:
    rows, per = _rows(result), singular(result.time_unit)
    groups = list(rows.values())
    columns = [Column("Group", list(rows))]
    columns += [
        _headline_column(first.label, [g.headlines[key] for g in groups]) for key, first in groups[0].headlines.items()
    ]
    caption = "Every group."
    if result.study.replacement:
        savings = [_saving(group) for group in groups]
        columns += [
            Column(f"Saving per {per}", [each.rate.mean for each in savings], lambda value: number(value, 2)),
            Column("Saving", [each.share for each in savings], percent),
            Column("Chance of a saving", [each.probability if each.rate.mean else None for each in savings], chance),
            Column(f"Cost per {per}", [group.replacement.cost_rate.mean for group in groups]),
        ]
        today = "today's interval where one is given, or else " * any(group.replacement.current for group in groups)
        caption = f"Groups ranked by what the advice saves on one part, against {today}running to failure."
    if groups[0].life:
        data = [group.life.data for group in groups if group.life]
        columns += [
            Column("Failures", [each.failures for each in data]),
            Column("Units", [each.units for each in data]),
        ]
    notes = [
        "check failed" if g.failed_checks else counted(len(g.warnings), "warning") if g.warnings else "" for g in groups
    ]
    return Table("overview", caption, [*columns, Column("Notes", notes)], shown=_SHOWN_GROUPS, sortable=True)


def _quantities(group: "Outcome") -> dict[str, Any]:
    """The summaries by which groups' lives are compared."""
    each = next(iter(group.lives.values()))
    record = each.to_dict()
    own = {
        f"{name} ({unit})" if (unit := life_charts.parameter_unit(name, each)) else name: s
        for name, s in each.parameters.items()
    }
    return own | {
        f"{name} ({each.time_unit})": life.summary_of(record[key])
        for name, key in (("B10 life", "b10"), ("mean life", "mean_life"))
    }


def _forest(result: "Result") -> Chart:
    rows = _rows(result)
    names = [name for index, name in enumerate(rows) if index < _IN_FOREST or name == NEW_GROUP]
    quantities = [_quantities(rows[name]) for name in names]
    plotted = [next(iter(quantities[0])), next(key for key in quantities[0] if key.startswith("B10"))]
    plotted[0] = list(quantities[0])[-1] if plotted[0] == plotted[1] else plotted[0]

    def draw(panels: "list[Axes]") -> None:
        colours = [RED if name == NEW_GROUP else BLUE for name in names]
        for axes, key in zip(panels, plotted, strict=True):
            summaries = [each[key] for each in quantities]
            axes.hlines(
                range(len(names)),
                [s.low for s in summaries],
                [s.high for s in summaries],
                colors=colours,
                linewidth=1.6,
            )
            axes.scatter([s.median for s in summaries], range(len(names)), s=22, c=colours, zorder=3)
            axes.set(xscale="log", ylim=(len(names) - 0.4, -0.6), xlabel=key, yticks=[])
        panels[0].set_yticks(
            range(len(names)), [name if len(name) <= 26 else f"{name[:25]}…" for name in names], fontsize=9
        )

    some = f" The first {_IN_FOREST} groups of the overview are shown." * (len(result.groups) > _IN_FOREST)
    caption = f"Each group's median and {level(result.study.credible)} credible interval.{some}"
    return Chart(
        "forest", caption, f"A forest plot of {' and '.join(plotted)} by group.", draw, 2, 1.0 + 0.22 * len(names)
    )


def _parameters(result: "Result") -> Table:
    rows = _rows(result)
    quantities = [_quantities(group) for group in rows.values()]
    columns = [
        Column(f"{key}, {end}", [getattr(each[key], end) for each in quantities])
        for key in quantities[0]
        for end in ("median", "low", "high")
    ]
    return Table("group-parameters", "Each group's life", [Column("Group", list(rows)), *columns], shown=0)


def _probability_plots(result: "Result") -> list[Block]:
    lives = {
        name: group.life
        for name, group in result.groups.items()
        if group.life and group.life.fit and group.life.fit.predictive_check
    }
    checks: dict[str, Any] = {name: each.fit.predictive_check for name, each in lives.items() if each.fit}
    if not checks:
        return ["There is no predictive check, which needs failures at known ages."]
    worst = sorted(checks, key=lambda name: (checks[name].ok, checks[name].p_value))[:_PLOTTED]
    curves = {name: compared(lives[name]) for name in worst}

    def draw(given: Any) -> None:
        for index, (axes, name) in enumerate(zip(given if isinstance(given, list) else [given], worst, strict=True)):
            life_charts.draw_probability(axes, curves[name], result.time_unit)
            axes.set_title(name[:24], fontsize=10)
            axes.tick_params(labelsize=8)
            if index % (2 if len(worst) == 4 else 3):
                axes.set_ylabel("")

    failing = sum(not check.ok for check in checks.values())
    text = (
        f"Each group's failures were counted by age against those that its fit predicts for the units at risk. "
        f"Of {counted(len(checks), 'group')} with failures, {failing:,} failed that check."
    )
    caption = f"Weibull probability plots of the groups that fit least well. The points should follow the {level(result.study.credible)} band."
    return [
        text,
        Chart(
            "criticism",
            caption,
            f"Probability plots of {', '.join(worst)}.",
            draw,
            len(worst),
            2.7 * math.ceil(len(worst) / 3),
        ),
    ]


def _priors(result: "Result") -> list[Block]:
    name, first = next(iter(result.groups.items()))
    if first.life is None:
        return []
    blocks: list[Block] = (
        life.comparison(first.life, "") if isinstance(first.life, Blend) and result.shared_parameters else []
    )
    stated = [
        (": ".join([*path, key]), prior_in_words(key, leaf.fit), "default" if key in leaf.fit.defaults else "stated")
        for path, leaf in leaves(first.life)
        if leaf.fit
        for key in leaf.fit.priors
    ]
    caption = (
        "The priors"
        if result.shared_parameters
        else f"The priors of group {name}. A default scale follows each group's own log."
    )
    blocks.append(
        Table("priors", caption, list(map(Column, ("Parameter", "Prior", "Origin"), zip(*stated, strict=True))))
    )
    if shared := result.shared_parameters:
        columns = [
            Column("Parameter", [key.replace("_", " ") for key in shared]),
            Column("Unit", [life_charts.parameter_unit(key, first.life) for key in shared]),
        ]
        columns += life.summary_columns(list(shared.values()), result.study.credible)
        blocks += [
            Table("shared", "What the groups share. A sigma is how much they differ, on the log scale.", columns),
            *life.prior_blocks(first.life),
        ]
    groups = _ranked(result)
    if first.priors and all(len(group.priors) == len(first.priors) for group in groups.values()):
        key, headline = next(iter(first.headlines.items()))
        columns = [
            Column("Group", list(groups)),
            _headline_column("As stated", [group.headlines[key] for group in groups.values()]),
        ]
        for index, variant in enumerate(first.priors):
            columns.append(
                _headline_column(
                    variant.name.rpartition(": ")[2].capitalize(),
                    [g.priors[index].headlines[key] for g in groups.values()],
                )
            )
        blocks.append(
            Table(
                "other-priors",
                f"{headline.label}: with the prior's centre moved to each of its quartiles",
                columns,
                shown=15,
            )
        )
    if first.families:
        key = next(iter(first.families[0].headlines))
        columns = [
            _headline_column(v.name, [g.families[i].headlines[key] for g in groups.values()])
            for i, v in enumerate(first.families)
        ]
        blocks.append(
            Table(
                "each-family", "What each family alone would give", [Column("Group", list(groups)), *columns], shown=15
            )
        )
    return blocks


def _checks(result: "Result") -> list[Block]:
    lives = {name: group.life for name, group in result.groups.items() if group.life}
    if not lives:
        return []
    if result.shared_parameters:
        return [
            "The groups were sampled together, and each parameter is shown at its worst group.",
            *life.check_blocks({"life": next(iter(lives.values()))}),
        ]
    found = [each.diagnostics for each in lives.values()]
    columns = [
        Column("Group", list(lives)),
        Column("R-hat", [each.r_hat for each in found], "{:.3f}".format),
        Column("Effective draws", [each.ess for each in found], "{:,.0f}".format),
        Column("Divergences", [each.divergences for each in found]),
        Column("Agrees with the exact posterior", [each.exact_check.ok for each in lives.values()]),
        Column("Sampled again", ["; ".join(each.get("resampled", ())) for each in found]),
    ]
    failing = sum(bool(group.failed_checks) for group in result.groups.values())
    text = f"A check failed in {counted(failing, 'group')}." if failing else "Every group passed every check."
    return [text, Table("group-diagnostics", "Each group's worst parameter", columns, shown=15)]


def sections(result: "Result") -> list[Section]:
    found = [Section("Overview", [_overview(result)])]
    if result.failed_groups:
        columns = [Column("Group", list(result.failed_groups)), Column("Reason", list(result.failed_groups.values()))]
        found.append(
            Section(
                "Groups with no result", [Table("failed-groups", "Why each could not be analysed", columns, shown=200)]
            )
        )
    if result.due:
        outlooks = {name: group.replacement.due for name, group in result.groups.items()}
        found.append(due.section(outlooks, result.due, result.time_unit, result.study.credible))
    found.append(Section("The groups' lives", [_forest(result), _parameters(result), *_probability_plots(result)]))
    if warned := [
        (name, text) for name, group in _rows(result).items() for text in (*group.failed_checks, *group.warnings)
    ]:
        columns = list(map(Column, ("Group", "Warning"), zip(*warned, strict=True)))
        found.append(
            Section(
                "Warnings by group",
                [Table("group-warnings", "In the overview's order", columns, shown=500, sortable=True)],
            )
        )
    return [*found, Section("Priors", _priors(result)), Section("Checks on the groups", _checks(result))]
