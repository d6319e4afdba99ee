"""The report's section on which assets to replace now and which to go on repairing."""

import numpy as np

from wearout.core.units import singular
from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.decisions.replacement.ranking import Ranking
from wearout.reports.numbers import chance, counted, duration, given, level, number
from wearout.reports.page import Column, Fact, Section, Table


def sentence(ranking: Ranking) -> str:
    asset_count = len(ranking.assets.asset)
    if not ranking.replace:
        return (
            f"Go on repairing {'the asset' if asset_count == 1 else f'all {asset_count:,} assets'}: "
            "no replacement pays yet."
        )
    if ranking.replace == asset_count:
        return f"Replace {'the asset' if asset_count == 1 else f'all {asset_count:,} assets'} now."
    return f"Replace {ranking.replace:,} of the {asset_count:,} assets now, and go on repairing the rest."


def reason(ranking: Ranking, advice: ReplacementAdvice) -> str:
    if not ranking.replace:
        return ""
    rate_unit, assets = singular(advice.time_unit), ranking.assets
    certainty = (
        "" if advice.in_doubt else f", with a chance of {chance(float(assets.saving_probability[0]))} that it pays"
    )
    name = f"asset {assets.asset[0]}" if assets.asset[0].isdecimal() else assets.asset[0]
    successor = f"Each is replaced by {ranking.replace_with}. " if ranking.replace_with else ""
    return f"{successor}Start with {name}, which saves {number(assets.saving[0], 2)} per {rate_unit}{certainty}."


def facts(ranking: Ranking, unit: str) -> list[Fact]:
    if not ranking.replace:
        return []
    return [
        Fact("Worth replacing now", counted(ranking.replace, "asset"), f"at a cost of {number(ranking.outlay)}"),
        Fact(f"Saving per {singular(unit)}", number(ranking.saving, 2), "after that cost is written off"),
    ]


def _assumptions(ranking: Ranking, advice: ReplacementAdvice) -> str:
    unit, typical_size, sentences = advice.time_unit, advice.typical_size, []
    longest = duration(ranking.longest_service, unit)
    sentences.append(
        f"Each asset is costed as if kept for {duration(ranking.period, unit)}, or for up to "
        f"{duration(ranking.longest_kept, unit)} if that is cheaper. Against it stands a new one: its price and its "
        f"own repairs, spread over its best service life, of at most {longest}."
    )
    if typical_size is not None:
        size_scaled_costs = [name.replace("_", " ") for name in advice.rules.costs.by_size if name != "none"]
        sentences.append(
            f"The {' and the '.join(size_scaled_costs)} {'is' if len(size_scaled_costs) == 1 else 'are'} in proportion "
            "to size, and as stated "
            f"at the median size, {given(typical_size)} (scales_with_size)."
            if size_scaled_costs
            else "The costs are the same at every size (scales_with_size)."
        )
    if ranking.replace_with:
        sentences.append(
            f"An asset is replaced by {ranking.replace_with}, of average frailty. The interval for a typical asset is "
            "still that of today's kind."
        )
    elif ranking.frailty_stays is not None:
        sentences.append(
            "A new asset keeps the old one's frailty, as the fit has taken it to at each renewal in the log."
            if ranking.frailty_stays
            else "A new asset is taken to be an average one, under the same conditions. Where the fault lies in the "
            "ground or the duty, replacing will not cure it."
        )
    return " ".join(sentences)


def section(ranking: Ranking, advice: ReplacementAdvice) -> Section:
    rate_unit, assets, credible = singular(advice.time_unit), ranking.assets, advice.credible
    probabilities = np.full(len(assets.asset), np.nan) if advice.in_doubt else assets.saving_probability
    columns = [
        Column("Asset", assets.asset),
        Column("Action", assets.action),
        Column(f"Saving per {rate_unit}", assets.saving, lambda value: number(value, 2)),
        Column(f"Low ({level((1 - credible) / 2)})", assets.low, lambda value: number(value, 2)),
        Column(f"High ({level((1 + credible) / 2)})", assets.high, lambda value: number(value, 2)),
        Column("Chance of a saving", probabilities, chance),
        Column(f"Kept, per {rate_unit}", assets.keep_cost_rate),
        Column(f"New, per {rate_unit}", assets.new_cost_rate),
        Column("Cost to replace", assets.planned_cost),
    ]
    caption, texts = "Assets by what replacing each now would save", [_assumptions(ranking, advice)]
    if not ranking.in_earlier_form:
        caption += " for its cost"
        columns.append(Column(f"Saving per {rate_unit}, over that cost", assets.saving / assets.planned_cost, _share))
        if advice.in_doubt:
            columns = [column for column in columns if column.values is not probabilities]
            texts.append("No chance of a saving is given, as the life does not fit the log well enough to quote one.")
    table = Table("repair-or-replace", caption, columns, shown=25, sortable=True)
    return Section("Repair or replace", [*texts, table])


def _share(share: float) -> str:
    return f"{number(100 * share, 2)}%"
