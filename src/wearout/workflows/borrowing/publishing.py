"""Writes fitted lives as a library, so that a company builds its own from its results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.models.inference.one_family import ALONE, NEW
from wearout.models.priors.distributions import LogNormal
from wearout.reports import tables
from wearout.reports.page import Column, Table
from wearout.workflows.borrowing.elsewhere import Elsewhere, from_report
from wearout.workflows.borrowing.lending import family_to_lend, lent_prior, records_in_words
from wearout.workflows.lives import blamed_on

_LAST_COLUMNS = ("correlation", "time_unit", "source", "failure_ages")


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        return " ".join(f"{age:.7g}" for age in value)
    if not isinstance(value, dict):
        return value
    low, high = LogNormal(value["median"], value["sigma"]).quantile(np.array([0.05, 0.95]))
    return f"between {float(f'{low:.4g}'):g} and {float(f'{high:.4g}'):g}, 90% sure"


def _rows_of(source: Elsewhere, component: str | None) -> dict[str, Mapping[str, Any]]:
    rows: dict[str, Mapping[str, Any]] = {}
    groups = [group for group in source.groups if group != NEW]
    for group in groups:
        life = source.lives(groups)[group]
        with blamed_on(source.origin if group == ALONE else f"{group} in {source.origin}"):
            if isinstance(life, str):
                raise InputError(life)
            observed = source.rows_behind(life, group)
            keys = lent_prior(life, family_to_lend(life), observed)[0]
        about = [source.origin, records_in_words(observed), "its life is in doubt" if life.in_doubt else ""]
        name = group or component or source.origin.removeprefix("the report ")
        rows[name] = keys | {"source": "; ".join(filter(None, about))}
    return rows


def library_csv(sources: Sequence[Elsewhere], component: str | None = None) -> bytes:
    """A CSV file with a row for each group of each source. `component` names the row of a source without groups."""
    if not sources:
        raise InputError("library: needs at least one report.")
    if component is not None and [source.groups for source in sources] != [[ALONE]]:
        raise InputError("component: names the row of one study without groups. Leave it out here.")
    rows: dict[str, Mapping[str, Any]] = {}
    for source in sources:
        new_rows = _rows_of(source, component)
        if repeated := {name.casefold() for name in rows} & {name.casefold() for name in new_rows}:
            raise InputError(
                f"{source.origin} has {min(repeated)!r}, and so has an earlier study. A library has one row for each "
                "component: fit both logs in one study, or write a library of each."
            )
        rows |= new_rows
    keys = [key for key in dict.fromkeys(key for row in rows.values() for key in row) if key not in _LAST_COLUMNS]
    columns = [Column(key, [_cell(row.get(key)) for row in rows.values()]) for key in (*keys, *_LAST_COLUMNS)]
    return tables.csv(Table("library", "", [Column("component", list(rows)), *columns]))


def library_of_report(folder: Path, name: str) -> bytes:
    """The library of one report, under a name other than its folder's."""
    return library_csv([replace(from_report(folder), origin=f"the report {name}")])
