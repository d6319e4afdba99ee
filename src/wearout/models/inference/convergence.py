"""Runs Markov chains until their draws pass the checks, however the model's density is computed."""

import logging
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.models.inference.diagnostics import diagnose
from wearout.models.posterior import CHAINS, ExactCheck, Posterior, Sampling

# The statistics that are kept, by nutpie's names.
SAMPLER_STATISTICS = ("diverging", "energy", "logp", "n_steps", "step_size")
_TARGET_ACCEPTS = (0.8, 0.95, 0.99, 0.999, 0.9999)
_MAX_THINNING = 9

Draws = dict[str, Array]  # by variable, each shaped (chain, draw, ...)
# Takes the draws per chain, the target acceptance and the thinning. Returns thinned draws and unthinned statistics.
RunChains = Callable[[int, float, int], tuple[Draws, dict[str, Any]]]
Check = Callable[[Draws], ExactCheck]


@contextmanager
def libraries_quiet() -> Iterator[None]:
    """Silence the warnings and log messages of PyMC, nutpie and NumPy. The diagnostics report what matters."""
    previous_level = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(previous_level)


def run_nutpie(compiled_model: Any, no_start: InputError, *, chains: int = CHAINS, **options: Any) -> Any:
    """The result of `nutpie.sample`. An interruption stops its threads, and a failure to start raises `no_start`."""
    import nutpie

    # Each chain has its own stream of random numbers, so the draws do not depend on the number of threads.
    cores, sampler = min(chains, os.cpu_count() or 1), None
    try:
        sampler = nutpie.sample(
            compiled_model, chains=chains, cores=cores, progress_bar=False, blocking=False, **options
        )
        return sampler.wait()
    except BaseException as error:
        if sampler is not None:
            sampler.cancel()
        if isinstance(error, RuntimeError) and "initial" in str(error).lower():
            raise no_start from None
        raise


def sample_until_converged(
    run_chains: RunChains, sampling: Sampling, target_accept: float, wanted_ess: int, check: Check | None = None
) -> Posterior:
    """Sample and diagnose. If a check fails, sample again with smaller steps or longer chains, and record that.

    Longer chains are thinned, so that every posterior of a study has the same number of draws. If nothing helps, the
    last draws are returned with their failed diagnostics.
    """
    thinning, retry_reasons = 1, list[str]()
    while True:
        sampling.progress("Sampling again" if retry_reasons else "Sampling")
        draws_per_chain = sampling.draws // CHAINS * thinning
        draws, stats = run_chains(draws_per_chain, target_accept, thinning)
        divergences = int(stats["diverging"].sum())
        diagnostics = diagnose(draws, divergences)
        exact_check = check(draws) if check else None

        higher_accept = next((higher for higher in _TARGET_ACCEPTS if higher > target_accept), None)
        failed_exact_check = exact_check is not None and not exact_check["ok"]
        ess_too_low = (diagnostics["ess"] or 0) < min(wanted_ess, sampling.draws * 0.3)
        if divergences and higher_accept:
            retry_reasons.append(f"{divergences} divergences at a target acceptance of {target_accept}")
            target_accept = higher_accept
        elif (
            not divergences
            and (failed_exact_check or ess_too_low or not diagnostics["ok"])
            and thinning < _MAX_THINNING
        ):
            fault = "a failed exact check" if failed_exact_check else "too few effective draws"
            retry_reasons.append(f"{fault} from {draws_per_chain * CHAINS:,} draws")
            thinning *= 3
            if failed_exact_check and higher_accept:
                target_accept = higher_accept
        else:
            break
    diagnostics |= {"engine": "pymc", "target_accept": target_accept, "thinning": thinning, "resampled": retry_reasons}
    thinned_stats = {name: series[:, ::thinning] for name, series in stats.items()}
    # After thinning, a draw is marked as divergent if any draw in its block of `thinning` draws was.
    thinned_stats["diverging"] = stats["diverging"].reshape(CHAINS, -1, thinning).any(axis=2)
    return Posterior(draws, diagnostics, thinned_stats, exact_check)
