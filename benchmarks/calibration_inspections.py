"""Simulation-based calibration of the inspection model.

    python benchmarks/calibration_inspections.py [RUNS] [flawed]

Each run draws three Weibull stays from the prior, simulates the true changes of state of 150 assets, keeps only three
late inspections of each, and fits those. A right posterior ranks the truth uniformly among its draws.
With "flawed", grades are misread and only survivors are kept. It also counts the warnings of those two flaws, on files
that have them and on files that do not.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats
from simulate_inspections import misread, sightings, survivors

from wearout.data.files.source import Source
from wearout.data.inspections.reader import read_inspections
from wearout.data.inspections.spec import InspectionSpec
from wearout.models.inspections.stays import EXACT_GRADING, Grading, Stay, fit_stays
from wearout.models.posterior import Sampling
from wearout.models.priors.distributions import Beta, LogNormal

PRIORS = {"shape": LogNormal(1.8, 0.6), "scale": LogNormal(15.0, 0.5)}
STAYS, ASSETS = 3, 150
FLAWED = Grading(Beta(2, 10), survivors_only=True)


def ranks(run, grading):
    """The share of draws below each true value, and whether the sampler's checks passed."""
    rng = np.random.default_rng(run)
    truth = np.column_stack([prior.quantile(rng.random(STAYS)) for prior in PRIORS.values()])
    panel = sightings(truth, ASSETS, rng, whole=False)
    if grading == FLAWED:
        chance = grading.misgrading.quantile(rng.random())
        panel = misread(survivors(panel), chance, rng)
    lives = fit_stays(panel, [Stay(priors=PRIORS)] * STAYS, Sampling(seed=run, draws=2000), "years", grading)
    draws = np.array([[life.draws[name] for name in PRIORS] for life in lives])
    shares = (draws < truth[..., None]).mean(axis=2).ravel().tolist()
    shares += [(misgrading_draws < chance).mean() for misgrading_draws in lives[0].fit.priors.draws.values()]
    return shares, lives[0].fit.posterior.diagnostics["ok"]


def warned(panel):
    """The keys that reading this panel warns of."""
    text = pd.DataFrame({"asset": panel.record, "age": panel.age, "grade": panel.state}).to_csv(index=False)
    spec = InspectionSpec(file="log.csv", states=list(range(STAYS + 1)))
    return {
        warning.key for warning in read_inspections(Source("log.csv", "log.csv", text.encode()), spec, "years").warnings
    }


def warnings(files=500):
    counts = np.zeros(3, int)
    for rng in map(np.random.default_rng, range(files)):
        truth = np.column_stack([prior.quantile(rng.random(STAYS)) for prior in PRIORS.values()])
        panel = sightings(truth, ASSETS, rng)
        counts += (
            bool(warned(panel) & {"misgrading", "survivors_only"}),
            "misgrading" in warned(misread(panel, 0.15, rng)),
            "survivors_only" in warned(survivors(panel)),
        )
    print("of {} files: {} false alarms; 15% misread caught in {}; survivors caught in {}".format(files, *counts))


def main(runs, grading):
    shares, passed = map(np.array, zip(*(ranks(run, grading) for run in range(runs)), strict=True))
    covered = abs(shares - 0.5) <= 0.45
    print(f"{runs} runs, all counted; the sampler's checks passed in {passed.sum()}")
    names = [f"{name} {state + 1}" for state in range(STAYS) for name in PRIORS]
    if grading == FLAWED:
        names.append("misgrading")
    for index, name in enumerate(names):
        uniform = stats.kstest(shares[:, index], "uniform").pvalue
        error = (0.9 * 0.1 / runs) ** 0.5
        print(f"{name}: coverage {covered[:, index].mean():.1%} ± {error:.1%}, uniform ranks p = {uniform:.2f}")
    # A run's intervals are not independent, so the error comes from the spread between runs.
    error = covered.mean(axis=1).std(ddof=1) / runs**0.5
    print(f"all 90% intervals: coverage {covered.mean():.1%} ± {error:.1%} (target 90%)")


if __name__ == "__main__":
    if "flawed" in sys.argv:
        warnings()
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200, FLAWED if "flawed" in sys.argv else EXACT_GRADING)
