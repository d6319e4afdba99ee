"""One file and its keys, without the rest of a study: what `wearout inspect` and `wo.model` work on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import create_model

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.schema import validated
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.spec import FileSpec
from wearout.reports.page import Page
from wearout.workflows.inputs import gather
from wearout.workflows.kinds.kind import ReadSettings, Records
from wearout.workflows.kinds.listing import KindListing
from wearout.workflows.registry import DATA_KINDS, usual_unit
from wearout.workflows.study import Settings


@dataclass(frozen=True)
class SingleFile:
    table: Any  # checked against the listing's `table_spec`
    records: Records
    time_unit: str


def read_single_file(listing: KindListing, study: Mapping[str, Any]) -> SingleFile:
    """`study` has the kind's table and any settings. The keys that only a decision needs may be absent."""
    keys, sources = gather(study, Path())
    tables: dict[str, Any] = {listing.table: (listing.table_spec, ...)}
    checked = validated(create_model("Study", __base__=Settings, **tables), keys)
    table, unit = getattr(checked, listing.table), checked.time_unit or usual_unit(listing.table)
    if (file := getattr(table, listing.file_field)) is None:
        raise InputError(f"{listing.table}: needs a log. For priors alone, use wo.fit.")
    records = listing.kind.read_file(file, table, ReadSettings(sources, unit))
    return SingleFile(table, records, unit or listing.kind.time_unit(records))


def _other_kind_hint(file: str) -> str | None:
    try:
        sheet = read_table(Source.from_path(Path(file), file), validated(FileSpec, {"file": file}))
    except InputError:
        return None
    other = next((listing for listing in DATA_KINDS.values() if listing.kind.recognises(sheet)), None)
    return f"This looks like a file of {other.contents}. To read it so, add --kind {other.name}." if other else None


def inspect_file(
    listing: KindListing, study: Mapping[str, Any], file: str, *, may_be_other_kind: bool
) -> tuple[Records, Page]:
    """The records, and the page that describes them."""
    # The hint opens the file a second time, which a pipe does not allow.
    hint = _other_kind_hint(file) if may_be_other_kind and Path(file).is_file() else None
    try:
        records = read_single_file(listing, study).records
    except InputError as error:
        raise error.worded(f"{error} {hint}") if hint else error from None
    page = listing.kind.inspection(records)
    return records, replace(page, warnings=[Notice("other-kind", None, hint), *page.warnings]) if hint else page
