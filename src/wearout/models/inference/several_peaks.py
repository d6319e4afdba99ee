"""Samples a posterior that may have several peaks, and checks the draws by importance sampling."""

import numpy as np

from wearout.core.summary import Array
from wearout.models.inference import importance, nuts, pymc_models
from wearout.models.inference.convergence import libraries_quiet
from wearout.models.inference.diagnostics import MIN_ESS, diagnose
from wearout.models.inference.exact_check import exact_check
from wearout.models.inference.peaks import peaks
from wearout.models.inference.problem import EFFECTS
from wearout.models.inference.space import ParameterSpace
from wearout.models.posterior import CHAINS, JUMPED, Posterior, Sampling

_TARGET_ACCEPT = 0.9
_MOST_ROUNDS = 3  # of Metropolis jumps, each tried after a failed check
_MAX_LOG_MASS_GAP = 7.0  # a peak gets no chain if its log mass is this far below the greatest


def _by_chain(space: ParameterSpace, points: Array) -> dict[str, Array]:
    return {name: values.reshape(CHAINS, -1, *values.shape[1:]) for name, values in space.values(points).items()}


def quick_posterior(space: ParameterSpace, sampling: Sampling, rng: np.random.Generator) -> Posterior:
    """Draws by importance sampling alone, with no compiling. The reported ESS allows for the importance weights."""
    sampling.progress(f"Trying the {space.problem.family.title} family")
    sample = importance.weighted_sample(space, importance.adapted_proposal(space, peaks(space, rng), rng), 1500, rng)
    draws = _by_chain(space, sample.resampled(sampling.draws, rng))
    diagnostics, effective_size = diagnose(draws, independent=True), 1 / (1 / sample.effective + 1 / sampling.draws)
    for row in diagnostics["parameters"].values():
        error = row["mcse"] * float(np.sqrt(sampling.draws / effective_size))
        row |= {"ess_bulk": effective_size, "ess_tail": effective_size, "mcse": error}
    diagnostics |= {
        "engine": importance.METHOD,
        "ess": effective_size,
        "ok": diagnostics["ok"] and effective_size >= MIN_ESS,
    }
    return Posterior(draws, diagnostics)


def _run_chains(
    space: ParameterSpace, starts: list[Array], bulk: Array, sampling: Sampling, rng: np.random.Generator
) -> tuple[Array, dict[str, Array]]:
    """NUTS's draws, with the chains concatenated, and its statistics. `bulk` is a rough sample, used for whitening."""
    sampling.progress("Compiling the model")
    with libraries_quiet():
        density, _, shapes = nuts.log_density(pymc_models.continuous(space.problem))
        positions = {name: [position] for position, name in enumerate(space.priors)}
        positions[EFFECTS] = list(range(len(space.priors), space.size))
        order = np.array([position for name in shapes for position in positions[name]])
        centre, root = bulk.mean(axis=0)[order], np.linalg.cholesky(np.atleast_2d(np.cov(bulk[:, order].T)))
        sampling.progress("Sampling")
        length, seeds = sampling.draws // CHAINS, rng.integers(2**31, size=CHAINS).tolist()
        runs = [
            nuts.chains(density, centre, root, length, _TARGET_ACCEPT, seed, starts[chain % len(starts)][order])
            for chain, seed in enumerate(seeds)
        ]
    points = np.concatenate([points[0] for points, _ in runs])[:, np.argsort(order)]
    return points, {name: np.concatenate([stats[name] for _, stats in runs]) for name in runs[0][1]}


def checked_posterior(space: ParameterSpace, sampling: Sampling, rng: np.random.Generator) -> Posterior:
    """Run NUTS from the posterior's peaks, and check its draws against importance sampling.

    NUTS cannot cross a region of low density between peaks, so if a check fails the draws are moved by Metropolis
    jumps.
    """
    modes = peaks(space, rng)
    modes = [peak for peak in modes if peak.log_mass > modes[0].log_mass - _MAX_LOG_MASS_GAP]
    sample = importance.weighted_sample(space, importance.adapted_proposal(space, modes, rng), sampling.draws, rng)
    reference = importance.reference_posterior(space, sample)
    bulk = sample.tempered(MIN_ESS).resampled(2000, rng)
    points, stats = _run_chains(space, [peak.point for peak in modes], bulk, sampling, rng)
    divergences, retry_reasons = int(stats["diverging"].sum()), list[str]()
    while True:
        draws = _by_chain(space, points)
        # Divergences count only against NUTS's own draws. Jumps have none, and are judged by the other checks.
        diagnostics = diagnose(draws, 0 if retry_reasons else divergences)
        check = exact_check(draws, reference, sampling.credible)
        ess_too_low = (diagnostics["ess"] or 0) < min(pymc_models.WANTED_ESS, sampling.draws * 0.3)
        if (diagnostics["ok"] and check["ok"] and not ess_too_low) or len(retry_reasons) == _MOST_ROUNDS:
            break
        fault = "too few effective draws" if check["ok"] else "a failed exact check"
        retry_reasons.append(
            f"{divergences} divergences at a target acceptance of {_TARGET_ACCEPT}"
            if divergences and not retry_reasons
            else f"{fault} from {sampling.draws:,} draws"
        )
        # The jumps use a newly adapted proposal, so that the draws stay independent of the reference that checks them.
        sampling.progress("Sampling again")
        points = importance.metropolis_jumps(
            space, importance.adapted_proposal(space, peaks(space, rng), rng), points, rng
        )
        stats = {}  # NUTS's statistics no longer describe the moved points
    diagnostics |= {"engine": JUMPED if retry_reasons else "pymc", "divergences": divergences}
    diagnostics |= {"target_accept": _TARGET_ACCEPT, "thinning": 1, "resampled": retry_reasons}
    diagnostics |= {"peaks": len(modes), "jumped": bool(retry_reasons)}
    # A reference with few effective draws would let anything pass.
    check["ok"] = check["ok"] and sample.effective >= MIN_ESS
    curves = {name: marginal.curve() for name, marginal in reference.marginals.items()}
    return Posterior(draws, diagnostics, stats, check, curves)
