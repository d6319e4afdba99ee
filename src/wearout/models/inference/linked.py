"""The likelihood where an asset's rows depend on each other: through its frailty, or through its virtual age."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wearout.data.observations import Observations
from wearout.models.families.family import Family, Values
from wearout.models.families.traits import FRAILTY, RESTORATION
from wearout.models.inference.likelihood import Cells, Terms, tied
from wearout.models.inference.problem import Problem
from wearout.models.processes.virtual_age import age_after_last_repair, repair_arrays, rows_of_repairs

InCell = Callable[[Any], tuple[Values, Any]]
_NEW = 1e-100  # in place of an age of 0, which has no log


@dataclass(frozen=True, eq=False)
class LinkedProblem(Problem):
    """Its `terms` leave the links out, and serve only to start searches."""

    links: dict[str, Any] = field(default_factory=dict)

    @property
    def has_exact_posterior(self) -> bool:
        return False

    def arrays(self) -> dict[str, Any]:
        return self.links

    def likelihood(self, arrays: dict[str, Any], in_cell: InCell, math: Any) -> Any:
        total, expected = (_at_virtual_ages if "run" in arrays else _at_ages)(self.family, arrays, in_cell, math)
        expected = expected * arrays["exposed"]
        if "asset_cell" not in arrays:
            return total - expected.sum(axis=-1)
        if "owner" in arrays:
            expected = math.run_sums(expected, arrays["owner"], arrays["first_rows"])
        variance = in_cell(arrays["asset_cell"])[0][FRAILTY.name]
        total -= ((1 / variance + arrays["asset_failures"]) * math.log1p(variance * expected)).sum(axis=-1)
        shape, count = 1 / in_cell(arrays["repeats_cell"])[0][FRAILTY.name], arrays["repeats"]
        rising = math.gammaln(shape + count) - math.gammaln(shape) - count * math.log(shape)
        return total + (arrays["repeats_weight"] * rising).sum(axis=-1)


def _log_hazards(family: Family, log_age: Any, arrays: dict[str, Any], in_cell: InCell, math: Any) -> Any:
    values, shift = in_cell(arrays["failures_cell"])
    return (arrays["failures_weight"] * (family.log_hazard(log_age - shift, values, math) - shift)).sum(axis=-1)


def _at_ages(family: Family, arrays: dict[str, Any], in_cell: InCell, math: Any) -> tuple[Any, Any]:
    """The failures' log hazards in all, and the cumulative hazard that each row gains."""
    values, shift = in_cell(arrays["ages_cell"])
    reached = family.cumulative_hazard(arrays["ages_log"] - shift, values, math)
    gained = reached[..., arrays["end"]] - arrays["late"] * reached[..., arrays["start"]]
    return _log_hazards(family, arrays["failures_log_age"], arrays, in_cell, math), gained


def _at_virtual_ages(family: Family, arrays: dict[str, Any], in_cell: InCell, math: Any) -> tuple[Any, Any]:
    repaired = age_after_last_repair(arrays, 1 - in_cell(arrays["repairs_cell"])[0][RESTORATION.name])
    start, end = (repaired + arrays[key] for key in ("since_repair", "until"))
    logs = [math.log(math.where(start > 0, start, end + _NEW)), math.log(end + _NEW)]
    values, shift = in_cell(arrays["rows_cell"])
    before, after = (family.cumulative_hazard(each - shift, values, math) for each in logs)
    total = _log_hazards(family, logs[1][..., arrays["failures_row"]], arrays, in_cell, math)
    return total, after - math.where(start > 0, before, 0.0)


def _of_ages(rows: Observations, cell: Cells, owner: Cells) -> tuple[dict[str, Any], Any]:
    """With an asset's adjoining rows joined and each distinct age listed once; and the rows that are left."""
    links = {f"failures_{name}": each for name, each in Terms.of(rows, cell).failures._asdict().items()}
    joins = (np.diff(owner) == 0) & (np.diff(cell) == 0) & (rows.entry[1:] == rows.lower[:-1])
    joins &= np.diff(rows.relative_size * rows.weight) == 0
    first, last = np.flatnonzero(np.r_[True, ~joins]), np.flatnonzero(np.r_[~joins, True])
    start, end = rows.entry[first], np.maximum(rows.lower[last], _NEW)
    ends = np.column_stack([np.tile(cell[first], 2), np.r_[np.where(start > 0, start, end), end]])
    ages, place = np.unique(ends, axis=0, return_inverse=True)
    links |= dict(zip(("start", "end"), place.reshape(2, -1), strict=True)) | {"late": (start > 0).astype(float)}
    return links | {"ages_cell": ages[:, 0].astype(np.int64), "ages_log": np.log(ages[:, 1])}, first


def links_of(observed: Observations, cell: Cells, group: Cells, kijima: int | None, *, frailty: bool) -> dict[str, Any]:
    """A model's data. `kijima` is None where the ages do not depend on a parameter."""
    owner = observed.owners()
    order = np.argsort(owner, kind="stable")
    rows, cell, group, owner = observed.take(order), cell[order], group[order], owner[order]
    if kijima is None:
        links, kept = _of_ages(rows, cell, owner)
    else:
        failed, kept = np.flatnonzero(rows.failed), np.arange(len(rows))
        links = repair_arrays(rows, kijima) | {"rows_cell": cell, "repairs_cell": np.r_[0, cell[rows_of_repairs(rows)]]}
        links |= {"failures_row": failed, "failures_cell": cell[failed], "failures_weight": rows.weight[failed]}
    links["exposed"] = (rows.relative_size * rows.weight)[kept]
    if not frailty:
        return links
    first = np.flatnonzero(np.diff(owner[kept], prepend=-1))
    if len(first) < len(kept):
        links |= {"owner": owner[kept], "first_rows": first}
    # The variance differs only by group, so any cell of a group serves for all of its assets.
    any_cell = np.zeros(group.max() + 1, np.int64)
    any_cell[group] = cell
    own, count = any_cell[group[kept[first]]], np.bincount(owner, rows.failed)
    repeats = tied(own[count > 1], count[count > 1], np.ones(np.count_nonzero(count > 1)))
    links |= dict(zip(("repeats_cell", "repeats", "repeats_weight"), repeats, strict=True))
    return links | {"asset_cell": own, "asset_failures": count}


def at_virtual_ages(observed: Observations, restoration: float, kijima: int) -> Observations:
    """The log as it is under a known restoration."""
    repairs = repair_arrays(observed, kijima)
    repaired = age_after_last_repair(repairs, 1 - restoration)
    end = repaired + repairs["until"]
    return replace(
        observed, entry=repaired + repairs["since_repair"], lower=end, upper=np.where(observed.failed, end, np.inf)
    )
