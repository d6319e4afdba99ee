"""[standby]: a duty unit with a cold spare."""

import numbers
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wearout.decisions.advice import Headline
from wearout.core.errors import InputError
from wearout.core.units import HOURS_IN, UNNAMED
from wearout.decisions import draws
from wearout.decisions.standby.advice import StandbyAdvice, advise, headline
from wearout.decisions.standby.pair import Inputs, Pair, evaluate
from wearout.models.description import doubts
from wearout.models.fitted import Life
from wearout.models.posterior import DEFAULT_SEED
from wearout.models.spec import PriorSpec
from wearout.workflows.context import Context, standalone
from wearout.workflows.inputs import is_frame
from wearout.decisions.standby.spec import STAGES, RepairCounts, StandbySpec

# Jeffreys' prior, as for a failure rate: half a repair of each kind.
_PRIOR_REPAIRS = 0.5
_DURATION = re.compile(r"[-+]?(\d+|\d*\.\d+)([eE][-+]?\d+)?\s*[a-zA-Z]*")

Stage = Life | Mapping[str, Any] | float | str | os.PathLike[str]


def prepare(spec: StandbySpec, context: Context, given: Mapping[str, Life] | None = None) -> Inputs:
    """Fit the repair stages and draw `unaided`. `given` holds the stages that came from Python as lives."""
    unaided = 1.0 if spec.unaided is None else spec.unaided
    if isinstance(unaided, RepairCounts):
        unaided = PriorSpec(dist="beta", a=unaided.alone + _PRIOR_REPAIRS, b=unaided.helped + _PRIOR_REPAIRS)
    chance = context.draws(unaided, "standby.unaided", probability=True)
    tables = {key: getattr(spec, key) for key in (STAGES if spec.instruction and spec.second_repair else STAGES[:1])}
    stages = {key: (given or {}).get(key) or context.life(table, f"standby.{key}") for key, table in tables.items()}
    return Inputs(
        time_unit=context.time_unit,
        credible=context.credible,
        unaided=chance,
        repair=stages["repair"],
        instruction=stages.get("instruction"),
        second_repair=stages.get("second_repair"),
        revenue=spec.revenue,
        repairer_cost=spec.repairer_cost,
        expert_cost=spec.expert_cost,
        visit_cost=spec.visit_cost,
        availability_target=spec.availability_target,
        trained_unaided=1.0 if spec.trained_unaided is None else spec.trained_unaided,
    )


def decide(life: Life, inputs: Inputs) -> StandbyAdvice:
    if life.family == "fixed" and not np.all(life.mean() > 0):
        raise InputError("life: a unit that lasts no time cannot run a system. Give a value above 0.")
    return advise(Pair(life=life, **vars(inputs)))


def decide_briefly(life: Life, inputs: Inputs) -> Headline:
    return headline(float(np.median(evaluate(draws.aligned(Pair(life=life, **vars(inputs)))).unavailability)))


def _in_unit(stage: Life, time_unit: str, key: str) -> Life:
    if stage.time_unit in (time_unit, UNNAMED):
        return stage
    if not {stage.time_unit, time_unit} <= HOURS_IN.keys():
        raise InputError(
            f"{key}: is in {stage.time_unit}, which cannot be converted to the life's {time_unit}. "
            "Give both lives a time_unit of the same kind."
        )
    return replace(stage.stretched(HOURS_IN[stage.time_unit] / HOURS_IN[time_unit]), time_unit=time_unit)


def _table(stage: Any) -> Any:
    """A stage in any of the short forms that a flag takes, as a life table."""
    if isinstance(stage, Life):
        return {}
    if isinstance(stage, numbers.Real) or (isinstance(stage, str) and _DURATION.fullmatch(stage)):
        return {"family": "fixed", "value": stage}
    return {"data": stage} if isinstance(stage, str | os.PathLike) or is_frame(stage) else stage


def standby(
    life: Life,
    *,
    repair: Stage,
    unaided: float | str | Mapping[str, Any] | None = None,
    instruction: Stage | None = None,
    second_repair: Stage | None = None,
    revenue: float = 0.0,
    repairer_cost: float = 0.0,
    expert_cost: float = 0.0,
    visit_cost: float = 0.0,
    availability_target: float | None = None,
    trained_unaided: float | None = None,
    seed: int = DEFAULT_SEED,
    engine: str = "pymc",
) -> StandbyAdvice:
    """Availability, mean time to system failure and profit of a duty unit with a cold spare.

    `life` is one unit's time to failure; the other arguments are the keys of [standby]. Each repair stage is a Life,
    a life table, a fixed time, or a log to fit with `engine` and `seed`. Times are in the life's `time_unit`, and
    `revenue`, `repairer_cost` and `expert_cost` are per that unit. `unaided` is a number, a prior, or counts such as
    `{"alone": 15, "helped": 5}`.

    >>> pump = Life.from_draws("weibull", shape=2, scale=30, time_unit="hours")
    >>> advice = standby(pump, repair=4, unaided=0.7, instruction="90 minutes", second_repair=9)
    >>> round(advice.availability.mean, 4), round(advice.mtsf.mean)
    (0.9876, 382)
    """
    keys = {key: value for key, value in locals().items() if key in StandbySpec.model_fields}
    if not isinstance(life, Life):
        raise InputError(f"life: must be a Life, from wo.fit or wo.Life.from_draws, not {type(life).__name__}.")
    given = {key: _in_unit(keys[key], life.time_unit, key) for key in STAGES if isinstance(keys[key], Life)}
    keys |= {key: _table(keys[key]) for key in STAGES}
    spec, context = standalone(
        StandbySpec, keys, time_unit=life.time_unit, credible=life.credible, seed=seed, engine=engine
    )
    for key in STAGES:
        if (table := getattr(spec, key)) and table.data and table.data.group:
            raise InputError(f"{key}: here a stage is one life. Pick a group with where, or use wo.run for them all.")
    advice = decide(life, prepare(spec, context, given))
    of_stages = [text.about(label) for label, stage in context.lives.items() for text in doubts(stage)]
    return replace(advice, warnings=(*doubts(life), *of_stages, *advice.warnings))
