"""Reads the attributes of inspected assets: their group, their size, and the consequence of their failure."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.columns.numbers import measurements, missing
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import Mask, to_numpy
from wearout.data.files.sheet import SheetColumn
from wearout.data.inspections.ages import fill_both_ways, sort_by_asset_and_time
from wearout.data.inspections.sightings import Inspections, IntArray, Sightings

NO_GROUP = "(not stated)"
_MAX_GROUPS = 100


def _latest_by_asset(
    column: SheetColumn | None, key: str, asset: IntArray, order: IntArray, last: IntArray
) -> Array | None:
    """Each asset's latest value in a column of numbers. An asset with none is given the median."""
    if column is None:
        return None
    if not column.mostly(r"\d"):
        column.refuse(~missing(column), f"is not a number. Give each asset's {key} as one, such as 1, 3 or 10.")
    values = measurements(column, required=False)
    column.refuse(values < 0, f"is negative, which a {key} cannot be. Correct it.")
    column.refuse((values == 0) & (key == "size"), "is no size. Correct it, or empty the cell to give it the median.")
    if np.isnan(values).all():
        raise InputError(f"{column.sheet.label}: the column {column.name!r} is empty. Fill it in, or leave out {key}.")
    latest_values = fill_both_ways(values, asset, order)[last]
    if changed_count := len(np.unique(asset[np.isfinite(values) & (values != latest_values[asset])])):
        text = f"Assets whose {column.name!r} differs between rows: {changed_count:,}. The latest value was used."
        column.sheet.notes.assume(f"{key}-changes", key, text, doubtful=changed_count > 0.05 * len(last))
    if missing_count := int(np.isnan(latest_values).sum()):
        text = (
            f"Assets with no {column.name!r}: {missing_count:,}. They were given the median, "
            f"{np.nanmedian(latest_values):g}."
        )
        column.sheet.notes.warn(f"{key}-missing", key, text)
    return np.nan_to_num(latest_values, nan=np.nanmedian(latest_values))


def _group_of_rows(column: SheetColumn, asset: IntArray, order: IntArray) -> NDArray[Any]:
    """Each row's group, which need not be repeated in every row of an asset."""
    labels = column.labels()
    codes = fill_both_ways(np.where(missing(column), np.nan, labels.codes), asset, order)
    if len(labels) > _MAX_GROUPS:
        raise InputError(
            f"{column.sheet.label}: {column.name!r} has {len(labels):,} different values, and there can be at most "
            f"{_MAX_GROUPS} groups, each with a fit of its own. Give group a column of a few kinds of asset."
        )
    if missing_count := len(np.unique(asset[np.isnan(codes)])):
        text = f"Assets with no {column.name!r}: {missing_count:,}. They form the group {NO_GROUP}."
        column.sheet.notes.warn("group-missing", "group", text)
    return np.append(to_numpy(labels.shown), NO_GROUP)[np.nan_to_num(codes, nan=-1).astype(int)]


@dataclass(frozen=True)
class AssetAttributes:
    size: Array | None  # by asset
    consequence: Array | None
    group: NDArray[Any] | None  # by row, since a rebuild may change the material
    last_row: IntArray  # each asset's latest row

    @classmethod
    def of(cls, roles: Roles, asset: IntArray, time: Array) -> "AssetAttributes":
        order, last = sort_by_asset_and_time(asset, time)
        size, consequence = (
            _latest_by_asset(roles.find(key, list), key, asset, order, last) for key in ("size", "consequence")
        )
        group = roles.find("group", list)
        return cls(size, consequence, _group_of_rows(group, asset, order) if group else None, last)

    def group_change_warnings(self, sightings: Sightings, rows: IntArray) -> Iterator[Notice]:
        """Warn of assets whose group changes with no rebuild. `rows` is each inspection's index in the sheet."""
        groups = np.empty(0) if self.group is None else self.group[rows]
        if (
            len(groups)
            and (
                changed_records := np.unique(sightings.record[groups != groups[sightings.last][sightings.record]])
            ).size
        ):
            yield Notice(
                "group-changes",
                "rebuilt",
                f"Assets whose group changes with no rebuild noted: {len(changed_records):,}. All "
                "their grades count for the "
                "latest group. If they were relined or relaid, give the date of that with rebuilt.",
            )

    def split_by_group(self, inspections: Inspections, rows: IntArray, has_age: Mask) -> dict[str, Inspections]:
        """The inspections of each group. `has_age` marks the assets that are in `inspections.stock`."""
        if self.group is None:
            return {}
        sightings, by_group = inspections.sightings, {}
        sighting_groups, asset_groups = (
            self.group[rows[sightings.last]][sightings.record],
            self.group[self.last_row][has_age],
        )
        text = "It has no inspection to fit, so it is given the stays of the whole file."
        for name in sorted({*sighting_groups, *asset_groups}):
            group_sightings, stock = (
                sightings.take(sighting_groups == name),
                inspections.stock.take(asset_groups == name),
            )
            by_group[name] = Inspections(
                name=inspections.name,
                grades=inspections.grades,
                sightings=group_sightings if group_sightings.age.any() else sightings,
                stock=stock,
                rows_read=len(group_sightings),
                skipped={},
                as_of=inspections.as_of,
                notices=() if group_sightings.age.any() else (Notice("group-not-inspected", "group", text),),
                size_name=inspections.size_name,
            )
        return by_group
