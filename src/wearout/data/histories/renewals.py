"""Reads planned renewals from a second file, for a log that holds only the failures."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE, day_order
from wearout.data.columns.identifiers import checked_asset_column
from wearout.data.columns.roles import Roles, named_columns
from wearout.data.files.cells import (
    Cells,
    Mask,
    Places,
    count_with_noun,
    normalise_text,
    pc,
    quoted,
    text_array,
    to_numpy,
)
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.histories.assets import Population
from wearout.data.histories.clock import Clock
from wearout.data.histories.positions import Positions
from wearout.data.orders.words import OrderTexts
from wearout.data.spec import DataSpec


@dataclass(frozen=True)
class Renewals:
    """The file of planned renewals."""

    roles: Roles
    asset: Places  # each row's index into the population's assets
    time_column: SheetColumn
    part: SheetColumn | None
    clock: Clock  # the log's time scale, with this file's order of day and month

    @property
    def sheet(self) -> Sheet:
        return self.roles.sheet

    def times(self, population: Population) -> Array:
        included = population.included[self.asset]
        return self.clock.read(self.time_column, required=included, checked=included)

    def renewed_positions(self, positions: Positions) -> tuple[Places, Places]:
        """Two matching arrays: the index of a row in this file, and an asset or part that the row renews."""
        low, high = (np.searchsorted(positions.asset, self.asset, side=side) for side in ("left", "right"))
        place = np.repeat(np.arange(len(low)), high - low)
        position = np.arange(len(place)) - np.searchsorted(place, place) + low[place]
        if positions.group is not None and self.part is not None:
            same_part = to_numpy(
                pc.equal(
                    normalise_text(self._part_names(positions)).take(place),
                    normalise_text(text_array(list(positions.group))).take(position),
                )
            )
            place, position = place[same_part], position[same_part]
        elif positions.group is not None:
            text = f"Each row of {self.sheet.name} is taken to renew all of its asset's parts. If it names one, "
            self.sheet.notes.warn("renews-every-part", "renewals.group", text + "give that column as renewals.group.")
        return place, position

    def _part_names(self, positions: Positions) -> Cells:
        """The part that each row names. With `group_words`, its text is sorted as the log's is."""
        assert self.part is not None
        if not (words := positions.group_words):
            return self.part.cells
        entry = OrderTexts.of(self.part.cells).first_two_entries(words)[0]
        return pc.if_else(
            self.part.among(words), self.part.cells, text_array([*words, ""]).take(entry % (len(words) + 1))
        )

    def skip_unused_rows(self, reasons: Mapping[str, Places], used: Places) -> None:
        """Skip each row that renewed nothing, under the first reason that applies."""
        unused: Mask = ~np.isin(np.arange(len(self.sheet)), used)
        for reason, places in (*reasons.items(), ("its asset or part is not in the study", np.flatnonzero(unused))):
            rows = unused & np.isin(np.arange(len(unused)), places)
            self.sheet.skip(rows, reason)
            unused &= ~rows


def read_renewals(
    population: Population, spec: DataSpec, sources: Mapping[str, Source], clock: Clock, log_time_column: SheetColumn
) -> Renewals:
    """Open the file of renewals and add its assets to the population."""
    renewals_spec = spec.renewals
    assert renewals_spec is not None
    sheet = read_table(sources[renewals_spec.file], renewals_spec, named_columns(renewals_spec), population.sheet.notes)
    sheet = sheet.select(renewals_spec.where, renewals_spec.contains)
    roles, key = Roles(sheet, renewals_spec), "date" if clock.dated else "age"
    if (renewals_spec.age if clock.dated else renewals_spec.date) is not None or (
        renewals_spec.group and not spec.group
    ):
        fault = (
            "group needs the log's group too; renewals.where picks one part"
            if renewals_spec.group and not spec.group
            else ""
        )
        raise InputError(f"{sheet.label}: renewals.{fault or f'{key} is needed, since the log goes by {key}'}.")

    def columns_named(name: str | None) -> list[SheetColumn]:
        return [column for column in roles.free if name and names.key(column.name) == names.key(name)]

    def time_candidates() -> list[SheetColumn]:
        return (
            [column for column in roles.free if column.mostly(LIKE_A_DATE) and not column.mostly(r"^\d+$")]
            if clock.dated
            else roles.time_columns()
        )

    time_column = roles.need(
        key,
        f"each change's {key} (renewals.{key})",
        lambda: columns_named(log_time_column.name),
        lambda: roles.usual(key),
        time_candidates,
    )
    asset = np.zeros(len(sheet), np.int64)
    if population.column is not None:
        asset_heading = population.column.name
        asset_column = roles.need(
            "asset",
            "the asset (renewals.asset)",
            lambda: columns_named(asset_heading),
            lambda: [column for column in roles.free if names.is_asset(column.name)],
        )
        asset = _match_assets(asset_column, population, spec)
    if clock.dated:
        order = day_order([time_column], renewals_spec.day_first)
        clock = replace(clock, day_first=clock.day_first if order is None else order)
    return Renewals(roles, asset, time_column, roles.find("group", lambda: columns_named(spec.group)), clock)


def _match_assets(asset_column: SheetColumn, population: Population, spec: DataSpec) -> Places:
    """Each row's index into the population's assets. Assets that only this file names are added."""
    asset_column.require()
    labels = checked_asset_column(asset_column).labels()
    known_count = len(population.names)
    known_names = normalise_text(text_array(list(population.names)))
    asset = to_numpy(pc.index_in(labels.keys, known_names).fill_null(-1)).astype(np.int64)
    is_new_asset = asset < 0
    if is_new_asset.all():
        raise InputError(
            f"{asset_column.sheet.label}: no asset in {asset_column.name!r}, such as "
            f"{quoted(labels.shown[-2:].to_pylist())}, is in {population.sheet.label}. Check renewals.asset. Names "
            "are text, so 007 is not 7."
        )
    # If the study selects assets, nothing shows whether one that only this file names is of the selected kind.
    include_new = (
        population.register is None
        and population.included[population.names != ""].all()
        and spec.unselected_assets != "drop"
    )
    asset[is_new_asset] = known_count + np.arange(is_new_asset.sum())
    population.names = np.concatenate([population.names, to_numpy(labels.shown)[is_new_asset]])
    population.included = np.concatenate([population.included, np.full(is_new_asset.sum(), include_new)])
    if is_new_asset.any() and include_new:
        asset_column.sheet.notes.assume(
            "assets-from-renewals",
            "renewals.where",
            f"Took {count_with_noun(is_new_asset.sum(), 'asset')} that only {asset_column.sheet.name} names "
            f"({quoted(list(population.names[known_count:]), 3)}) to have run without a failure.",
        )
    return asset[labels.codes]
