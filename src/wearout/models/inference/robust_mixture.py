"""The posterior under a borrowed prior.

It can have two peaks, one for each part of the prior, and a chain would stay in the peak that it starts in. So each
part is fitted by itself, and their draws are mixed in proportion to prior weight × marginal likelihood.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from wearout.core.errors import InputError
from wearout.core.summary import Array, plain
from wearout.models.families.restated import own_parameters
from wearout.models.inference import importance
from wearout.models.inference.compression import compressions
from wearout.models.inference.exact import ExactPosterior, Marginal
from wearout.models.inference.linked import LinkedProblem
from wearout.models.inference.peaks import peaks
from wearout.models.inference.problem import Problem
from wearout.models.inference.quadrature import by_quadrature
from wearout.models.inference.solve import solve, suits_importance_sampling
from wearout.models.inference.space import ParameterSpace
from wearout.models.posterior import CHAINS, Diagnostics, ExactCheck, Posterior, Sampling
from wearout.models.priors.distributions import Prior, shared_priors

_EFFECTIVE_DRAWS = 4000  # of importance sampling, which gives a marginal likelihood to 2%
_LATTICE_POINTS = 4000
_PART_NAMES = ("if the source applies", "if it does not")


def posterior_weight(trust: float, log_bayes_factor: float) -> float:
    """The probability that the source applies, after a log that favours it by this factor."""
    return trust if trust in (0, 1) else float(special.expit(special.logit(trust) + log_bayes_factor))


class _Evidence(NamedTuple):
    log_value: float  # the logarithm of the marginal likelihood
    exact: ExactPosterior | None = None


def _evidence(problem: Problem, rng: np.random.Generator) -> _Evidence:
    """An unpooled problem's marginal likelihood, by the most exact method that it allows."""
    if problem.family.built_in and not isinstance(problem, LinkedProblem):
        problem = replace(problem, terms=next(compressions(problem.terms, sharp_start=bool(problem.family.onset))))
    if not problem.unknown and problem.design is None:
        return _Evidence(float(problem.log_likelihood({})))
    try:
        if problem.has_exact_posterior:
            exact = by_quadrature(problem)
            return _Evidence(exact.log_evidence, exact)
        space = ParameterSpace(problem)
        modes = peaks(space, rng)
    except InputError:
        return _Evidence(-np.inf)  # the log is impossible under this part
    if not suits_importance_sampling(problem):
        return _Evidence(modes[0].log_mass)
    proposal = importance.adapted_proposal(space, modes, rng)
    return _Evidence(importance.weighted_sample(space, proposal, _EFFECTIVE_DRAWS, rng).log_evidence)


def _log_bayes_factor_of_pool(trusted: Problem, doubted: Problem, doubted_posterior: Posterior) -> float:
    """The parts differ only in the priors of the pool's medians, so it is the posterior mean of those priors' ratio."""

    def log_prior(problem: Problem) -> Any:
        priors = {
            key: inner for name, prior in problem.priors.items() for key, inner in shared_priors(name, prior).items()
        }
        priors |= problem.unknown
        total = np.zeros(1)
        for name, prior in priors.items():
            if not prior.shared:
                log_density = _log_density_of_value(prior, doubted_posterior.draws[name])
                total = total + log_density.reshape(*log_density.shape[:2], -1).sum(axis=-1).ravel()
        return total

    log_ratios = log_prior(trusted) - log_prior(doubted)
    return float(special.logsumexp(log_ratios) - np.log(len(log_ratios)))


def _log_density_of_value(prior: Prior, values: Array) -> Array:
    """The normalised density of the values themselves, so that priors with different supports can be compared."""
    free, step = prior.unconstrain(values), 1e-5
    slope = (prior.constrain(free + step) - prior.constrain(free - step)) / (2 * step)
    with np.errstate(divide="ignore"):
        log_density = prior.log_density(free) - prior.log_mass - np.log(slope)
    return np.where(np.isclose(prior.constrain(free), values, rtol=1e-6, atol=0) & (slope > 0), log_density, -np.inf)


@dataclass(frozen=True, eq=False)
class _Part:
    name: str
    problem: Problem
    weight: float
    posterior: Posterior | None  # None if every parameter is known
    exact: ExactPosterior | None

    def as_parameters(self, draws: Mapping[str, Array], names: Mapping[str, Any], shape: Any) -> dict[str, Array]:
        """This part's draws as those of the named parameters, which may be known here or stated in another way."""
        values = {name: np.full(shape, value) for name, value in self.problem.known.items()} | dict(draws)
        if not names.keys() <= values.keys():
            values |= own_parameters(self.problem.base_family, values)
        return {name: values[name] for name in names}


def _joint_diagnostics(parts: list[_Part]) -> Diagnostics:
    """The worst of the parts' diagnostics. Those of the mixed draws would hide a part with little weight."""
    by_part = {part.name: part.posterior.diagnostics for part in parts if part.posterior}
    records = list(by_part.values())
    joint = records[0].copy()
    joint["ok"] = all(record["ok"] for record in records)
    joint["r_hat"] = max((record["r_hat"] for record in records if record["r_hat"] is not None), default=None)
    joint["ess"] = min((record["ess"] for record in records if record["ess"] is not None), default=None)
    joint["divergences"] = sum(record["divergences"] for record in records)
    joint["parameters"] = {
        f"{name}, {part}" if len(records) > 1 else name: row
        for part, record in by_part.items()
        for name, row in record["parameters"].items()
    }
    if "resampled" in joint:
        joint["resampled"] = [reason for record in records for reason in record.get("resampled", ())]
    return joint


def _exact_marginals(parts: list[_Part], unknown: Mapping[str, Prior], rng: np.random.Generator) -> dict[str, Marginal]:
    """The mixture's exact marginals, from a lattice over each part. Empty if a part has no exact posterior."""
    if any(part.posterior and not part.exact for part in parts):
        return {}
    lattices = [
        part.as_parameters(part.exact.draws(_LATTICE_POINTS, rng) if part.exact else {}, unknown, _LATTICE_POINTS)
        for part in parts
    ]
    weights = np.repeat([part.weight for part in parts], _LATTICE_POINTS)
    return {
        name: Marginal.of_weighted(np.concatenate([lattice[name] for lattice in lattices]), weights / weights.sum())
        for name in unknown
    }


def _joint_check(parts: list[_Part], marginals: Mapping[str, Marginal], credible: float) -> ExactCheck | None:
    checks = {part.name: part.posterior.exact_check for part in parts if part.posterior and part.posterior.exact_check}
    if not checks:
        return None
    joint = next(iter(checks.values())).copy()
    joint["ok"] = all(check["ok"] for check in checks.values())
    joint["threshold"] = max(check["threshold"] for check in checks.values())
    joint["parameters"] = plain({name: marginal.summary(credible) for name, marginal in marginals.items()})
    joint["comparisons"] = [
        row | {"parameter": f"{row['parameter']}, {part}"} if len(checks) > 1 else row
        for part, check in checks.items()
        for row in check["comparisons"]
    ]
    return joint


def _mixed(parts: list[_Part], doubted: Problem, sampling: Sampling, rng: np.random.Generator) -> Posterior | None:
    """The parts' draws in their proportions, as the parameters of the wide part."""
    sampled = [part.posterior for part in parts if part.posterior]
    if not sampled:
        return None
    shape = CHAINS, sampling.draws // CHAINS
    names = doubted.unknown | {name: None for name in sampled[-1].draws if name not in parts[0].problem.priors}
    draws = [part.as_parameters(part.posterior.draws if part.posterior else {}, names, shape) for part in parts]
    from_first = rng.permutation(sampling.draws).reshape(shape) < round(parts[0].weight * sampling.draws)

    def mixed(first: Array, last: Array) -> Array:
        return np.where(from_first.reshape(shape + (1,) * (first.ndim - 2)), first, last)

    first_stats, last_stats = sampled[0].sample_stats, sampled[-1].sample_stats
    marginals = _exact_marginals(parts, doubted.unknown, rng)
    return Posterior(
        {name: mixed(draws[0][name], draws[-1][name]) for name in names},
        _joint_diagnostics(parts),
        {name: mixed(first_stats[name], last_stats[name]) for name in first_stats if name in last_stats},
        _joint_check(parts, marginals, sampling.credible),
        {name: marginal.curve() for name, marginal in marginals.items()},
    )


def solve_mixture(
    trusted: Problem, doubted: Problem, trust: float, sampling: Sampling, label: str
) -> tuple[Posterior | None, float]:
    """The posterior, and the logarithm of the Bayes factor for the source's applying here.

    The posterior is None if it lies wholly on the source's known values.
    """
    rng, problems = sampling.rng(label, "mixture"), (trusted, doubted)
    posteriors: dict[Problem, Posterior] = {}
    if doubted.group_of_stratum is None:
        evidence = [_evidence(problem, rng) for problem in problems]
        if max(part.log_value for part in evidence) == -np.inf:
            raise InputError("The log is impossible under these priors. Check that both are in the same time unit.")
        log_bayes_factor, exact = evidence[0].log_value - evidence[1].log_value, [part.exact for part in evidence]
    else:
        posteriors[doubted] = solve(doubted, sampling, label)
        log_bayes_factor, exact = _log_bayes_factor_of_pool(trusted, doubted, posteriors[doubted]), [None, None]
    weight = posterior_weight(trust, log_bayes_factor)
    parts = []
    for name, problem, share, exact_part in zip(_PART_NAMES, problems, (weight, 1 - weight), exact, strict=True):
        if share * sampling.draws > 0.5:  # otherwise it would give no draw
            needs_solving = problem not in posteriors and problem.unknown
            posterior = solve(problem, sampling, label) if needs_solving else posteriors.get(problem)
            parts.append(_Part(name, problem, share, posterior, exact_part))
    return _mixed(parts, doubted, sampling, rng), float(np.clip(log_bayes_factor, -700, 700))
