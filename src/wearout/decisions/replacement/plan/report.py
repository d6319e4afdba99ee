"""A plan in words: the first screen, the tasks with their evidence, and next year's cost."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from wearout.core.summary import Summary
from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.decisions.replacement.plan.calendar import calendar_tables, interval_in_words
from wearout.decisions.replacement.plan.cautions import RUNNING_YEAR
from wearout.decisions.replacement.plan.next_year import NextYear
from wearout.decisions.replacement.plan.tasks import Plan
from wearout.decisions.replacement.yearly import year_in
from wearout.reports.numbers import chance, counted, duration, level, listed, money, percent, round_duration, whole
from wearout.reports.page import Block, Chart, Column, Fact, Section, Table, Verdict
from wearout.reports.spend.charts import bars_height, ranked_bars, short_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_OF_THE_SAVING, _MOST_CHANGES = 0.8, 5
_WORTH_A_DOUBT = 0.1  # the chance of no saving that the first screen must mention
_WORTH_A_CHART = 0.02  # the saving, as a share of next year's changes, from which it leads the page
_WHY_NOT = {
    "no-wear-out": "shows no wear-out",
    "saving-too-small": "ages too little for a schedule to pay",
    "failure-is-cheap": "a planned change costs as much as a failure",
}


def _currency(plan: Plan) -> str:
    return plan.book.currency if plan.book else ""


def _range(summary: Summary, plan: Plan) -> str:
    credible, currency = next(iter(plan.advice.values())).credible, _currency(plan)
    return f"{level(credible)} range {money(summary.low, currency, 2)} to {money(summary.high, currency, 2)}"


def _task_in_words(advice: ReplacementAdvice) -> str:
    if advice.monitored:
        return f"inspect every {interval_in_words(advice)}"
    if advice.interval is None:
        return "run to failure"
    interval = interval_in_words(advice)
    if advice.policy == "shutdown":
        return f"replace at a shutdown from {interval} old"
    return f"replace at {interval} old" if advice.policy == "age" else f"replace every {interval}"


def _savings(plan: Plan) -> dict[str, float]:
    """The tasks that save something, the greatest first."""
    pairs = zip(plan.tasks.group, plan.tasks.yearly_saving, strict=True)
    return {name: saving for name, saving in pairs if saving and saving > 0}


def _main_changes(savings: Mapping[str, float]) -> list[str]:
    running_total = np.cumsum(list(savings.values()))
    enough = int(np.searchsorted(running_total, _MOST_OF_THE_SAVING * running_total[-1])) + 1
    return list(savings)[: min(enough, _MOST_CHANGES)]


def _against(plan: Plan) -> str:
    have_current = [advice.current is not None for advice in plan.advice.values()]
    if any(have_current):
        return "today's intervals" if all(have_current) else "today's intervals, or running to failure"
    return "running to failure"


def _saving_sentences(plan: Plan) -> str:
    assert plan.yearly is not None
    if not (savings := _savings(plan)):
        is_scheduled = any(advice.interval or advice.monitored for advice in plan.advice.values())
        return (
            "No change of plan saves money."
            if is_scheduled
            else "At these costs no schedule pays: run every component to failure."
        )
    main = _main_changes(savings)
    tasks = "; ".join(f"{name}, {_task_in_words(plan.advice[name])}" for name in main)
    if not math.isfinite(plan.yearly.saving.mean):
        return f"Without planned work, the cost of repairs would keep rising. Start with: {tasks}."
    share = sum(savings[name] for name in main) / sum(savings.values())
    cost, today = plan.yearly.draws
    no_saving = float((today <= cost).mean())
    doubt = f" The chance that it saves nothing is {chance(no_saving)}." if no_saving > _WORTH_A_DOUBT else ""
    changes = "One change brings" if len(main) == 1 else f"{len(main)} changes bring"
    return (
        f"The plan saves about {money(plan.yearly.saving.mean, _currency(plan), 2)} a year against {_against(plan)}. "
        f"{changes} {'all' if len(main) == len(savings) else percent(min(share, 0.99))} of it: {tasks}.{doubt}"
    )


def yearly_facts(plan: Plan) -> list[Fact]:
    if not (yearly := plan.yearly):
        return []
    parts = counted(sum(units or 0 for units in plan.tasks.units), "part")
    cost = Fact("Cost a year", money(yearly.cost.mean, _currency(plan)), f"for {parts}; {_range(yearly.cost, plan)}")
    note = f"against {_against(plan)}" + (f"; {_range(yearly.saving, plan)}" if yearly.saving.sd > 0 else "")
    return [cost, Fact("Saving a year", money(yearly.saving.mean, _currency(plan), 2), note)]


def _recent_years_fact(plan: Plan, year: NextYear) -> Fact:
    currency, recent = _currency(plan), year.recent_years
    if not recent:
        return Fact(
            "Recent years",
            "not known",
            "the log is under a year long" if year.other is not None else "the study names no column of costs",
        )
    each = (
        f"the last {len(recent)}: {listed([money(cost, currency) for cost in recent])}"
        if len(recent) > 1
        else "the last one"
    )
    has_downtime = next(iter(plan.advice.values())).downtime_cost_per_hour
    return Fact(
        "Recent years", money(float(np.mean(recent)), currency), each + (", with downtime" if has_downtime else "")
    )


def verdict(plan: Plan) -> Verdict:
    year, yearly, currency = plan.next_year, plan.yearly, _currency(plan)
    assert year is not None and yearly is not None
    subject = "Next year" if year.other is not None else "Next year's changes of parts"
    with_downtime = ", lost production included" if next(iter(plan.advice.values())).downtime_cost_per_hour else ""
    sentence = (
        f"{subject} will cost about {money(year.cost.mean, currency, 2)}{with_downtime} ({_range(year.cost, plan)})."
    )
    long_run = f"{counted(len(plan.advice), 'component')}; {money(yearly.cost.mean, currency)} a year in the long run"
    facts = [_recent_years_fact(plan, year), Fact("Changes of parts", money(year.components.mean, currency), long_run)]
    if year.small_jobs is not None and year.other is not None:
        note = (
            f"at their recent rate: small jobs {money(year.small_jobs, currency)}, other {money(year.other, currency)}"
        )
        facts.append(Fact("Small jobs and other", money(year.small_jobs + year.other, currency), note))
    reason = _saving_sentences(plan)
    if year.recent_years and any("failure_cost" in advice.stated_keys for advice in plan.advice.values()):
        reason += " Next year is at the stated costs, which may hold more than the orders of recent years do."
    return Verdict(sentence, reason, [*facts, yearly_facts(plan)[1]])


def lead_chart(plan: Plan) -> Chart | None:
    """The changes that bring most of the saving; or, if there is hardly any, what next year's changes cost."""
    assert plan.next_year is not None
    currency, amounts = _currency(plan), _savings(plan)
    is_saving = _WORTH_A_CHART * plan.next_year.components.mean < sum(amounts.values()) < math.inf
    if not is_saving:
        amounts = dict(sorted(plan.next_year.by_group.items(), key=lambda item: -item[1]))
    names = list(amounts)[: _MOST_CHANGES + (len(amounts) == _MOST_CHANGES + 1)]
    values, labels = [amounts[name] for name in names], list(names)
    notes = [_task_in_words(plan.advice[name]) if is_saving else money(amounts[name], currency) for name in names]
    if len(amounts) > len(names):
        labels.append(f"{len(amounts) - len(names):,} more")
        values.append(sum(amounts.values()) - sum(values))
        notes.append(money(values[-1], currency))
    if not all(map(math.isfinite, values)):
        return None
    quantity = "Saving a year" if is_saving else "Cost of changes next year"

    def draw(axes: "Axes") -> None:
        ranked_bars(axes, labels, values, notes, [place >= len(names) for place in range(len(labels))])
        axes.set_xlabel(f"{quantity} ({currency})" if currency else quantity)
        axes.set_xlim(right=max(*values, 1e-9) * (1.25 + 0.018 * max(map(len, notes))))

    caption = (
        f"What each change saves a year, against {_against(plan)}."
        if is_saving
        else "What changing each component will cost next year."
    )
    alt = f"Bars of the {quantity.lower()}, by component. The longest is {short_label(labels[0])}."
    return Chart("savings" if is_saving else "next-year", caption, alt, draw, height=round(bars_height(len(labels)), 2))


def _evidence(advice: ReplacementAdvice, failures: int, second_opinion: str) -> str:
    parts = [counted(failures, "failure")]
    if advice.from_orders and advice.from_orders.failure and advice.from_orders.failure.changes > failures:
        parts = [f"{parts[0]} at a known age, of {advice.from_orders.failure.changes:,}"]
    if math.isfinite(life := advice.mean_life.median):
        years = life / (year_in(advice.time_unit) or math.inf)
        parts.append(
            f"mean life {duration(years, 'years', 2) if years >= 1 else round_duration(life, advice.time_unit)}"
        )
    if advice.life.size > 1 and not advice.in_doubt:
        parts.append(f"chance of wear-out {chance(advice.wear_out_probability)}")
        if advice.interval or advice.monitored:
            parts.append(f"of a saving {chance((advice.monitored or advice.current or advice).saving.probability)}")
    if task := advice.monitor:
        warning = f"a P-F interval of {round_duration(task.pf_interval, advice.time_unit)}"
        parts.append(
            f"{warning} leaves {percent(task.failure_share)} to fail" if task.pays else f"{warning} does not pay"
        )
    lacks_a_cost = any(warning.code == "cost-unknown" for warning in advice.warnings)
    if advice.interval is None and not advice.monitored:
        parts.append(
            "one of its costs is not known"
            if lacks_a_cost and advice.reason == "failure-is-cheap"
            else _WHY_NOT[advice.reason]
        )
    return "; ".join(
        filter(None, [*parts, "the fitted life misfits the log" if advice.in_doubt else "", second_opinion])
    )


def _source_of_cost(advice: ReplacementAdvice, key: str) -> str:
    if key in advice.stated_keys:
        return "stated"
    return counted(orders, "order") if (orders := advice.orders_behind(key)) else "not known"


def _rounded(values: list[float | None] | list[float]) -> list[float | None]:
    return [None if value is None else round(value, 2) for value in values]


def task_tables(plan: Plan, second_opinions: Mapping[str, str]) -> list[Table]:
    """The tasks, and the costs behind them. `second_opinions` are by group."""
    tasks, rows, for_a_site = plan.tasks, list(plan.advice.values()), plan.next_year is not None
    name = Column("Component" if for_a_site else "Group", tasks.group)
    columns = [
        name,
        Column("Task", [task.replace("-", " ") for task in tasks.task]),
        Column("Interval", [interval_in_words(advice) for advice in rows]),
        Column("Parts", tasks.units),
        Column("Saving a year", _rounded(tasks.yearly_saving), _three_digits),
        Column("Cost a year", _rounded(tasks.yearly_cost), _three_digits),
        Column("As today", _rounded(tasks.yearly_cost_today), _three_digits),
        *([Column("Spares for a year", tasks.spares)] if for_a_site else []),
        *([Column("Stock to hold", tasks.stock)] if any(stock is not None for stock in tasks.stock) else []),
        Column(
            "Evidence",
            [
                _evidence(advice, plan.failures[group], second_opinions.get(group, ""))
                for group, advice in plan.advice.items()
            ],
        ),
    ]
    caption = f"One task for each {name.heading.lower()}, ranked by what it saves against {_against(plan)}"
    year = year_in(rows[0].time_unit) or math.nan
    by_orders = [
        advice.from_orders.cost_rate * year * (advice.units or 0)
        if advice.from_orders and advice.from_orders.cost_rate
        else None
        for advice in rows
    ]
    costs = [
        name,
        Column("Cost of a failure", _rounded(tasks.failure_cost), whole),
        Column("Failure cost from", [_source_of_cost(advice, "failure_cost") for advice in rows]),
        Column("Cost of a planned change", _rounded(tasks.planned_cost), whole),
        Column("Planned cost from", [_source_of_cost(advice, "planned_cost") for advice in rows]),
        *([Column("Changes have cost a year", _rounded(by_orders), _three_digits)] if any(by_orders) else []),
    ]
    return [
        Table("tasks", caption, columns, shown=200, sortable=len(rows) > 40, opens_workbook=for_a_site),
        Table("task-costs", "The costs behind the tasks", costs, shown=200),
    ]


def _three_digits(value: float) -> str:
    return money(value, "")


def _how_next_year_is_costed(plan: Plan) -> str:
    assert plan.next_year is not None and plan.book is not None
    advice = next(iter(plan.advice.values()))
    text = (
        "Cost a year is the long-run cost of failures and planned changes. Next year starts from each part's present "
        "age, so it holds any changes that are overdue. Its range allows for the uncertain lives, for chance, and "
        "for the scatter of the orders' costs, but not for inflation or a change in duty."
    )
    if plan.next_year.other is not None:
        text += " Small jobs, other and the recent years are those of the assets that are still in service."
    if by_orders := plan.next_year.by_orders:
        text += f" Most failures of {listed(list(by_orders))} have no known age, so they go on at their past rate."
    if advice.downtime_cost_per_hour:
        text += f" Downtime is priced at {money(advice.downtime_cost_per_hour, _currency(plan), 6)} an hour."
    if due := next((one.next_year for one in plan.advice.values() if one.next_year), None):
        text += f" Each component's spares last the year, with no resupply, with a {level(due.service_level)} chance."
    return text


def sections(plan: Plan, second_opinions: Mapping[str, str]) -> list[Section]:
    tables: list[Block] = [*task_tables(plan, second_opinions)]
    if plan.next_year is None:
        return [Section("The plan", [*tables, *([] if plan.as_of else [RUNNING_YEAR])])] if plan.yearly else []
    calendar = calendar_tables(plan)
    nothing_due = [] if len(calendar[0]) else ["No planned change falls due in the next 12 months."]
    return [
        Section("The tasks", [*tables, _how_next_year_is_costed(plan)]),
        Section("The calendar", [*nothing_due, *calendar]),
    ]
