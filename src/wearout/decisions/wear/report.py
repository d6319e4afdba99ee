"""The verdict and the sections of [wear], for one kind of asset or for several groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wearout.core.units import singular
from wearout.decisions.decision import FleetView
from wearout.decisions.wear import charts
from wearout.decisions.wear.advice import PAST_THE_LIMIT, WearAdvice
from wearout.reports.numbers import at_most, chance, counted, duration, estimate, given, level, number, span, with_unit
from wearout.reports.page import Block, Column, Fact, Section, Table, Verdict

NOT_A_CODE = "This does not replace the interval that an inspection code or a regulator requires: keep to the shorter."
_MEANINGS = {
    "rate": "The median asset's wear per unit of time",
    "rate_spread": "How far assets' rates differ: the sigma of their logarithms",
    "start": "The reading when new",
    "start_spread": "How far new assets differ from that",
    "wander": "How far true wear strays from its line in one unit of time",
    "reading_error": "The standard deviation of one reading's error",
    "exponent": "The power of age; above 1, wear speeds up",
}
_PATHS = {
    "linear": "Each asset wears at its own steady rate.",
    "power": "Each asset's wear is its own rate times a power of age, which stands for time in its rate and wander.",
    "exponential": "Each asset's reading changes by its own steady share. Rates and scatter are of its logarithm.",
}


class _AllAssets:
    """The assets of one piece of advice, under the name "", or of several groups; the worst first."""

    def __init__(self, by_group: Mapping[str, WearAdvice]) -> None:
        self.by_group, self.first = by_group, next(iter(by_group.values()))
        sizes = [advice.data.assets for advice in by_group.values()]
        self.order: Any = np.arange(sum(sizes))
        if len(by_group) > 1:
            is_past = np.array([PAST_THE_LIMIT in remark for remark in self["remark"]])
            self.order = np.lexsort(
                (self["remaining_low"] - self["since_reading"], self["next_inspection"] > 0, ~is_past)
            )
        self.group = np.repeat(np.array(list(by_group), object), sizes)[self.order]
        self.position = np.concatenate([np.arange(size) for size in sizes])[self.order]
        self.past_limit = sum(advice.data.past_limit for advice in by_group.values())

    def __len__(self) -> int:
        return len(self.order)

    def __getitem__(self, name: str) -> Any:
        columns = [getattr(advice.assets, name) for advice in self.by_group.values()]
        arrays = [column if isinstance(column, np.ndarray) else np.array(column, object) for column in columns]
        return np.concatenate(arrays)[self.order]

    @property
    def dated(self) -> bool:
        return any(self["reading_date"])

    @property
    def titles(self) -> list[str]:
        return [
            f"{asset} ({group})" if group else asset for asset, group in zip(self["asset"], self.group, strict=True)
        ]

    def next_to_inspect(self) -> str:
        """A sentence on the first inspection that falls due, among the assets that are not past the limit."""
        waits = self["next_inspection"]
        first = self.past_limit + int(np.argmin((waits - self["since_reading"])[self.past_limit :]))
        title, date = self.titles[first], self["next_inspection_date"][first]
        if waits[first] <= self["since_reading"][first]:
            return f"Inspect {title} now."
        if date:
            return f"Inspect {title} first, by {date}."
        return f"Inspect {title} first, within {at_most(waits[first], self.first.time_unit)} of its last reading."


def _sentence(assets: _AllAssets) -> str:
    if not (count := assets.past_limit):
        return assets.next_to_inspect()
    names = ", ".join(assets.titles[: min(count, 4)]) + (" and more" if count > 4 else "")
    past = f"{counted(count, 'asset')} {'is' if count == 1 else 'are'} already past the limit: {names}."
    return past if count == len(assets) else f"{past} {assets.next_to_inspect()}"


def _reason(assets: _AllAssets) -> str:
    if any(advice.in_doubt for advice in assets.by_group.values()):
        return f"The model does not fit all of these readings, so take its figures only as a rough guide. {NOT_A_CODE}"
    risk = level(assets.first.risk)
    return f"Each inspection comes before the asset's chance of having passed its limit exceeds {risk}. {NOT_A_CODE}"


def _facts(assets: _AllAssets) -> list[Fact]:
    first, worst, facts = assets.first, assets.past_limit, []
    if worst < len(assets):
        low, median, high = (assets[f"remaining_{end}"][worst] for end in ("low", "life", "high"))
        note = f"{assets.titles[worst]}; {level(first.credible)} range {number(low)} to {number(high)}"
        facts.append(Fact("Shortest remaining life", duration(median, first.time_unit), note))
    if first.horizon and len({advice.horizon for advice in assets.by_group.values()}) == 1:
        label = f"Past the limit within {duration(first.horizon, first.time_unit)}"
        facts.append(
            Fact(label, f"{assets['limit_probability'].sum():,.1f}", f"expected, of {counted(len(assets), 'asset')}")
        )
    if checks := [advice.check for advice in assets.by_group.values() if advice.check]:
        inside, total = sum(check.inside for check in checks), sum(check.predicted for check in checks)
        facts.append(Fact("Last readings predicted", f"{inside:,} of {total:,}", "within their 90% range"))
    return facts


def _life_fact(label: str, summary: Any, advice: WearAdvice) -> Fact:
    note = f"{level(advice.credible)} range {span(summary)}" if summary.low < summary.high else ""
    return Fact(label, with_unit(summary, advice.time_unit), note)


def verdict(advice: WearAdvice) -> Verdict:
    b10 = _life_fact("B10 life from new", advice.b10, advice)
    if advice.assets is None:
        return Verdict(
            f"One asset in ten reaches the limit by {with_unit(advice.b10, advice.time_unit)}.",
            f"The wear is {advice.path}, as stated, with no readings.",
            [b10, _life_fact("Mean life", advice.mean_life, advice)],
        )
    assets = _AllAssets({"": advice})
    facts = [*_facts(assets), b10] if advice.paths and advice.paths.ages_known else _facts(assets)
    return Verdict(_sentence(assets), _reason(assets), facts)


def _asset_tables(assets: _AllAssets) -> list[Table]:
    """A table to read, with dates where there are any, and one with every figure for the files."""
    first, unit = assets.first, assets.first.time_unit
    tail = (1 - first.credible) / 2
    same_horizon = first.horizon and len({advice.horizon for advice in assets.by_group.values()}) == 1
    within = duration(first.horizon or 0, unit) if same_horizon else "its group's horizon"
    is_linear = all(advice.path == "linear" for advice in assets.by_group.values())

    def wait(value: float) -> str:
        return "now" if value == 0 else "no wear seen" if np.isinf(value) else number(value)

    names = [Column("Group", assets.group)] if any(assets.by_group) else []
    names.append(Column("Asset", assets["asset"]))
    state = [
        Column("Last reading", assets["reading"], given),
        Column("Limit", assets["limit"], given),
        Column(f"Rate (per {singular(unit)})" if is_linear else "Rate", assets["rate"]),
    ]
    risk = Column(f"Chance of the limit within {within}", assets["limit_probability"], chance)
    lives = [
        Column(f"Remaining life ({unit})", assets["remaining_life"]),
        Column(f"Low ({level(tail)})", assets["remaining_low"]),
        Column(f"High ({level(1 - tail)})", assets["remaining_high"]),
    ]
    waits = [
        Column(f"Inspect within ({unit})", assets["next_inspection"], wait),
        Column(f"Half-life rule ({unit})", assets["half_life_rule"], wait),
    ]
    remarks = [Column("Remark", assets["remark"])] if any(assets["remark"]) else []
    caption = "The assets, worst first. Times run from each one's last reading."
    if not assets.dated:
        return [Table("assets", caption, [*names, *state, *lives, risk, *waits, *remarks], shown=300, sortable=True)]
    ends = [
        Column("Reaches the limit", assets["limit_date"]),
        Column(f"Early ({level(tail)})", assets["limit_date_low"]),
    ]
    dates = [Column("Inspect by", assets["next_inspection_date"]), Column("Half-life rule", assets["half_life_date"])]
    read_on = Column("Read on", assets["reading_date"])
    return [
        Table("assets", caption, [*names, *state, *ends, risk, *dates, *remarks], shown=300, sortable=True),
        Table("asset-times", caption, [*names, read_on, *state, *lives, risk, *waits, *remarks], shown=0),
    ]


def _outlook_section(assets: _AllAssets) -> Section:
    first = assets.first
    start = assets.past_limit - 1 if 1 < assets.past_limit < len(assets) else 0
    shown = list(zip(assets.group, assets.position.tolist(), assets.titles, strict=True))[start:][: charts.MOST_PANELS]
    cap = f", and within {duration(first.max_interval, first.time_unit)}" if first.max_interval else ""
    text = (
        "Remaining life runs from the last reading until the true wear first reaches the limit. The next inspection is "
        f"due when that has a chance of {level(first.risk)}{cap}. The half-life rule is the inspection codes' own: "
        "half the time to the limit, at the greater of the rates since the first and since the previous reading. "
        f"{NOT_A_CODE}"
    )
    chart = charts.futures([(assets.by_group[group], position, title) for group, position, title in shown])
    return Section("Remaining life and next inspection", [chart, text, *_asset_tables(assets)])


def _check_blocks(advice: WearAdvice) -> list[Block]:
    if (check := advice.check) is None or advice.paths is None:
        return ["The assets have too few readings to check the model by predicting the last from the earlier ones."]
    text = (
        "The model was fitted again without each asset's last reading, and asked to predict it. Of "
        f"{counted(check.predicted, 'last reading')}, {check.inside:,} fell in their 90% range, {check.worse:,} were "
        f"worse and {check.better:,} better. The steps between all readings were also checked for jumps and drift. "
    )
    text += "The model passes." if check.ok else f"The model fails: {'; '.join(check.faults)}."
    if check.ok and check.predicted < 15:
        text += " With so few assets, the check could catch only a gross misfit."
    return [text, charts.last_readings(check, advice.paths.reading_name)]


def _model_blocks(advice: WearAdvice) -> list[Block]:
    names = [name for name in _MEANINGS if name in advice.parameters]
    columns = [
        Column("Parameter", names),
        Column("Meaning", [_MEANINGS[name] for name in names]),
        Column(f"Median ({level(advice.credible)} range)", [estimate(advice.parameters[name]) for name in names]),
    ]
    blocks: list[Block] = [f"The path is {advice.path}. {_PATHS[advice.path]}"]
    if scores := advice.paths_compared:
        compared = [
            Column("Path", list(scores)),
            Column("Score against the chosen path", [row.score for row in scores.values()], "{:.1f}".format),
            Column("Its standard error", [row.standard_error for row in scores.values()], "{:.1f}".format),
        ]
        blocks += [
            "No path was stated. Each was fitted to the first two thirds of every asset's readings, and scored by the "
            "log density that it gave the rest. The linear path is kept unless another is clearly better.",
            Table("paths", "The paths compared", compared),
        ]
    blocks.append(Table("wear-parameters", "The model of wear", columns))
    if advice.paths is not None and np.ptp(advice.paths.limit) + np.nan_to_num(np.ptp(advice.paths.as_new)) > 0:
        start, limit = (given(advice.parameters[name].median) for name in ("start", "limit"))
        blocks.append(f"The life from new is that of an asset with the median margin: from {start} to {limit}.")
    return blocks


def sections(advice: WearAdvice) -> list[Section]:
    if advice.paths is None:
        return [Section("The wear", _model_blocks(advice))]
    return [
        _outlook_section(_AllAssets({"": advice})),
        Section("The wear", [charts.all_readings(advice.paths, advice.time_unit), *_model_blocks(advice)]),
        Section("How well the model predicts", _check_blocks(advice)),
    ]


def _overview_columns(groups: list[WearAdvice]) -> list[Column]:
    checks = [advice.check for advice in groups]
    return [
        Column("Assets", [advice.data.assets for advice in groups]),
        Column("Past the limit", [advice.data.past_limit for advice in groups]),
        Column("Path", [advice.path for advice in groups]),
        Column(
            "Last readings in their 90% range", [check and f"{check.inside} of {check.predicted}" for check in checks]
        ),
        Column("The model fits", [check and check.ok for check in checks]),
    ]


def fleet_view(by_group: Mapping[str, WearAdvice]) -> FleetView:
    assets = _AllAssets(by_group)
    order = list(dict.fromkeys(assets.group))
    columns = [Column("Group", order), Column("Path", [by_group[name].path for name in order])]
    for parameter in _MEANINGS:
        summaries = [by_group[name].parameters.get(parameter) for name in order]
        if any(summaries):
            columns.append(Column(parameter, [summary and estimate(summary) for summary in summaries]))
    caption = f"Each group's parameters: the median and the {level(assets.first.credible)} range"
    parts = [_outlook_section(assets), Section("The wear", [Table("wear-parameters", caption, columns)])]
    overview = "The groups, by their worst asset."
    return FleetView(
        "wear", order, _sentence(assets), _reason(assets), overview, _overview_columns, _facts(assets), parts
    )
