"""`wo.spares`."""

from dataclasses import replace
from typing import Any

from wearout.core.errors import InputError
from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.decisions.spares.advice import SparesAdvice
from wearout.decisions.spares.decision import DECISION
from wearout.decisions.spares.spec import SparesSpec
from wearout.models.description import standalone_warnings
from wearout.models.posterior import DEFAULT_SEED
from wearout.workflows.context import standalone
from wearout.workflows.life import Life, assets_of


def spares(
    life: Life,
    *,
    lead_time: float | str,
    units: int | None = None,
    service_level: float | None = None,
    price: float | None = None,
    holding_rate: float | None = None,
    waiting_cost: float | str | None = None,
    replacement: ReplacementAdvice | None = None,
    seed: int = DEFAULT_SEED,
) -> SparesAdvice:
    """The stock of a part to hold, where each one that is used is reordered at once.

    Parameters
    ----------
    life : Life
        The time to failure.
    lead_time : float or str
        From ordering a part to having it, in the life's `time_unit` or as text such as "12 weeks".
    units : int, optional
        The parts in service; by default those running in the life's log.
    service_level : float, optional
        The share of failures that must find a part; by default 0.95. With costs it counts only if it is given.
    price : float, optional
        Of one part. With the next two, the cheapest stock is advised.
    holding_rate : float, optional
        The cost of holding a part for a year, as a share of its price.
    waiting_cost : float or str, optional
        The cost while a failure waits for its part: per `time_unit`, or as text such as "5000 per day".
    replacement : ReplacementAdvice, optional
        From `wo.replacement` on the same life. Without it, the parts run to failure.
    seed : int, default 2014
        Sets the simulation of the next few lead times.

    Returns
    -------
    SparesAdvice
        The `stock`, its `fill_rate`, and the same `by_stock`.

    Examples
    --------
    >>> part = Life.from_draws("weibull", shape=4, scale=220, time_unit="days")
    >>> advice = spares(part, units=3, lead_time="12 weeks")
    >>> advice.stock, advice.poisson_rule.stock
    (3, 4)
    """
    keys: dict[str, Any] = {name: value for name, value in locals().items() if name in SparesSpec.model_fields}
    if not isinstance(life, Life):
        raise InputError(f"life: must be a Life from wo.fit or wo.Life.from_draws, not a {type(life).__name__}.")
    if replacement is not None and not (hasattr(replacement, "rules") and replacement.time_unit == life.time_unit):
        raise InputError("replacement: must be what wo.replacement gives for this life.")
    spec, context = standalone(SparesSpec, keys, time_unit=life.time_unit, credible=life.credible, seed=seed)
    assets = assets_of(life)
    context.log = assets.log
    inputs = DECISION.following(DECISION.prepare(spec, context), {"replacement": replacement} if replacement else {})
    advice = DECISION.advise(life, assets, inputs)
    return replace(advice, warnings=(*standalone_warnings(life), *advice.warnings))
