"""Every kind of data, and every decision. Commands, flags, forms and a study's tables follow from these."""

from collections.abc import Collection
from pkgutil import resolve_name

from wearout.core.errors import InputError, suggestion
from wearout.decisions.registry import STANDARD_DECISIONS
from wearout.workflows.kinds.listing import KindListing

# The first is the kind of a file about which nothing is said.
_KIND_PACKAGES = (
    "failures",
    "inspections",
    "wear",
    "costs",
    "spare_costs",
    "library",
)

KINDS: dict[str, KindListing] = {
    name: resolve_name(f"wearout.workflows.kinds.{name}:LISTING") for name in _KIND_PACKAGES
}
DATA_KINDS = {name: listing for name, listing in KINDS.items() if listing.has_model}
USUAL_KIND = KINDS[_KIND_PACKAGES[0]]
DECISIONS = STANDARD_DECISIONS | {listing.table: listing.decision for listing in KINDS.values() if listing.decision}


def kind_for(decision: str | None) -> KindListing:
    """The kind of the file that this decision's command takes."""
    return next((listing for listing in DATA_KINDS.values() if listing.table == decision), USUAL_KIND)


def kind_named(name: str | None, keys: Collection[str] = ()) -> KindListing:
    """The kind of that name. With no name, the one that has the most of these keys, or else the usual one."""
    if name is None:
        return max(DATA_KINDS.values(), key=lambda listing: len(listing.keys.intersection(keys)))
    if name not in DATA_KINDS:
        raise InputError(f"kind: there is no kind of data {name!r}. {suggestion(name, DATA_KINDS)}")
    return DATA_KINDS[name]


def life_givers(tables: Collection[str]) -> list[KindListing]:
    """The kinds whose tables are among these, and give the study's life in place of [life]."""
    givers = (listing for listing in DATA_KINDS.values() if listing.gives_life and listing is not USUAL_KIND)
    return [listing for listing in givers if listing.table in tables]


def usual_unit(table: str) -> str | None:
    """The time unit of a decision's table, where nothing names one."""
    return DECISIONS[table].usual_unit if table in DECISIONS else None


def kind_at(file_key: str) -> KindListing:
    """The kind of the file at a study's key, such as "renewal.data"."""
    return next(listing for listing in KINDS.values() if listing.file_key == file_key)
