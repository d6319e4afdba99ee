"""Convergence diagnostics and Pareto-smoothed importance sampling (PSIS), for both ArviZ 0.x and 1.x."""

import warnings
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from wearout.core.summary import Array, plain
from wearout.models.inference.compiler import usable_cache_folders, uses_datatree
from wearout.models.posterior import Diagnostics

MAX_R_HAT = 1.01
MIN_ESS = 400


@cache
def _arviz() -> Any:
    """The object that has ArviZ's `rhat`, `ess`, `mcse` and `psislw` for plain arrays, in either version."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if uses_datatree():
            from arviz_stats.base import array_stats

            return array_stats
        with usable_cache_folders():
            import arviz

        return arviz


def for_arviz(tree: Any) -> Any:
    """The DataTree itself for ArviZ 1.x, or converted to InferenceData for ArviZ 0.x."""
    if uses_datatree():
        return tree
    return _arviz().InferenceData(**{name: group.to_dataset() for name, group in tree.children.items()})


def effective_draws(values: Array) -> float:
    """The effective sample size behind the mean of (chain, draw) values, at most the number of draws."""
    if values.min() == values.max():
        return float(values.size)
    return min(float(_arviz().ess(values.astype(float), method="mean")), float(values.size))


@cache
def _scores_by_rank(count: int) -> Array:
    """Blom's normal scores of the ranks 1, 1.5, 2 and so on. Ties share a rank, which may be a half."""
    return special.ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def _normal_scores(draws: Array) -> Array:
    """The draws rank-normalised (Vehtari et al. 2021), as by ArviZ but sooner."""
    _, distinct, ties = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    return _scores_by_rank(draws.size)[2 * np.cumsum(ties) - ties - 1][distinct].reshape(draws.shape)


def _chain_diagnostics(draws: Array) -> dict[str, float]:
    arviz, half = _arviz(), draws.shape[1] // 2
    halves = np.vstack([draws[:, :half], draws[:, -half:]])
    scores, folded_scores = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
    return {
        "r_hat": float(max(arviz.rhat(scores, method="identity"), arviz.rhat(folded_scores, method="identity"))),
        "ess_bulk": float(arviz.ess(scores, method="identity")),
        "ess_tail": float(arviz.ess(draws, method="tail", prob=(0.05, 0.95))),
        # Scaled by the largest draw, since ArviZ takes very small numbers for a constant.
        "mcse": float(np.squeeze(arviz.mcse(draws / np.abs(draws).max(), method="mean")) * np.abs(draws).max()),
    }


def _independent_diagnostics(draws: Array) -> dict[str, float]:
    """R-hat, ESS and Monte Carlo error of independent draws, computed without the slow import of ArviZ."""
    sorted_draws, ranks = draws.ravel()[order := np.argsort(draws, axis=None)], np.empty(draws.shape)
    ranks.ravel()[order] = np.searchsorted(sorted_draws, sorted_draws)
    between_variance, within_variance = ranks.mean(axis=1).var(ddof=1), ranks.var(axis=1, ddof=1).mean()
    r_hat = np.sqrt(1 - 1 / draws.shape[1] + between_variance / within_variance)
    size = float(draws.size)
    return {"r_hat": float(r_hat), "ess_bulk": size, "ess_tail": size, "mcse": float(draws.std() / np.sqrt(size))}


def diagnose(draws: dict[str, Array], divergences: int = 0, *, independent: bool = False) -> Diagnostics:
    """R-hat, bulk and tail ESS and Monte Carlo error of each variable (an array's worst), and whether all pass."""
    measure = _independent_diagnostics if independent else _chain_diagnostics
    parameters = {}
    for name, variable_draws in draws.items():
        elements = np.moveaxis(variable_draws.reshape(*variable_draws.shape[:2], -1), -1, 0)
        # A shape that the data pin to one bin of its grid does not vary, and has nothing to diagnose.
        if rows := [measure(element) for element in elements if element.min() != element.max()]:
            worst_of: dict[str, Any] = {"r_hat": np.fmax, "ess_bulk": np.fmin, "ess_tail": np.fmin, "mcse": np.fmax}
            parameters[name] = {key: float(pick.reduce([row[key] for row in rows])) for key, pick in worst_of.items()}
    r_hat = max((row["r_hat"] for row in parameters.values()), default=np.nan)
    ess = min((min(row["ess_bulk"], row["ess_tail"]) for row in parameters.values()), default=np.nan)
    finite = all(np.isfinite(variable_draws).all() for variable_draws in draws.values())
    converged = (r_hat <= MAX_R_HAT and ess >= MIN_ESS) or (independent and not parameters)
    verdict = {"ok": bool(finite and converged and divergences == 0), "r_hat": r_hat, "ess": ess}
    record: Diagnostics = plain(verdict | {"divergences": divergences, "parameters": parameters})
    return record


def psis_weights(log_likelihood: Array) -> tuple[Array, Array]:
    """Logarithms of PSIS's normalised leave-one-out weights, and Pareto k, for log likelihoods shaped (rows, draws)."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # ArviZ 1 takes the log likelihood itself, and ArviZ 0 the log weights.
        weights, pareto_k = _arviz().psislw(log_likelihood if uses_datatree() else -log_likelihood)
    return np.asarray(weights), np.asarray(pareto_k)
