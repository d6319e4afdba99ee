"""`wo.standby`."""

import numbers
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from wearout.core.errors import InputError
from wearout.core.progress import shown_if_slow
from wearout.decisions.standby.advice import StandbyAdvice
from wearout.decisions.standby.decision import DECISION
from wearout.decisions.standby.spec import STAGES, StandbySpec
from wearout.models.description import standalone_warnings
from wearout.models.posterior import DEFAULT_SEED
from wearout.workflows.context import standalone
from wearout.workflows.inputs import is_frame
from wearout.workflows.life import Life, assets_of, in_time_unit

_DURATION = re.compile(r"[-+]?(\d+|\d*\.\d+)([eE][-+]?\d+)?\s*[a-zA-Z]*")

Stage = Life | Mapping[str, Any] | float | str | os.PathLike[str]


def _life_table(stage: Any) -> Any:
    """A stage in any of the short forms that a flag takes, as a life table."""
    if isinstance(stage, Life):
        return {}
    if isinstance(stage, numbers.Real) or (isinstance(stage, str) and _DURATION.fullmatch(stage)):
        return {"family": "fixed", "value": stage}
    return {"data": stage} if isinstance(stage, str | os.PathLike) or is_frame(stage) else stage


@shown_if_slow()
def standby(
    life: Life,
    *,
    repair: Stage,
    units: int | None = None,
    needed: int = 1,
    crews: int | None = None,
    start_failure: float | str | Mapping[str, Any] = 0.0,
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
    """Availability, mean time to system failure and profit of a duty unit with a cold spare, or of a station.

    Times are in the life's `time_unit`. Each repair stage is a Life, a life table, a fixed time, or a log to fit.

    Parameters
    ----------
    life : Life
        One unit's time to failure.
    repair : Life, dict, float, str or table
        The repairer's first attempt.
    units : int, optional
        The units installed, running or waiting; by default 2.
    needed : int, default 1
        How many of them must run.
    crews : int, optional
        How many can be repaired at once; by default 1.
    start_failure : float or str or dict, default 0.0
        The chance that a waiting unit fails to start: a number, a prior, or counts as `{"tried": 120, "failed": 2}`.
    unaided : float or str or dict, optional
        The chance that no expert is needed: a number, a prior, or counts as `{"alone": 15, "helped": 5}`.
    instruction : Life, dict, float, str or table, optional
        The expert's instructions.
    second_repair : Life, dict, float, str or table, optional
        The repair after instruction.
    revenue : float, default 0.0
        Income per `time_unit` at full output.
    repairer_cost : float, default 0.0
        Cost per `time_unit` while a crew works.
    expert_cost : float, default 0.0
        Cost per `time_unit` while the expert instructs.
    visit_cost : float, default 0.0
        The cost of each visit by the expert.
    availability_target : float, optional
        The availability to be met.
    trained_unaided : float, optional
        What training would raise `unaided` to; by default 1.
    seed : int, default 2014
        Sets the draws of uncertain inputs, and any simulation.
    engine : str, default "pymc"
        "pymc" or "exact", for the stages that are logs.

    Returns
    -------
    StandbyAdvice
        The `availability`, the `mtsf` and the `profit`, each as a summary.

    Examples
    --------
    >>> pump = Life.from_draws("weibull", shape=2, scale=30, time_unit="hours")
    >>> advice = standby(pump, repair=4, unaided=0.7, instruction="90 minutes", second_repair=9)
    >>> round(advice.availability.mean, 4), round(advice.mtsf.mean)
    (0.9876, 382)
    """
    keys = {key: value for key, value in locals().items() if key in StandbySpec.model_fields}
    if not isinstance(life, Life):
        raise InputError(f"life: must be a Life, from wo.fit or wo.Life.from_draws, not {type(life).__name__}.")
    given = {key: in_time_unit(keys[key], life.time_unit, key) for key in STAGES if isinstance(keys[key], Life)}
    keys |= {key: _life_table(keys[key]) for key in STAGES}
    spec, context = standalone(
        StandbySpec, keys, time_unit=life.time_unit, credible=life.credible, seed=seed, engine=engine
    )
    for key in STAGES:
        if (table := getattr(spec, key)) and table.data and table.data.group:
            raise InputError(f"{key}: here a stage is one life. Pick a group with where, or use wo.run for them all.")
    advice = DECISION.advise(life, assets_of(life), DECISION.prepare(spec, context, given))
    stage_warnings = [
        warning.about(label) for label, stage in context.lives.items() for warning in standalone_warnings(stage)
    ]
    return replace(advice, warnings=(*standalone_warnings(life), *stage_warnings, *advice.warnings))
