"""Positions: the things whose histories are read. Each is an asset, or a part of one if `group` names parts."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import limits
from wearout.data.columns.roles import read_covariate, read_sizes
from wearout.data.files.cells import Mask, Places, count_with_noun, quoted, to_numpy
from wearout.data.files.sheet import SheetColumn
from wearout.data.histories.assets import Population, attribute_column, min_max_by, varies_within_assets
from wearout.data.orders.fitted_to import assets_with_each_component
from wearout.data.orders.sorting import SortedOrders
from wearout.data.spec import DataSpec


@dataclass(frozen=True)
class Positions:
    """The assets, or the parts of assets, whose histories are read, sorted by asset."""

    population: Population
    asset: Places  # each position's asset
    of_row: Places  # each selected row's position; -1 for the other rows of the log
    group: NDArray[Any] | None = None  # each position's part, if `group` names parts
    side: NDArray[Any] | None = None  # its name among an asset's like parts, such as "left"; "" for the only one
    group_words: dict[str, list[str]] = field(default_factory=dict)

    @cached_property
    def labels(self) -> NDArray[Any]:
        """Each position's asset, with its side if it has one, as in "M1 (left)"."""
        asset_names = self.population.names[self.asset]
        if self.side is None:
            return np.asarray(asset_names)
        return np.where(self.side == "", asset_names, asset_names + " (" + self.side + ")")

    def __len__(self) -> int:
        return len(self.asset)

    def names(self, positions: Mask) -> str:
        """A few names of these positions' assets, quoted for a message."""
        return quoted(list(dict.fromkeys(self.population.names[self.asset[positions]])), 3)

    def relevant_rows(self, column: SheetColumn) -> Mask:
        """The rows of the log or the register in which this column must be valid."""
        population = self.population
        return self.of_row >= 0 if column.sheet is population.sheet else population.included[population.register_assets]

    def value_by_position(self, column: SheetColumn, values: Array, remedy: str, *, may_vary: bool = False) -> Array:
        """One value for each position from a column of the log or the register, with NaN where there is none.

        Values that differ within a position are an error. With `may_vary`, if they differ in every position that has
        several rows, the error is marked as a fault of the whole file, since the wrong column was probably named.
        """
        population = self.population
        in_log = column.sheet is population.sheet
        owner = (
            self.of_row if in_log else np.where(self.relevant_rows(column), np.asarray(population.register_assets), -1)
        )
        least, greatest = min_max_by(values, owner, len(self) if in_log else len(population.names))
        if (least < greatest).any():
            differs = (owner >= 0) & (values > least[owner])
            first_bad_owner = int(owner[differs.argmax()])
            other_row = column.sheet.rows[((owner == first_bad_owner) & (values == least[first_bad_owner])).argmax()]
            name = population.names[self.asset[first_bad_owner] if in_log else first_bad_owner]
            name = repr(name) if population.column else name
            has_several_rows = np.bincount(owner[(owner >= 0) & ~np.isnan(values)]) > 1
            differs_everywhere = may_vary and in_log and bool((least < greatest).sum() == has_several_rows.sum())
            column.refuse(differs, f"differs from row {other_row} for {name}. {remedy}", of_file=differs_everywhere)
        if not in_log:
            return least[self.asset]
        # A position with no value takes the one in its asset's other orders, if they agree.
        low, high = min_max_by(values, population.asset, len(population.names))
        return np.where(np.isnan(least), np.where(low == high, low, np.nan)[self.asset], least)

    def attribute(self, column: SheetColumn, key: str, needed: Mask) -> NDArray[Any]:
        """Each position's group, covariate or size, which the `needed` positions must have."""
        population = self.population
        rows = (
            population.of_rows(population.included) if column.sheet is population.sheet else self.relevant_rows(column)
        )
        if key != "size" or column.sheet is population.sheet:
            rows = rows & ~column.blank
        filled_column = column.within(column.sheet.take(rows))
        parse = {"covariates": read_covariate, "size": read_sizes}.get(key)
        distinct_values, codes = (
            np.unique(parse(filled_column), return_inverse=True) if parse else _labels_and_codes(filled_column)
        )
        values = np.full(len(rows), np.nan)
        values[rows] = codes
        position_codes = self.value_by_position(
            column, values, f"In a history, {key} must not change within an asset.", may_vary=True
        )
        if (lacks_value := np.isnan(position_codes) & needed).any():
            remedy = (
                "Fill it in"
                if column.sheet is not population.sheet or not population.register
                else "Name a register's column"
            )
            raise InputError(
                f"{column.sheet.label}: column {column.name!r}, which {key} names, has no value for "
                f"{self.names(lacks_value)}. {remedy}, or leave such assets out with where."
            )
        return (
            distinct_values[np.nan_to_num(position_codes).astype(np.int64)]
            if len(distinct_values)
            else np.full(len(self), "", object)
        )


def _labels_and_codes(column: SheetColumn) -> tuple[NDArray[Any], Places]:
    labels = column.labels()
    return to_numpy(labels.shown), labels.codes


def find_positions(
    population: Population, spec: DataSpec, events: Mask, orders: SortedOrders, *, parts: bool = False
) -> Positions:
    """The positions whose histories are read: one for each asset, or for each part of each asset, or for each side.

    `events` marks the rows that are failures, renewals or retirements. `parts` says that `group` is known to name
    parts. Otherwise it is taken to do so if it varies within an asset.
    """
    return _split_by_side(_assets_or_parts(population, spec, events, orders, parts=parts), orders)


def _split_by_side(whole: Positions, orders: SortedOrders) -> Positions:
    """With one position for each side, where a part has several."""
    if orders.position is None or not orders.positions_of_group:
        return whole
    width, rows = len(orders.position_names) + 1, whole.of_row >= 0
    key_of_row = whole.of_row * width + orders.position + 1
    keys = [key_of_row[rows]]
    has_side = rows & (orders.position >= 0)
    asset_side_pairs = np.unique(whole.population.asset[has_side] * width + orders.position[has_side])
    # Tag numbers belong to one asset each. Sides are shared, so an asset has them even with no order on them.
    are_shared = orders.has_position_words or len(asset_side_pairs) > len(np.unique(orders.position[has_side]))
    if whole.group is not None:
        index_of_group = {name: index for index, name in enumerate(orders.groups)}
        group = np.array([index_of_group.get(name, -1) for name in whole.group], np.int64)
    else:
        group = np.full(len(whole), 0 if orders.groups == [""] else -1)
        group[whole.of_row[rows]] = orders.group[rows]
    for index, sides in orders.positions_of_group.items() if are_shared else ():
        limits.check(whole.population.sheet.label, len(whole) * len(sides), limits.ROWS, "positions")
        keys.append((np.flatnonzero(group == index)[:, None] * width + sides + 1).ravel())
    keys.append(np.setdiff1d(np.arange(len(whole)), np.concatenate(keys) // width) * width)
    all_keys = np.unique(np.concatenate(keys))
    part, side = np.divmod(all_keys, width)
    return Positions(
        whole.population,
        whole.asset[part],
        np.where(rows, np.searchsorted(all_keys, key_of_row), -1),
        None if whole.group is None else whole.group[part],
        np.array(["", *orders.position_names], object)[side],
        whole.group_words,
    )


def _assets_with_each_part(
    population: Population,
    spec: DataSpec,
    orders: SortedOrders,
    column: SheetColumn,
    pair: Places,
    groups: NDArray[Any],
) -> Mask:
    """Shaped (assets, groups). `pair` is each order's place in that array."""
    first, last = min_max_by(orders.rows.time, population.asset, len(population.names))
    time_seen = np.maximum(np.nan_to_num(last - first, posinf=0, neginf=0), 0)[population.included]
    plainly_has, notes = np.ones((len(time_seen), len(groups)), bool), population.sheet.notes
    if len(pair):
        asset, group = np.divmod(pair, len(groups))
        plainly_has = assets_with_each_component(asset, group, time_seen, len(groups))
    has_it = plainly_has if spec.unselected_assets == "auto" else np.ones_like(plainly_has)
    of_some = quoted(list(groups[~plainly_has.all(axis=0)]), 4)
    if not has_it.all():
        notes.assume(
            "parts-of-some-assets",
            "unselected_assets",
            f"Only some assets are taken to have {of_some}, since too many have no such order for chance. That leaves "
            f'out {count_with_noun((~has_it).sum(), "part")}. If all assets are alike, set unselected_assets = "keep".',
        )
    elif not plainly_has.all() and (orders.group_words or orders.costs.is_stated):
        notes.warn(
            "mixed-assets",
            "unselected_assets",
            f"Too many assets have no order on {of_some} for chance, yet each is taken to have every component. That "
            'hides wear-out, and costs parts that do not exist. If assets differ, set unselected_assets = "auto".',
        )
    elif without_orders := int(has_it.sum()) - len(np.unique(pair)):
        notes.assume(
            "parts-without-orders",
            "unselected_assets",
            f"Every asset is taken to have one of each {'component' if orders.group_words else repr(column.name)}, "
            f"which adds {count_with_noun(without_orders, 'part')} that "
            'ran with no order. If assets differ, set unselected_assets = "drop", or select like assets with '
            "where.",
            doubtful=2 * without_orders > has_it.size,
        )
    return has_it


def _assets_or_parts(
    population: Population, spec: DataSpec, events: Mask, orders: SortedOrders, *, parts: bool
) -> Positions:
    assets = np.flatnonzero(population.included)
    rows = population.in_use & population.of_rows(population.included)
    asset_rank = np.cumsum(population.included) - 1
    column = attribute_column(population, spec.group, "group") if spec.group else None
    if (
        column is None
        or column.sheet is not population.sheet
        or not (parts or orders.group_words or varies_within_assets(population, column))
    ):
        return Positions(population, assets, np.where(rows, asset_rank[population.asset], -1))
    # A part that only ever had other work has no life to fit.
    if orders.group_words:
        rows &= np.isin(orders.group, orders.group[orders.changes & rows])
    else:
        column.require(events & population.in_use)
        rows &= ~column.blank & np.isin(orders.group, orders.group[events & rows])
    used_groups, group = np.unique(orders.group[rows], return_inverse=True)
    groups = np.array(orders.groups, object)[used_groups]
    pair = asset_rank[population.asset[rows]] * len(groups) + group
    if spec.unselected_assets == "drop":
        pairs = np.unique(pair)
    else:
        limits.check(population.sheet.label, len(assets) * len(groups), limits.ROWS, "pairs of an asset and a group")
        has_it = np.ones((len(assets), len(groups)), bool)
        if spec.unselected_assets != "keep":
            has_it = _assets_with_each_part(population, spec, orders, column, pair, groups)
        pairs = np.flatnonzero(has_it)
    of_row = np.full(len(rows), -1)
    of_row[rows] = np.searchsorted(pairs, pair)
    asset, part = np.divmod(pairs, max(len(groups), 1))
    return Positions(population, assets[asset], of_row, groups[part], group_words=orders.group_words)
