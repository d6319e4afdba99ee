"""The positions whose histories are followed: each asset, or each of its parts where `group` names parts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import limits
from wearout.data.columns.roles import read_covariate, read_sizes
from wearout.data.files.cells import Mask, Places, count_with_noun, quoted, to_numpy
from wearout.data.files.sheet import Column
from wearout.data.histories.assets import Population, described_by, extremes, varies
from wearout.data.spec import DataSpec


@dataclass(frozen=True)
class Positions:
    population: Population
    asset: Places
    of_row: Places  # each selected row's position; -1 for the other rows of the log
    group: NDArray[Any] | None = None

    def __len__(self) -> int:
        return len(self.asset)

    def names(self, positions: Mask) -> str:
        return quoted(list(dict.fromkeys(self.population.names[self.asset[positions]])), 3)

    def checked(self, column: Column) -> Mask:
        """The rows of the log or the register in which this column must make sense."""
        population = self.population
        return self.of_row >= 0 if column.sheet is population.log else population.watched[population.listed]

    def gathered(self, column: Column, values: Array, remedy: str, *, may_vary: bool = False) -> Array:
        """One value for each position from a column of the log or the register, NaN where there is none.

        A column that `may_vary` by its nature is the wrong column if it does so wherever it can.
        """
        population = self.population
        in_log = column.sheet is population.log
        owner = self.of_row if in_log else np.where(self.checked(column), np.asarray(population.listed), -1)
        least, greatest = extremes(values, owner, len(self) if in_log else len(population.names))
        if (least < greatest).any():
            differs = (owner >= 0) & (values > least[owner])
            culprit = int(owner[differs.argmax()])
            other = column.sheet.rows[((owner == culprit) & (values == least[culprit])).argmax()]
            name = population.names[self.asset[culprit] if in_log else culprit]
            name = repr(name) if population.column else name
            several = np.bincount(owner[(owner >= 0) & ~np.isnan(values)]) > 1
            everywhere = may_vary and in_log and bool((least < greatest).sum() == several.sum())
            column.refuse(differs, f"differs from row {other} for {name}. {remedy}", of_file=everywhere)
        if not in_log:
            return least[self.asset]
        # The asset's other orders speak for a position that has none, if they agree.
        low, high = extremes(values, population.asset, len(population.names))
        return np.where(np.isnan(least), np.where(low == high, low, np.nan)[self.asset], least)

    def attribute(self, column: Column, key: str, needed: Mask) -> NDArray[Any]:
        """Each position's group, covariate or size, which the `needed` positions must have."""
        population = self.population
        rows = population.of_rows(population.watched) if column.sheet is population.log else self.checked(column)
        if key != "size" or column.sheet is population.log:
            rows = rows & ~column.blank
        part = column.within(column.sheet.take(rows))
        read = {"covariates": read_covariate, "size": read_sizes}.get(key)
        kinds, codes = np.unique(read(part), return_inverse=True) if read else _coded(part)
        values = np.full(len(rows), np.nan)
        values[rows] = codes
        found = self.gathered(column, values, f"In a history, {key} must not change within an asset.", may_vary=True)
        if (lacking := np.isnan(found) & needed).any():
            where = (
                "Fill it in"
                if column.sheet is not population.log or not population.register
                else "Name a register's column"
            )
            raise InputError(
                f"{column.sheet.label}: column {column.name!r}, which {key} names, has no value for "
                f"{self.names(lacking)}. {where}, or leave such assets out with where."
            )
        return kinds[np.nan_to_num(found).astype(np.int64)] if len(kinds) else np.full(len(self), "", object)


def _coded(column: Column) -> tuple[NDArray[Any], Places]:
    labels = column.labels()
    return to_numpy(labels.shown), labels.codes


def positions_of(population: Population, spec: DataSpec, events: Mask, *, parts: bool = False) -> Positions:
    """`events` are the rows that are failures, renewals or retirements. `parts` says that group names parts."""
    assets = np.flatnonzero(population.watched)
    rows = population.live & population.of_rows(population.watched)
    place = np.cumsum(population.watched) - 1
    column = described_by(population, spec.group, "group") if spec.group else None
    if column is None or column.sheet is not population.log or not (parts or varies(population, column)):
        return Positions(population, assets, np.where(rows, place[population.asset], -1))
    column.require(events & population.live)
    rows &= ~column.blank
    # A part that only ever had other work has no life to fit.
    codes = column.labels().codes
    rows &= np.isin(codes, codes[events & rows])
    groups, group = _coded(column.within(population.log.take(rows)))
    pair = place[population.asset[rows]] * len(groups) + group
    if spec.unselected_assets == "drop":
        pairs = np.unique(pair)
    else:
        limits.check(population.log.label, len(assets) * len(groups), limits.ROWS, "pairs of an asset and a group")
        pairs = np.arange(len(assets) * len(groups))
        if spec.unselected_assets is None and (idle := len(pairs) - len(np.unique(pair))):
            notes = population.log.notes
            notes.assume(
                "parts-without-orders",
                "unselected_assets",
                f"Every asset is taken to have one of each {column.name!r}, "
                f"which adds {count_with_noun(idle, 'part')} that "
                'ran with no order. If assets differ, set unselected_assets = "drop", or select like assets with '
                "where.",
                doubtful=2 * idle > len(pairs),
            )
    of_row = np.full(len(rows), -1)
    of_row[rows] = np.searchsorted(pairs, pair)
    return Positions(population, assets[pairs // max(len(groups), 1)], of_row, groups[pairs % max(len(groups), 1)])
