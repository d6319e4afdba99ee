"""[renewal]: from stays in condition states, or from inspections, to a renewal policy."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.units import HOURS_IN, UNNAMED, singular
from wearout.data.inspections.sightings import Inspections
from wearout.data.inspections.spec import InspectionSpec
from wearout.decisions.renewal.advice import RenewalAdvice
from wearout.decisions.renewal.policies import Terms
from wearout.decisions.renewal.solve import RenewalInputs, advise
from wearout.models.description import doubts
from wearout.models.inspections.stays import FITTED_FAMILIES, Stay, fit_stays, thin_evidence
from wearout.models.fitted import Life
from wearout.models.posterior import DEFAULT_SEED
from wearout.models.spec import LifeSpec
from wearout.models.inference.stated import stated_priors
from wearout.workflows.context import Context, standalone
from wearout.decisions.renewal.spec import RenewalSpec

MAX_PERIODS = 1200  # a hundred years of months
MAX_AGE = 3600


def _periods(value: float | str, key: str, context: Context) -> int:
    count = context.duration(value, f"renewal.{key}")
    if count > MAX_PERIODS:
        raise InputError(
            f"renewal.{key}: is {count:,.6g} {context.time_unit}, and can be at most {MAX_PERIODS:,}. "
            f"There is one decision in each {singular(context.time_unit)}, so shorten it or use a longer time_unit."
        )
    if round(count) < 1 or abs(count - round(count)) > 1e-9:
        raise InputError(f"renewal.{key}: must be a whole number of {context.time_unit}, 1 or more, not {count:g}.")
    return round(count)


def _stay(table: LifeSpec, state: int, time_unit: str) -> Stay:
    """A sojourn's table as the prior for the inspections."""
    place = f"renewal.sojourns[{state}]"
    if table.data is not None:
        raise InputError(
            f"{place}: with inspections it is a prior, and cannot have a log too. Leave out one of the two."
        )
    if table.family not in FITTED_FAMILIES:
        raise InputError(f"{place}: inspections cannot fit family {table.family!r}. Use {', '.join(FITTED_FAMILIES)}.")
    try:
        stay = Stay(table.family, stated_priors(table, time_unit), table.source)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    for name, prior in stay.unknown.items():
        if prior.shared or not prior.proper:
            raise InputError(f"{place}.{name}: inspections need a prior whose own parameters are numbers above 0.")
    return stay


def _inspected(data: InspectionSpec, tables: Sequence[LifeSpec], context: Context) -> tuple[Inspections, list[Life]]:
    from wearout.data.inspections.reader import read_inspections

    stays = [_stay(table, state, context.time_unit) for state, table in enumerate(tables, 1)]
    source = context.sources[data.file]
    inspections = read_inspections(source, data, context.time_unit)
    if (oldest := max(inspections.stock.age_now.max(), inspections.sightings.age.max())) > MAX_AGE:
        raise InputError(
            f"{source.label}: an asset is {oldest:,.0f} {context.time_unit} old, over the limit of {MAX_AGE:,}. "
            "There is one decision in each time unit, so check the ages or use a longer time_unit."
        )
    stays = stays or [Stay() for _ in data.states[1:]]
    lives = fit_stays(inspections.sightings, stays, context.sampling, context.time_unit)
    return inspections, [context.keep(life, f"renewal.sojourns.{state}") for state, life in enumerate(lives, 1)]


def prepare(spec: RenewalSpec, context: Context, given: Mapping[int, Life] | None = None) -> RenewalInputs:
    """Check the periods and fit the stays. `given` holds lives from Python, by their place among the sojourns."""
    if spec.data is None and not spec.sojourns:
        raise InputError(
            "renewal: needs to know how assets wear. Give inspections as [renewal.data], or one [[renewal.sojourns]] "
            "table for each working state."
        )
    terms = Terms(_periods(spec.horizon, "horizon", context), spec.discount, spec.failure_cost, spec.replacement_cost)
    if spec.rehabilitation_cost is not None and spec.rehabilitation_success is not None:
        terms = replace(
            terms, rehabilitation_cost=spec.rehabilitation_cost, rehabilitation_success=spec.rehabilitation_success
        )
    max_period = None if spec.max_period is None else _periods(spec.max_period, "max_period", context)
    compared = tuple(dict.fromkeys(_periods(period, "compare_periods", context) for period in spec.compare_periods))
    inspections, warnings = None, []
    if spec.data is not None:
        inspections, sojourns = _inspected(spec.data, spec.sojourns, context)
        warnings = [*inspections.warnings, *thin_evidence(inspections.sightings, sojourns)]
    else:
        sojourns = [
            (given or {}).get(place) or context.life(table, f"renewal.sojourns.{place + 1}")
            for place, table in enumerate(spec.sojourns)
        ]
    return RenewalInputs(
        sojourns=sojourns,
        terms=terms,
        matrices=spec.matrices,
        max_period=max_period,
        compare_periods=compared,
        inspections=inspections,
        time_unit=context.time_unit,
        credible=context.credible,
        seed=int(context.sampling.rng("renewal.simulation").integers(np.iinfo(np.int64).max)),
        warnings=tuple(warnings),
    )


def decide(life: None, inputs: RenewalInputs) -> RenewalAdvice:
    """The advice. A renewal study has no [life]."""
    return advise(inputs)


def _in_unit(life: Life, time_unit: str) -> Life:
    if life.time_unit in (time_unit, UNNAMED):
        return replace(life, time_unit=time_unit)
    if not {life.time_unit, time_unit} <= HOURS_IN.keys():
        raise InputError(f"sojourns: a life in {life.time_unit} cannot be converted to {time_unit}. Set time_unit.")
    return replace(life.stretched(HOURS_IN[life.time_unit] / HOURS_IN[time_unit]), time_unit=time_unit)


def renewal(
    sojourns: Sequence[Life | Mapping[str, Any]] | None = None,
    *,
    data: Any = None,
    time_unit: str = "years",
    credible: float = 0.9,
    seed: int = DEFAULT_SEED,
    engine: str = "pymc",
    **keys: Any,
) -> RenewalAdvice:
    """When to leave, rehabilitate or replace an asset that wears through condition states.

    `sojourns` has a Life or a life table for the stay in each working state. `data` is a file or frame of inspections,
    with its keys (`states`, `asset` and so on) among `keys`, or a whole [renewal.data] table; `sojourns` are then its
    priors. The other `keys` are those of [renewal]. There is one decision in each `time_unit`, and costs are in any
    one currency.

    >>> stays = [{"survival": [[15, 0.5], [25, 0.1]]}, {"shape": 2, "scale": 12}]
    >>> advice = renewal(stays, failure_cost=200, replacement_cost=100, horizon=60, discount=0.97)
    >>> advice.optimal.action[30]
    ['leave', 'replace', 'replace']
    """
    listed = [sojourns] if isinstance(sojourns, Life | Mapping) else list(sojourns or [])
    given = {place: each for place, each in enumerate(listed) if isinstance(each, Life)}
    if data is not None:
        if given:
            raise InputError('sojourns: with inspections they are priors. Give tables such as {"shape": 2}, not lives.')
        columns = {key: keys.pop(key) for key in InspectionSpec.model_fields if key in keys}
        data = {**(data if isinstance(data, Mapping) else {"file": data}), **columns}
    tables = [{} if place in given else each for place, each in enumerate(listed)]
    spec, context = standalone(
        RenewalSpec,
        {"sojourns": tables, "data": data, **keys},
        time_unit=time_unit,
        credible=credible,
        seed=seed,
        engine=engine,
    )
    inputs = prepare(spec, context, {place: _in_unit(life, context.time_unit) for place, life in given.items()})
    of_stays = [text.about(f"State {state}") for state, stay in enumerate(inputs.sojourns, 1) for text in doubts(stay)]
    return decide(None, replace(inputs, warnings=(*of_stays, *inputs.warnings)))
