"""Sorts work orders by component and by position, and tells the changes of a part from the small jobs on it."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wearout.core.errors import suggestion
from wearout.core.summary import Array
from wearout.core.typed_text import folded
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import Mask, Places, count_with_noun, quoted
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.orders import columns, sides
from wearout.data.orders.components import propose_components
from wearout.data.orders.job_sizes import mixed_jobs
from wearout.data.orders.words import OTHER, OrderTexts, words_in
from wearout.data.spec import AUTO_WORDS, DataSpec

_MOST_CHANGES_SEARCHED = 5000  # of one component, for words that name positions
_STRAY = 0.1  # a position that is named less often than this, against the commonest, is taken as a slip


@dataclass(frozen=True)
class Rows:
    """What the reader of histories already knows of each row of the log."""

    selected: Mask  # by where and contains
    failed: Mask
    renewed: Mask
    asset: Places
    time: Array
    asset_names: list[str]


@dataclass
class SortedOrders:
    """Each row's component, position and cost. A study with no groups has one, named ""."""

    rows: Rows
    costs: columns.OrderCosts
    downtime: Array
    downtime_unit: str
    groups: list[str]
    group: Places  # -1 for `other`
    second_group: Places
    text_column: SheetColumn | None = None  # that `group_words` are looked for in
    group_words: dict[str, list[str]] = field(default_factory=dict)
    min_cost: dict[str, float] = field(default_factory=dict)  # by group
    position_names: list[str] = field(default_factory=list)
    position: Places | None = None  # an index into `position_names`; -1 in a group that has no positions
    has_position_words: bool = False  # if not, the positions are the labels of a column
    positions_of_group: dict[int, Places] = field(default_factory=dict)
    proposed: dict[str, Any] = field(default_factory=dict)  # what stands for "auto", by key

    @property
    def is_credit(self) -> Mask:
        return (self.costs.values < 0) & self.costs.is_stated

    @property
    def is_below_min_cost(self) -> Mask:
        thresholds = np.array([*(self.min_cost.get(name, 0) for name in self.groups), 0])[self.group]
        return np.asarray((thresholds > 0) & ~(self.costs.values >= thresholds))

    @property
    def may_renew(self) -> Mask:
        """The orders that change a part if their type says so."""
        names_no_component = (self.group < 0) & bool(self.group_words)
        return ~(self.is_credit | self.is_below_min_cost | names_no_component)

    @property
    def changes(self) -> Mask:
        return (self.rows.failed | self.rows.renewed) & self.may_renew

    def by_group(self, rows: Mask) -> Iterator[tuple[int, Places]]:
        """Each group that has some of these rows, with their places."""
        places = np.flatnonzero(rows & (self.group >= 0))
        places = places[np.argsort(self.group[places], kind="stable")]
        for of_group in np.split(places, np.flatnonzero(np.diff(self.group[places])) + 1):
            if len(of_group):
                yield int(self.group[of_group[0]]), of_group

    def find_positions_in(
        self, column: SheetColumn, *, usual_words_only: bool = False
    ) -> dict[int, sides.PositionWords]:
        """By group: the words of this column that name several positions."""
        texts, rows, found = OrderTexts.of(column.cells), self.rows, {}
        all_orders = dict(self.by_group(rows.selected))
        for group, places in self.by_group(self.changes & (rows.asset >= 0)):
            places = places[np.argsort(rows.asset[places], kind="stable")][:_MOST_CHANGES_SEARCHED]
            changes = texts.take(places)
            if len(changes.distinct) < 2:
                continue
            of_group = texts.take(np.union1d(places, all_orders.get(group, places)[:_MOST_CHANGES_SEARCHED]))
            words = sides.known_positions(changes, rows.asset[places], of_group)
            if not (words or usual_words_only):
                words = sides.positions_that_take_turns(changes, rows.asset[places], rows.time[places])
            if words:
                found[group] = words
        return found


def joined_position_words(by_group: dict[int, sides.PositionWords]) -> sides.PositionWords:
    """One table for all groups, with the positions that most groups have first."""
    tables = list(by_group.values())
    joined: sides.PositionWords = {}
    for table in sorted(tables, key=lambda table: -sum(other.keys() == table.keys() for other in tables)):
        for name, words in table.items():
            joined[name] = sorted({*joined.get(name, ()), *words})
    # "left" would take the orders of "front left".
    is_part_of_another = {name: any(other.endswith(f" {name}") for other in joined) for name in joined}
    return dict(sorted(joined.items(), key=lambda item: is_part_of_another[item[0]]))


def _sort_by_words(orders: SortedOrders, column: SheetColumn, spec: DataSpec) -> None:
    rows, texts, notes = orders.rows, OrderTexts.of(column.cells), column.sheet.notes
    words = spec.group_words
    if not isinstance(words, dict):
        asset_words = frozenset(name.lower() for name in rows.asset_names if len(words_in(name)) == 1)
        is_repair = (rows.failed | rows.renewed)[rows.selected]
        cost = orders.costs.values[rows.selected] if orders.costs.is_stated else np.zeros(len(is_repair))
        words = orders.proposed["group_words"] = propose_components(
            texts.take(rows.selected), cost, is_repair, asset_words
        )
    first, second = texts.first_two_entries(words)
    orders.groups = [name for name in words if name.casefold() != OTHER]
    index = np.array([*(orders.groups.index(name) if name in orders.groups else -1 for name in words), -1])
    orders.group, orders.second_group = index[first], index[second]
    orders.text_column, orders.group_words = column, words
    if not (orders.group[rows.failed | rows.renewed] >= 0).any():
        fault = f"no failure or planned change names a component in {column.name!r}"
        remedy = "Name the column that describes the work with group, or give other words in group_words."
        raise column.sheet.error(f"{fault}. {remedy}", "no-components", "group_words")
    order_counts = np.bincount(orders.group[rows.selected & (orders.group >= 0)], minlength=len(orders.groups))
    if empty := [name for name, count in zip(orders.groups, order_counts, strict=True) if not count]:
        notes.warn(
            "component-without-orders",
            "group_words",
            f"No order belongs to {quoted(empty)}. Check the words, and that no earlier entry takes those orders.",
        )


def _set_min_cost(orders: SortedOrders, spec: DataSpec, sheet: Sheet) -> None:
    rows, stated = orders.rows, spec.min_cost
    if stated == AUTO_WORDS:
        splits = {
            orders.groups[group]: mixed_jobs(orders.costs.values[places], rows.failed[places])
            for group, places in orders.by_group(rows.failed | rows.renewed)
        }
        by_name = {name: split.min_cost for name, split in splits.items() if split}
        stated = orders.proposed["min_cost"] = by_name.get("", by_name) or None
    if isinstance(stated, dict):
        names_by_key = {folded(name): name for name in orders.groups}
        for name, threshold in stated.items():
            if (group_name := names_by_key.get(folded(name))) is None:
                remedy = suggestion(name, orders.groups) if spec.group else "With no group, give one number."
                raise sheet.error(f"min_cost names {name!r}, which is no group. {remedy}", "bad-key", "min_cost")
            orders.min_cost[group_name] = threshold
    elif isinstance(stated, float):
        orders.min_cost = dict.fromkeys(orders.groups, stated)
    is_repair = rows.failed | rows.renewed
    if (unpriced := is_repair & orders.is_below_min_cost & np.isnan(orders.costs.values)).any():
        sheet.notes.assume(
            "no-cost-is-small",
            None,
            f"With no cost to set against min_cost, {count_with_noun(unpriced.sum(), 'order')} from row "
            f"{sheet.rows[unpriced][0]} on counted as small jobs. If one changed the part, fill in its cost.",
            doubtful=10 * unpriced.sum() > orders.changes.sum(),
        )
    if not orders.changes.any() and is_repair.any() and orders.min_cost:
        dearest = np.nanmax(orders.costs.values[is_repair], initial=0)
        fault = f"min_cost leaves no change of a part: the dearest such order cost {dearest:,.0f}. Lower it."
        raise sheet.error(fault, "bad-key", "min_cost")


def _positions_of(named: Places, named_in_any_order: Places, position_count: int) -> Places:
    """The positions that one component has, from the position that each of its changes names. Empty for none."""
    counts = np.bincount(named[named >= 0], minlength=position_count)
    if counts.sum() < sides.LEAST_NAMED * len(named):
        return np.zeros(0, np.int64)
    positions = np.flatnonzero(counts >= max(_STRAY * counts.max(), 1))
    # If only one side has been changed so far, the small jobs still show the other.
    all_counts = np.bincount(named_in_any_order[named_in_any_order >= 0], minlength=position_count)
    all_counts[positions] = 0
    if len(positions) == 1 and all_counts.max() >= max(2, _STRAY * len(named_in_any_order)):
        positions = np.sort(np.r_[positions, all_counts.argmax()])
    return positions if len(positions) > 1 else np.zeros(0, np.int64)


def _sort_by_position(orders: SortedOrders, column: SheetColumn, spec: DataSpec) -> None:
    rows, words, notes = orders.rows, spec.position_words, column.sheet.notes
    if words == AUTO_WORDS:
        words = orders.proposed["position_words"] = joined_position_words(orders.find_positions_in(column)) or None
        if words is None:
            orders.proposed["position"] = None
            return
    if isinstance(words, dict):
        orders.has_position_words = True
        orders.position_names, named = list(words), OrderTexts.of(column.cells).first_two_entries(words)[0]
    else:
        labels = column.labels()
        orders.position_names, named = labels.shown.to_pylist(), np.where(column.blank, -1, labels.codes)
    orders.position, by_lot = np.full(len(named), -1), np.zeros(len(named), bool)
    all_orders, changes = dict(orders.by_group(rows.selected)), orders.changes
    for group, places in orders.by_group(changes):
        of_group = all_orders[group]
        positions = _positions_of(named[places], named[of_group], len(orders.position_names))
        if not isinstance(words, dict):
            positions = np.unique(named[of_group][named[of_group] >= 0])
        if len(positions):
            orders.positions_of_group[group] = positions
            unplaced = of_group[~np.isin(named[of_group], positions)]
            orders.position[of_group] = named[of_group]
            orders.position[unplaced] = positions[_lots(rows, unplaced) % len(positions)]
            by_lot[unplaced] = changes[unplaced]
    if not orders.positions_of_group:
        text = f"Most changes name no position in {column.name!r}, so each asset has one history of each part."
        notes.warn("no-positions", "position_words", f"{text} Check the words.")
    if by_lot.any():
        notes.assume(
            "position-by-lot",
            "position_words",
            f"No position is named for {count_with_noun(by_lot.sum(), 'change')} of parts that have several, from row "
            f"{column.sheet.rows[by_lot][0]} on. Each was given to one of them by lot, which keeps the count of "
            "failures right but can hide wear-out. Add the words that they use to position_words.",
            doubtful=4 * by_lot.sum() > (changes & (orders.position >= 0)).sum(),
        )


def _lots(rows: Rows, places: Places) -> Places:
    """A number for each order that its asset and date fix, so that a longer export draws the same lots."""
    tickets = (f"{rows.asset_names[rows.asset[place]]} {rows.time[place]}" for place in places.tolist())
    return np.array([zlib.crc32(ticket.encode()) >> 8 for ticket in tickets], np.int64)


def sort_orders(roles: Roles, spec: DataSpec, rows: Rows, groups: tuple[list[str], Places]) -> SortedOrders:
    """Read the keys of a site's orders. `groups` has the names and each row's index, for a study without words."""
    costs = columns.read_costs(roles, spec.cost, rows.selected) if spec.cost else None
    downtime = columns.read_downtime(roles, rows.selected)
    costs = costs or columns.unstated_costs(roles, rows.selected)
    orders = SortedOrders(rows, costs, *downtime, *groups, np.full(len(rows.time), -1))
    if spec.group_words is not None:
        _sort_by_words(orders, roles.need("group", "the text of the orders"), spec)
    if spec.min_cost is not None:
        _set_min_cost(orders, spec, roles.sheet)
    if spec.position == "none":
        return orders
    position_column = roles.sheet.column(spec.position, "position") if spec.position else orders.text_column
    if position_column is not None and (spec.position or spec.position_words):
        _sort_by_position(orders, position_column, spec)
        if spec.position and "position" not in orders.proposed:
            roles.taken["position"] = position_column.name
    return orders
