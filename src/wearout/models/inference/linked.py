"""The likelihood where an asset's rows depend on each other: through its frailty, or through its virtual age."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wearout.data.observations import Observations
from wearout.models.families.family import Family, Values
from wearout.models.families.traits import FRAILTY, RESTORATION
from wearout.models.inference.likelihood import Strata, Terms, merge_ties
from wearout.models.inference.problem import Problem
from wearout.models.processes.virtual_age import age_after_last_repair, repair_arrays, rows_of_repairs

InStratum = Callable[[Any], tuple[Values, Any]]
_TINY_AGE = 1e-100  # in place of an age of 0, which has no logarithm


@dataclass(frozen=True, eq=False)
class LinkedProblem(Problem):
    """A problem whose rows are linked. Its `terms` ignore the links, and serve only to start searches."""

    # The model's data, from `links_of`. A key that ends in "_cell" holds strata. The keys are part of the seed.
    links: dict[str, Any] = field(default_factory=dict)

    @property
    def has_exact_posterior(self) -> bool:
        return False

    def arrays(self) -> dict[str, Any]:
        return self.links

    def likelihood(self, arrays: dict[str, Any], in_stratum: InStratum, math: Any) -> Any:
        """The log likelihood, with each asset's Gamma frailty integrated out."""
        total, expected = (_terms_at_virtual_ages if "run" in arrays else _terms_at_real_ages)(
            self.family, arrays, in_stratum, math
        )
        expected = expected * arrays["exposed"]
        if "asset_cell" not in arrays:
            return total - expected.sum(axis=-1)
        if "owner" in arrays:
            expected = math.run_sums(expected, arrays["owner"], arrays["first_rows"])
        variance = in_stratum(arrays["asset_cell"])[0][FRAILTY.name]
        total -= ((1 / variance + arrays["asset_failures"]) * math.log1p(variance * expected)).sum(axis=-1)
        shape, count = 1 / in_stratum(arrays["repeats_cell"])[0][FRAILTY.name], arrays["repeats"]
        gamma_terms = math.gammaln(shape + count) - math.gammaln(shape) - count * math.log(shape)
        return total + (arrays["repeats_weight"] * gamma_terms).sum(axis=-1)


def _sum_of_log_hazards(family: Family, log_age: Any, arrays: dict[str, Any], in_stratum: InStratum, math: Any) -> Any:
    values, shift = in_stratum(arrays["failures_cell"])
    return (arrays["failures_weight"] * (family.log_hazard(log_age - shift, values, math) - shift)).sum(axis=-1)


def _terms_at_real_ages(family: Family, arrays: dict[str, Any], in_stratum: InStratum, math: Any) -> tuple[Any, Any]:
    """The sum of the logarithms of the failures' hazards, and the cumulative hazard that each row gains."""
    values, shift = in_stratum(arrays["ages_cell"])
    reached = family.cumulative_hazard(arrays["ages_log"] - shift, values, math)
    gained = reached[..., arrays["end"]] - arrays["late"] * reached[..., arrays["start"]]
    return _sum_of_log_hazards(family, arrays["failures_log_age"], arrays, in_stratum, math), gained


def _terms_at_virtual_ages(family: Family, arrays: dict[str, Any], in_stratum: InStratum, math: Any) -> tuple[Any, Any]:
    """The same, where the ages depend on the restoration."""
    repaired = age_after_last_repair(arrays, 1 - in_stratum(arrays["repairs_cell"])[0][RESTORATION.name])
    start, end = (repaired + arrays[key] for key in ("since_repair", "until"))
    log_ages = [math.log(math.where(start > 0, start, end + _TINY_AGE)), math.log(end + _TINY_AGE)]
    values, shift = in_stratum(arrays["rows_cell"])
    before, after = (family.cumulative_hazard(log_age - shift, values, math) for log_age in log_ages)
    total = _sum_of_log_hazards(family, log_ages[1][..., arrays["failures_row"]], arrays, in_stratum, math)
    return total, after - math.where(start > 0, before, 0.0)


def _links_at_real_ages(rows: Observations, stratum: Strata, owner: Strata) -> tuple[dict[str, Any], Any]:
    """The model's data, with an asset's adjoining rows joined and each distinct age listed once; and the rows kept."""
    failures = Terms.of(rows, stratum).failures
    links: dict[str, Any] = {
        "failures_cell": failures.stratum,
        "failures_log_age": failures.log_age,
        "failures_weight": failures.weight,
    }
    joins = (np.diff(owner) == 0) & (np.diff(stratum) == 0) & (rows.entry[1:] == rows.lower[:-1])
    joins &= np.diff(rows.relative_size * rows.weight) == 0
    first, last = np.flatnonzero(np.r_[True, ~joins]), np.flatnonzero(np.r_[~joins, True])
    start, end = rows.entry[first], np.maximum(rows.lower[last], _TINY_AGE)
    ends = np.column_stack([np.tile(stratum[first], 2), np.r_[np.where(start > 0, start, end), end]])
    ages, age_position = np.unique(ends, axis=0, return_inverse=True)
    links |= dict(zip(("start", "end"), age_position.reshape(2, -1), strict=True)) | {"late": (start > 0).astype(float)}
    return links | {"ages_cell": ages[:, 0].astype(np.int64), "ages_log": np.log(ages[:, 1])}, first


def links_of(
    observed: Observations, stratum: Strata, group: Strata, kijima: int | None, *, frailty: bool
) -> dict[str, Any]:
    """A model's data. `kijima` is None where the ages do not depend on a parameter."""
    owner = observed.owners()
    order = np.argsort(owner, kind="stable")
    rows, stratum, group, owner = observed.take(order), stratum[order], group[order], owner[order]
    if kijima is None:
        links, kept_rows = _links_at_real_ages(rows, stratum, owner)
    else:
        failed, kept_rows = np.flatnonzero(rows.failed), np.arange(len(rows))
        links = repair_arrays(rows, kijima) | {
            "rows_cell": stratum,
            "repairs_cell": np.r_[0, stratum[rows_of_repairs(rows)]],
        }
        links |= {"failures_row": failed, "failures_cell": stratum[failed], "failures_weight": rows.weight[failed]}
    links["exposed"] = (rows.relative_size * rows.weight)[kept_rows]
    if not frailty:
        return links
    first = np.flatnonzero(np.diff(owner[kept_rows], prepend=-1))
    if len(first) < len(kept_rows):
        links |= {"owner": owner[kept_rows], "first_rows": first}
    # The variance differs only by group, so any stratum of a group serves for all of its assets.
    any_stratum = np.zeros(group.max() + 1, np.int64)
    any_stratum[group] = stratum
    asset_stratum, count = any_stratum[group[kept_rows[first]]], np.bincount(owner, rows.failed)
    repeats = merge_ties(asset_stratum[count > 1], count[count > 1], np.ones(np.count_nonzero(count > 1)))
    links |= dict(zip(("repeats_cell", "repeats", "repeats_weight"), repeats, strict=True))
    return links | {"asset_cell": asset_stratum, "asset_failures": count}


def at_virtual_ages(observed: Observations, restoration: float, kijima: int) -> Observations:
    """The observations at the virtual ages that a known restoration gives."""
    repairs = repair_arrays(observed, kijima)
    repaired = age_after_last_repair(repairs, 1 - restoration)
    end = repaired + repairs["until"]
    return replace(
        observed, entry=repaired + repairs["since_repair"], lower=end, upper=np.where(observed.failed, end, np.inf)
    )
