"""Fits one family: to one log, or jointly to groups that share priors."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models import covariates
from wearout.models.assets.histories import equivalent_observations
from wearout.models.families.restated import as_stated, own_parameters
from wearout.models.fitted import Fit, FitData, FitPriors, Fitted
from wearout.models.inference.borrowed_prior import PriorParts, Priors
from wearout.models.inference.formulation import Formulation, formulate, observations_to_fit
from wearout.models.inference.problem import EFFECTS
from wearout.models.inference.robust_mixture import posterior_weight, solve_mixture
from wearout.models.inference.solve import solve
from wearout.models.inference.stated import stated_priors
from wearout.models.posterior import QUICK, Posterior, Sampling
from wearout.models.priors.distributions import (
    Prior,
    TimeScales,
    default_priors,
    draw_in_order,
    prior_draws,
    shared_priors,
)
from wearout.models.spec import LifeSpec

ALONE = ""  # the key of a life that is not one of a pool
NEW = "\0new"  # the key of a pool's life for a group that is not in the log; no group's name starts with NUL
Lives = dict[str, Fitted]
_AGES_ROUNDED_NOTICE = Notice(
    "ages-taken-as-rounded",
    "lower",
    "Many failures share a few ages, so this family takes those ages as rounded to the log's step. If the "
    "ages are those of inspections, give each failure's range with lower and upper.",
)


def is_pooled(spec: LifeSpec, time_unit: str) -> bool:
    """Whether the groups must be fitted together."""
    has_nested_prior = any(
        isinstance(prior, Prior) and prior.shared for prior in stated_priors(spec, time_unit).values()
    )
    if has_nested_prior and spec.pooling == "none":
        raise InputError("pooling: a prior within a prior is shared by the groups, so pooling cannot be 'none'.")
    return has_nested_prior or spec.pooling == "partial"


def life_from_priors(spec: LifeSpec, time_unit: str, sampling: Sampling, label: str) -> Fitted:
    """A life without data: known values, or draws from the priors."""
    if spec.borrowed is None:
        return _life_from(stated_priors(spec, time_unit), spec, time_unit, sampling, label)
    parts = PriorParts.of(spec, time_unit)
    trusted = _life_from(parts.trusted, spec, time_unit, sampling, label)
    doubted = _life_from(parts.doubted, spec, time_unit, sampling, f"{label}, wide")
    assert trusted.fit is not None and doubted.fit is not None
    draws = trusted.draws
    if parts.trust < 1:
        applies = sampling.rng(label, "mixture").permutation(sampling.draws) < round(parts.trust * sampling.draws)
        draws = {name: np.where(applies, draws[name], doubted.draws[name]) for name in draws}
    priors = FitPriors(parts.marginals(doubted.fit.priors.by_name), trusted.fit.priors.defaults, spec.source)
    return parts.noted_on(replace(trusted, draws=draws).with_fit(priors=priors), parts.record(spec, parts.trust))


def _life_from(given_priors: Priors, spec: LifeSpec, time_unit: str, sampling: Sampling, label: str) -> Fitted:
    family = as_stated(spec.law, given_priors)
    parameters = (*family.parameters, *spec.traits)
    for name in (
        parameter.name for parameter in family.parameters if parameter.unit and parameter.name not in given_priors
    ):
        raise InputError(f"{label}: without a log, {name} needs a number or a prior. Give one, or data.")
    priors = (
        default_priors([parameter for parameter in parameters if parameter.name not in given_priors], TimeScales(1, 1))
        | given_priors
    )
    priors = {parameter.name: priors[parameter.name] for parameter in parameters}
    rng = sampling.rng(label)
    for name, prior in priors.items():
        if isinstance(prior, Prior) and not prior.proper:
            raise InputError(f"{label}.{name}: {prior} needs data. Give it a shape and a rate above 0, or give a log.")
    draws = prior_draws(priors, family.ordered, sampling.draws, rng)
    defaults = tuple(name for name in priors if name not in given_priors)
    warnings = [
        Notice(
            "default-prior-alone", name, f"There is no log and no stated {name}, so the default prior alone decides it."
        )
        for name in defaults
    ]
    size_draws = {name: draws[name] for name in spec.sizes if name in draws and len(draws[name]) > 1}
    fit = Fit(FitPriors(priors, defaults, spec.source, draws=size_draws), warnings=tuple(warnings))
    draws = own_parameters(spec.law, draws)
    return replace(
        Fitted.from_draws(
            spec.family, time_unit=time_unit, credible=sampling.credible, kijima=spec.kijima or 1, **draws
        ),
        fit=fit,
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
    """Fit one family. Returns the life under the key ALONE; or, for a pool, a life for each group and one under NEW.

    The default priors take their time scale from `priors_follow`, if that is not the log itself.
    """
    if spec.borrowed is not None:
        return _fit_borrowing(spec, observed, time_unit, sampling, label, pool)
    formulation = formulate(spec, observed, time_unit, pool, priors_follow)
    posterior = solve(formulation.problem, sampling, label) if formulation.problem.unknown else None
    return _lives_of(formulation, posterior, spec, observed, time_unit, sampling, label, pool)


def _fit_borrowing(
    spec: LifeSpec, observed: Observations, time_unit: str, sampling: Sampling, label: str, pool: list[str] | None
) -> Lives:
    """As `fit_family`, under a borrowed prior. Each life's record holds the same life without borrowing."""
    parts = PriorParts.of(spec, time_unit, pooled=bool(pool), has_covariates=bool(observed.covariates))
    trusted, doubted = (
        formulate(spec, observed, time_unit, pool, given_priors=priors) for priors in (parts.trusted, parts.doubted)
    )
    posterior, log_bayes_factor = solve_mixture(trusted.problem, doubted.problem, parts.trust, sampling, label)
    if posterior is None:
        priors = {**own_parameters(spec.law, trusted.problem.known)}
    else:
        priors = parts.marginals(doubted.problem.priors)
    mixture = replace(doubted, problem=replace(doubted.problem, priors=priors), defaults=trusted.defaults)
    lives = _lives_of(mixture, posterior, spec, observed, time_unit, sampling, label, pool)
    log_alone: Lives = {}
    with suppress(InputError):  # some logs can be fitted only with a prior
        quickly = replace(sampling, engine=QUICK)
        log_alone = fit_family(spec.model_copy(update={"borrowed": None}), observed, time_unit, quickly, label, pool)
    borrowing = parts.record(spec, posterior_weight(parts.trust, log_bayes_factor), log_bayes_factor=log_bayes_factor)
    return {key: parts.noted_on(life, replace(borrowing, log_alone=log_alone.get(key))) for key, life in lives.items()}


def _lives_of(
    formulation: Formulation,
    posterior: Posterior | None,
    spec: LifeSpec,
    observed: Observations,
    time_unit: str,
    sampling: Sampling,
    label: str,
    pool: list[str] | None,
) -> Lives:
    """The lives that a posterior gives. It is None if every parameter is known."""
    problem = formulation.problem
    columns = formulation.columns
    members = formulation.members
    priors = formulation.problem.priors
    pool_has_worn_out = bool(pool) and any(member.failures >= max(10, member.units / 2) for member in members)
    fit = Fit(
        FitPriors(priors, formulation.defaults, spec.source), FitData(observed, pool_has_worn_out=pool_has_worn_out)
    )
    if observations_to_fit(spec, observed) is not observed:
        fit = replace(fit, warnings=(_AGES_ROUNDED_NOTICE,))
    known_parameters = {name: np.array([value]) for name, value in priors.items() if not isinstance(value, Prior)}

    def life_of(draws: dict[str, Array], fit: Fit) -> Fitted:
        parameters: dict[str, Any] = {name: (known_parameters | draws)[name] for name in priors}
        size = max(len(column) for column in (known_parameters | draws).values())
        parameters = {
            name: column if len(column) == size else np.resize(column, size) for name, column in parameters.items()
        }
        life = Fitted(
            spec.family,
            own_parameters(spec.law, parameters),
            time_unit=time_unit,
            credible=sampling.credible,
            kijima=spec.kijima or 1,
            fit=fit,
        )
        if fit.data.observations is None or not (spec.traits or observed.size is not None):
            return life
        return life.with_fit(data=replace(fit.data, equivalent=equivalent_observations(life, fit.data.observations)))

    if posterior is None:
        return {ALONE: life_of({}, fit)}
    flat_draws = {name: parameters.reshape(-1, *parameters.shape[2:]) for name, parameters in posterior.draws.items()}
    effect_draws = flat_draws.pop(EFFECTS, None)

    def life_of_group(group_draws: dict[str, Array], observations: Observations | None) -> Fitted:
        """The life of the whole log or of one group, whose own draws replace the pool's arrays."""
        draws = flat_draws | group_draws
        if problem.alpha_log_age:
            shape = (known_parameters | draws)["shape"]
            draws = draws | {"alpha": draws["alpha"] * np.exp(shape * problem.alpha_log_age)}
        group_fit = replace(
            fit,
            priors=replace(fit.priors, draws=draws, time_unit=formulation.typical if problem.alpha_log_age else None),
            data=replace(fit.data, observations=observations),
            posterior=posterior,
        )
        if effect_draws is None:
            return life_of(flat_draws | group_draws, group_fit)
        effects = covariates.Effects(columns, effect_draws, covariates.conditions_of(columns, {}), spec.effect_sigma)
        return life_of(flat_draws | group_draws, replace(group_fit, effects=effects)).at(**spec.at)

    if not pool:
        return {ALONE: life_of_group({}, observed)}
    lives: Lives = {}
    for index, (name, member) in enumerate(zip(pool, members, strict=True)):
        lives[name] = life_of_group({key: flat_draws[key][:, index].copy() for key in problem.unknown}, member)
    if all(prior.proper for prior in problem.unknown.values()):
        rng = sampling.rng(label, "new group")
        new_group_draws = draw_in_order(
            lambda: (
                known_parameters
                | {name: _draws_for_new_group(name, prior, flat_draws, rng) for name, prior in problem.unknown.items()}
            ),
            spec.law.ordered,
        )
        lives[NEW] = life_of_group({name: new_group_draws[name] for name in problem.unknown}, None)
    return lives


def _draws_for_new_group(name: str, prior: Prior, draws: dict[str, Array], rng: np.random.Generator) -> Array:
    """A parameter of one more group, drawn from the pool's distribution at each posterior draw."""
    hyperparameters = {key: draws[f"{name}_{key}"] for key in prior.shared}
    return replace(prior, **hyperparameters).quantile(rng.uniform(1e-9, 1 - 1e-9, len(draws[name])))  # type: ignore[arg-type]


def shared_draws(life: Fitted) -> dict[str, Array]:
    """The draws of the parameters that a plain life shares with its pool."""
    if life.fit is None:
        return {}
    names = [key for name, prior in life.fit.priors.by_name.items() for key in shared_priors(name, prior)]
    return {name: life.fit.priors.draws[name] for name in names if name in life.fit.priors.draws}
