"""Builds the inference `Problem` from a study's [life] table and its observations."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.data.observations import Observations
from wearout.models import covariates
from wearout.models.assets.histories import with_exposure_scaled
from wearout.models.families.family import Family
from wearout.models.families.restated import as_stated
from wearout.models.families.traits import FRAILTY, RESTORATION, TRAITS
from wearout.models.families.weibull import TYPICAL_SHAPE
from wearout.models.inference.bounded import first_failures
from wearout.models.inference.likelihood import Terms, typical_life
from wearout.models.inference.linked import LinkedProblem, at_virtual_ages, links_of
from wearout.models.inference.problem import Problem
from wearout.models.inference.rounding import spread_ties
from wearout.models.inference.stated import stated_priors
from wearout.models.priors.distributions import Beta, Gamma, LogitNormal, LogNormal, Prior, TimeScales, default_priors
from wearout.models.spec import LifeSpec

# How much groups differ, as the standard deviation of a parameter's logarithm. Like parts tend to share a shape,
# which comes from the way that they fail, but not a scale, which comes from size and duty. Both allow for unrelated
# groups.
_SHAPE_SPREAD = LogNormal(0.25, 0.8)
_SCALE_SPREAD = LogNormal(0.8, 0.8)
_ODDS_SPREAD = LogNormal(0.5, 0.8)


@dataclass(frozen=True, eq=False)
class Formulation:
    """A problem, with what is needed to turn its posterior back into lives."""

    problem: Problem
    defaults: tuple[str, ...]  # the parameters for which the study states no prior
    typical: float  # the log's typical life, on which the default priors are centred
    columns: list[covariates.Covariate]
    members: list[Observations]  # each group's rows
    stratum: Any  # each row's stratum: its combination of group and covariate values


def time_scales(observed: Observations, shape: float = TYPICAL_SHAPE) -> TimeScales:
    """The typical life, and the geometric mean of the ages at failure."""
    life, failed = typical_life(observed, shape), observed.failed
    if not failed.any():
        return TimeScales(life, life)
    geometric_mean = np.exp(np.average(np.log(observed.upper[failed]), weights=observed.weight[failed]))
    return TimeScales(life, float(f"{geometric_mean:.4g}"))


def _time_scales_for(family: Family, observed: Observations) -> TimeScales:
    return time_scales(observed, 1.0 if family.memoryless else TYPICAL_SHAPE)


def observations_to_fit(spec: LifeSpec, observed: Observations) -> Observations:
    """The observations, with tied ages spread out for a richer family, which would fit a spike to a tie."""
    shape_names = [
        parameter.name for parameter in spec.law.parameters if not parameter.unit and parameter.support == "positive"
    ]
    return (
        spread_ties(observed)
        if spec.law.richer and not spec.traits and observed.size is None and None in map(spec.stated, shape_names)
        else observed
    )


def _priors(
    spec: LifeSpec, given_priors: dict[str, float | Prior], scales: TimeScales, *, proper: bool
) -> dict[str, float | Prior]:
    """The stated and the default priors, made hierarchical for partial pooling."""
    parameters = (*as_stated(spec.law, given_priors).parameters, *spec.traits)
    priors = default_priors(parameters, scales, proper=proper or spec.pooling == "partial") | given_priors
    if spec.pooling == "partial":
        # A prior with no nested prior becomes the prior of the groups' median.
        for parameter in parameters:
            if isinstance(prior := priors[parameter.name], Prior) and not prior.shared:
                priors[parameter.name] = (
                    LogitNormal(prior, _ODDS_SPREAD)
                    if parameter.support == "probability"
                    else LogNormal(prior, _SCALE_SPREAD if parameter.unit else _SHAPE_SPREAD)
                )
    return priors


def _guess(family: Family, priors: dict[str, float | Prior], scales: TimeScales) -> dict[str, float]:
    """Values at which the likelihood is finite, within each prior's support."""
    shape = priors.get("shape", 1.0)
    grid_shape = float(shape.quantile(0.5)) if isinstance(shape, Beta) else shape if isinstance(shape, float) else 1.0
    guesses = {
        parameter.name: parameter.guess(scales.of(parameter)) for parameter in (*TRAITS.values(), *family.parameters)
    }
    if family.on_grid:
        return {"shape": grid_shape, "alpha": scales.life**-grid_shape}
    for name, prior in priors.items():
        if isinstance(prior, Beta):
            margin = (prior.upper - prior.lower) / 20
            if not prior.lower < guesses[name] < prior.upper:
                guesses[name] = min(max(guesses[name], prior.lower + margin), prior.upper - margin)
    return {name: guesses[name] for name in priors}


def _check_family_and_priors(
    spec: LifeSpec, priors: dict[str, float | Prior], observed: Observations, pooled: bool
) -> None:
    if observed.shape == "totals" and not spec.law.memoryless:
        raise InputError(
            "family: the log was read as totals of failures and time in service, which say nothing about ageing. If "
            "its rows are in fact ages, name that column with time, and the units that did not fail with at_risk or "
            'suspensions. If they are totals, use family = "exponential".'
        )
    if observed.repaired_in_place and spec.law.of_populations:
        raise InputError(
            f"family: {spec.family} divides units by how soon they first fail, and says nothing of one that is "
            'repaired in place again and again. For early failures and then wear, use family = "bathtub"; for assets '
            "of several kinds, group."
        )
    if spec.law.on_grid:
        if pooled or observed.covariates:
            raise InputError('family: weibull-grid takes no pooling or covariates. Use family = "weibull".')
        if isinstance(priors["alpha"], Beta):
            raise InputError("alpha: takes a number, or a gamma, exponential or lognormal prior.")
    for name, prior in priors.items():
        if not isinstance(prior, Gamma) or prior.proper:
            continue
        if not (spec.law.conjugate and name == spec.law.time_parameter) or prior.shared or pooled:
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


def _check_size_and_frailty(spec: LifeSpec, observed: Observations) -> None:
    key = "frailty" if FRAILTY in spec.traits else "size" if observed.size is not None else ""
    if key and spec.law.on_grid:
        raise InputError(f'family: weibull-grid takes no {key}. Use family = "weibull".')
    if key and observed.shape == "totals":
        remedy = "Name the records with group, and set pooling" if key == "frailty" else "Multiply the exposure by it"
        raise InputError(f"{key}: does not apply to totals of failures and time in service. {remedy} instead.")
    if key and (observed.detection < 1 or (observed.lower < observed.upper)[observed.failed].any()):
        raise InputError(
            f"{key}: needs the age at each failure, and this log has only bounds. Use group or covariates instead."
        )
    if key == "frailty" and (observed.asset is None or (observed.weight != 1).any()):
        raise InputError(
            "frailty: needs a row for each failure, and the asset that had it. Name that column with asset, and leave "
            "out count."
        )


def _add_traits_to_problem(
    problem: Problem, spec: LifeSpec, observed: Observations, stratum: Any, group: Any
) -> Problem:
    """Add asset sizes, imperfect repair and frailty to the problem.

    With a frailty or an unknown restoration an asset's rows are dependent, and the result is a `LinkedProblem`.
    """
    restoration, kijima = problem.priors.get(RESTORATION.name) if RESTORATION in spec.traits else None, spec.kijima or 1
    if isinstance(restoration, float):
        observed = at_virtual_ages(observed, restoration, kijima)
    rows, source = with_exposure_scaled(observed, observed.relative_size)
    problem = replace(problem, terms=Terms.of(rows, stratum[source]))
    if FRAILTY not in spec.traits and not isinstance(restoration, Prior):
        return problem
    links = links_of(
        observed, stratum, group, kijima if isinstance(restoration, Prior) else None, frailty=FRAILTY in spec.traits
    )
    return LinkedProblem(**vars(problem), links=links)


def _check_bounds(family: Family, priors: dict[str, float | Prior], observed: Observations) -> None:
    def support(name: str) -> tuple[float, float]:
        prior = priors[name]
        if not isinstance(prior, Prior):
            return prior, prior
        return (prior.lower, prior.upper) if isinstance(prior, Beta) else (0.0, np.inf)

    if family.onset and (least_threshold := support(family.onset)[0]) >= (first_age := observed.upper.min()):
        row = observed.row[observed.upper.argmin()]
        raise InputError(
            f"{family.onset}: nothing can fail before it, and it is at least {least_threshold:g}, but "
            f"{f'row {row}' if row else 'the log'} has a failure by age {first_age:g}. Lower it, or leave it out."
        )
    if family.ordered and support(family.ordered[0])[0] >= support(family.ordered[1])[1]:
        raise InputError(
            "{}: must be less than {}. Exchange the values of the early and the main part.".format(*family.ordered)
        )


def formulate(
    spec: LifeSpec,
    observed: Observations,
    time_unit: str,
    pool: list[str] | None,
    priors_follow: Observations | None = None,
    given_priors: dict[str, float | Prior] | None = None,
) -> Formulation:
    """The problem of fitting this life table to these observations, jointly for the groups of a `pool`.

    The default priors take their time scale from `priors_follow`, if that is given. `given_priors` take the place of
    those that the table states.
    """
    if not (observed.last_seen > observed.entry).any():
        raise InputError("No unit was watched for any length of time. Check the columns of ages and of entry ages.")
    given_priors = stated_priors(spec, time_unit) if given_priors is None else given_priors
    family = as_stated(spec.law, given_priors)
    scales = _time_scales_for(family, priors_follow or observed)
    # If no asset is known for certain to have survived, the likelihood allows any high rate, so the prior must be
    # proper.
    priors = _priors(
        spec,
        given_priors,
        scales,
        proper=bool(spec.traits) or (not pool and (observed.detection < 1 or not observed.exposure)),
    )
    defaults = tuple(name for name in priors if name not in given_priors)
    _check_family_and_priors(spec, priors, observed, pool is not None)
    _check_size_and_frailty(spec, observed)
    _check_bounds(family, priors, observed)
    if (pool or observed.covariates) and not any(isinstance(prior, Prior) for prior in priors.values()):
        raise InputError("Every parameter is known, so there is nothing to pool or to vary. Give one a prior.")
    group = _group_numbers(observed, pool)
    columns = covariates.covariates_of(observed)
    stratum, strata = group, np.arange(len(pool or ()) or 1)[:, None].astype(float)
    if columns:
        keys = np.column_stack([group, covariates.design(columns, observed.covariates)])
        strata, stratum = np.unique(keys, axis=0, return_inverse=True)
    members = [observed.take(rows) for rows in positions_by_number(group, len(pool))] if pool else [observed]
    guesses = [_guess(family, priors, _group_time_scales(family, member, scales)) for member in members]
    terms = Terms.of(observations_to_fit(spec, observed), stratum.ravel())
    problem = Problem(
        spec.family,
        priors,
        terms,
        {name: np.array([guess[name] for guess in guesses]) for name in priors} if pool else guesses[0],
        alpha_log_age=float(np.log(scales.life)) if family.on_grid and family.time_parameter in defaults else 0.0,
        group_of_stratum=strata[:, 0].astype(np.int64) if pool else None,
        design=strata[:, 1:] if columns else None,
        effect_sigma=spec.effect_sigma,
        failures=np.array([float(member.failures) for member in members]),
        first_failures=first_failures(terms, strata[:, 0].astype(np.int64)) if family.onset else {},
    )
    if spec.traits or observed.size is not None:
        problem = _add_traits_to_problem(problem, spec, observed, stratum.ravel(), group)
    return Formulation(problem, defaults, scales.life, columns, members, stratum.ravel())


def _group_time_scales(family: Family, rows: Observations, fleet: TimeScales) -> TimeScales:
    return _time_scales_for(family, rows) if (rows.last_seen > rows.entry).any() else fleet


def _group_numbers(observed: Observations, pool: list[str] | None) -> Any:
    if not pool or observed.group is None:
        return np.zeros(len(observed), np.int64)
    numbers = {name: index for index, name in enumerate(pool)}
    return np.fromiter((numbers[name] for name in observed.group), np.int64, len(observed))


def positions_by_number(numbers: Any, count: int) -> list[Any]:
    """For each integer from 0 to count - 1, the indices at which it occurs in `numbers`."""
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers, minlength=count))[:-1])
