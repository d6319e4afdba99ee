"""Fits one family: to one log, or jointly to groups that share priors."""

from dataclasses import replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models import covariates
from wearout.models.families import FAMILIES
from wearout.models.families.family import SCALE_SIGMA
from wearout.models.families.weibull import TYPICAL_SHAPE
from wearout.models.fit_record import Fit
from wearout.models.fitted import Life
from wearout.models.inference.likelihood import Terms, typical_life
from wearout.models.posterior import Sampling
from wearout.models.priors.distributions import Beta, Gamma, LogNormal, Prior, shared_priors
from wearout.models.inference.problem import EFFECTS, Problem
from wearout.models.inference.solve import solve
from wearout.models.spec import PARAMETERS, LifeSpec
from wearout.models.inference.stated import stated_priors

ALONE = ""  # the key of a life that is not one of a pool
NEW = None  # the key of a pool's life for a group that is not in the log
Lives = dict[str | None, Life]

# How much groups differ, as the standard deviation of a log parameter. Like parts tend to share a shape, which comes
# from the way that they fail, but not a scale, which comes from size and duty. Both allow for unrelated groups.
_SHAPE_SPREAD = LogNormal(0.25, 0.8)
_SCALE_SPREAD = LogNormal(0.8, 0.8)


def is_pooled(spec: LifeSpec, time_unit: str) -> bool:
    """Whether the groups must be fitted together."""
    nested = any(isinstance(prior, Prior) and prior.shared for prior in stated_priors(spec, time_unit).values())
    if nested and spec.pooling == "none":
        raise InputError("pooling: a prior within a prior is shared by the groups, so pooling cannot be 'none'.")
    return nested or spec.pooling == "partial"


def propagated(spec: LifeSpec, time_unit: str, sampling: Sampling, label: str) -> Life:
    """A life without data: known values, or draws from the priors."""
    stated = stated_priors(spec, time_unit)
    family = FAMILIES[spec.family]
    if family.time_parameter not in stated:
        raise InputError(
            f"{label}: without a log, {family.time_parameter} needs a number or a prior. Give one, or data."
        )
    priors = family.default_priors(1.0) | stated
    rng, draws = sampling.rng(label), {}
    for name in PARAMETERS[spec.family]:
        prior = priors[name]
        if isinstance(prior, Prior) and not prior.proper:
            raise InputError(f"{label}.{name}: {prior} needs data. Give it a shape and a rate above 0, or give a log.")
        draws[name] = prior.draw(sampling.draws, rng) if isinstance(prior, Prior) else np.array([prior])
    defaults = tuple(name for name in priors if name not in stated)
    warnings = [
        Notice(
            "default-prior-alone", name, f"There is no log and no stated {name}, so the default prior alone decides it."
        )
        for name in defaults
    ]
    fit = Fit(priors, defaults, warnings=tuple(warnings), source=spec.source)
    return replace(Life.from_draws(spec.family, time_unit=time_unit, credible=sampling.credible, **draws), fit=fit)


def _typical(family: str, observed: Observations) -> float:
    return typical_life(observed, 1.0 if family == "exponential" else TYPICAL_SHAPE)


def _priors(spec: LifeSpec, stated: dict[str, float | Prior], typical: float) -> dict[str, float | Prior]:
    family = FAMILIES[spec.family]
    priors: dict[str, float | Prior] = {**family.default_priors(typical)}
    if spec.pooling == "partial" and spec.family == "exponential":
        priors["rate"] = LogNormal(1 / typical, SCALE_SIGMA)
    priors |= stated
    if spec.pooling == "partial":
        # A prior that says nothing of groups is taken to be about the typical group.
        for name, prior in priors.items():
            if isinstance(prior, Prior) and not prior.shared:
                priors[name] = LogNormal(prior, _SCALE_SPREAD if name == family.time_parameter else _SHAPE_SPREAD)
    return priors


def _guess(family: str, priors: dict[str, float | Prior], typical: float) -> dict[str, float]:
    """Values at which the likelihood is finite, within each prior's support."""
    shape = priors.get("shape", 1.0)
    grid_shape = float(shape.quantile(0.5)) if isinstance(shape, Beta) else shape if isinstance(shape, float) else 1.0
    rough = {"shape": 1.0, "sigma": 1.0, "scale": typical, "median": typical, "rate": 1 / typical}
    if family == "weibull-grid":
        return {"shape": grid_shape, "alpha": typical**-grid_shape}
    for name, prior in priors.items():
        if isinstance(prior, Beta):
            margin = (prior.upper - prior.lower) / 20
            if not prior.lower < rough[name] < prior.upper:
                rough[name] = min(max(rough[name], prior.lower + margin), prior.upper - margin)
    return {name: rough[name] for name in priors}


def _refuse_the_unfittable(
    spec: LifeSpec, priors: dict[str, float | Prior], observed: Observations, pooled: bool
) -> None:
    if observed.shape == "totals" and spec.family != "exponential":
        raise InputError(
            "family: the log was read as totals of failures and time in service, which say nothing about ageing. If "
            "its rows are in fact ages, name that column with time, and the units that did not fail with at_risk or "
            'suspensions. If they are totals, use family = "exponential".'
        )
    if spec.family == "weibull-grid":
        if pooled or observed.covariates:
            raise InputError('family: weibull-grid takes no pooling or covariates. Use family = "weibull".')
        if isinstance(priors["alpha"], Beta):
            raise InputError("alpha: takes a number, or a gamma, exponential or lognormal prior.")
    for name, prior in priors.items():
        if not isinstance(prior, Gamma) or prior.proper:
            continue
        if name not in ("rate", "alpha") or prior.shared or pooled:
            raise InputError(
                f"{name}: {prior} is improper, and so might the posterior be. Use a shape and rate above 0."
            )
        if prior.shape == 0 and not observed.failures:
            raise InputError(
                f"{name}: {prior} needs at least one failure, and the log has none. Give it a shape of 0.5."
            )
        if prior.rate == 0 and (observed.detection < 1 or not observed.exposure):
            raise InputError(
                f"{name}: this log cannot rule out any high {name}, since no unit is known for certain to have lasted, "
                f"and nor can {prior}. State a prior, "
                f'such as {name} = {{dist="lognormal", median=..., error_factor=10}}.'
            )


def fit_family(
    spec: LifeSpec,
    observed: Observations,
    time_unit: str,
    sampling: Sampling,
    label: str,
    pool: list[str] | None = None,
    *,
    priors_follow: Observations | None = None,
) -> Lives:
    """The life under ALONE; or, with the names of a pool's groups, each one's life and that of a NEW group.

    The default priors take their time scale from `priors_follow`, if that is not the log itself.
    """
    if not (observed.last_seen > observed.entry).any():
        raise InputError("No unit was watched for any length of time. Check the columns of ages and of entry ages.")
    stated = stated_priors(spec, time_unit)
    typical = _typical(spec.family, priors_follow or observed)
    priors = _priors(spec, stated, typical)
    defaults = tuple(name for name in priors if name not in stated)
    if spec.family == "exponential" and defaults and not pool and (observed.detection < 1 or not observed.exposure):
        # Such a log cannot rule out any high rate, so the prior must.
        priors["rate"] = LogNormal(1 / typical, SCALE_SIGMA)
    _refuse_the_unfittable(spec, priors, observed, pool is not None)
    fit = Fit(priors, defaults, observations=observed, source=spec.source)
    known = {name: np.array([value]) for name, value in priors.items() if not isinstance(value, Prior)}

    def life_of(draws: dict[str, Array], fit: Fit) -> Life:
        values: dict[str, Any] = {name: (known | draws)[name] for name in priors}
        size = max(len(each) for each in (known | draws).values())
        values = {name: each if len(each) == size else np.resize(each, size) for name, each in values.items()}
        return Life(spec.family, values, time_unit=time_unit, credible=sampling.credible, fit=fit)

    if len(known) == len(priors):
        if pool or observed.covariates:
            raise InputError("Every parameter is known, so there is nothing to pool or to vary. Give one a prior.")
        return {ALONE: life_of({}, fit)}

    group = _group_numbers(observed, pool)
    columns = covariates.covariates_of(observed)
    cell, cells = group, np.arange(len(pool or [ALONE]))[:, None].astype(float)
    if columns:
        keys = np.column_stack([group, covariates.design(columns, observed.covariates)])
        cells, cell = np.unique(keys, axis=0, return_inverse=True)
    members = [observed.take(rows) for rows in rows_by_number(group, len(pool))] if pool else [observed]
    fit = replace(fit, pool_has_worn_out=bool(pool) and any(own.failures >= max(10, own.units / 2) for own in members))
    guesses = [_guess(spec.family, priors, _own_typical(spec.family, own, typical)) for own in members]
    problem = Problem(
        spec.family,
        priors,
        Terms.of(observed, cell.ravel()),
        {name: np.array([each[name] for each in guesses]) for name in priors} if pool else guesses[0],
        alpha_log_age=float(np.log(typical)) if "alpha" in defaults else 0.0,
        group_of_cell=cells[:, 0].astype(np.int64) if pool else None,
        design=cells[:, 1:] if columns else None,
        effect_sigma=spec.effect_sigma,
        failures=np.array([float(own.failures) for own in members]),
    )
    posterior = solve(problem, sampling, label)
    flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in posterior.draws.items()}
    effect_draws = flat.pop(EFFECTS, None)

    def finished(own: dict[str, Array], observations: Observations | None) -> Life:
        draws = flat | own
        if problem.alpha_log_age:
            shape = (known | draws)["shape"]
            draws = draws | {"alpha": draws["alpha"] * np.exp(shape * problem.alpha_log_age)}
        record = replace(fit, posterior=posterior, observations=observations, prior_draws=draws)
        if problem.alpha_log_age:
            record = replace(record, extras={"alpha_prior_time_unit": typical})
        if effect_draws is None:
            return life_of(flat | own, record)
        effects = covariates.Effects(columns, effect_draws, covariates.conditions_of(columns, {}))
        return life_of(flat | own, replace(record, effects=effects)).at(**spec.at)

    if not pool:
        return {ALONE: finished({}, observed)}
    lives: Lives = {}
    for index, (name, own) in enumerate(zip(pool, members, strict=True)):
        lives[name] = finished({key: flat[key][:, index].copy() for key in problem.unknown}, own)
    if all(prior.proper for prior in problem.unknown.values()):
        rng = sampling.rng(label, "new group")
        lives[NEW] = finished(
            {name: _of_new_group(name, prior, flat, rng) for name, prior in problem.unknown.items()}, None
        )
    return lives


def _own_typical(family: str, own: Observations, fleet: float) -> float:
    return _typical(family, own) if (own.last_seen > own.entry).any() else fleet


def _group_numbers(observed: Observations, pool: list[str] | None) -> Any:
    if not pool or observed.group is None:
        return np.zeros(len(observed), np.int64)
    numbers = {name: index for index, name in enumerate(pool)}
    return np.fromiter((numbers[name] for name in observed.group), np.int64, len(observed))


def rows_by_number(numbers: Any, count: int) -> list[Any]:
    """The positions at which each of 0 to count - 1 stands."""
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers, minlength=count))[:-1])


def _of_new_group(name: str, prior: Prior, draws: dict[str, Array], rng: np.random.Generator) -> Array:
    """A parameter of one more group, drawn from the pool's distribution at each posterior draw."""
    shared = {key: draws[f"{name}_{key}"] for key in prior.shared}
    return replace(prior, **shared).quantile(rng.uniform(1e-9, 1 - 1e-9, len(draws[name])))  # type: ignore[arg-type]


def shared_draws(life: Life) -> dict[str, Array]:
    """The draws of the parameters that a plain life shares with its pool."""
    if life.fit is None:
        return {}
    names = [key for name, prior in life.fit.priors.items() for key in shared_priors(name, prior)]
    return {name: life.fit.prior_draws[name] for name in names if name in life.fit.prior_draws}
