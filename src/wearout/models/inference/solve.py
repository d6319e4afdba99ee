"""From a problem to its checked posterior, by either engine."""

from dataclasses import replace

import numpy as np

from wearout.core.errors import InputError
from wearout.models.inference import pymc_models
from wearout.models.inference.compression import MAX_ERROR, compressions
from wearout.models.inference.diagnostics import diagnose
from wearout.models.inference.exact import closed_form
from wearout.models.inference.exact_check import exact_check
from wearout.models.inference.importance import MOST_UNKNOWNS
from wearout.models.inference.linked import LinkedProblem
from wearout.models.inference.nuts import sample
from wearout.models.inference.problem import Problem
from wearout.models.inference.quadrature import exact_posterior
from wearout.models.inference.several_peaks import checked_posterior, quick_posterior
from wearout.models.inference.space import ParameterSpace
from wearout.models.posterior import CHAINS, QUICK, Posterior, Sampling

_MAX_CLOSED_FORM_TERMS = 20_000
_MOST_LINKED_ROWS = 3000  # for importance sampling; a longer history has one sharp peak, and would take too long


def solve(problem: Problem, sampling: Sampling, label: str) -> Posterior:
    """The posterior, from the cache if it is there. Lives with different labels get independent draws."""
    if sampling.engine == "exact" and problem.family.richer:
        raise InputError(f'engine: the {problem.family_name} family has no exact posterior. Use engine = "pymc".')
    if sampling.engine == "exact" and isinstance(problem, LinkedProblem):
        raise InputError('engine: a frailty and an unknown restoration have no exact posterior. Use engine = "pymc".')
    if sampling.engine == "exact" and not problem.has_exact_posterior:
        raise InputError(
            'engine: pooled groups, covariates and over two unknowns have no exact posterior. Use engine = "pymc".'
        )
    # A user's family is not cached, since its code may change while its name stays the same.
    return sampling.posterior(
        (label, problem), lambda rng: _compressed(problem, sampling, rng), keep=problem.family.built_in
    )


def suits_importance_sampling(problem: Problem) -> bool:
    """Whether importance sampling can give its posterior."""
    proper = all(prior.proper for prior in problem.unknown.values())
    if isinstance(problem, LinkedProblem) and len(problem.links["exposed"]) > _MOST_LINKED_ROWS:
        return False
    return proper and problem.group_of_stratum is None and ParameterSpace(problem).size <= MOST_UNKNOWNS


def _compressed(problem: Problem, sampling: Sampling, rng: np.random.Generator) -> Posterior:
    """The posterior from the coarsest approximation of the terms whose measured error is within the bound."""
    # Merging ages needs a smooth hazard, which only the built-in families are known to have.
    for terms in (
        compressions(problem.terms, sharp_start=bool(problem.family.onset))
        if problem.family.built_in and not isinstance(problem, LinkedProblem)
        else [problem.terms]
    ):
        posterior = _solve_by_engine(replace(problem, terms=terms), problem, sampling, rng)
        if terms is problem.terms:
            break
        error = _compression_error(problem, replace(problem, terms=terms), posterior)
        if error <= MAX_ERROR:
            posterior.diagnostics["compression"] = {"terms": len(problem.terms), "kept": len(terms), "error": error}
            break
    return posterior


def _compression_error(full: Problem, compressed: Problem, posterior: Posterior) -> float:
    """How much the log likelihood's error varies between draws at the edges of the posterior."""
    draws = {name: values.reshape(-1, *values.shape[2:]) for name, values in posterior.draws.items()}
    series = [values.reshape(len(values), -1) for values in draws.values()]
    extremes = {
        int(pick(columns[:, column])) for columns in series for column in (0, -1) for pick in (np.argmin, np.argmax)
    }
    points = [{name: values[extreme] for name, values in draws.items()} for extreme in sorted(extremes)]
    return float(np.ptp([full.log_likelihood(point) - compressed.log_likelihood(point) for point in points]))


def _solve_by_engine(problem: Problem, full: Problem, sampling: Sampling, rng: np.random.Generator) -> Posterior:
    if not problem.has_exact_posterior:
        if suits_importance_sampling(problem) and sampling.engine == QUICK:
            return quick_posterior(ParameterSpace(problem), sampling, rng)
        if suits_importance_sampling(problem) and (problem.family.richer or isinstance(problem, LinkedProblem)):
            return checked_posterior(ParameterSpace(problem), sampling, rng)
        return sample(pymc_models.continuous(problem), sampling, rng)
    exact = (len(full.terms) <= _MAX_CLOSED_FORM_TERMS and closed_form(full)) or exact_posterior(problem)
    curves = {name: marginal.curve() for name, marginal in exact.marginals.items()}
    on_grid = problem.family.on_grid
    # With alpha known, a grid has no continuous parameter for NUTS to move.
    if sampling.engine != "pymc" or (on_grid and "alpha" in problem.known):
        draws = {name: values.reshape(CHAINS, -1) for name, values in exact.draws(sampling.draws, rng).items()}
        diagnostics = diagnose(draws, independent=True)
        diagnostics["engine"] = "exact"
        return Posterior(draws, diagnostics, {}, exact_check(draws, exact, sampling.credible, independent=True), curves)
    target = pymc_models.grid(problem) if on_grid else pymc_models.continuous(problem)
    posterior = sample(target, sampling, rng, lambda draws: exact_check(draws, exact, sampling.credible))
    return replace(posterior, curves=curves)
