"""Convergence diagnostics and PSIS. The differences between ArviZ 0.x and 1.x end here."""

import warnings
from functools import cache
from typing import Any

import numpy as np

from wearout.core.summary import Array, plain
from wearout.models.inference.compiler import usable_cache_folders, uses_datatree
from wearout.models.posterior import Diagnostics

MAX_R_HAT = 1.01
MIN_ESS = 400


@cache
def _arviz() -> Any:
    """ArviZ's functions of a (chain, draw) array."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if uses_datatree():
            from arviz_stats.base import array_stats

            return array_stats
        with usable_cache_folders():
            import arviz

        return arviz


def for_arviz(tree: Any) -> Any:
    """An xarray DataTree as the installed ArviZ wants it."""
    if uses_datatree():
        return tree
    return _arviz().InferenceData(**{name: group.to_dataset() for name, group in tree.children.items()})


def effective_draws(values: Array) -> float:
    """The effective sample size behind the mean of (chain, draw) values, at most the number of draws."""
    if values.min() == values.max():
        return float(values.size)
    return min(float(_arviz().ess(values.astype(float), method="mean")), float(values.size))


def _chain_diagnostics(values: Array) -> dict[str, float]:
    arviz = _arviz()
    return {
        "r_hat": float(arviz.rhat(values)),
        "ess_bulk": float(arviz.ess(values, method="bulk")),
        "ess_tail": float(arviz.ess(values, method="tail", prob=(0.05, 0.95))),
        # Scaled by the largest draw, since ArviZ takes very small numbers for a constant.
        "mcse": float(np.squeeze(arviz.mcse(values / np.abs(values).max(), method="mean")) * np.abs(values).max()),
    }


def _independent_diagnostics(values: Array) -> dict[str, float]:
    """The same for independent draws, which are all effective. It saves the exact engine from importing ArviZ."""
    ordered, ranks = values.ravel()[order := np.argsort(values, axis=None)], np.empty(values.shape)
    ranks.ravel()[order] = np.searchsorted(ordered, ordered)
    between, within = ranks.mean(axis=1).var(ddof=1), ranks.var(axis=1, ddof=1).mean()
    r_hat = np.sqrt(1 - 1 / values.shape[1] + between / within)
    size = float(values.size)
    return {"r_hat": float(r_hat), "ess_bulk": size, "ess_tail": size, "mcse": float(values.std() / np.sqrt(size))}


def diagnose(draws: dict[str, Array], divergences: int = 0, *, independent: bool = False) -> Diagnostics:
    """R-hat, bulk and tail ESS and Monte Carlo error of each variable, at its worst element, and the verdict."""
    measure = _independent_diagnostics if independent else _chain_diagnostics
    parameters = {}
    for name, values in draws.items():
        elements = np.moveaxis(values.reshape(*values.shape[:2], -1), -1, 0)
        # A shape that the data pin to one bin of its grid does not vary, and has nothing to diagnose.
        if rows := [measure(element) for element in elements if element.min() != element.max()]:
            worst: dict[str, Any] = {"r_hat": np.fmax, "ess_bulk": np.fmin, "ess_tail": np.fmin, "mcse": np.fmax}
            parameters[name] = {key: float(pick.reduce([row[key] for row in rows])) for key, pick in worst.items()}
    r_hat = max((row["r_hat"] for row in parameters.values()), default=np.nan)
    ess = min((min(row["ess_bulk"], row["ess_tail"]) for row in parameters.values()), default=np.nan)
    finite = all(np.isfinite(values).all() for values in draws.values())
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
