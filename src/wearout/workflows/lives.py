"""From a life table to its life: reads its log, and fits it whole or by group."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.units import HOURS_IN, UNNAMED
from wearout.data.log import Log
from wearout.data.observations import Observations
from wearout.data.read import read_log
from wearout.models.covariates import conditions_of, covariates_of
from wearout.models.fitting import fit_lives, modes_of
from wearout.models.fitted import Life
from wearout.models.inference.one_family import ALONE, NEW, Lives, is_pooled, propagated, rows_by_number
from wearout.models.posterior import Sampling
from wearout.models.spec import LifeSpec

if TYPE_CHECKING:
    from wearout.workflows.context import Context

MAX_GROUPS = 20_000
MAX_POOLED_GROUPS = 2_000


@contextmanager
def blamed_on(place: str) -> Iterator[None]:
    """Start the message of any InputError with the file or key that it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(place) else f"{place}: {error}") from None


def by_group(observed: Observations) -> dict[str, Observations]:
    """Each group's rows, in the order of their names, with numbers in their natural order."""
    assert observed.group is not None
    first_seen: dict[str, int] = {}
    numbers = np.fromiter((first_seen.setdefault(name, len(first_seen)) for name in observed.group), np.int64)
    if len(first_seen) > MAX_GROUPS:
        raise InputError(
            f"group: there are {len(first_seen):,} groups, and the limit is {MAX_GROUPS:,}. Check the column."
        )
    rows = dict(zip(first_seen, rows_by_number(numbers, len(first_seen)), strict=True))
    names = sorted(rows, key=lambda name: (len(name) if name.isdecimal() else np.inf, name.casefold(), name))
    return {name: observed.take(rows[name]) for name in names}


def at_common_conditions(spec: LifeSpec, observed: Observations) -> LifeSpec:
    """The table with every condition stated, so that groups fitted apart are advised on alike."""
    return spec.model_copy(update={"at": conditions_of(covariates_of(observed), spec.at)})


def lone_life(
    spec: LifeSpec, observed: Observations, unit: str, sampling: Sampling, label: str, modes: list[str]
) -> Life:
    if is_pooled(spec, unit):
        # Priors within priors need the joint model, even for one group.
        return fit_lives(spec, replace(observed, group=None), unit, sampling, label, ["all"], modes)["all"]
    return fit_lives(spec, observed, unit, sampling, label, None, modes)[ALONE]


def pooled_lives(spec: LifeSpec, log: Log, names: list[str], unit: str, sampling: Sampling, label: str) -> Lives:
    if len(names) > MAX_POOLED_GROUPS:
        raise InputError(
            f"pooling: {len(names):,} groups is over the limit of {MAX_POOLED_GROUPS:,}. Pool like parts only."
        )
    with blamed_on(log.name):
        return fit_lives(spec, log.observations, unit, sampling, label, names, modes_of(log.observations))


def with_log(life: Life, log: Log) -> Life:
    assert life.fit is not None
    return replace(life, fit=replace(life.fit, log=log, warnings=(*log.warnings, *life.warnings)))


def whole_life(spec: LifeSpec, log: Log | None, unit: str, sampling: Sampling, label: str) -> Life:
    """The life of a table that has no groups."""
    if log is None:
        return propagated(spec, unit, sampling, label)
    with blamed_on(log.name):
        return with_log(lone_life(spec, log.observations, unit, sampling, label, modes_of(log.observations)), log)


def own_life(spec: LifeSpec, label: str, context: "Context") -> Life:
    """The life of one of a decision's own tables, for the context's group."""
    if label not in context.fitted:
        with blamed_on(label):
            context.fitted[label] = _own_lives(spec, label, context)
    lives: Lives = context.fitted[label]
    if ALONE in lives or context.group is None:
        return next(iter(lives.values()))
    if (life := lives.get(context.group) or lives.get(NEW)) is None:
        raise InputError(f'{label}: its log has no rows of this group. Add some, or set pooling = "partial".')
    return life


def _converted(log: Log, unit: str) -> Log:
    """The log in the study's unit, where its column names another, as repairs in hours beside lives in days do."""
    if log.time_unit not in HOURS_IN or unit not in HOURS_IN:
        raise InputError(f"{log.name} is in {log.time_unit} and the study in {unit}. Give every log in one unit.")
    observed = log.observations.stretched(HOURS_IN[log.time_unit] / HOURS_IN[unit])
    said = Notice(
        "unit-converted",
        "time_unit",
        f"Converted its times from {log.time_unit} to the study's {unit}, the unit of any stated prior too.",
        "choice",
    )
    return replace(log, observations=observed, time_unit=unit, notices=(*log.notices, said))


def _own_lives(spec: LifeSpec, label: str, context: "Context") -> Lives:
    unit, sampling = context.time_unit, context.sampling
    if spec.data is None:
        return {ALONE: propagated(spec, unit, sampling, label)}
    log = read_log(spec.data, context.sources, unit if context.unit_stated else None)
    if unit != UNNAMED and log.time_unit not in (unit, UNNAMED):
        log = _converted(log, unit) if log.timeline is None else read_log(spec.data, context.sources, unit)
    for reason in log.unreadable_groups.values():
        raise InputError(reason)
    if log.observations.group is None:
        return {ALONE: whole_life(spec, log, unit, sampling, label)}
    groups, modes = by_group(log.observations), modes_of(log.observations)
    if is_pooled(spec, unit):
        lives = pooled_lives(spec, log, list(groups), unit, sampling, label)
    else:
        spec = at_common_conditions(spec, log.observations)
        lives = {
            name: lone_life(spec, own, unit, sampling, f"{label} of {name}", modes) for name, own in groups.items()
        }
    return {name: with_log(life, log) for name, life in lives.items()}
