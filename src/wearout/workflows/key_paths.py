"""Gives each notice the whole path of its key. A study has several lives, and each has a key `family`."""

from collections.abc import Iterable, Iterator

from wearout.core.notices import Notice
from wearout.core.schema import Keys
from wearout.data.spec import DataSpec
from wearout.decisions.proof_test.spec import SubsystemSpec
from wearout.models.spec import LifeSpec
from wearout.workflows.registry import DECISIONS, USUAL_KIND, kind_for
from wearout.workflows.study import Settings

_SUBSYSTEMS = "proof_test.subsystems."


def table_of_life(label: str) -> str:
    """The path of a life's table. A label counts lists from 1, and a path from 0."""
    table = ".".join(str(int(part) - 1) if part.isdecimal() else part for part in label.split("."))
    return f"{table}.life" if label.startswith(_SUBSYSTEMS) else table


def _tables_near(table: str) -> Iterator[tuple[str, type[Keys]]]:
    """The tables whose keys a notice about this one may name, the nearest first."""
    decision, life = table.partition(".")[0], table
    if table in DECISIONS or (table.startswith(_SUBSYSTEMS) and not table.endswith(".life")):
        life = "life"
        if table != decision:
            yield table, SubsystemSpec
        yield decision, DECISIONS[decision].spec
    if life == "life" and (listing := kind_for(decision)) is not USUAL_KIND:
        yield listing.file_key, listing.file_spec
    elif life:
        yield from ((life, LifeSpec), (f"{life}.data", DataSpec))
    if decision in DECISIONS:
        yield decision, DECISIONS[decision].spec
    yield "", Settings


def within(table: str, notices: Iterable[Notice]) -> list[Notice]:
    """The notices, each with the path of its key. One that names no table is taken to be about this one."""

    def with_path(notice: Notice) -> Notice:
        subject, top_key = notice.table or table, (notice.key or "").partition(".")[0]
        holder = next((path for path, keys in _tables_near(subject) if top_key in keys.model_fields), None)
        return notice.changed(table=subject, path=None if holder is None else f"{holder}.{notice.key}".lstrip("."))

    return [notice if notice.path else with_path(notice) for notice in notices]
