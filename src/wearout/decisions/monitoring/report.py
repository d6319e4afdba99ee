"""The verdict and the sections of [monitoring]."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

from wearout.core.units import singular
from wearout.decisions.decision import FleetView
from wearout.decisions.monitoring.advice import CurrentMonitoring, MaintenanceOption, MonitoringAdvice
from wearout.reports.numbers import centre, counted, duration, given, level, number, percent, span
from wearout.reports.page import Block, Chart, Column, Fact, Section, Table, Verdict
from wearout.reports.style import GREEN, GREY, INK, ORANGE, band

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TASKS = {"monitor": "Monitor", "replace": "Replace by age", "run-to-failure": "Run to failure"}
_NOT_A_CODE = "This weighs costs alone, and does not replace an interval that a code or a regulator requires."


def _sentence(advice: MonitoringAdvice) -> str:
    if advice.interval is None:
        return "Run to failure: neither inspections nor planned replacement pay."
    interval = duration(advice.interval, advice.time_unit)
    if advice.advice == "replace":
        return f"Replace at an age of {interval}: inspections do not pay."
    if advice.alarm is None or advice.start_and_limit is None:
        return f"Inspect every {interval}, and replace when a fault is found."
    side = "more" if advice.start_and_limit[1] > advice.start_and_limit[0] else "less"
    where = f" where the limit is {given(advice.start_and_limit[1])}" if advice.limits_differ else ""
    return f"Inspect every {interval}, and replace at a reading of {given(advice.alarm)} or {side}{where}."


def _against_others(advice: MonitoringAdvice) -> list[str]:
    sentences = []
    if advice.limits_differ and advice.alarm is not None:
        sentences.append("For an asset with another limit, move the alarm with it.")
    if advice.advice != "run-to-failure":
        sentences.append(f"This costs {percent(advice.saving.share)} less than running to failure.")
    for task, words in (("monitor", "The best monitoring"), ("replace", "Replacing by age")):
        if task != advice.advice and task in advice.options:
            excess = advice.options[task].cost_rate.mean / advice.cost_rate.mean - 1
            sentences.append(
                f"{words} would cost {percent(excess)} more." if excess > 0 else f"{words} saves too little."
            )
    if advice.current:
        share = advice.current.saving.share
        sentences.append(
            f"It saves {percent(share)} on present practice." if share >= 0.005 else "Present practice is as good."
        )
    return sentences


def verdict(advice: MonitoringAdvice) -> Verdict:
    cost_rate, label = advice.cost_rate, f"Cost per {singular(advice.time_unit)}"
    note = f"{level(advice.credible)} range {span(cost_rate)}" if cost_rate.low < cost_rate.high else ""
    facts = [Fact(label, centre(cost_rate, mean=True), note)]
    if advice.current:
        facts.append(Fact("Today", centre(advice.current.cost_rate, mean=True)))
    if advice.advice != "run-to-failure":
        facts.append(Fact("Run to failure", centre(advice.options["run-to-failure"].cost_rate, mean=True)))
        if not advice.in_doubt:
            facts.append(Fact("Parts that still fail", percent(advice.options[advice.advice].failure_share)))
    return Verdict(_sentence(advice), " ".join([*_against_others(advice), _NOT_A_CODE]), facts)


def _options_table(advice: MonitoringAdvice) -> Table:
    rows: dict[str, MaintenanceOption | CurrentMonitoring] = {_TASKS[task]: row for task, row in advice.options.items()}
    if advice.current:
        rows["Present practice"] = advice.current
    unit, tail = advice.time_unit, (1 - advice.credible) / 2
    columns = [Column("Task", list(rows)), Column(f"Interval or age ({unit})", [row.interval for row in rows.values()])]
    if advice.start_and_limit:
        columns.append(Column("Alarm level", [row.alarm for row in rows.values()], given))
    columns.append(Column(f"Cost per {singular(unit)}", [row.cost_rate.mean for row in rows.values()]))
    if any(row.cost_rate.low < row.cost_rate.high for row in rows.values()):
        columns.append(Column(f"Low ({level(tail)})", [row.cost_rate.low for row in rows.values()]))
        columns.append(Column(f"High ({level(1 - tail)})", [row.cost_rate.high for row in rows.values()]))
    columns.append(Column("Parts that fail", [row.failure_share for row in rows.values()], percent))
    return Table("options", "Each task at its best. One that cannot beat running to failure may be absent.", columns)


def _cost_chart(advice: MonitoringAdvice) -> Chart:
    curve, options = advice.curve.cost_rate, advice.options

    def draw(axes: "Axes") -> None:
        band(axes, curve, "Monitor", mean=True)
        for task, colour, dashes in (("replace", ORANGE, "--"), ("run-to-failure", GREY, ":")):
            if task in options:
                axes.axhline(options[task].cost_rate.mean, color=colour, linestyle=dashes, label=_TASKS[task])
        for row, marker, colour, label in (
            (options.get("monitor"), "o", GREEN, "Best"),
            (advice.current, "s", INK, "Today"),
        ):
            if row and row.interval:
                axes.plot([row.interval], [row.cost_rate.mean], marker, color=colour, label=label)
        top = max(
            options["run-to-failure"].cost_rate.mean,
            curve.mean.min(),
            advice.current.cost_rate.mean if advice.current else 0,
        )
        axes.set(xscale="log", ylim=(0, 1.3 * top), ylabel=f"Cost per {singular(advice.time_unit)}")
        axes.set_xlabel(f"Time between inspections ({advice.time_unit})")
        axes.legend(ncols=2)

    caption = "The cost rate at each inspection interval"
    caption += ", with the best alarm level for that interval." if advice.start_and_limit else "."
    return Chart("monitoring-cost", caption, "The cost of monitoring against its interval, and of other tasks.", draw)


def _method(advice: MonitoringAdvice) -> str:
    costs = (
        f"An inspection costs {given(advice.inspection_cost)}, a planned replacement {given(advice.planned_cost)} and "
        f"a failure {given(advice.failure_cost)}. Inspections come at a fixed interval from each renewal, and a "
        "replacement follows at once."
    )
    if advice.start_and_limit:
        start, limit = advice.start_and_limit
        return (
            f"{costs} The alarm is for a part that reads {number(start)} when new and has a limit of {given(limit)}. "
            "Readings carry their error, and passing the limit between two of them is a failure. The costs are "
            "simulated."
        )
    return (
        f"{costs} A fault shows for the last {duration(advice.pf_interval or 0, advice.time_unit)} of a life, at the "
        f"median, and each inspection in that time finds it with a chance of {level(advice.detection)}. Half of the "
        "P-F interval is a habit, and need not be the cheapest."
    )


def sections(advice: MonitoringAdvice) -> list[Section]:
    curve = advice.curve
    columns = [Column(f"Interval ({advice.time_unit})", curve.cost_rate.x)]
    if curve.alarms is not None:
        columns.append(Column("Best alarm level", curve.alarms, given))
    columns.append(Column(f"Cost per {singular(advice.time_unit)}", curve.cost_rate.mean))
    blocks: list[Block] = [_cost_chart(advice), _options_table(advice), _method(advice)]
    blocks.append(Table("monitoring-cost", "The cost of monitoring at each interval tried", columns, shown=0))
    return [Section("Whether monitoring pays", blocks)]


def _overview_columns(groups: list[MonitoringAdvice]) -> list[Column]:
    columns = [
        Column("Task", [_TASKS[advice.advice] for advice in groups]),
        Column(f"Interval or age ({groups[0].time_unit})", [advice.interval for advice in groups]),
    ]
    if any(advice.start_and_limit for advice in groups):
        columns.append(Column("Alarm level", [advice.alarm for advice in groups], given))
        columns.append(
            Column("For a limit of", [advice.start_and_limit and advice.start_and_limit[1] for advice in groups], given)
        )
    columns.append(Column("Saving on running to failure", [advice.saving.share for advice in groups], percent))
    if groups[0].current:
        shares = [advice.current and advice.current.saving.share for advice in groups]
        columns.append(Column("Saving on present practice", shares, percent))
    return columns


def fleet_view(by_group: Mapping[str, MonitoringAdvice]) -> FleetView:
    order = sorted(by_group, key=lambda name: -by_group[name].saving.rate.mean)
    tasks = Counter(advice.advice for advice in by_group.values())
    sentence = f"Monitoring pays for {tasks['monitor']:,} of {counted(len(order), 'group')}."
    lead = f"Replacing by age is best for {tasks['replace']:,}, and running to failure for {tasks['run-to-failure']:,}."
    caption = "The groups, by what their best task saves."
    table = Table("tasks", caption, [Column("Group", order), *_overview_columns([by_group[name] for name in order])])
    parts = [Section("Whether monitoring pays", [table])]
    return FleetView("monitoring", order, sentence, f"{lead} {_NOT_A_CODE}", caption, _overview_columns, sections=parts)
