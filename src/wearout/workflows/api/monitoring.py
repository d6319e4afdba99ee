"""`wo.monitoring`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from wearout.core.errors import InputError
from wearout.core.progress import shown_if_slow
from wearout.decisions.monitoring.advice import MonitoringAdvice
from wearout.decisions.monitoring.decision import DECISION
from wearout.decisions.monitoring.spec import MonitoringSpec
from wearout.decisions.wear.advice import WearAdvice
from wearout.models.description import standalone_warnings
from wearout.models.posterior import DEFAULT_SEED
from wearout.workflows.context import standalone
from wearout.workflows.life import Life, assets_of, in_time_unit


@shown_if_slow()
def monitoring(
    life: Life | WearAdvice,
    *,
    inspection_cost: float,
    planned_cost: float,
    failure_cost: float,
    pf_interval: float | str | Life | Mapping[str, Any] | None = None,
    detection: float = 1.0,
    current: float | str | Mapping[str, Any] | None = None,
    min_saving: float = 0.01,
    credible: float | None = None,
    seed: int = DEFAULT_SEED,
) -> MonitoringAdvice:
    """The cheapest of monitoring, at its best interval and alarm level, replacing by age and running to failure.

    The result's `interval` is in the life's `time_unit`, and its `cost_rate` in currency per `time_unit`.

    Parameters
    ----------
    life : Life or WearAdvice
        The time to failure; or the result of `wear`, for an alarm level.
    inspection_cost, planned_cost, failure_cost : float
        The whole cost of one inspection, one planned replacement and one failure, in one currency.
    pf_interval : float or str or Life or dict, optional
        How long a fault shows before it fails: a time, a Life or a life table. It is needed unless the life is of wear.
    detection : float, default 1.0
        The chance that an inspection within the P-F interval finds the fault.
    current : float or str or dict, optional
        Today's interval; with wear, a dict of its `interval` and its `alarm`.
    min_saving : float, default 0.01
        Run to failure unless a task saves this share.
    credible : float, optional
        The probability within each interval; by default the life's.
    seed : int, default 2014
        Sets the simulation of wear.

    Returns
    -------
    MonitoringAdvice
        The `advice`, its `interval`, `alarm` and `cost_rate`, and the best of each task in `options`.

    Examples
    --------
    >>> bearing = Life.from_draws("exponential", rate=1 / 1500, time_unit="days")
    >>> advice = monitoring(bearing, pf_interval=60, inspection_cost=0.02, planned_cost=1, failure_cost=12)
    >>> advice.advice, advice.interval
    ('monitor', 60.0)
    """
    keys: dict[str, Any] = {name: value for name, value in locals().items() if name in MonitoringSpec.model_fields}
    part = life.life if isinstance(life, WearAdvice) and "life" in vars(life) else life
    if not isinstance(part, Life):
        raise InputError(f"life: must be a Life, or the result of wo.wear, not a {type(life).__name__}.")
    warnings, given = standalone_warnings(part), None
    if isinstance(pf_interval, Life):
        keys["pf_interval"], given = {}, in_time_unit(pf_interval, part.time_unit, "pf_interval")
    spec, context = standalone(
        MonitoringSpec, keys, time_unit=part.time_unit, credible=credible or part.credible, seed=seed
    )
    with threadpool_limits(1):
        inputs = DECISION.prepare(spec, context, given)
        advice = DECISION.advise(replace(part, credible=context.credible), assets_of(part), inputs)
    if isinstance(inputs.pf_interval, Life):
        warnings += [warning.about("P-F interval") for warning in standalone_warnings(inputs.pf_interval)]
    return replace(advice, warnings=(*warnings, *advice.warnings))
