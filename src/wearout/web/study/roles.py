"""The roles that a column can have, in plain words."""

from typing import Any

from wearout.core.typed_text import folded
from wearout.web.study import keys
from wearout.workflows.kinds.listing import ColumnRoles
from wearout.workflows.registry import KINDS

UNUSED = "ignore"
MULTI_COLUMN = (UNUSED, "covariates", "cost")  # the roles that several columns can have


def roles_by_heading(key: str) -> ColumnRoles:
    """The roles for the file at this key, under their headings."""
    model = keys.model_at(key)
    for listing in KINDS.values():
        if roles := {listing.file_spec: listing.roles, **listing.side_files}.get(model):  # type: ignore[arg-type]
            return roles
    return {}


def role_labels_for(key: str) -> dict[str, str]:
    """The words for each role that a column of this file can have."""
    return {UNUSED: "Not used"} | {
        name: words for group in roles_by_heading(key).values() for name, words in group.items()
    }


def names_column(stated_name: Any, column: str) -> bool:
    """Whether a stated name is this column's, ignoring case and spacing."""
    return folded(str(stated_name)) == column.casefold()


def stated_roles_of(key: str, table: keys.Table, column: str) -> list[str]:
    """The roles that a file's keys give to this column."""
    return [
        name
        for name in role_labels_for(key)
        if any(names_column(column_name, column) for column_name in keys.as_list(table.get(name)))
    ]
