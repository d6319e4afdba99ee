"""Samples any PyMC model through nutpie's public interface. New models should be sampled here."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.models.inference.compiler import import_nutpie, import_pymc
from wearout.models.inference.convergence import (
    SAMPLER_STATISTICS,
    Draws,
    libraries_quiet,
    run_nutpie,
    sample_until_converged,
)
from wearout.models.inference.diagnostics import MIN_ESS
from wearout.models.posterior import Posterior, Sampling

_NO_START = (
    "The sampler found no parameters under which these records are possible. Check that any stated value or prior is "
    "in the records' own units, and allows them."
)


def sample_model(
    build: Callable[[], None],
    identity: Any,
    sampling: Sampling,
    *,
    variables: Sequence[str] | None = None,
    target_accept: float = 0.8,
) -> Posterior:
    """The posterior of a PyMC model, with the usual diagnostics, retries and cache.

    Parameters
    ----------
    build
        Declares the model's variables, all continuous. It is called inside a new `pm.Model`, and only if the posterior
        is not in the cache, so it should import PyMC itself.
    identity
        A name for the model, and all the data and priors that `build` uses, in any form that `fingerprint` takes. It is
        the key in the cache, and with the study's seed it sets the random numbers.
    sampling
        The study's settings. Its engine cannot be "exact".
    variables
        Those to keep and to diagnose. By default, the free variables and the deterministics.
    target_accept
        The target acceptance rate to try first. It is raised if there are divergences.

    Returns
    -------
    Posterior
        Draws on each variable's own scale, shaped (chain, draw, ...).
    """
    if sampling.engine == "exact":
        raise InputError('engine: this model has no exact posterior. Use engine = "pymc".')
    problem = identity, None if variables is None else list(variables), target_accept
    return sampling.posterior(problem, lambda rng: _sample(build, sampling, rng, variables, target_accept))


def _sample(
    build: Callable[[], None],
    sampling: Sampling,
    rng: np.random.Generator,
    variables: Sequence[str] | None,
    target_accept: float,
) -> Posterior:
    sampling.progress("Compiling the model")
    no_start = InputError(_NO_START, code="no-starting-point")
    with libraries_quiet():
        import_nutpie()
        import_pymc()
        import nutpie
        import pymc as pm
        from pytensor import config

        # Numba compiles the model, so PyTensor must not ask for a C compiler.
        with config.change_flags(cxx=""):
            with pm.Model() as model:
                build()
            # Check for a finite start first: nutpie can crash the process at exit if its own search for one fails.
            if not np.isfinite(model.compile_logp(mode="FAST_COMPILE")(model.initial_point(random_seed=0))):
                raise no_start
            compiled_model = nutpie.compile_pymc_model(model)
        names = variables or [variable.name for variable in (*model.free_RVs, *model.deterministics)]

        def run_chains(draws_per_chain: int, accept: float, thinning: int) -> tuple[Draws, dict[str, Any]]:
            seed, tune = int(rng.integers(2**31)), 1500 if accept > 0.99 else 600
            trace = run_nutpie(
                compiled_model, no_start, draws=draws_per_chain, tune=tune, seed=seed, target_accept=accept
            )
            stats = {name: trace["sample_stats"][name].to_numpy() for name in SAMPLER_STATISTICS}
            stats["lp"] = stats.pop("logp")
            return {name: trace["posterior"][name].to_numpy()[:, ::thinning] for name in names}, stats

        return sample_until_converged(run_chains, sampling, target_accept, MIN_ESS)
