"""Warns of columns in a file of inspections that were not used, but could change the plan."""

from collections.abc import Iterator

import numpy as np

from wearout.core.notices import Notice
from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.columns.roles import Roles

_REBUILT_STEMS = frozenset(("rebuil", "renewe", "recons", "replac", "rehab", "rehabi", "reline"))


def _possible_roles(column: ColumnContents, assets: ColumnContents | None) -> Iterator[tuple[str, str]]:
    """The study keys, such as `size`, that this column may be meant for, each with a phrase for the warning."""
    name, numeric = column.name, column.numbers is not None
    stems = {word[:6] for word in names.words(name)}
    if column.dates is not None or column.column.mostly(r"^(1[89]|20)\d\d(\.0)?$"):
        constant_within_assets = (
            assets is not None and assets.distinct_count < len(assets) and column.changes_within(assets.codes) < 0.5
        )
        if stems & {"instal", "commis", "built", "laid", "fitted"}:
            yield "installed", "say when each asset was new"
        # A date that is constant for each asset, and that many assets lack, may be a rebuild date.
        if stems & _REBUILT_STEMS or (constant_within_assets and np.mean(column.filled) < 0.8):
            yield "rebuilt", "say when an asset was made as new"
    if column.distinct_count < 2:
        return
    if names.has(name, "consequence criticality cof"):
        yield (
            "consequence",
            f"say what a failure costs{'' if numeric else ', once it holds numbers'}; now all cost alike",
        )
    if names.has(name, "length area size") and numeric and not names.is_time(name):
        yield "size", "be each asset's size, to which its costs are proportional; now large and small ones cost alike"
    if names.has(name, "material kind class category group") and column.distinct_count <= 30:
        yield "group", "be the kind of asset; now all kinds wear alike"


def unused_column_warnings(roles: Roles) -> Iterator[Notice]:
    sheet = roles.sheet.sample()
    assets = ColumnContents(sheet.column(roles.taken["asset"], "asset")) if "asset" in roles.taken else None
    for column in sheet.columns:
        if not column.name or column.name in sheet.used or column.name in sheet.ignored or column.blank.all():
            continue
        for key, meaning in _possible_roles(ColumnContents(column), assets):
            if key in roles.taken or roles.given(key):
                continue
            text = f"The column {column.name!r} of {sheet.name} is not used, but it may {meaning}. "
            remedy = f'If so, set {key} = "{column.name}". If not, list it in ignore.'
            yield Notice("unused-column", key, text + remedy, column=column.name)
            break
