"""The advice on spares in words, with the fill rate at each stock."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from wearout.decisions.decision import FleetView
from wearout.decisions.spares.advice import SparesAdvice
from wearout.reports.numbers import centre, counted, duration, given, level, money, number, round_duration, span, whole
from wearout.reports.page import Block, Bullets, Chart, Column, Fact, Section, Table, Verdict
from wearout.reports.style import BLUE, INK, ORANGE, RED, percent_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _fill_rate(share: float) -> str:
    """Rounded down, so that a stock never seems to reach a level that it misses."""
    return "over 99.9%" if share > 0.999 else f"{int(share * 1000) / 10:g}%"


def _plan_in_words(advice: SparesAdvice) -> str:
    if advice.interval is None:
        return "run to failure"
    return f"replaced at {round_duration(advice.interval, advice.time_unit)} as advised"


def verdict(advice: SparesAdvice) -> Verdict:
    stock, rule, costing = advice.stock, advice.poisson_rule, advice.costing
    if stock is None:
        return Verdict("There is no lead time for this part, so no stock is advised.", "")
    assert rule and advice.by_stock and advice.demand and advice.lead_time and advice.fill_rate is not None
    sentence = f"Hold {counted(stock, 'spare')}, and reorder each one that is used."
    reason = f"Then {_fill_rate(advice.fill_rate)} of failures find a part."
    if not stock:
        sentence, reason = (
            "Hold no spare: order one when a part fails.",
            "Holding one costs more than the wait that it saves.",
        )
    elif advice.reason == "cheapest":
        reason += " No other stock costs less to hold and to wait for."
    else:
        reason += f" It is the least stock that reaches {level(advice.service_level)}"
        reason += f"; by cost alone it would be {costing.cheapest:,}." if costing else "."
    reason += f" That is for {counted(advice.units or 0, 'part')} in service, {_plan_in_words(advice)}."
    demand_range = f"; {level(advice.credible)} range {span(advice.demand)}" if advice.demand.sd else ""
    lead_time = round_duration(advice.lead_time, advice.time_unit)
    facts = [
        Fact("Fill rate", _fill_rate(advice.fill_rate), "the share of failures that find a part"),
        Fact("Failures in a lead time", number(advice.demand.mean, 2), f"in {lead_time}, on average{demand_range}"),
        Fact(
            "The usual Poisson rule",
            counted(rule.stock, "spare"),
            f"for {level(advice.service_level)}, which would fill {_fill_rate(rule.fill_rate)}",
        ),
    ]
    if costing:
        facts.append(Fact("Cost a year", money(costing.yearly_cost), "of holding and of waiting"))
    return Verdict(sentence, reason, facts)


def _chart(advice: SparesAdvice) -> Chart:
    table, rule, stock, fill_rate = advice.by_stock, advice.poisson_rule, advice.stock, advice.fill_rate
    assert table and rule and stock is not None and fill_rate is not None

    def draw_fill_rates(axes: "Axes") -> None:
        axes.plot(table.stock, table.fill_rate, "o-", color=BLUE, markersize=4)
        axes.axhline(advice.service_level, color=RED, linestyle="--", linewidth=1.3, label="Service level")
        axes.plot(rule.stock, rule.fill_rate, "s", color=ORANGE, markersize=12, label="Poisson rule")
        axes.plot(stock, fill_rate, "o", color=INK, markersize=8, label="Advice")
        axes.set(xlabel="Stock", ylabel="Failures that find a part", ylim=(-0.03, 1.03))
        axes.set_xticks(table.stock[:: len(table.stock) // 9 + 1])
        percent_axis(axes.yaxis)
        axes.legend(loc="lower right")

    def draw_both(panels: "list[Axes]") -> None:
        assert table.yearly_cost and advice.costing
        draw_fill_rates(panels[0])
        panels[1].plot(table.stock, table.yearly_cost, "o-", color=BLUE, markersize=4)
        panels[1].plot(stock, advice.costing.yearly_cost, "o", color=INK, markersize=8)
        top = min(1.1 * max(table.yearly_cost), 4 * advice.costing.yearly_cost)
        panels[1].set(xlabel="Stock", ylabel="Cost a year", ylim=(0, top or 1))
        panels[1].set_xticks(table.stock[:: len(table.stock) // 9 + 1])

    caption = "The fill rate at each stock" + (", and its cost of holding and waiting." if advice.costing else ".")
    alt = f"The fill rate rises with the stock, to {_fill_rate(fill_rate)} at the advised {stock:,}."
    if advice.costing:
        return Chart("fill-rate", caption, alt, draw_both, panels=2)
    return Chart("fill-rate", caption, alt, draw_fill_rates)


def _assumptions(advice: SparesAdvice) -> list[str]:
    assert advice.lead_time and advice.demand
    items = [
        f"Each failure takes a part and orders one, which comes {duration(advice.lead_time, advice.time_unit)} later. "
        "The stock counts the parts on the shelf and those on order.",
        "Planned changes are ordered ahead, and take no part from this stock." if advice.interval else "",
        advice.basis,
        "A position goes on failing at its usual rate while it waits, which errs towards more stock.",
        f"The Poisson rule takes {centre(advice.demand)} failures in a lead time as known, and as random.",
    ]
    if costing := advice.costing:
        items.append(
            f"A part on the shelf costs {level(costing.holding_rate)} of {given(costing.price)} a year. A failure that "
            f"waits a whole lead time costs {whole(costing.waiting_cost * advice.lead_time)}."
        )
    return list(filter(None, items))


def sections(advice: SparesAdvice) -> list[Section]:
    if (table := advice.by_stock) is None:
        return []
    columns = [
        Column("Stock", table.stock),
        Column("Fill rate", table.fill_rate, _fill_rate),
        Column(f"Mean wait of a failure ({advice.time_unit})", table.mean_wait, lambda wait: number(wait, 2)),
        *([Column("Cost a year", table.yearly_cost, whole)] if table.yearly_cost else []),
    ]
    blocks: list[Block] = [_chart(advice), Table("stock", "What each stock would give", columns, shown=50)]
    return [Section("The stock to hold", [*blocks, Bullets(_assumptions(advice))])]


def _columns(rows: list[SparesAdvice]) -> list[Column]:
    return [
        Column("Fill rate", [advice.fill_rate for advice in rows], _fill_rate),
        Column("By the Poisson rule", [advice.poisson_rule and advice.poisson_rule.stock for advice in rows]),
        Column(f"Lead time ({rows[0].time_unit})", [advice.lead_time for advice in rows]),
        Column("Parts in service", [advice.units for advice in rows]),
        Column("Failures in a lead time", [advice.demand and advice.demand.mean for advice in rows]),
    ]


def view(groups: Mapping[str, SparesAdvice]) -> FleetView:
    """The groups by their stock. One group's parts do not serve another, so stocks are never added up."""
    order = sorted(groups, key=lambda name: -(groups[name].stock or 0) + (groups[name].stock is None))
    with_lead_time = [name for name in order if groups[name].stock is not None]
    held, rows = [name for name in order if groups[name].stock], [groups[name] for name in with_lead_time]
    sentence = f"Hold spares for {len(held):,} of {counted(len(groups), 'group')}." if held else "Hold no spares."
    lead = f"The most are for {held[0]}: {groups[held[0]].stock:,}." if held else ""
    if without := len(groups) - len(with_lead_time):
        lead += f" For {counted(without, 'group')} there is no lead time."
    caption, blocks = "Groups by the stock to hold", list[Block]()
    if rows:
        columns = [Column("Group", with_lead_time), Column("Stock", [advice.stock for advice in rows]), *_columns(rows)]
        if any(advice.busy_period for advice in rows):
            columns.append(
                Column("Stock while busier", [advice.busy_period and advice.busy_period.stock for advice in rows])
            )
        if any(advice.costing for advice in rows):
            columns.append(
                Column("Cost a year", [advice.costing and advice.costing.yearly_cost for advice in rows], whole)
            )
        levels = [
            (name, *entry)
            for name in with_lead_time
            if (table := groups[name].by_stock)
            for entry in zip(table.stock, table.fill_rate, strict=True)
        ]
        by_level = list(map(Column, ("Group", "Stock", "Fill rate"), zip(*levels, strict=True)))
        blocks = [
            "Each failure takes a part and orders one. Planned changes are ordered ahead, and take none.",
            Table("stock-by-group", caption, columns, shown=300, sortable=len(rows) > 12),
            Table("fill-rates", "The fill rate of each group at each stock", by_level, shown=0),
        ]
    return FleetView(
        "spares",
        order,
        sentence,
        lead.strip(),
        f"{caption}.",
        _columns,
        sections=[Section("The stock to hold", blocks)],
    )
