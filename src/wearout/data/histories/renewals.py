"""Planned changes from a second file, where the log holds only the failures."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE, day_order
from wearout.data.columns.identifiers import checked_asset_column
from wearout.data.columns.roles import Roles, named_columns
from wearout.data.files.cells import Mask, Places, count_with_noun, normalised, pc, quoted, text_array, to_numpy
from wearout.data.files.sheet import Column, Sheet
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.histories.assets import Population
from wearout.data.histories.clock import Clock
from wearout.data.histories.positions import Positions
from wearout.data.spec import DataSpec


@dataclass(frozen=True)
class Renewals:
    roles: Roles
    asset: Places
    when: Column
    part: Column | None

    @property
    def sheet(self) -> Sheet:
        return self.roles.sheet

    def times(self, clock: Clock, population: Population) -> Array:
        watched = population.watched[self.asset]
        return clock.read(self.when, required=watched, checked=watched)

    def at(self, positions: Positions) -> tuple[Places, Places]:
        """Each change's place in the file, and the position that it renews."""
        low, high = (np.searchsorted(positions.asset, self.asset, side=side) for side in ("left", "right"))
        place = np.repeat(np.arange(len(low)), high - low)
        position = np.arange(len(place)) - np.searchsorted(place, place) + low[place]
        if positions.group is not None and self.part is not None:
            own = to_numpy(
                pc.equal(
                    normalised(self.part.cells).take(place),
                    normalised(text_array(list(positions.group))).take(position),
                )
            )
            place, position = place[own], position[own]
        elif positions.group is not None:
            text = f"Each row of {self.sheet.name} is taken to renew all of its asset's parts. If it names one, "
            self.sheet.notes.warn("renews-every-part", "renewals.group", text + "give that column as renewals.group.")
        return place, position

    def account(self, reasons: Mapping[str, Places], used: Places) -> None:
        """Give each row that renewed nothing the first reason that holds."""
        left: Mask = ~np.isin(np.arange(len(self.sheet)), used)
        for reason, places in (*reasons.items(), ("its asset or part is not in the study", np.flatnonzero(left))):
            rows = left & np.isin(np.arange(len(left)), places)
            self.sheet.skip(rows, reason)
            left &= ~rows


def renewals_of(
    population: Population, spec: DataSpec, sources: Mapping[str, Source], clock: Clock, when: Column
) -> tuple[Renewals, Clock]:
    """The file, with its assets added to the population, and the clock on which its dates are read."""
    keys = spec.renewals
    assert keys is not None
    sheet = read_table(sources[keys.file], keys, named_columns(keys), population.log.notes).select(
        keys.where, keys.contains
    )
    roles, key = Roles(sheet, keys), "date" if clock.dated else "age"
    if (keys.age if clock.dated else keys.date) is not None or (keys.group and not spec.group):
        fault = (
            "group needs the log's group too; renewals.where picks one part" if keys.group and not spec.group else ""
        )
        raise InputError(f"{sheet.label}: renewals.{fault or f'{key} is needed, since the log goes by {key}'}.")

    def like(name: str | None) -> list[Column]:
        return [column for column in roles.free if name and names.key(column.name) == names.key(name)]

    def any_times() -> list[Column]:
        return (
            [c for c in roles.free if c.mostly(LIKE_A_DATE) and not c.mostly(r"^\d+$")]
            if clock.dated
            else roles.time_columns()
        )

    changed = roles.need(
        key, f"each change's {key} (renewals.{key})", lambda: like(when.name), lambda: roles.usual(key), any_times
    )
    asset = np.zeros(len(sheet), np.int64)
    if population.column is not None:
        own = population.column.name
        tags = roles.need(
            "asset",
            "the asset (renewals.asset)",
            lambda: like(own),
            lambda: [c for c in roles.free if names.is_asset(c.name)],
        )
        asset = _matched(tags, population, spec)
    if clock.dated:
        order = day_order([changed], keys.day_first)
        clock = replace(clock, day_first=clock.day_first if order is None else order)
    return Renewals(roles, asset, changed, roles.find("group", lambda: like(spec.group))), clock


def _matched(tags: Column, population: Population, spec: DataSpec) -> Places:
    tags.require()
    labels, known = checked_asset_column(tags).labels(), len(population.names)
    asset = to_numpy(pc.index_in(labels.keys, normalised(text_array(list(population.names)))).fill_null(-1)).astype(
        np.int64
    )
    new = asset < 0
    if new.all():
        raise InputError(
            f"{tags.sheet.label}: no asset in {tags.name!r}, such as {quoted(labels.shown[-2:].to_pylist())}, is in "
            f"{population.log.label}. Check renewals.asset. Names are text, so 007 is not 7."
        )
    # Where some assets were chosen, nothing says whether a stranger is of the chosen kind.
    everyone = (
        population.register is None
        and population.watched[population.names != ""].all()
        and spec.unselected_assets != "drop"
    )
    asset[new] = known + np.arange(new.sum())
    population.names = np.concatenate([population.names, to_numpy(labels.shown)[new]])
    population.watched = np.concatenate([population.watched, np.full(new.sum(), everyone)])
    if new.any() and everyone:
        tags.sheet.notes.assume(
            "assets-from-renewals",
            "renewals.where",
            f"Took {count_with_noun(new.sum(), 'asset')} that only {tags.sheet.name} names "
            f"({quoted(list(population.names[known:]), 3)}) to have run without a failure.",
        )
    return asset[labels.codes]
