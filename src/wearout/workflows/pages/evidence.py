"""The lives, priors and checks of a fleet's groups."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wearout.core.summary import Summary
from wearout.models.criticism.nonparametric import fit_against_log
from wearout.models.description import diagnostics_of, exact_check_of, prior_in_words
from wearout.models.families.composite import Blend, leaves
from wearout.models.inference.one_family import shared_draws
from wearout.reports.life import charts as life_charts
from wearout.reports.life import histories
from wearout.reports.life import sections as life
from wearout.reports.life.checks import check_blocks
from wearout.reports.numbers import counted, level
from wearout.reports.page import Block, Chart, Column, Headline, Section, Table
from wearout.reports.style import BLUE, RED
from wearout.workflows.findings import Findings
from wearout.workflows.outcome import Outcome, first_pooled
from wearout.workflows.pages.overview import NEW_GROUP, headline_column, ranked, with_new_group

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_IN_FOREST = 30
_PLOTTED = 6
_NO_HEADLINE = Headline("", None)


def _quantities(group: Outcome) -> dict[str, Summary]:
    """The summaries by which groups' lives are compared."""
    first_life = next(iter(group.lives.values()))
    parameters = {
        f"{name} ({unit})" if (unit := life_charts.parameter_unit(name, first_life)) else name: summary
        for name, summary in first_life.parameters.items()
    }
    return parameters | {
        f"B10 life ({first_life.time_unit})": first_life.b10,
        f"mean life ({first_life.time_unit})": first_life.mean_life,
    }


def forest(result: Findings) -> Chart:
    """A forest plot of each group's first parameter and B10 life."""
    rows = with_new_group(result)
    names = [name for index, name in enumerate(rows) if index < _IN_FOREST or name == NEW_GROUP]
    quantities = [_quantities(rows[name]) for name in names]
    common = [key for key in quantities[0] if all(key in by_name for by_name in quantities)]  # families may differ
    plotted = [common[0], next(key for key in common if key.startswith("B10"))]
    plotted[0] = list(quantities[0])[-1] if plotted[0] == plotted[1] else plotted[0]

    def draw(panels: "list[Axes]") -> None:
        colours = [RED if name == NEW_GROUP else BLUE for name in names]
        for axes, key in zip(panels, plotted, strict=True):
            summaries = [by_name[key] for by_name in quantities]
            axes.hlines(
                range(len(names)),
                [summary.low for summary in summaries],
                [summary.high for summary in summaries],
                colors=colours,
                linewidth=1.6,
            )
            axes.scatter([summary.median for summary in summaries], range(len(names)), s=22, c=colours, zorder=3)
            axes.set(xscale="log", ylim=(len(names) - 0.4, -0.6), xlabel=key, yticks=[])
        panels[0].set_yticks(
            range(len(names)), [name if len(name) <= 26 else f"{name[:25]}…" for name in names], fontsize=9
        )

    caption = f"Each group's median and {level(result.study.credible)} credible interval."
    if len(result.groups) > _IN_FOREST:
        caption += f" The first {_IN_FOREST} groups of the overview are shown."
    return Chart(
        "forest", caption, f"A forest plot of {' and '.join(plotted)} by group.", draw, 2, 1.0 + 0.22 * len(names)
    )


def parameters(result: Findings) -> Table:
    rows = with_new_group(result)
    quantities = [_quantities(group) for group in rows.values()]
    columns = [
        Column(f"{key}, {end}", [getattr(by_name.get(key), end, None) for by_name in quantities])
        for key in dict.fromkeys(key for by_name in quantities for key in by_name)
        for end in ("median", "low", "high")
    ]
    return Table("group-parameters", "Each group's life", [Column("Group", list(rows)), *columns], shown=0)


def probability_plots(result: Findings) -> list[Block]:
    lives = {
        name: group.life
        for name, group in result.groups.items()
        if group.life and group.life.fit and group.life.fit.criticism.predictive_check
    }
    checks = {
        name: check
        for name, group_life in lives.items()
        if group_life.fit and (check := group_life.fit.criticism.predictive_check)
    }
    if not checks:
        return ["There is no predictive check, which needs failures at known ages."]
    worst = sorted(checks, key=lambda name: (checks[name].ok, checks[name].p_value))[:_PLOTTED]
    curves = {name: fit_against_log(lives[name]) for name in worst}

    def draw(panels: Any) -> None:
        for index, (axes, name) in enumerate(zip(panels if isinstance(panels, list) else [panels], worst, strict=True)):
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
    caption = (
        "Weibull probability plots of the groups that fit least well. "
        f"The points should follow the {level(result.study.credible)} band."
    )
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


def priors(result: Findings) -> list[Block]:
    """The priors, what a pool shares, and each group's advice under other priors and families."""
    first = first_pooled(result.groups | with_new_group(result))
    name = next(name for name, group in with_new_group(result).items() if group is first)
    if first.life is None:
        return []
    blocks: list[Block] = [*result.on_priors]
    blocks += life.comparison(first.life, "") if isinstance(first.life, Blend) and result.shared_parameters else []
    stated = [
        (
            ": ".join([*path, key]),
            prior_in_words(key, leaf.fit),
            leaf.fit.priors.origin_of(key),
        )
        for path, leaf in leaves(first.life)
        if leaf.fit
        for key in leaf.fit.priors.by_name
    ]
    caption = (
        "The priors"
        if result.shared_parameters
        else f"The priors of group {name}. A default scale follows each group's own log."
    )
    if stated:
        columns = list(map(Column, ("Parameter", "Prior", "Origin"), zip(*stated, strict=True)))
        blocks.append(Table("priors", caption, columns))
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
    groups = ranked(result)
    if (
        first.priors
        and len({tuple(variant.name.rpartition(": ")[2] for variant in group.priors) for group in groups.values()}) == 1
    ):
        key, headline = next(iter(first.headlines.items()))
        columns = [
            Column("Group", list(groups)),
            headline_column("As stated", [group.headlines[key] for group in groups.values()]),
        ]
        for index, variant in enumerate(first.priors):
            columns.append(
                headline_column(
                    variant.name.rpartition(": ")[2].capitalize(),
                    [group.priors[index].headlines[key] for group in groups.values()],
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
    if len(first.families) > 1:
        key = next(iter(first.families[0].headlines))
        by_name = [{variant.name: variant.headlines[key] for variant in group.families} for group in groups.values()]
        columns = [
            headline_column(name, [headlines.get(name, _NO_HEADLINE) for headlines in by_name])
            for name in dict.fromkeys(name for headlines in by_name for name in headlines)
        ]
        blocks.append(
            Table(
                "each-family", "What each family alone would give", [Column("Group", list(groups)), *columns], shown=15
            )
        )
    return blocks


def checks(result: Findings) -> list[Block]:
    lives = {name: group.life for name, group in result.groups.items() if group.life}
    if not lives:
        groups = result.groups.items()
        return check_blocks(
            {f"{name}: {label}": own_life for name, group in groups for label, own_life in group.own_lives.items()}
        )
    borrow_alone = any(group_life.borrowed and not shared_draws(group_life) for group_life in lives.values())
    if result.shared_parameters and not borrow_alone:
        return [
            "The groups were sampled together, and each parameter is shown at its worst group.",
            *check_blocks({"life": next(iter(lives.values()))}),
        ]
    diagnostics = [diagnostics_of(group_life) for group_life in lives.values()]
    columns = [
        Column("Group", list(lives)),
        Column("R-hat", [row["r_hat"] for row in diagnostics], "{:.3f}".format),
        Column("Effective draws", [row["ess"] for row in diagnostics], "{:,.0f}".format),
        Column("Divergences", [row["divergences"] for row in diagnostics]),
        Column("Agrees with the exact posterior", [exact_check_of(group_life)["ok"] for group_life in lives.values()]),
        Column("Sampled again", ["; ".join(row.get("resampled", ())) for row in diagnostics]),
    ]
    failing = sum(bool(group.failed_checks) for group in result.groups.values())
    text = f"A check failed in {counted(failing, 'group')}." if failing else "Every group passed every check."
    return [text, Table("group-diagnostics", "Each group's worst parameter", columns, shown=15)]


def of_histories(result: Findings) -> list[Section]:
    """The groups' bad actors in one list, their trends, and a pool's comparison of repairs."""
    fits = {name: group.life.fit for name, group in ranked(result).items() if group.life and group.life.fit}
    sections, credible = [], result.study.credible
    if assets := {name: fit.histories.frailties for name, fit in fits.items() if fit.histories.frailties}:
        columns_by_group = [histories.frailty_columns(frailties, credible) for frailties in assets.values()]
        order = np.argsort(-np.concatenate([frailties.frailty for frailties in assets.values()]), kind="stable")
        columns = [
            Column(
                "Group", np.array([name for name, frailties in assets.items() for _ in frailties.asset], object)[order]
            )
        ]
        for place, column in enumerate(columns_by_group[0]):
            values = np.concatenate(
                [
                    np.array(group_columns[place].values, object if place == 0 else float)
                    for group_columns in columns_by_group
                ]
            )
            columns.append(replace(column, values=values[order]))
        caption = "The assets, worst first. A frailty is the failure rate against an average asset's of the same group."
        sections.append(Section("Bad actors", [Table("bad-actors", caption, columns, shown=25, sortable=True)]))
    if tables := {name: fit.histories.repairs for name, fit in fits.items() if fit.histories.repairs}:
        blocks, first = list[Block](), next(iter(tables.values()))
        if result.shared_parameters:
            blocks = histories.compared_repairs(first)
        else:
            columns = [
                Column(name, [scores[name].elpd_difference for scores in tables.values()], "{:.1f}".format)
                for name in first
            ]
            caption = "How far each model of repair is behind the best at prediction (elpd). Under 2 says little."
            blocks = [Table("repairs-compared", caption, [Column("Group", list(tables)), *columns], shown=15)]
        sections.append(Section("How good the repairs are", blocks))
    if trends := {name: fit.histories.trend for name, fit in fits.items() if fit.histories.trend}:
        columns = [
            Column("Group", list(trends)),
            *(
                Column(f"β, {end}", [getattr(trend.beta, end) for trend in trends.values()])
                for end in ("median", "low", "high")
            ),
            Column(f"Current MTBF ({result.time_unit})", [trend.current_mtbf.median for trend in trends.values()]),
            Column(f"Cumulative MTBF ({result.time_unit})", [trend.cumulative_mtbf for trend in trends.values()]),
        ]
        caption = "The Crow-AMSAA trend of each group with five failures or more. Above 1, failures grow more frequent."
        sections.append(Section("Trend", [Table("trends", caption, columns, shown=15)]))
    return sections
