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

SAMPLER_STATISTICS = ("diverging", "energy", "logp", "n_steps", "step_size")  # nutpie's names for those that are kept
_TARGET_ACCEPTS = (0.8, 0.95, 0.99, 0.999, 0.9999)
_MAX_THINNING = 9

Draws = dict[str, Array]  # by variable, each shaped (chain, draw, ...)
# From the draws of each chain, the target acceptance and the thinning, to the thinned draws and all the statistics.
RunChains = Callable[[int, float, int], tuple[Draws, dict[str, Any]]]
Check = Callable[[Draws], ExactCheck]


@contextmanager
def libraries_quiet() -> Iterator[None]:
    """Silence the warnings and log messages of PyMC, nutpie and NumPy. The diagnostics report what matters."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)


def run_nutpie(compiled: Any, no_start: InputError, *, chains: int = CHAINS, **options: Any) -> Any:
    """The result of `nutpie.sample`. An interruption stops its threads, and a failure to start raises `no_start`."""
    import nutpie

    # Each chain has its own stream of random numbers, so the draws do not depend on the number of threads.
    cores, running = min(chains, os.cpu_count() or 1), None
    try:
        running = nutpie.sample(compiled, chains=chains, cores=cores, progress_bar=False, blocking=False, **options)
        return running.wait()
    except BaseException as error:
        if running is not None:
            running.cancel()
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
    thinning, resampled = 1, list[str]()
    while True:
        sampling.progress("Sampling again" if resampled else "Sampling")
        length = sampling.draws // CHAINS * thinning
        draws, stats = run_chains(length, target_accept, thinning)
        divergences = int(stats["diverging"].sum())
        diagnostics = diagnose(draws, divergences)
        exact_check = check(draws) if check else None

        higher_accept = next((higher for higher in _TARGET_ACCEPTS if higher > target_accept), None)
        disagrees = exact_check is not None and not exact_check["ok"]
        too_few = (diagnostics["ess"] or 0) < min(wanted_ess, sampling.draws * 0.3)
        if divergences and higher_accept:
            resampled.append(f"{divergences} divergences at a target acceptance of {target_accept}")
            target_accept = higher_accept
        elif not divergences and (disagrees or too_few or not diagnostics["ok"]) and thinning < _MAX_THINNING:
            fault = "a failed exact check" if disagrees else "too few effective draws"
            resampled.append(f"{fault} from {length * CHAINS:,} draws")
            thinning *= 3
            if disagrees and higher_accept:
                target_accept = higher_accept
        else:
            break
    diagnostics |= {"engine": "pymc", "target_accept": target_accept, "thinning": thinning, "resampled": resampled}
    thinned = {name: values[:, ::thinning] for name, values in stats.items()}
    # A kept draw is marked as divergent if any of the draws that it stands for was.
    thinned["diverging"] = stats["diverging"].reshape(CHAINS, -1, thinning).any(axis=2)
    return Posterior(draws, diagnostics, thinned, exact_check)
