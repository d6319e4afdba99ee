"""How often the predictive check objects to a true Weibull, for each shape of log, and how often to a false one.

    python benchmarks/false_alarms.py [--runs 300] [SHAPE ...]

Each run draws a Weibull shape from 0.7 to 4 and a size from 20 to 400 units, and fits with the default priors.
The false life is an even mix of two Weibulls of shape 4, one lasting five times as long as the other, in 200 units.
"""

import argparse

import joblib
import numpy as np
import pandas as pd

import wearout as wo


def lifetimes(lives, watched):
    return pd.DataFrame({"hours": np.minimum(lives, watched), "failed": lives <= watched})


def binned(lives, ends):
    place = np.searchsorted(ends, lives)
    return pd.DataFrame({"lower": np.r_[0, ends][place], "upper": np.r_[ends, np.nan][place]})


def complete(lives, rng):
    return pd.DataFrame({"hours": lives}), {}


def censored(lives, rng):
    return lifetimes(lives, rng.uniform(10, 200, len(lives))), {}


def few_failures(lives, rng):
    return lifetimes(lives, np.quantile(lives, 0.15)), {}


def late_entry(lives, rng):
    entry = rng.uniform(0, 60, len(lives))
    return lifetimes(lives, entry + 100).assign(entry=entry)[lives > entry], {}


def rounded(lives, rng):
    step = lives.std() / 2
    log = lifetimes(lives, 8 * step)
    return log.assign(hours=np.where(log.failed, (log.hours // step + 0.5) * step, log.hours)), {}


def readouts(lives, rng):
    return binned(lives, np.arange(1, 7) * 30.0), {}


def mostly_left_censored(lives, rng):
    return binned(lives, np.quantile(lives, 0.6) * np.array([1, 1.3, 1.6, 2])), {}


def own_inspections(lives, rng):
    step = rng.uniform(20, 80, len(lives))
    lower = np.minimum(lives // step, 3) * step
    return pd.DataFrame({"lower": lower, "upper": np.where(lives < 3 * step, lower + step, np.nan)}), {}


def inspected_once(lives, rng):
    age = rng.uniform(10, 250, len(lives))
    return pd.DataFrame({"hours": age, "status": np.where(lives < age, "left", "right")}), {}


def tests(lives, rng):
    age = rng.choice([25.0, 50, 100, 150, 200], len(lives))
    return pd.DataFrame({"hours": age, "found_failed": (lives < age) * 1}), {}


def warranty(lives, rng):
    month, returned = rng.integers(0, 8, len(lives)), np.ceil(lives / 15)
    chart = {
        f"2020-{end + 1:02}": [np.sum((month == sent) & (month + returned == end)) for sent in range(8)]
        for end in range(1, 9)
    }
    sent = {"month": [f"2020-{each + 1:02}" for each in range(8)], "shipped": np.bincount(month, minlength=8)}
    return pd.DataFrame(sent | chart), {}


def renewed_in_place(lives, rng):
    readings = lives[: len(lives) // 10 * 10].reshape(-1, 10).cumsum(axis=1)
    asset, place = np.nonzero(readings < 250)
    log = pd.DataFrame({"asset": np.r_[asset, np.arange(len(readings))], "status": "failed"})
    log.loc[len(asset) :, "status"] = "running"
    ends = np.minimum(readings[:, -1], 250)
    return log.assign(meter=np.r_[readings[asset, place], ends]), {"age": "meter"}


def repaired_in_place(lives, rng, shape=None):
    hazards = rng.exponential(size=(max(len(lives) // 4, 2), 40)).cumsum(axis=1)
    # The false process has a burst of failures in mid-life.
    readings = 100 * hazards ** (1 / shape) if shape else np.interp(hazards, [0, 1, 4, 5, 99], [0, 50, 60, 130, 2000])
    asset, place = np.nonzero(readings < 130)
    log = pd.DataFrame({"asset": np.r_[asset, np.arange(len(readings))], "status": "failed"})
    log.loc[len(asset) :, "status"] = "running"
    keys = {"age": "meter", "repair": "minimal"}
    return log.assign(meter=np.r_[readings[asset, place], np.full(len(readings), 130)]), keys


SHAPES = {
    make.__name__.replace("_", "-"): make
    for make in (
        *(complete, censored, few_failures, late_entry, rounded, readouts, mostly_left_censored, own_inspections),
        *(inspected_once, tests, warranty, renewed_in_place, repaired_in_place),
    )
}


def objects(name, run, true):
    """Whether the check fails; None where there is nothing to check."""
    rng = np.random.default_rng([run, true])
    shape, size = np.exp(rng.uniform(np.log([0.7, 20]), np.log([4, 400])))
    lives = 100 * rng.weibull(shape, int(size)) if true else rng.choice([35, 175], 200) * rng.weibull(4, 200)
    more = {"shape": shape} if name == "repaired-in-place" and true else {}
    log, keys = SHAPES[name](lives, rng, **more)
    check = wo.fit(log, engine="exact", cache=False, draws=1000, seed=run, **keys).to_dict()["predictive_check"]
    return check and not check["ok"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", default=list(SHAPES))
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    print("| log | false alarms | mixtures caught |\n|---|---|---|")
    for name in options.shapes:
        cells = []
        for true, runs in ((True, options.runs), (False, options.runs // 10)):
            found = joblib.Parallel(options.jobs)(joblib.delayed(objects)(name, run, true) for run in range(runs))
            cells.append(f"{sum(map(bool, found))} of {sum(each is not None for each in found)}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
