"""Fits a life table to its log, whole or by group."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wearout.core.errors import InputError
from wearout.data.log import Log
from wearout.data.observations import Observations
from wearout.decisions.decision import EarlierFit, Refit
from wearout.models.covariates import conditions_of, covariates_of, restrict_to_varying_covariates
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


def _earlier_fit(life: Life) -> EarlierFit:
    return EarlierFit(life, assets_of(life))


def _fit_earlier(job: GroupFitJob, remember: Callable[[str, Callable[[], Posterior]], Posterior]) -> EarlierFit:
    return _earlier_fit(job.fitted(remember))


def refits(spec: LifeSpec, earlier: Observations, unit: str, sampling: Sampling) -> dict[str, Refit]:
    """The table's life on the earlier part of its log, by group. Each asset is predicted under its own conditions."""
    spec, groups = spec.model_copy(update={"at": {}}), {ALONE: earlier} if earlier.group is None else by_group(earlier)
    modes = modes_of(earlier) if earlier.failures else []
    if earlier.group is not None and is_pooled(spec, unit):
        pooled = fit_lives(spec, earlier, unit, sampling, "backtest", list(groups), modes, try_other_models=False)
        return {name: _earlier_fit(without_sampler_draws(as_life(life))) for name, life in pooled.items()}
    return {
        name: partial(
            _fit_earlier,
            GroupFitJob(
                spec, rows, unit, modes, _without_callbacks(sampling), f"backtest {name}", try_other_models=False
            ),
            sampling.remember,
        )
        for name, rows in groups.items()
    }


def group_lives(spec: LifeSpec, log: Log, unit: str, sampling: Sampling, label: str) -> dict[str, Life | GroupFitJob]:
    """A pool's lives, with that of a NEW group; or what is needed to fit each group apart."""
    groups, modes = by_group(log.observations), modes_of(log.observations)
    if is_pooled(spec, unit):
        if len(groups) > MAX_POOLED_GROUPS:
            raise InputError(
                f"pooling: {len(groups):,} groups is over the limit of {MAX_POOLED_GROUPS:,}. Pool like parts only."
            )
        with blamed_on(log.name):
            pooled = fit_lives(spec, log.observations, unit, sampling, label, list(groups), modes)
        return {name: as_life(life) for name, life in pooled.items()}
    # Fix every operating condition now, so that all groups are advised on under the same ones.
    spec = spec.model_copy(update={"at": conditions_of(covariates_of(log.observations), spec.at)})
    picklable = _without_callbacks(sampling)
    return {
        name: GroupFitJob(spec, rows, unit, modes, picklable, f"{label} of {name}") for name, rows in groups.items()
    }


def _with_log(life: Life, log: Log) -> Life:
    assert life.fit is not None
    return life.with_fit(data=replace(life.fit.data, log=log), warnings=(*log.warnings, *life.warnings))


def whole_life(spec: LifeSpec, log: Log | None, unit: str, sampling: Sampling, label: str) -> Life:
    """The life of a table that has no groups."""
    if log is None:
        return as_life(life_from_priors(spec, unit, sampling, label))
    with blamed_on(log.name):
        life = _with_log(_fit_one_life(spec, log.observations, unit, sampling, label, modes_of(log.observations)), log)
    return life.with_fit(request=FitRequest(spec, _without_callbacks(sampling)))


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
