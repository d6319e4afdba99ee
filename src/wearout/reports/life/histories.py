"""The report's sections on repaired assets: the trend in failures, the quality of repairs and the bad actors."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from wearout.core.summary import Summary
from wearout.data.observations import Observations
from wearout.models.criticism.growth import MeanCumulative, mean_cumulative
from wearout.models.criticism.repairs import KIJIMA
from wearout.models.families.traits import FRAILTY, RESTORATION
from wearout.models.fitted import Fitted
from wearout.models.history_findings import Frailties, RepairScore, Trend
from wearout.reports.numbers import centre, chance, counted, duration, estimate, given, level, number, percent, span
from wearout.reports.page import Block, Chart, Column, Fact, Facts, Section, Table
from wearout.reports.style import BLUE, GREY, INK, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BAD_ACTOR_PROBABILITY = 0.9  # the probability of being worse than average at which an asset is called a bad actor
_MAX_ASSETS_PLOTTED = 15


def in_plain_words(life: Fitted) -> list[str]:
    """Sentences on the quality of the repairs and on the bad actors."""
    sentences = []
    if (restoration := life.trait(RESTORATION.name)) is not None:
        share = Summary.of(restoration, life.credible)
        spread = f" ({percent(share.low)} to {percent(share.high)})" if share.low < share.high else ""
        age_description = "the age gained since the last repair" if life.kijima == 1 else "the asset's virtual age"
        sentences.append(
            f"A repair takes off about {percent(share.median)}{spread} of {age_description} ({KIJIMA[life.kijima]})."
        )
    if life.fit and (assets := life.fit.histories.frailties):
        bad_actor_count = int((assets.worse_probability >= BAD_ACTOR_PROBABILITY).sum())
        sentences.append(
            f"{bad_actor_count:,} of the {counted(len(assets.asset), 'asset')} can be called bad actors, led by "
            f"{assets.asset[0]}."
            if bad_actor_count
            else "No asset can yet be called a bad actor."
        )
    return sentences


def typical_asset_sentence(life: Fitted) -> str:
    """The asset that the life's own figures are for, where assets differ."""
    observed = life.fit.data.observations if life.fit else None
    kinds = [f"the median size, {given(observed.typical_size)}"] if observed and observed.size is not None else []
    if life.trait(FRAILTY.name) is not None:
        kinds.append("average frailty")
    return f"The life is that of a new asset of {', and '.join(kinds)}." if kinds else ""


def _trend(trend: Trend, observed: Observations, unit: str, credible: float) -> list[Block]:
    direction = "more frequent" if trend.beta.low > 1 else "rarer" if trend.beta.high < 1 else None
    text = (
        f"Failures grow {direction} as the assets age"
        if direction
        else "The log shows no clear trend in the rate of failures"
    )
    text += (
        f": the Crow-AMSAA β is {estimate(trend.beta)}, where 1 is a steady rate. That is one power law through all "
        "failures, with no prior, conditions or frailty."
    )
    if not observed.repaired_in_place:
        text += " Its ages run on through each change of the part, so parts that all began new raise it at first."
    mtbf_range = f"{level(credible)} range {span(trend.current_mtbf)}"
    facts = [
        Fact("Crow-AMSAA β", centre(trend.beta), f"{level(credible)} range {span(trend.beta)}"),
        Fact("Current MTBF of an asset", f"{centre(trend.current_mtbf)} {unit}", mtbf_range),
        Fact("Cumulative MTBF", duration(trend.cumulative_mtbf, unit), "time watched over failures"),
    ]
    return [text, Facts(facts)]


def _mean_cumulative(curve: MeanCumulative, observed: Observations, unit: str, credible: float) -> list[Block]:
    asset_noun = "asset" if observed.size is None else "asset of median size"

    def draw(axes: "Axes") -> None:
        axes.fill_between(curve.ages, curve.low, curve.high, color=GREY, alpha=0.2, linewidth=0)
        axes.plot(curve.ages, curve.nelson, color=INK, linewidth=1.4, label="The log (Nelson)")
        axes.plot(curve.ages, curve.fitted, color=BLUE, linestyle="--", label="The fit")
        axes.set(
            xlim=curve.ages[[0, -1]],
            ylim=(0, None),
            xlabel=f"Age of the asset ({unit})",
            ylabel=f"Failures per {asset_noun}",
        )
        axes.legend(loc="upper left")

    caption = (
        f"The mean cumulative function with its {level(credible)} band, against what the fit expects of the same "
        "assets along their own histories. A curve that bends upward shows wear."
    )
    if not curve.robust:
        caption += " With so few assets, the band takes them to be alike."
    headings = f"Age ({unit})", f"Failures per {asset_noun}", "Low", "High", "The fit"
    columns = list(map(Column, headings, (curve.ages, curve.nelson, curve.low, curve.high, curve.fitted)))
    return [
        Chart("mean-cumulative", caption, f"Cumulative failures per {asset_noun}, in the log and by the fit.", draw),
        Table("mean-cumulative", "The mean cumulative function", columns, shown=0),
    ]


def compared_repairs(table: dict[str, RepairScore]) -> list[Block]:
    best, rows = max(table, key=lambda name: table[name].elpd), list(table.values())
    clearly_worse_models = [
        name for name, row in table.items() if -row.elpd_difference > max(2 * row.elpd_difference_se, 1)
    ]
    text = "Each model of repair was fitted, and scored on how well it predicts a run to failure that is left out. "
    text += f"{best[0].upper()}{best[1:]} predicts best"
    text += (
        f", and clearly better than {' and '.join(clearly_worse_models)}."
        if clearly_worse_models
        else ", but none is clearly worse."
    )
    columns = [
        Column("After a repair", list(table)),
        Column("Score behind the best (elpd)", [row.elpd_difference for row in rows], "{:.1f}".format),
        Column("Its standard error", [row.elpd_difference_se for row in rows], "{:.1f}".format),
        Column("Runs with high Pareto k", [row.high_pareto_k for row in rows]),
        Column("Fit passed its checks", [row.ok for row in rows]),
    ]
    return [text, Table("repairs-compared", "As new, as old or in between", columns)]


def frailty_columns(assets: Frailties, credible: float) -> list[Column]:
    def two_digits(value: float) -> str:
        return number(value, 2)

    return [
        Column("Asset", assets.asset),
        Column("Failures", assets.failures, given),
        Column("An average one would have", assets.expected, two_digits),
        Column("Frailty", assets.frailty, two_digits),
        Column(f"Low ({level((1 - credible) / 2)})", assets.low, two_digits),
        Column(f"High ({level((1 + credible) / 2)})", assets.high, two_digits),
        Column("Chance that it is worse than average", assets.worse_probability, chance),
    ]


def _bad_actors(assets: Frailties, life: Fitted) -> list[Block]:
    plotted_count = min(len(assets.asset), _MAX_ASSETS_PLOTTED)

    def draw(axes: "Axes") -> None:
        colours: Any = np.where(assets.worse_probability[:plotted_count] >= BAD_ACTOR_PROBABILITY, RED, BLUE).tolist()
        axes.hlines(
            range(plotted_count), assets.low[:plotted_count], assets.high[:plotted_count], colors=colours, linewidth=1.6
        )
        axes.scatter(assets.frailty[:plotted_count], range(plotted_count), s=22, c=colours, zorder=3)
        axes.axvline(1, color=GREY, linestyle="--", linewidth=1.2)
        axes.set(xlim=(0, None), ylim=(plotted_count - 0.4, -0.6), xlabel="Failure rate, against an average asset's")
        axes.set_yticks(range(plotted_count), [name[:26] for name in assets.asset[:plotted_count]], fontsize=9)

    is_bad_actor = assets.worse_probability >= BAD_ACTOR_PROBABILITY
    text = (
        "An asset's frailty is its failure rate over that of an average one of its age, size and conditions. A bad "
        f"actor is one that is at least {level(BAD_ACTOR_PROBABILITY)} sure to be worse than average. "
    )
    if is_bad_actor.any():
        share = assets.failures[is_bad_actor].sum() / assets.failures.sum()
        expected_false_alarms = (1 - assets.worse_probability[is_bad_actor]).sum()
        text += (
            f"That holds for {counted(int(is_bad_actor.sum()), 'asset')}, with {percent(share)} of the failures. "
            f"Expect about {given(math.floor(expected_false_alarms + 0.5))} of them to be only unlucky."
        )
    caption = f"The worst assets' frailties, with their {level(life.credible)} ranges. Bad actors are in red."
    return [
        text.strip(),
        Chart("bad-actors", caption, "The frailties of the worst assets.", draw, height=1.0 + 0.2 * plotted_count),
        Table("bad-actors", "The assets, worst first", frailty_columns(assets, life.credible), shown=25, sortable=True),
    ]


def sections(life: Fitted) -> list[Section]:
    if life.fit is None or (observed := life.fit.data.observations) is None:
        return []
    fit, unit, result = life.fit, life.time_unit, []
    if fit.histories.frailties:
        result.append(Section("Bad actors", _bad_actors(fit.histories.frailties, life)))
    if fit.histories.repairs:
        result.append(
            Section("How good the repairs are", [*in_plain_words(life)[:1], *compared_repairs(fit.histories.repairs)])
        )
    if fit.histories.trend:
        curve = mean_cumulative(life, observed)
        blocks = _trend(fit.histories.trend, observed, unit, life.credible)
        result.append(
            Section("Trend", blocks + (_mean_cumulative(curve, observed, unit, life.credible) if curve else []))
        )
    return result
