"""Fits a life table to its log, whole or by group."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.data.log import Log
from wearout.data.observations import Observations
from wearout.decisions.decision import EarlierFit, Refit
from wearout.models.covariates import conditions_of, covariates_of, restrict_to_varying_covariates
from wearout.models.criticism.borrowing import borrowing_warnings
from wearout.models.fitted import FitRequest
from wearout.models.fitting import fit_lives, modes_of
from wearout.models.inference.formulation import positions_by_number
from wearout.models.inference.one_family import ALONE, is_pooled, life_from_priors
from wearout.models.posterior import Posterior, Sampling, fingerprint
from wearout.models.spec import LifeSpec
from wearout.workflows.life import Life, as_life, assets_of, without_sampler_draws

MAX_GROUPS = 20_000
MAX_POOLED_GROUPS = 2_000


@contextmanager
def blamed_on(place: str) -> Iterator[None]:
    """Start the message of any InputError with the file or key that it concerns."""
    try:
        yield
    except InputError as error:
        raise error.worded(str(error) if str(error).startswith(place) else f"{place}: {error}") from None


def by_group(observed: Observations) -> dict[str, Observations]:
    """Each group's rows, in the order of their names, with numbers in their natural order."""
    assert observed.group is not None
    first_seen: dict[str, int] = {}
    numbers = np.fromiter((first_seen.setdefault(name, len(first_seen)) for name in observed.group), np.int64)
    if len(first_seen) > MAX_GROUPS:
        raise InputError(
            f"group: there are {len(first_seen):,} groups, and the limit is {MAX_GROUPS:,}. Check the column."
        )
    rows = dict(zip(first_seen, positions_by_number(numbers, len(first_seen)), strict=True))
    names = sorted(rows, key=lambda name: (len(name) if name.isdecimal() else np.inf, name.casefold(), name))
    return {name: observed.take(rows[name]) for name in names}


@dataclass(frozen=True)
class GroupFitJob:
    """All that is needed to fit one group alone, wherever that is done."""

    spec: LifeSpec
    observed: Observations
    time_unit: str
    modes: list[str]
    sampling: Sampling
    label: str
    try_other_models: bool = True
    pooled_life: Life | None = None  # what a group that borrows would have got from its pool

    @property
    def key(self) -> str:
        """Where the group's posteriors are cached. Each has a full key of its own inside the entry."""
        model = self.spec.model_dump_json(exclude={"data"}, warnings=False)
        settings = self.sampling.engine, self.sampling.seed, self.sampling.draws, self.sampling.credible
        return fingerprint(self.label, model, settings, np.sort(self.observed.lower))

    def fitted(self, remember: Callable[[str, Callable[[], Posterior]], Posterior]) -> Life:
        sampling = replace(self.sampling, remember=remember)
        observed, conditions, warnings = restrict_to_varying_covariates(self.observed, self.spec.at)
        spec = self.spec.model_copy(update={"at": conditions})
        life = _fit_one_life(
            spec, observed, self.time_unit, sampling, self.label, self.modes, try_other_models=self.try_other_models
        )
        if self.pooled_life and life.fit and life.fit.borrowing:
            life = life.with_fit(borrowing=replace(life.fit.borrowing, log_alone=self.pooled_life))
        return life.with_fit(warnings=(*warnings, *life.warnings)) if warnings else life


def _fit_one_life(
    spec: LifeSpec,
    observed: Observations,
    unit: str,
    sampling: Sampling,
    label: str,
    modes: list[str],
    *,
    try_other_models: bool = True,
) -> Life:
    # Priors within priors need the joint model, even for one group.
    pool, rows = (["all"], replace(observed, group=None)) if is_pooled(spec, unit) else (None, observed)
    return as_life(
        fit_lives(spec, rows, unit, sampling, label, pool, modes, try_other_models=try_other_models)[
            "all" if pool else ALONE
        ]
    )


def _without_callbacks(sampling: Sampling) -> Sampling:
    """The settings alone, which can be sent to another process."""
    return Sampling(sampling.engine, sampling.seed, sampling.draws, sampling.credible)


def _borrowing_alone(spec: LifeSpec, groups: Iterable[str]) -> dict[str, LifeSpec]:
    """The table for each group of a pool that has a borrowed prior of its own, and so is fitted by itself."""
    if spec.for_group(None).borrowed is not None:
        return {}  # one prior for all groups is that of the pool's median
    tables = {name: spec.for_group(name) for name in groups}
    return {name: table.model_copy(update={"pooling": None}) for name, table in tables.items() if table.borrowed}


def _earlier_fit(life: Life) -> EarlierFit:
    return EarlierFit(life, assets_of(life))


def _fit_earlier(job: GroupFitJob, remember: Callable[[str, Callable[[], Posterior]], Posterior]) -> EarlierFit:
    return _earlier_fit(job.fitted(remember))


def refits(spec: LifeSpec, earlier: Observations, unit: str, sampling: Sampling) -> dict[str, Refit]:
    """The table's life on the earlier part of its log, by group. Each asset is predicted under its own conditions."""
    spec, groups = spec.model_copy(update={"at": {}}), {ALONE: earlier} if earlier.group is None else by_group(earlier)
    modes = modes_of(earlier) if earlier.failures else []
    fits: dict[str, Refit] = {}
    tables = {name: spec.for_group(name) for name in groups}
    if earlier.group is not None and is_pooled(spec, unit):
        of_pool, tables = spec.for_group(None), _borrowing_alone(spec, groups)
        pooled = fit_lives(of_pool, earlier, unit, sampling, "backtest", list(groups), modes, try_other_models=False)
        fits = {name: _earlier_fit(without_sampler_draws(as_life(life))) for name, life in pooled.items()}
    picklable = _without_callbacks(sampling)
    for name, table in tables.items():
        job = GroupFitJob(table, groups[name], unit, modes, picklable, f"backtest {name}", try_other_models=False)
        fits[name] = partial(_fit_earlier, job, sampling.remember)
    return fits


def group_lives(spec: LifeSpec, log: Log, unit: str, sampling: Sampling, label: str) -> dict[str, Life | GroupFitJob]:
    """A pool's lives, with that of a NEW group; or what is needed to fit each group apart."""
    groups, modes = by_group(log.observations), modes_of(log.observations)
    pooled: dict[str, Life] = {}
    tables = {name: spec.for_group(name) for name in groups}
    if is_pooled(spec, unit):
        if len(groups) > MAX_POOLED_GROUPS:
            raise InputError(
                f"pooling: {len(groups):,} groups is over the limit of {MAX_POOLED_GROUPS:,}. Pool like parts only."
            )
        with blamed_on(log.name):
            fitted = fit_lives(spec.for_group(None), log.observations, unit, sampling, label, list(groups), modes)
        pooled, tables = {name: as_life(life) for name, life in fitted.items()}, _borrowing_alone(spec, groups)
    # Fix every operating condition now, so that all groups are advised on under the same ones.
    conditions = {"at": conditions_of(covariates_of(log.observations), spec.at)}
    jobs = {
        name: GroupFitJob(
            *(table.model_copy(update=conditions), groups[name], unit, modes),
            *(_without_callbacks(sampling), f"{label} of {name}"),
            pooled_life=without_sampler_draws(pooled[name]) if pooled else None,
        )
        for name, table in tables.items()
    }
    return {**pooled, **jobs}


def _with_log(life: Life, log: Log) -> Life:
    assert life.fit is not None
    return life.with_fit(data=replace(life.fit.data, log=log), warnings=(*log.warnings, *life.warnings))


def whole_life(spec: LifeSpec, log: Log | None, unit: str, sampling: Sampling, label: str) -> Life:
    """The life of a table that has no groups."""
    spec = spec.for_group(None)
    if log is None:
        life = as_life(life_from_priors(spec, unit, sampling, label))
    else:
        with blamed_on(log.name):
            life = _fit_one_life(spec, log.observations, unit, sampling, label, modes_of(log.observations))
        life = _with_log(life, log).with_fit(request=FitRequest(spec, _without_callbacks(sampling)))
    if spec.borrowed is None:
        return life
    of_source = [Notice("source-doubtful", spec.borrowed.key, text) for text in spec.borrowed.warnings]
    return life.with_fit(warnings=(*life.warnings, *of_source, *(() if log else borrowing_warnings(life))))


def every_life(spec: LifeSpec, log: Log | None, unit: str, sampling: Sampling, label: str) -> dict[str, Life | str]:
    """The table's life under ALONE, or each group's life or the reason that it has none."""
    if log is None or log.observations.group is None:
        return {ALONE: whole_life(spec, log, unit, sampling, label)}
    lives: dict[str, Life | str] = {}
    for name, life in group_lives(spec, log, unit, sampling, label).items():
        try:
            lives[name] = _with_log(life.fitted(sampling.remember) if isinstance(life, GroupFitJob) else life, log)
        except InputError as error:
            lives[name] = str(error)
    return lives | log.unreadable_groups
