"""What sets inspected assets apart: their kind, their size, and the consequence of their failure."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.columns.numbers import measures, missing
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import Mask, to_numpy
from wearout.data.files.sheet import Column
from wearout.data.inspections.ages import filled_throughout, in_order
from wearout.data.inspections.sightings import Inspections, Sightings, Whole

NO_GROUP = "(not stated)"
_MOST_GROUPS = 100


def _by_asset(column: Column | None, key: str, asset: Whole, order: Whole, last: Whole) -> Array | None:
    """Each asset's latest value, or else the median."""
    if column is None:
        return None
    if not column.mostly(r"\d"):
        column.refuse(~missing(column), f"is not a number. Give each asset's {key} as one, such as 1, 3 or 10.")
    values = measures(column, required=False)
    column.refuse(values < 0, f"is negative, which a {key} cannot be. Correct it.")
    column.refuse((values == 0) & (key == "size"), "is no size. Correct it, or empty the cell to give it the median.")
    if np.isnan(values).all():
        raise InputError(f"{column.sheet.label}: the column {column.name!r} is empty. Fill it in, or leave out {key}.")
    latest = filled_throughout(values, asset, order)[last]
    if changed := len(np.unique(asset[np.isfinite(values) & (values != latest[asset])])):
        text = f"Assets whose {column.name!r} differs between rows: {changed:,}. The latest value was used."
        column.sheet.notes.assume(f"{key}-changes", key, text, doubtful=changed > 0.05 * len(last))
    if lacking := int(np.isnan(latest).sum()):
        text = f"Assets with no {column.name!r}: {lacking:,}. They were given the median, {np.nanmedian(latest):g}."
        column.sheet.notes.warn(f"{key}-missing", key, text)
    return np.nan_to_num(latest, nan=np.nanmedian(latest))


def _kinds(column: Column, asset: Whole, order: Whole) -> NDArray[Any]:
    """Each row's group, which need not be repeated in every row of an asset."""
    labels = column.labels()
    codes = filled_throughout(np.where(missing(column), np.nan, labels.codes), asset, order)
    if len(labels) > _MOST_GROUPS:
        raise InputError(
            f"{column.sheet.label}: {column.name!r} has {len(labels):,} different values, and there can be at most "
            f"{_MOST_GROUPS} groups, each with a fit of its own. Give group a column of a few kinds of asset."
        )
    if lacking := len(np.unique(asset[np.isnan(codes)])):
        text = f"Assets with no {column.name!r}: {lacking:,}. They form the group {NO_GROUP}."
        column.sheet.notes.warn("group-missing", "group", text)
    return np.append(to_numpy(labels.shown), NO_GROUP)[np.nan_to_num(codes, nan=-1).astype(int)]


@dataclass(frozen=True)
class Traits:
    size: Array | None  # by asset
    consequence: Array | None
    group: NDArray[Any] | None  # by row, since a rebuild may change the material
    last: Whole  # each asset's latest row

    @classmethod
    def of(cls, roles: Roles, asset: Whole, time: Array) -> "Traits":
        order, last = in_order(asset, time)
        size, consequence = (
            _by_asset(roles.find(key, list), key, asset, order, last) for key in ("size", "consequence")
        )
        group = roles.find("group", list)
        return cls(size, consequence, _kinds(group, asset, order) if group else None, last)

    def relabelled(self, seen: Sightings, rows: Whole) -> Iterator[Notice]:
        """`rows` are those of the sightings."""
        own = np.empty(0) if self.group is None else self.group[rows]
        if len(own) and (changed := np.unique(seen.record[own != own[seen.last][seen.record]])).size:
            yield Notice(
                "group-changes",
                "rebuilt",
                f"Assets whose group changes with no rebuild noted: {len(changed):,}. All their grades count for the "
                "latest group. If they were relined or relaid, give the date of that with rebuilt.",
            )

    def groups(self, whole: Inspections, rows: Whole, planned: Mask) -> dict[str, Inspections]:
        """The file by group. `planned` marks the assets of its stock."""
        if self.group is None:
            return {}
        seen, found = whole.sightings, {}
        of_sighting, of_asset = self.group[rows[seen.last]][seen.record], self.group[self.last][planned]
        text = "It has no inspection to fit, so it is given the stays of the whole file."
        for name in sorted({*of_sighting, *of_asset}):
            own, stock = seen.take(of_sighting == name), whole.stock.take(of_asset == name)
            found[name] = Inspections(
                name=whole.name,
                grades=whole.grades,
                sightings=own if own.age.any() else seen,
                stock=stock,
                rows_read=len(own),
                skipped={},
                as_of=whole.as_of,
                notices=() if own.age.any() else (Notice("group-not-inspected", "group", text),),
                size_name=whole.size_name,
            )
        return found
