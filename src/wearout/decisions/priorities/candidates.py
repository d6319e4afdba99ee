"""What replacing each asset in service would cost, and the failures that it would avoid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import sparse

from wearout.core.summary import Array
from wearout.data.asset_columns import AssetValues
from wearout.data.columns.dates import moment
from wearout.data.histories.clock import Clock
from wearout.data.observations import Observations, Repair
from wearout.models.assets.demand import SCENARIOS, Demand, demand_without_plan
from wearout.models.assets.frailties import asset_names
from wearout.models.assets.register import AssetsInService
from wearout.models.assets.successor import Successor
from wearout.models.families.traits import RESTORATION
from wearout.models.fitted import Fitted

_STANDARD_ERRORS = 3  # a difference within this many of the simulation's is taken as none


@dataclass(frozen=True, eq=False)
class Terms:
    """What is asked of each asset. Times are in the life's unit."""

    horizon: float
    fixed_cost: float
    cost_by_size: float
    successor: Successor
    usual_repair: Repair  # what follows a failure, unless a history says
    consequence: AssetValues | None
    columns: Sequence[AssetValues]
    clock: Clock | None  # of a history


@dataclass(frozen=True, eq=False)
class Candidates:
    """The assets in service. A row may stand for several, and then its figures are those of one."""

    asset: Any  # arrays of text, as are `group` and `last_failure`
    group: Any
    units: Array
    age: Array
    size: Array  # NaN without sizes
    past_failures: Array
    last_failure: Any
    consequence: Array
    cost: Array
    expected_failures: Array  # within the horizon, if it is kept
    failures_avoided: Array
    details: Mapping[str, Any]  # conditions and further columns, by name
    # For each group, its rows' simulated failures if kept and if replaced: sparse, and shaped (rows, scenarios).
    scenarios: Sequence[tuple[Any, Any]]

    @property
    def benefit(self) -> Array:
        return self.failures_avoided * self.consequence

    @property
    def order(self) -> Any:
        """The rows, best value first."""
        return np.argsort(-self.benefit / self.cost, kind="stable")

    @property
    def worth_replacing(self) -> Any:
        """Those of `order` whose replacement does any good."""
        order = self.order
        return order[self.benefit[order] > 0]

    @property
    def avoidable(self) -> float:
        return float((self.failures_avoided * self.units)[self.benefit > 0].sum())

    @classmethod
    def joined(cls, groups: Sequence["Candidates"]) -> "Candidates":
        groups = [group for group in groups if len(group.units)] or groups[:1]
        arrays = (np.concatenate([getattr(group, each.name) for group in groups]) for each in fields(cls)[:-2])
        details = {name: np.concatenate([group.details[name] for group in groups]) for name in groups[0].details}
        return cls(*arrays, details, [pair for group in groups for pair in group.scenarios])  # type: ignore[call-arg,arg-type]

    def simulated(self, bought: Array, rng: np.random.Generator) -> Array:
        """The failures of the assets in each choice, if kept and if replaced, shaped (2, scenarios, choices).

        `bought` is shaped (choices, rows). Groups are added draw by draw, so that a pool's errors do not cancel.
        """
        totals, start = np.zeros((2, SCENARIOS, len(bought))), 0
        for pair in self.scenarios:
            rows, draws = pair[0].shape
            shares = bought[:, start : start + rows] / self.units[start : start + rows]
            start += rows
            for total, counts in zip(totals, pair, strict=True) if shares.any() else ():
                by_draw = counts.T @ (shares == 1).T.astype(float)
                for choice, row in np.argwhere((shares > 0) & (shares < 1)):
                    by_draw[:, choice] += rng.binomial(counts[[row]].toarray()[0].astype(np.int64), shares[choice, row])
                total += by_draw[np.arange(SCENARIOS) * draws // SCENARIOS]
        return totals


def _simulation_variance(demand: Demand, repair: Repair, units: Array, draws: int) -> Array:
    """A bound on the Monte Carlo variance of each row's expected failures. Only those after the first are simulated."""
    if repair in ("minimal", "none"):
        return np.zeros(len(units))
    first = demand.failure_probability * units
    later = np.maximum(demand.expected_failures - first, 0)
    return np.asarray(later * np.minimum(2 * later / np.maximum(first, 1e-300), 1) / draws)


def _past_failures(history: Observations, rows: Any, clock: Clock | None) -> tuple[Array, Any]:
    """The failures on record of the assets of these rows, and when the last of each came."""
    owner = history.owners()
    counts, last = np.bincount(owner, history.failed * history.weight)[owner[rows]], np.full(len(rows), None, object)
    if clock is not None and history.new is not None:
        latest = np.full(owner.max() + 1, -np.inf)
        np.maximum.at(latest, owner[history.failed], (history.new + history.lower)[history.failed] * clock.ticks)
        for row in np.flatnonzero(counts):
            time = latest[owner[rows[row]]]
            last[row] = moment(round(time)).date().isoformat() if clock.dated else clock.show(time)
    return counts, last


def appraise(
    life: Fitted, assets: AssetsInService, terms: Terms, group: str, rng: np.random.Generator, *, quickly: bool = False
) -> tuple[Candidates, Observations]:
    """The candidates, and each one's row of the records. `quickly` takes few draws, which are enough for a total."""
    edges, spans = np.array([0, terms.horizon]), assets.ahead(life, terms.horizon)
    history, first_rows = assets.history, spans.assets.first_rows
    if history is None or not len(spans):
        nothing = [np.zeros(0)] * (len(fields(Candidates)) - 2)
        return Candidates(*nothing, {}, []), assets.running  # type: ignore[call-arg,arg-type]
    repair, units = history.repair or terms.usual_repair, spans.assets.sums(spans.rows.weight)
    rows = assets.running.take(first_rows)
    # Whether an asset that is known by its condition fails at all is simulated too, which takes every draw.
    kept = demand_without_plan(life, spans, repair, edges, rng, mean_only=quickly and not assets.known_by_condition)
    draws = kept.failures_by_asset.shape[1]
    new_life, new_spans = terms.successor.in_place_of(life, rows, terms.horizon, units)
    new_repair = "minimal" if repair == "imperfect" and new_life.trait(RESTORATION.name) is None else repair
    new = demand_without_plan(new_life, new_spans, new_repair, edges, rng, draws=draws)

    # Where age does not matter, the error of the simulation must not pass for a gain.
    avoided, full_draws = kept.expected_failures - new.expected_failures, SCENARIOS if quickly else draws
    error = np.sqrt(sum(_simulation_variance(*each, units, full_draws) for each in ((kept, repair), (new, new_repair))))
    avoided[np.abs(avoided) <= _STANDARD_ERRORS * error + 1e-9 * kept.expected_failures] = 0

    past_failures, last_failure = _past_failures(history, np.flatnonzero(history.running)[first_rows], terms.clock)
    size = np.full(len(rows), np.nan) if rows.size is None else rows.size
    candidates = Candidates(
        asset=np.array(asset_names(rows), object),
        group=np.full(len(rows), group, object),
        units=units,
        age=rows.lower,
        size=size,
        past_failures=past_failures,
        last_failure=last_failure,
        consequence=terms.consequence.of(rows) if terms.consequence else np.ones(len(rows)),
        cost=terms.fixed_cost + terms.cost_by_size * np.nan_to_num(size),
        expected_failures=kept.expected_failures / units,
        failures_avoided=avoided / units,
        details={column.name: column.of(rows) for column in terms.columns},
        scenarios=[] if quickly else [(_sparse(kept), _sparse(new))],
    )
    return candidates, rows


def _sparse(demand: Demand) -> Any:
    return sparse.csr_array(demand.failures_by_asset)
