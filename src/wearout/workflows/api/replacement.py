"""`wo.replacement`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.decisions.replacement.decision import DECISION
from wearout.decisions.replacement.spec import ReplacementSpec
from wearout.models.description import standalone_warnings
from wearout.models.posterior import DEFAULT_SEED
from wearout.workflows.api.on_log import successor_warnings, with_successor
from wearout.workflows.life import Life, assets_of

_NO_ASSETS = Notice(
    "stored-without-log",
    None,
    "A stored life has no log, so this advice is for a typical asset and ranks none. For that, run the report's "
    "study.toml with the new costs.",
)


def replacement(
    life: Life,
    *,
    planned_cost: float | None = None,
    failure_cost: float | None = None,
    downtime_cost: float | str | None = None,
    units: int | None = None,
    intervals: Sequence[float | str] | None = None,
    shutdown_every: float | str | None = None,
    next_shutdown: date | float | str | None = None,
    policy: str | None = None,
    discount_rate: float | str = 0.0,
    min_saving: float = 0.01,
    current: float | str | None = None,
    max_failure_probability: float | None = None,
    confidence: float = 0.9,
    mode_costs: Mapping[str, float] | None = None,
    scales_with_size: Sequence[str] | None = None,
    replace_with: Life | Mapping[str, Any] | str | None = None,
    horizon: float | str | None = None,
    service_level: float = 0.95,
    credible: float | None = None,
    seed: int = DEFAULT_SEED,
) -> ReplacementAdvice:
    """The replacement interval of least expected cost, or the advice to run to failure.

    The result's `interval` is in the life's `time_unit`, and its `cost_rate` in currency per `time_unit`.

    Parameters
    ----------
    life : Life
        The time to failure.
    planned_cost : float, optional
        The whole cost of one planned replacement. Needed unless the life was fitted to orders with a `cost`.
    failure_cost : float, optional
        The whole cost of one failure, in the same currency. Likewise.
    downtime_cost : float or str, optional
        The cost of those orders' downtime, such as "300 per hour".
    units : int, optional
        The parts in service, for `yearly`. By default those running in the life's log, or one.
    intervals : list, optional
        The only intervals that may be advised, in `time_unit` or as text such as "6 months".
    shutdown_every : float or str, optional
        The time between shutdowns, for the policy "shutdown".
    next_shutdown : date or float or str, optional
        The date of a shutdown, or the time until the next one.
    policy : str, optional
        "age", "block", "shutdown", "minimal-repair" or "overhaul". The default is "age", unless the life has a
        restoration, or is of assets repaired in place.
    discount_rate : float or str, default 0.0
        Continuous, per `time_unit`; or text such as "5% per year".
    min_saving : float, default 0.01
        Run to failure unless replacing saves this share.
    current : float or str, optional
        Today's interval, in `time_unit` or as text such as "2 years".
    max_failure_probability : float, optional
        The highest acceptable chance that a part fails before it is replaced.
    confidence : float, default 0.9
        How sure to be of keeping that limit.
    mode_costs : dict, optional
        The failure cost of each mode that differs.
    scales_with_size : list, optional
        The costs that are in proportion to an asset's size; by default "planned_cost".
    replace_with : Life or dict or str, optional
        For assets that are repaired in place: what a replacement is, if not like the old one. As for `priorities`.
    horizon : float or str, optional
        List what falls due among the running assets within this time.
    service_level : float, default 0.95
        The probability that the spares last the horizon.
    credible : float, optional
        The probability within each interval; by default the life's.
    seed : int, default 2014
        Sets the simulation of what falls due.

    Returns
    -------
    ReplacementAdvice
        The `advice`, its `interval` and its `cost_rate`, with what it saves.

    Examples
    --------
    >>> part = Life.from_draws("weibull", shape=2.5, scale=1000, time_unit="hours")
    >>> round(replacement(part, planned_cost=1, failure_cost=5).interval)
    493
    """
    keys: dict[str, Any] = {name: value for name, value in locals().items() if name in ReplacementSpec.model_fields}
    if not isinstance(life, Life):
        raise InputError(f"life: must be a Life from wo.fit or wo.Life.from_draws, not a {type(life).__name__}.")
    assets = assets_of(life)
    keys["orders_have_costs"] = bool(assets.log and assets.log.orders and assets.log.orders.cost_is_stated)
    spec, context = with_successor(ReplacementSpec, keys, life, credible, seed)
    context.log = assets.log
    advice = DECISION.advise(replace(life, credible=context.credible), assets, DECISION.prepare(spec, context))
    would_be_ranked = life.stored and (assets.differ(life) or "typical_size" in life.stored)
    unranked = [_NO_ASSETS] if would_be_ranked else []
    of_successor = successor_warnings(context) if spec.replace_with else []
    return replace(advice, warnings=(*standalone_warnings(life), *unranked, *of_successor, *advice.warnings))
