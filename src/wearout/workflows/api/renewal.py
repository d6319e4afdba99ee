"""`wo.renewal`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from wearout.core.errors import InputError
from wearout.core.progress import shown_if_slow
from wearout.data.inspections.spec import InspectionSpec
from wearout.decisions.renewal.advice import RenewalAdvice
from wearout.decisions.renewal.decision import DECISION
from wearout.decisions.renewal.groups import groups_largest_first, network
from wearout.decisions.renewal.inputs import RenewalInputs
from wearout.decisions.renewal.spec import RenewalSpec
from wearout.models.assets.register import AssetsInService
from wearout.models.description import standalone_warnings
from wearout.models.posterior import DEFAULT_SEED
from wearout.workflows.context import standalone
from wearout.workflows.life import Life, in_time_unit
from wearout.workflows.lives import blamed_on


def _advice_with_warnings(inputs: RenewalInputs) -> RenewalAdvice:
    stay_warnings = [
        warning.about(f"State {state}")
        for state, stay in enumerate(inputs.sojourns, 1)
        if isinstance(stay, Life)
        for warning in standalone_warnings(stay)
    ]
    return DECISION.advise(None, AssetsInService(), replace(inputs, warnings=(*stay_warnings, *inputs.warnings)))


@shown_if_slow()
def renewal(
    sojourns: Sequence[Life | Mapping[str, Any]] | None = None,
    *,
    data: Any = None,
    time_unit: str = "years",
    credible: float = 0.9,
    seed: int = DEFAULT_SEED,
    engine: str = "pymc",
    **keys: Any,
) -> Any:
    """When to leave, rehabilitate or replace an asset that wears through condition states.

    There is one decision in each `time_unit`, and costs are in any one currency. With `group`, the advice has the
    `plan`, `spend` and `budget` of all assets, and each group's stays and policies in `groups[NAME]`.

    Parameters
    ----------
    sojourns : list, optional
        A Life or a life table for the stay in each working state; with `data`, their priors.
    data : path or table, optional
        A file or frame of inspections, or a whole [renewal.data] table.
    time_unit : str, default "years"
        The unit of every age, and the time between decisions.
    credible : float, default 0.9
        The probability within each credible interval.
    seed : int, default 2014
        Sets the posterior draws.
    engine : str, default "pymc"
        "pymc"; or "exact" where stays are fitted to logs of their own.
    **keys
        Those of [renewal], such as `failure_cost`, and of its inspections, such as `states`.

    Returns
    -------
    RenewalAdvice or NetworkAdvice
        The policies and their costs, and with inspections the work list. With `group` it is a NetworkAdvice.

    Examples
    --------
    >>> stays = [{"survival": [[15, 0.5], [25, 0.1]]}, {"shape": 2, "scale": 12}]
    >>> advice = renewal(stays, failure_cost=200, replacement_cost=100, horizon=60, discount=0.97)
    >>> advice.optimal.action[30]
    ['leave', 'replace', 'replace']
    """
    listed = [sojourns] if isinstance(sojourns, Life | Mapping) else list(sojourns or [])
    given = {place: sojourn for place, sojourn in enumerate(listed) if isinstance(sojourn, Life)}
    if data is not None:
        if given:
            raise InputError('sojourns: with inspections they are priors. Give tables such as {"shape": 2}, not lives.')
        columns = {key: keys.pop(key) for key in InspectionSpec.model_fields if key in keys}
        data = {**(data if isinstance(data, Mapping) else {"file": data}), **columns}
    tables = [{} if place in given else sojourn for place, sojourn in enumerate(listed)]
    spec, context = standalone(
        RenewalSpec,
        {"sojourns": tables, "data": data, **keys},
        time_unit=time_unit,
        credible=credible,
        seed=seed,
        engine=engine,
    )
    lives = {place: in_time_unit(life, context.time_unit, "sojourns") for place, life in given.items()}
    with threadpool_limits(1):
        inputs = DECISION.prepare(spec, context, lives)
        if not context.own_groups:
            return _advice_with_warnings(inputs)
        groups = {}
        for name in context.own_groups:
            with blamed_on(f"Group {name}"):
                groups[name] = _advice_with_warnings(DECISION.prepare(spec, context.for_group(name)))
        network_advice = network(groups_largest_first(groups))
    group_warnings = (warning.about(f"Group {name}") for name, advice in groups.items() for warning in advice.warnings)
    return replace(network_advice, warnings=(*network_advice.warnings, *group_warnings))
