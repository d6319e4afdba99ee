"""The PyMC models of a life. They are prior × likelihood, and never use an exact posterior."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.models.families.family import NUMPY, Values
from wearout.models.inference.exact import grid_shapes
from wearout.models.inference.likelihood import log_likelihood
from wearout.models.inference.nuts import HazardPivot, Target
from wearout.models.inference.problem import EFFECTS, Problem
from wearout.models.priors.distributions import (
    Beta,
    Gamma,
    LogitNormal,
    LogNormal,
    Prior,
    prior_data,
    shared_priors,
    structure,
)

WANTED_ESS = 1200
_SHARED_INFORMATION = 0.2  # a failure's information on a parameter of a complex model, relative to a plain one


def _model_kind(problem: Problem) -> Any:
    return problem.family, tuple(structure(prior) for prior in problem.priors.values())


def _model_data(problem: Problem) -> dict[str, Any]:
    numbers = {key: value for name, prior in problem.priors.items() for key, value in prior_data(name, prior).items()}
    return problem.arrays() | numbers | problem.first_failures


def _first_target_accept(problem: Problem) -> float:
    # With few failures the posterior falls very steeply on one side, which only small steps can follow.
    fewest_failures = problem.failures.min()
    return 0.99 if fewest_failures < 2 else 0.95 if fewest_failures < 10 else 0.8


def _is_well_informed_pool(problem: Problem) -> bool:
    """Whether there are so many groups and failures that the hierarchy has no narrow neck, which needs small steps."""
    is_plain = not problem.family.richer and set(problem.unknown) <= set(problem.family.names)
    return is_plain and len(problem.failures) >= 20 and bool(problem.failures.min() >= 10)


def _pivot_on_hazard(problem: Problem) -> HazardPivot | None:
    """The change of variables to use with few failures, if any.

    The log then fixes the cumulative hazard at its own ages and not the scale, so that is what to sample. The steep
    side that the survivors give the posterior is then equally steep at every shape.
    """
    power = problem.family.steepness
    priors, risk = list(problem.unknown.values()), problem.terms.risk
    if not power or tuple(problem.unknown)[:2] != problem.family.names[:2] or len(priors) < 2:
        return None
    if any(isinstance(prior, Beta) for prior in priors[:2]) or priors[1].spread < 1:
        return None
    if problem.failures.min() >= 10 or not len(risk.weight):
        return None
    weights = np.maximum(risk.weight, 0) * np.exp(4 * (risk.log_age - risk.log_age.max()))
    return HazardPivot(float(np.average(risk.log_age, weights=weights)), power)


def _is_hierarchical(prior: Prior) -> bool:
    return isinstance(prior, LogNormal) and bool(prior.shared)


def _from_offset(offset: Any, centring: Any, log_median: Any, sigma: Any, math: Any = NUMPY) -> Any:
    """The logarithms of the groups' parameters. A centring of 1 samples them as they are, and 0 as standard scores."""
    return log_median + math.exp(math.log(sigma) * (1 - centring)) * (offset - centring * log_median)


def _as_offset(free: Any, centring: Any, log_median: Any, sigma: Any) -> Any:
    """The inverse of `_from_offset`."""
    return centring * log_median + (free - log_median) / sigma ** (1 - centring)


def _central_value(prior: float | Prior) -> float:
    """A central value of a prior, with its own priors at their central values."""
    if not isinstance(prior, Prior):
        return prior
    if not prior.proper:
        return 1.0
    settings: dict[str, Any] = {key: _central_value(value) for key, value in prior.settings.items()}
    central_prior = type(prior)(**settings)
    return float(
        central_prior.shape / central_prior.rate if isinstance(central_prior, Gamma) else central_prior.quantile(0.5)
    )


def declare_parameters(
    problem: Problem, symbols: Mapping[str, Any], groups: Any, prefix: str | None = None
) -> Callable[[Any], tuple[Values, Any]]:
    """Declare the parameters in the open PyMC model. Returns a function from strata to parameters and covariate shifts.

    With a `prefix`, even an empty one, the model is for users: a variable of a parameter's name is that parameter.
    """
    import pymc as pm

    from wearout.models.inference.tensor_math import TENSOR, declare, settings_of, variable

    for_users, bounded, shifts = prefix is not None, problem.bounded, None
    dims = {"dims": "group"} if for_users and groups else {"shape": groups}

    def declare_parameter(name: str, limit: Any = None) -> Any:
        prior = problem.priors[name]
        if not (isinstance(prior, Prior) and _is_hierarchical(prior)):
            return declare(
                name, prior, symbols, prefix, None if bounded is None or limit is None else (bounded, limit), **dims
            )
        hyperparameters, centring = settings_of(name, prior, symbols, prefix), symbols[f"{name}_centring"]
        is_probability = isinstance(prior, LogitNormal)
        centre = pm.math.logit(hyperparameters["median"]) if is_probability else TENSOR.log(hyperparameters["median"])
        offset_bound = None
        if bounded is not None and limit is not None:
            offset_bound = bounded, _as_offset(TENSOR.log(limit), centring, centre, hyperparameters["sigma"])
        label = f"{prefix}{name}_offset" if for_users else name
        settings = centring * centre, TENSOR.exp(TENSOR.log(hyperparameters["sigma"]) * centring)
        unconstrained = _from_offset(
            variable(label, pm.Normal, settings, offset_bound, for_users, **dims),
            centring,
            centre,
            hyperparameters["sigma"],
            TENSOR,
        )
        value = pm.math.invlogit(unconstrained) if is_probability else TENSOR.exp(unconstrained)
        return pm.Deterministic(f"{prefix}{name}", value, dims="group") if for_users else value

    parameters = {name: declare_parameter(name) for name in problem.priors if not (bounded and bounded.name == name)}
    if problem.design is not None:
        size = {"dims": "effect"} if for_users else {"shape": symbols["design"].shape[1:]}
        effects = pm.Normal((prefix or "") + EFFECTS, 0, symbols["effect_sigma"], **size)
        shifts = (symbols["design"] * effects).sum(axis=1)
    if bounded:
        limit = bounded.limit(parameters, symbols, shifts, TENSOR)
        parameters[bounded.name] = declare_parameter(
            bounded.name, limit[0] if bounded.by is None and groups is None else limit
        )

    def in_stratum(stratum: Any) -> tuple[Values, Any]:
        by_group = (
            {name: parameters[name][symbols["group_of_stratum"][stratum]] for name in problem.unknown}
            if groups is not None
            else {}
        )
        return parameters | by_group, 0.0 if shifts is None else shifts[stratum]

    return in_stratum


def _relative_information(problem: Problem, name: str) -> float:
    """A failure's information on this parameter, relative to that on a plain family's."""
    if name not in problem.family.names:
        return _SHARED_INFORMATION**2
    return _SHARED_INFORMATION if problem.family.richer or set(problem.unknown) - set(problem.family.names) else 1


def continuous(problem: Problem) -> Target:
    """Any family with continuous parameters: for one log or pooled groups, with or without covariates."""
    pooled = problem.group_of_stratum is not None
    hyperpriors = {
        key: inner for name, prior in problem.priors.items() for key, inner in shared_priors(name, prior).items()
    }
    model_data = _model_data(problem)
    start = {name: prior.unconstrain(_central_value(prior)) for name, prior in hyperpriors.items()}
    for name, prior in problem.unknown.items():
        start[name] = prior.unconstrain(problem.guess[name])
        if isinstance(prior, LogNormal) and _is_hierarchical(prior):
            # Centred where a group has many failures, and non-centred where it has few.
            sigma, log_median = _central_value(prior.sigma), prior.unconstrain(_central_value(prior.median))
            information = problem.failures * sigma**2 * _relative_information(problem, name)
            model_data[f"{name}_centring"] = centring = information / (1 + information)
            start[name] = centring * log_median + centring * (start[name] - log_median) / sigma ** (1 - centring)
    if pooled:
        model_data |= {"group_of_stratum": problem.group_of_stratum, "failures": problem.failures}
    if problem.design is not None:
        model_data |= {"design": problem.design, "effect_sigma": problem.effect_sigma}
        start[EFFECTS] = np.zeros(problem.design.shape[1])

    def build(symbols: dict[str, Any]) -> None:
        import pymc as pm

        from wearout.models.inference.tensor_math import TENSOR

        in_stratum = declare_parameters(problem, symbols, symbols["failures"].shape if pooled else None)
        pm.Potential("log", problem.likelihood(symbols, in_stratum, TENSOR))

    def expand(free: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        draws, bounded = {name: prior.constrain(free[name]) for name, prior in hyperpriors.items()}, problem.bounded
        for name in sorted(problem.unknown, key=lambda name: bool(bounded and bounded.name == name)):
            prior, unconstrained, hierarchy = problem.unknown[name], free[name], None
            if _is_hierarchical(prior):
                median, sigma = (
                    draws[f"{name}_{key}"][..., None] if key in prior.shared else prior.settings[key]
                    for key in ("median", "sigma")
                )
                hierarchy = model_data[f"{name}_centring"], prior.unconstrain(median), sigma
            if bounded and bounded.name == name:
                shifts = None if problem.design is None else free[EFFECTS] @ problem.design.T
                limit = prior.unconstrain(bounded.limit(problem.known | draws, model_data, shifts, NUMPY))
                limit = limit[..., 0] if bounded.by is None and not pooled else limit
                unconstrained = bounded.within(
                    unconstrained, _as_offset(limit, *hierarchy) if hierarchy else limit, NUMPY
                )[0]
            draws[name] = prior.constrain(_from_offset(unconstrained, *hierarchy) if hierarchy else unconstrained)
        ordered_draws = {name: draws[name] for name in problem.unknown | hyperpriors}
        return ordered_draws | ({EFFECTS: free[EFFECTS]} if EFFECTS in free else {})

    if pooled:
        accept = 0.8 if _is_well_informed_pool(problem) else 0.95
        return Target(
            _model_kind(problem), build, model_data, start, expand, whiten=False, target_accept=accept, wanted_ess=800
        )
    accept = _first_target_accept(problem)
    return Target(
        _model_kind(problem), build, model_data, start, expand, True, accept, WANTED_ESS, _pivot_on_hazard(problem)
    )


def _grid_pivot(problem: Problem, shapes: Array, log_masses: Array) -> tuple[float, float]:
    """The logarithms of an age at which every likely shape has much the same cumulative hazard, and of that hazard.

    NUTS on the logarithm of alpha itself would meet a narrow peak for each shape, and stay in the first that it found.
    """
    prior = problem.unknown["alpha"]
    from_data = np.log(problem.guess["alpha"]) * shapes / problem.guess["shape"]
    from_prior = np.log(_central_value(prior)) - shapes * problem.alpha_log_age
    ends = np.array([np.minimum(from_data, from_prior) - 10, np.maximum(from_data, from_prior) + 10])

    def log_posterior(log_alpha: Array) -> Array:
        likelihood = problem.log_likelihood({"shape": shapes, "alpha": np.exp(log_alpha)})
        with np.errstate(over="ignore"):
            return likelihood + prior.log_density(log_alpha + shapes * problem.alpha_log_age)

    for _ in range(45):
        thirds = np.linspace(ends[0], ends[1], 4)
        ends = np.where(log_posterior(thirds[1]) < log_posterior(thirds[2]), thirds[[1, 3]], thirds[[0, 2]])
    ridge = ends.mean(axis=0)
    best = int(np.argmax(log_posterior(ridge) + log_masses))
    log_age = -np.gradient(ridge, shapes)[best] if len(shapes) > 1 else 0.0
    return float(log_age), float(ridge[best] + shapes[best] * log_age)


def grid(problem: Problem) -> Target:
    """The Weibull with its shape summed out, and drawn afterwards from its conditional."""
    shapes, log_masses = grid_shapes(problem.priors["shape"])
    prior = problem.unknown["alpha"]
    pivot, log_hazard = _grid_pivot(problem, shapes, log_masses)
    model_data = problem.terms.arrays() | prior_data("alpha", prior)
    model_data |= {"shapes": shapes, "log_masses": log_masses, "pivot": pivot, "alpha_log_age": problem.alpha_log_age}

    def build(symbols: dict[str, Any]) -> None:
        import pymc as pm

        from wearout.models.inference.tensor_math import TENSOR, settings_of

        grid_values = symbols["shapes"]
        log_alpha = pm.Flat("log_hazard_at_pivot") - grid_values * symbols["pivot"]
        parameters = {"shape": grid_values[:, None], "alpha": TENSOR.exp(log_alpha)[:, None]}
        prior_settings, log_scaled_alpha = (
            settings_of("alpha", prior, symbols),
            log_alpha + grid_values * symbols["alpha_log_age"],
        )
        if isinstance(prior, LogNormal):
            log_prior = pm.logp(
                pm.Normal.dist(TENSOR.log(prior_settings["median"]), prior_settings["sigma"]), log_scaled_alpha
            )
        else:
            log_prior = prior_settings.get("shape", 1.0) * log_scaled_alpha - prior_settings["rate"] * TENSOR.exp(
                log_scaled_alpha
            )
        by_shape = (
            symbols["log_masses"]
            + log_prior
            + log_likelihood(problem.family, symbols, lambda _: (parameters, 0.0), TENSOR)
        )
        pm.Potential("log", pm.math.logsumexp(by_shape))

    def expand(free: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        log_alpha = free["log_hazard_at_pivot"].reshape(-1, 1) - shapes * pivot
        by_shape = _likelihood_by_shape(problem, shapes, log_alpha)
        by_shape += log_masses + prior.log_density(log_alpha + shapes * problem.alpha_log_age)
        cumulative = np.cumsum(special.softmax(by_shape, axis=1), axis=1)
        shape_index = (cumulative[:, :-1] < rng.uniform(size=(len(cumulative), 1))).sum(axis=1)
        draws = {"shape": shapes[shape_index], "alpha": np.exp(log_alpha[np.arange(len(shape_index)), shape_index])}
        return {name: draws[name].reshape(free["log_hazard_at_pivot"].shape) for name in problem.unknown}

    start = {"log_hazard_at_pivot": log_hazard}
    return Target(("grid", structure(prior)), build, model_data, start, expand, True, 0.95, WANTED_ESS)


def _likelihood_by_shape(problem: Problem, shapes: Array, log_alpha: Array) -> Array:
    """The log likelihood at values of alpha that are shaped (draws, shapes)."""
    alpha = np.exp(log_alpha.T)
    if problem.sums_by_shape:
        return problem.log_likelihood_by_shape({"shape": shapes[:, None], "alpha": alpha}).T
    return np.array(
        [problem.log_likelihood({"shape": shape, "alpha": a}) for shape, a in zip(shapes, alpha, strict=True)]
    ).T
