"""A life as an ordinary PyMC model, with the priors of a fit and the same likelihood, written asset by asset."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.data.observations import Observations
from wearout.models.export.observed import ObservedAssets
from wearout.models.families.distribution import quietly
from wearout.models.families.family import NUMPY, Family, Values
from wearout.models.fitting import modes_of, only_mode, refuse_modes_with_traits
from wearout.models.inference import pymc_models
from wearout.models.inference.compiler import import_pymc
from wearout.models.inference.exact import grid_shapes
from wearout.models.inference.formulation import Formulation, formulate, observations_to_fit
from wearout.models.inference.one_family import is_pooled
from wearout.models.priors.distributions import Gamma, Prior, prior_data
from wearout.models.spec import AUTO, LifeSpec

_NEAR_ZERO = 1e-6  # in place of an improper prior's 0, so that the prior can be drawn from
Mode = tuple[
    Values, Any
]  # each asset's parameters, and the logarithm of the factor by which its conditions lengthen life


def _with_proper_priors(formulation: Formulation) -> Formulation:
    def make_proper(prior: float | Prior) -> float | Prior:
        if not isinstance(prior, Gamma) or prior.proper:
            return prior
        return Gamma(prior.shape or _NEAR_ZERO, prior.rate or _NEAR_ZERO * formulation.typical)

    priors = {name: make_proper(prior) for name, prior in formulation.problem.priors.items()}
    return replace(formulation, problem=replace(formulation.problem, priors=priors))


def _grid_parameters(formulation: Formulation, prefix: str) -> Mode:
    import pymc as pm
    import pytensor.tensor as pt

    from wearout.models.inference.tensor_math import declare

    problem, name = formulation.problem, formulation.problem.family.time_parameter
    shapes, log_masses = grid_shapes(problem.priors["shape"])
    shape_index = pm.Categorical(f"{prefix}shape_cell", logit_p=log_masses) if len(shapes) > 1 else 0
    shape = pm.Deterministic(f"{prefix}shape", pt.as_tensor(shapes)[shape_index])
    prior_name = f"{name}_in_typical_lives" if problem.alpha_log_age else name
    alpha = declare(prior_name, problem.priors[name], prior_data(prior_name, problem.priors[name]), prefix)
    if problem.alpha_log_age:
        alpha = pm.Deterministic(prefix + name, alpha * pt.exp(-shape * problem.alpha_log_age))
    return {"shape": shape, name: alpha}, 0.0


def _declare_parameters(formulation: Formulation, prefix: str) -> tuple[Callable[[Any], Mode], dict[str, Any]]:
    """Declare the parameters in the open model. Returns a function from strata to parameters, and the data tensors."""
    import pytensor.tensor as pt

    problem = formulation.problem
    target, pooled = pymc_models.continuous(problem), problem.group_of_stratum is not None
    symbols = {name: pt.as_tensor(np.asarray(values)) for name, values in target.data.items()}
    return pymc_models.declare_parameters(
        problem, symbols, (len(formulation.members),) if pooled else None, prefix
    ), symbols


def _parameters(formulation: Formulation, assets: ObservedAssets, prefix: str) -> Mode:
    if formulation.problem.family.on_grid:
        return _grid_parameters(formulation, prefix)
    return _declare_parameters(formulation, prefix)[0](formulation.stratum[assets.source])


def _cumulative_hazard(family: Family, ages: Any, mode: Mode, math: Any) -> Any:
    """One mode's cumulative hazard. Ages of 0 are masked, since their logarithm would give no gradient."""
    log_ages = np.log(np.where(ages > 0, ages, ages.max() or 1))
    return (ages > 0) * family.cumulative_hazard(log_ages - mode[1], mode[0], math)


def _log_likelihood(family: Family, assets: ObservedAssets, modes: dict[str, Mode], age: Any) -> Any:
    """Each asset's log likelihood, with `age` in place of the age of a failure that is known exactly."""
    import pytensor.tensor as pt

    from wearout.models.inference.tensor_math import TENSOR

    rows, total = assets.rows, 0.0
    exact, interval_censored = rows.lower == rows.upper, rows.failed & (rows.lower < rows.upper)
    for name, mode in modes.items():
        parameters, log_stretch = mode
        hazard_at_age = family.cumulative_hazard(pt.log(age) - log_stretch, parameters, TENSOR)
        hazard_survived = pt.switch(
            interval_censored, _cumulative_hazard(family, rows.lower, mode, TENSOR), hazard_at_age
        )
        total += _cumulative_hazard(family, rows.entry, mode, TENSOR) - hazard_survived
        if (of_this_mode := exact & (True if rows.mode is None else rows.mode == name)).any():
            total += pt.switch(
                of_this_mode, family.log_hazard(pt.log(age) - log_stretch, parameters, TENSOR) - log_stretch, 0
            )
        if interval_censored.any():
            total += pt.switch(
                interval_censored,
                pt.log(-pt.expm1(pt.switch(interval_censored, hazard_survived - hazard_at_age, -1))),
                0,
            )
    return total * rows.weight


def _flatten_modes(modes: dict[str, Mode]) -> tuple[list[Any], Callable[[Any], dict[str, Mode]]]:
    """The modes' tensors in one list, as a distribution takes its parameters, and a function that undoes that."""
    import pytensor.tensor as pt

    flat_tensors = [pt.as_tensor(value) for values, shift in modes.values() for value in (*values.values(), shift)]
    names = {mode: list(values) for mode, (values, _) in modes.items()}

    def unflatten(tensors: Any) -> dict[str, Mode]:
        parts = iter(tensors)
        return {
            mode: ({name: next(parts) for name in parameter_names}, next(parts))
            for mode, parameter_names in names.items()
        }

    return flat_tensors, unflatten


def _declare_observed(family: Family, assets: ObservedAssets, modes: dict[str, Mode]) -> None:
    """Declare the observed variable in the open model."""
    import pymc as pm
    import pytensor.tensor as pt

    from wearout.models.inference.tensor_math import TENSOR

    rows = assets.rows
    if assets.name != "age":
        expected = sum(
            _cumulative_hazard(family, rows.last_seen, mode, TENSOR)
            - _cumulative_hazard(family, rows.entry, mode, TENSOR)
            for mode in modes.values()
        )
        if assets.name == "failures":
            pm.Poisson("failures", expected, observed=assets.values, dims="unit")
        else:
            size = rows.weight.astype(np.int64)
            pm.Binomial(
                "failed", size, -pt.expm1(-expected) * rows.detection, observed=assets.values * size, dims="unit"
            )
        return
    flat_tensors, unflatten = _flatten_modes(modes)

    def logp(age: Any, *tensors: Any) -> Any:
        return _log_likelihood(family, assets, unflatten(tensors), age)

    @quietly
    def random(*tensors: Any, rng: Any = None, size: Any = None) -> Any:
        lives = [
            family.age_at(_cumulative_hazard(family, rows.entry, mode, NUMPY) + rng.exponential(size=size), mode[0])
            * np.exp(mode[1])
            for mode in unflatten(tensors).values()
        ]
        return assets.as_recorded(np.min(lives, axis=0), rng)

    pm.CustomDist("age", *flat_tensors, logp=logp, random=random, observed=assets.values, dims="unit")


def pymc_model_of(spec: LifeSpec, observed: Observations, time_unit: str) -> Any:
    """The PyMC model that a fit of this life table to these observations samples."""
    if spec.family == AUTO:
        raise InputError('family: "auto" is a blend of several models. Name one family, or make a model of each.')
    if spec.borrows:
        key = "library" if spec.library else "learn_from"
        raise InputError(f"{key}: a borrowed prior is a mixture of two models. State the priors here, or use wo.fit.")
    pool = None
    if is_pooled(spec, time_unit):
        pool = ["all"] if observed.group is None else sorted(set(observed.group.tolist()))
    elif observed.group is not None:
        raise InputError(
            'group: groups that are fitted apart are several models. Pick one with where, or set pooling = "partial".'
        )
    modes = modes_of(observed)
    refuse_modes_with_traits(spec, observed)
    assets = ObservedAssets.of(observed if modes else observations_to_fit(spec, observed))
    if modes and observed.shape == "totals":
        raise InputError("mode: each mode of a log of totals is a model of its own. Pick one with where.")
    formulations = {
        mode: _with_proper_priors(formulate(spec, only_mode(observed, mode) if modes else observed, time_unit, pool))
        for mode in modes or [""]
    }
    import_pymc()
    import pymc as pm

    columns = next(iter(formulations.values())).columns
    coords = {
        "unit": np.arange(len(assets.rows)),
        "group": pool,
        "effect": [name for covariate in columns for name in covariate.effects],
    }
    with pm.Model(
        coords={name: labels for name, labels in coords.items() if labels is not None and len(labels)}
    ) as model:
        if spec.traits or observed.size is not None:
            from wearout.models.inference.tensor_math import TENSOR

            in_stratum, symbols = _declare_parameters(formulations[""], "")
            pm.Potential("histories", formulations[""].problem.likelihood(symbols, in_stratum, TENSOR))
            return model
        parameters_by_mode = {
            mode: _parameters(formulation, assets, f"mode{index}_" if modes else "")
            for index, (mode, formulation) in enumerate(formulations.items(), start=1)
        }
        _declare_observed(next(iter(formulations.values())).problem.family, assets, parameters_by_mode)
    return model
