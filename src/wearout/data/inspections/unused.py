"""Warns of a column of an inspection file that played no part, but could change the plan."""

from collections.abc import Iterator

import numpy as np

from wearout.core.notices import Notice
from wearout.data import names
from wearout.data.columns.contents import Contents
from wearout.data.columns.roles import Roles

_REBUILT = frozenset(("rebuil", "renewe", "recons", "replac", "rehab", "rehabi", "reline"))


def _parts(column: Contents, assets: Contents | None) -> Iterator[tuple[str, str]]:
    """The keys that could use a column, each with what the column would then say."""
    name, numeric = column.name, column.numbers is not None
    stems = {word[:6] for word in names.words(name)}
    if column.dates is not None or column.column.mostly(r"^(1[89]|20)\d\d(\.0)?$"):
        of_the_asset = (
            assets is not None and assets.different < len(assets) and column.changes_within(assets.codes) < 0.5
        )
        if stems & {"instal", "commis", "built", "laid", "fitted"}:
            yield "installed", "say when each asset was new"
        # Only some assets have been rebuilt.
        if stems & _REBUILT or (of_the_asset and np.mean(column.filled) < 0.8):
            yield "rebuilt", "say when an asset was made as new"
    if column.different < 2:
        return
    if names.has(name, "consequence criticality cof"):
        yield (
            "consequence",
            f"say what a failure costs{'' if numeric else ', once it holds numbers'}; now all cost alike",
        )
    if names.has(name, "length area size") and numeric and not names.is_time(name):
        yield "size", "be each asset's size, to which its costs are proportional; now large and small ones cost alike"
    if names.has(name, "material kind class category group") and column.different <= 30:
        yield "group", "be the kind of asset; now all kinds wear alike"


def of_unused_columns(roles: Roles) -> Iterator[Notice]:
    sheet = roles.sheet.sample()
    assets = Contents(sheet.column(roles.taken["asset"], "asset")) if "asset" in roles.taken else None
    for column in sheet.columns:
        if not column.name or column.name in sheet.used or column.name in sheet.ignored or column.blank.all():
            continue
        parts = (each for each in _parts(Contents(column), assets) if each[0] not in roles.taken)
        if found := next((each for each in parts if not roles.given(each[0])), None):
            key, meaning = found
            text = f"The column {column.name!r} of {sheet.name} is not used, but it may {meaning}. "
            remedy = f'If so, set {key} = "{column.name}". If not, list it in ignore.'
            yield Notice("unused-column", key, text + remedy, column=column.name)
