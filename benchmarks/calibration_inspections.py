"""Simulation-based calibration of the inspection model.

    python benchmarks/calibration_inspections.py [RUNS]

Each run draws three Weibull stays from the prior, simulates the true changes of state of 150 assets, keeps only three
late inspections of each, and fits those. A right posterior ranks the truth uniformly among its draws.
"""

import sys

import numpy as np
from scipy import stats
from simulate_inspections import sightings

from wearout.models.inspections.stays import Stay, fit_stays
from wearout.models.posterior import Sampling
from wearout.models.priors.distributions import LogNormal

PRIORS = {"shape": LogNormal(1.8, 0.6), "scale": LogNormal(15.0, 0.5)}
STAYS, ASSETS = 3, 150


def ranks(run):
    """The share of draws below each true value, and whether the sampler's checks passed."""
    rng = np.random.default_rng(run)
    truth = np.column_stack([prior.quantile(rng.random(STAYS)) for prior in PRIORS.values()])
    panel = sightings(truth, ASSETS, rng, whole=False)
    lives = fit_stays(panel, [Stay(priors=PRIORS)] * STAYS, Sampling(seed=run, draws=2000), "years")
    draws = np.array([[life.draws[name] for name in PRIORS] for life in lives])
    return (draws < truth[..., None]).mean(axis=2).ravel(), lives[0].fit.posterior.diagnostics["ok"]


def main(runs):
    found, passed = map(np.array, zip(*map(ranks, range(runs)), strict=True))
    covered = abs(found - 0.5) <= 0.45
    print(f"{runs} runs, all counted; the sampler's checks passed in {passed.sum()}")
    for place, name in enumerate(f"{name} {state + 1}" for state in range(STAYS) for name in PRIORS):
        uniform = stats.kstest(found[:, place], "uniform").pvalue
        error = (0.9 * 0.1 / runs) ** 0.5
        print(f"{name}: coverage {covered[:, place].mean():.1%} ± {error:.1%}, uniform ranks p = {uniform:.2f}")
    # A run's intervals are not independent, so the error comes from the spread between runs.
    error = covered.mean(axis=1).std(ddof=1) / runs**0.5
    print(f"all 90% intervals: coverage {covered.mean():.1%} ± {error:.1%} (target 90%)")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
