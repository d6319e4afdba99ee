"""What is known of a kind of data without loading its reader or its model. Flags and forms follow from this."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, cast

from wearout.core.schema import Keys
from wearout.data.spec import FileSpec
from wearout.decisions.registry import Listing

if TYPE_CHECKING:
    from wearout.workflows.kinds.kind import DataKind, FileKind

# What the page offers as a column's role: by heading, then by the key that names the column.
ColumnRoles = Mapping[str, Mapping[str, str]]


@dataclass(frozen=True, kw_only=True)
class KindListing:
    name: str  # of its package, and as `--kind` takes it
    contents: str  # what such a file holds, to follow "These are"
    table: str  # the study's table that holds it: "life", or a decision's key
    table_spec: type[Keys]  # the keys of that table that bear on the file and its model
    file_field: str = "data"  # the key in that table that names the file
    file_spec: type[FileSpec]
    roles: ColumnRoles
    side_files: Mapping[type[FileSpec], ColumnRoles] = field(default_factory=dict)  # that are read beside it
    read_with: tuple[str, ...] = ()  # other keys of the table that change how the file is read
    has_model: bool = True  # False for a plain table of inputs, such as costs
    gives_life: bool = False  # its model gives the life that the study's decisions advise on
    further_decisions: tuple[str, ...] = ()  # whose keys the kind's own command takes as flags too
    decision: Listing | None = None  # a decision that comes with the kind, and whose key is `table`

    @property
    def file_key(self) -> str:
        return f"{self.table}.{self.file_field}"

    @property
    def keys(self) -> set[str]:
        """Those of its table and of its file."""
        return {*self.table_spec.model_fields, *self.file_spec.model_fields}

    @property
    def reader(self) -> "FileKind[Any, Any]":
        kind: FileKind[Any, Any] = resolve_name(f"{__package__}.{self.name}.kind:KIND")
        return kind

    @property
    def kind(self) -> "DataKind[Any, Any]":
        """The reader with its model. Only for a listing that has one."""
        return cast("DataKind[Any, Any]", self.reader)
