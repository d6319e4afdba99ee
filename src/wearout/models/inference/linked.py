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
    """A problem in which an asset's rows are dependent. `terms` ignores that, and serves only for starting values."""

    # The likelihood's arrays. A key that ends in "_cell" holds stratum numbers. Renaming a key changes the random seed.
    links: dict[str, Any] = field(default_factory=dict)

    @property
    def has_exact_posterior(self) -> bool:
        return False

    def arrays(self) -> dict[str, Any]:
        return self.links

    def likelihood(self, arrays: dict[str, Any], in_stratum: InStratum, math: Any) -> Any:
        """The log likelihood, with each asset's Gamma frailty integrated out."""
        total, expected_failures = (_terms_at_virtual_ages if "run" in arrays else _terms_at_real_ages)(
            self.family, arrays, in_stratum, math
        )
        expected_failures = expected_failures * arrays["exposed"]
        if "asset_cell" not in arrays:
            return total - expected_failures.sum(axis=-1)
        if "owner" in arrays:
            expected_failures = math.run_sums(expected_failures, arrays["owner"], arrays["first_rows"])
        variance = in_stratum(arrays["asset_cell"])[0][FRAILTY.name]
        total -= ((1 / variance + arrays["asset_failures"]) * math.log1p(variance * expected_failures)).sum(axis=-1)
        frailty_shape, failure_count = 1 / in_stratum(arrays["repeats_cell"])[0][FRAILTY.name], arrays["repeats"]
        gamma_terms = (
            math.gammaln(frailty_shape + failure_count)
            - math.gammaln(frailty_shape)
            - failure_count * math.log(frailty_shape)
        )
        return total + (arrays["repeats_weight"] * gamma_terms).sum(axis=-1)


def _sum_of_log_hazards(family: Family, log_age: Any, arrays: dict[str, Any], in_stratum: InStratum, math: Any) -> Any:
    parameters, log_stretch = in_stratum(arrays["failures_cell"])
    return (arrays["failures_weight"] * (family.log_hazard(log_age - log_stretch, parameters, math) - log_stretch)).sum(
        axis=-1
    )


def _terms_at_real_ages(family: Family, arrays: dict[str, Any], in_stratum: InStratum, math: Any) -> tuple[Any, Any]:
    """The sum of the logarithms of the failures' hazards, and the cumulative hazard that each row gains."""
    parameters, log_stretch = in_stratum(arrays["ages_cell"])
    cumulative_hazard = family.cumulative_hazard(arrays["ages_log"] - log_stretch, parameters, math)
    hazard_gain = cumulative_hazard[..., arrays["end"]] - arrays["late"] * cumulative_hazard[..., arrays["start"]]
    return _sum_of_log_hazards(family, arrays["failures_log_age"], arrays, in_stratum, math), hazard_gain


def _terms_at_virtual_ages(family: Family, arrays: dict[str, Any], in_stratum: InStratum, math: Any) -> tuple[Any, Any]:
    """The sum of the logarithms of the failures' hazards, and each row's cumulative hazard, at virtual ages."""
    age_after_repair = age_after_last_repair(arrays, 1 - in_stratum(arrays["repairs_cell"])[0][RESTORATION.name])
    start, end = (age_after_repair + arrays[key] for key in ("since_repair", "until"))
    log_ages = [math.log(math.where(start > 0, start, end + _TINY_AGE)), math.log(end + _TINY_AGE)]
    parameters, log_stretch = in_stratum(arrays["rows_cell"])
    hazard_at_start, hazard_at_end = (
        family.cumulative_hazard(log_age - log_stretch, parameters, math) for log_age in log_ages
    )
    total = _sum_of_log_hazards(family, log_ages[1][..., arrays["failures_row"]], arrays, in_stratum, math)
    return total, hazard_at_end - math.where(start > 0, hazard_at_start, 0.0)


def _links_at_real_ages(rows: Observations, stratum: Strata, owner: Strata) -> tuple[dict[str, Any], Any]:
    """The likelihood's arrays where ages do not depend on the restoration, and the first row of each joined run.

    An asset's adjoining rows are joined into one, and each distinct age is listed once.
    """
    failures = Terms.of(rows, stratum).failures
    links: dict[str, Any] = {
        "failures_cell": failures.stratum,
        "failures_log_age": failures.log_age,
        "failures_weight": failures.weight,
    }
    continues_previous = (np.diff(owner) == 0) & (np.diff(stratum) == 0) & (rows.entry[1:] == rows.lower[:-1])
    continues_previous &= np.diff(rows.relative_size * rows.weight) == 0
    first, last = np.flatnonzero(np.r_[True, ~continues_previous]), np.flatnonzero(np.r_[~continues_previous, True])
    start, end = rows.entry[first], np.maximum(rows.lower[last], _TINY_AGE)
    ends = np.column_stack([np.tile(stratum[first], 2), np.r_[np.where(start > 0, start, end), end]])
    ages, age_position = np.unique(ends, axis=0, return_inverse=True)
    links |= dict(zip(("start", "end"), age_position.reshape(2, -1), strict=True)) | {"late": (start > 0).astype(float)}
    return links | {"ages_cell": ages[:, 0].astype(np.int64), "ages_log": np.log(ages[:, 1])}, first


def links_of(
    observed: Observations, stratum: Strata, group: Strata, kijima: int | None, *, frailty: bool
) -> dict[str, Any]:
    """The arrays that `LinkedProblem.likelihood` reads. `kijima` is None unless the restoration is unknown."""
    owner = observed.owners()
    order = np.argsort(owner, kind="stable")
    rows, stratum, group, owner = observed.take(order), stratum[order], group[order], owner[order]
    if kijima is None:
        links, kept_rows = _links_at_real_ages(rows, stratum, owner)
    else:
        failure_rows, kept_rows = np.flatnonzero(rows.failed), np.arange(len(rows))
        links = repair_arrays(rows, kijima) | {
            "rows_cell": stratum,
            "repairs_cell": np.r_[0, stratum[rows_of_repairs(rows)]],
        }
        links |= {
            "failures_row": failure_rows,
            "failures_cell": stratum[failure_rows],
            "failures_weight": rows.weight[failure_rows],
        }
    links["exposed"] = (rows.relative_size * rows.weight)[kept_rows]
    if not frailty:
        return links
    first_rows = np.flatnonzero(np.diff(owner[kept_rows], prepend=-1))
    if len(first_rows) < len(kept_rows):
        links |= {"owner": owner[kept_rows], "first_rows": first_rows}
    # The variance differs only by group, so any stratum of a group serves for all of its assets.
    any_stratum = np.zeros(group.max() + 1, np.int64)
    any_stratum[group] = stratum
    asset_stratum, failure_count = any_stratum[group[kept_rows[first_rows]]], np.bincount(owner, rows.failed)
    repeats = merge_ties(
        asset_stratum[failure_count > 1], failure_count[failure_count > 1], np.ones(np.count_nonzero(failure_count > 1))
    )
    links |= dict(zip(("repeats_cell", "repeats", "repeats_weight"), repeats, strict=True))
    return links | {"asset_cell": asset_stratum, "asset_failures": failure_count}


def at_virtual_ages(observed: Observations, restoration: float, kijima: int) -> Observations:
    """The observations at the virtual ages that a known restoration gives."""
    repairs = repair_arrays(observed, kijima)
    age_after_repair = age_after_last_repair(repairs, 1 - restoration)
    end = age_after_repair + repairs["until"]
    return replace(
        observed,
        entry=age_after_repair + repairs["since_repair"],
        lower=end,
        upper=np.where(observed.failed, end, np.inf),
    )
