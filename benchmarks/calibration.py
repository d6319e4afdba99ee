"""Simulation-based calibration of each PyMC life model.

    python benchmarks/calibration.py [--runs 200] [MODEL ...]

Each run draws parameters from the prior with NumPy, simulates a log, and fits it through the public interface.
If the posterior is right, the truth's rank among the draws is uniform, and 90% intervals hold it 90% of the time.
"""

import argparse

import joblib
import numpy as np
import pandas as pd
from scipy import stats
from simulate_repairs import history

import wearout as wo

UNITS = 25


def lognormal(median, sigma):
    return {"dist": "lognormal", "median": median, "sigma": sigma}


def drawn(prior, rng, size=None):
    return prior["median"] * rng.lognormal(0, prior["sigma"], size)


SHAPE, SCALE = lognormal(1.8, 0.5), lognormal(100, 0.5)
KEYS = {"time": "hours", "event": "failed"}


def censored(lives, rng):
    watched = rng.uniform(20, 250, len(lives))
    return pd.DataFrame({"hours": np.minimum(lives, watched), "failed": lives < watched})


def two_parameters(family, names, simulate, priors=(SHAPE, SCALE)):
    def run(rng):
        truth = [drawn(prior, rng) for prior in priors]
        keys = KEYS | {"family": family} | dict(zip(names, priors, strict=True))
        return censored(simulate(rng, *truth), rng), keys, dict(zip(names, truth, strict=True))

    return run


def exponential(rng):
    rate = rng.gamma(3, 1 / 300)
    keys = KEYS | {"family": "exponential", "rate": {"dist": "gamma", "shape": 3, "rate": 300}}
    return censored(rng.exponential(1 / rate, UNITS), rng), keys, {"rate": rate}


def grid(rng):
    shape, alpha = 1 + (np.floor(rng.beta(2, 2) * 20) + 0.5) / 10, rng.gamma(2, 1 / 20_000)
    keys = KEYS | {"family": "weibull-grid", "alpha": {"dist": "gamma", "shape": 2, "rate": 20_000}}
    keys["shape"] = {"dist": "beta", "a": 2, "b": 2, "lower": 1, "upper": 3, "cells": 20}
    return censored((rng.exponential(size=UNITS) / alpha) ** (1 / shape), rng), keys, {"shape": shape, "alpha": alpha}


def late_entry_and_bounds(rng):
    shape, scale = drawn(SHAPE, rng), drawn(SCALE, rng)
    entry = rng.integers(0, 3, UNITS) * 25.0
    lower = np.minimum(scale * ((entry / scale) ** shape + rng.exponential(size=UNITS)) ** (1 / shape) // 25 * 25, 150)
    log = pd.DataFrame({"entry": entry, "lower": lower, "upper": np.where(lower < 150, lower + 25, np.nan)})
    keys = {"entry": "entry", "lower": "lower", "upper": "upper", "shape": SHAPE, "scale": SCALE}
    return log, keys, {"shape": shape, "scale": scale}


def imperfect_tests(rng):
    prior, hours = lognormal(2e-3, 0.8), np.array([50, 100, 200])
    rate = drawn(prior, rng)
    log = pd.DataFrame({"hours": hours, "tested": 30, "found": rng.binomial(30, 0.8 * -np.expm1(-rate * hours))})
    keys = {"time": "hours", "tested": "tested", "found_failed": "found", "detection": 0.8}
    return log, keys | {"family": "exponential", "rate": prior}, {"rate": rate}


def covariates(rng):
    shape, scale, effect = drawn(SHAPE, rng), drawn(SCALE, rng), rng.normal(0, 0.4)
    load = np.resize([-1.0, 1.0], 2 * UNITS)
    log = censored(scale * np.exp(effect * load) * rng.weibull(shape, len(load)), rng).assign(load=load)
    keys = KEYS | {"covariates": ["load"], "effect_sigma": 0.4, "shape": SHAPE, "scale": SCALE}
    return log, keys, {"shape": shape, "scale": scale, "effect1": effect}


def pooled(rng):
    spreads = {"shape": lognormal(0.2, 0.5), "scale": lognormal(0.4, 0.5)}
    keys, truth, own = KEYS | {"group": "part"}, {}, {}
    for name, centre in (("shape", SHAPE), ("scale", SCALE)):
        median, sigma = drawn(centre, rng), drawn(spreads[name], rng)
        own[name] = drawn(lognormal(median, sigma), rng, 6)
        keys[name] = lognormal(centre, spreads[name])
        truth |= {name: own[name][0], f"{name}_median": median, f"{name}_sigma": sigma}
    part = np.arange(6).repeat(8)
    return censored(own["scale"][part] * rng.weibull(own["shape"][part]), rng).assign(part=part), keys, truth


def richer(family, priors, simulate, ordered=None, kind="lifetimes"):
    """`kind` is the log's: plain "lifetimes", "bounds" after a late entry, or lifetimes under a "load"."""

    def one(prior, rng):
        if prior["dist"] == "lognormal":
            return drawn(prior, rng)
        return rng.beta(prior["a"], prior["b"]) if prior["dist"] == "beta" else rng.uniform(0, prior["upper"])

    def run(rng):
        while True:
            truth = {name: one(prior, rng) for name, prior in priors.items()}
            if not ordered or truth[ordered[0]] < truth[ordered[1]]:
                break
        lives, keys = simulate(rng, 2 * UNITS, **truth), priors | {"family": family}
        if kind == "load":
            load, effect = np.resize([-1.0, 1.0], len(lives)), rng.normal(0, 0.4)
            keys |= KEYS | {"covariates": ["load"], "effect_sigma": 0.4}
            return censored(lives * np.exp(effect * load), rng).assign(load=load), keys, truth | {"effect1": effect}
        if kind == "bounds":
            entry, lower = np.resize([0.0, 0.0, 25.0], len(lives)), np.minimum(lives, 200) // 25 * 25
            log = pd.DataFrame({"entry": entry, "lower": lower, "upper": np.where(lower < 200, lower + 25, np.nan)})
            return log[lives > entry], keys | {"entry": "entry", "lower": "lower", "upper": "upper"}, truth
        return censored(lives, rng), keys | KEYS, truth

    return run


def after_a_threshold(rng, units, shape, scale, threshold):
    return threshold + scale * rng.weibull(shape, units)


def only_a_fraction(rng, units, shape, scale, fraction):
    return np.where(rng.uniform(size=units) < fraction, scale * rng.weibull(shape, units), np.inf)


def two_populations(rng, units, shape, scale, early_shape, early_scale, early_share):
    early = rng.uniform(size=units) < early_share
    return np.where(early, early_scale * rng.weibull(early_shape, units), scale * rng.weibull(shape, units))


def two_causes(rng, units, shape, scale, early_shape, early_scale):
    return np.minimum(scale * rng.weibull(shape, units), early_scale * rng.weibull(early_shape, units))


def repaired(kijima=None, *, frailty=False):
    """Twelve assets, each overhauled every 150 hours. With a frailty they also have sizes."""

    def run(rng):
        priors = {"shape": lognormal(1.8, 0.3), "scale": lognormal(100, 0.3)}
        truth = {name: drawn(prior, rng) for name, prior in priors.items()}
        keys = priors | {"asset": "asset", "age": "hours", "event": "event", "failed": "failure", "repair": "minimal"}
        if kijima:
            truth["restoration"], keys = rng.uniform(), keys | {"repair": "imperfect", "kijima": kijima}
        if frailty:
            truth |= {"frailty_variance": drawn(lognormal(0.5, 0.7), rng)}
            keys |= {"frailty_variance": lognormal(0.5, 0.7), "size": "size"}
        rows, sizes, variance = [], np.resize([0.5, 1, 2], 12) ** frailty, truth.get("frailty_variance")
        for asset, size in enumerate(sizes):
            multiplier, end = size * (rng.gamma(1 / variance, variance) if frailty else 1), rng.uniform(160, 300)
            repair = {"restoration": truth.get("restoration", 0), "kijima": kijima, "multiplier": multiplier}
            events = history(rng, end, truth["shape"], truth["scale"], overhaul=150, **repair)
            rows += [(asset, size, age, event) for age, event in [*events, (end, "end")]]
        return pd.DataFrame(rows, columns=["asset", "size", "hours", "event"]), keys | {"renewed": "overhaul"}, truth

    return run


PLAIN, SHARE = {"shape": SHAPE, "scale": SCALE}, {"dist": "beta", "a": 2, "b": 3}
THRESHOLD = PLAIN | {"threshold": {"dist": "uniform", "lower": 0, "upper": 60}}
MIXTURE = PLAIN | {"early_shape": lognormal(1.4, 0.6), "early_scale": lognormal(35, 1), "early_share": SHARE}
BATHTUB = PLAIN | {"early_shape": lognormal(0.8, 0.5), "early_scale": lognormal(400, 1)}

MODELS = {
    "weibull": two_parameters(
        "weibull", ("shape", "scale"), lambda rng, shape, scale: scale * rng.weibull(shape, UNITS)
    ),
    "exponential": exponential,
    "weibull-grid": grid,
    "lognormal": two_parameters(
        "lognormal",
        ("sigma", "median"),
        lambda rng, sigma, median: median * rng.lognormal(0, sigma, UNITS),
        (lognormal(0.7, 0.4), SCALE),
    ),
    "loglogistic": two_parameters(
        "loglogistic", ("shape", "scale"), lambda rng, shape, scale: scale * np.exp(rng.logistic(0, 1 / shape, UNITS))
    ),
    "gamma": two_parameters("gamma", ("shape", "scale"), lambda rng, shape, scale: rng.gamma(shape, scale, UNITS)),
    "late-entry-and-bounds": late_entry_and_bounds,
    "imperfect-tests": imperfect_tests,
    "covariates": covariates,
    "pooled": pooled,
    "weibull-threshold": richer("weibull-threshold", THRESHOLD, after_a_threshold),
    "weibull-fraction": richer("weibull-fraction", PLAIN | {"fraction": SHARE}, only_a_fraction),
    "weibull-mixture": richer("weibull-mixture", MIXTURE, two_populations, ("early_scale", "scale")),
    "bathtub": richer("bathtub", BATHTUB, two_causes, ("early_shape", "shape")),
    "threshold-covariates": richer("weibull-threshold", THRESHOLD, after_a_threshold, kind="load"),
    "mixture-bounds": richer("weibull-mixture", MIXTURE, two_populations, ("early_scale", "scale"), "bounds"),
    "kijima-1": repaired(1),
    "kijima-2": repaired(2),
    "size-and-frailty": repaired(frailty=True),
    "kijima-and-frailty": repaired(1, frailty=True),
}


def one_run(model, number):
    """Each true value's rank from 0 to 1, whether the checks passed, and whether the exact check ever objected."""
    rng = np.random.default_rng([list(MODELS).index(model), number])
    log, keys, truth = MODELS[model](rng)
    life = wo.fit(log, cache=False, seed=number, **keys)
    life = life["0"] if isinstance(life, dict) else life
    ranks, posterior = {}, life.to_idata(pointwise=False).posterior
    for name, value in truth.items():
        draws = posterior[name].to_numpy().ravel()
        tied = np.isclose(draws, value, rtol=1e-9, atol=0)  # on a grid the truth ties with many draws
        ranks[name] = (((draws < value) & ~tied).sum() + rng.uniform() * (tied.sum() + 1)) / (len(draws) + 1)
    alarm = life.exact_check.ok is False or any("exact check" in text for text in life.diagnostics.resampled)
    return ranks, life.diagnostics.ok and life.exact_check.ok is not False, alarm, life.diagnostics.get("jumped", False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS))
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    error = np.sqrt(0.9 * 0.1 / arguments.runs)
    print(f"{arguments.runs} runs a model. A coverage has a sampling error of {error:.1%}.")
    print(
        "| model | coverage of 90% intervals | least p of uniform ranks | failed checks | exact-check alarms | jumps |"
    )
    for model in arguments.models:
        done = joblib.Parallel(arguments.jobs)(joblib.delayed(one_run)(model, n) for n in range(arguments.runs))
        ranks = pd.DataFrame([each[0] for each in done])
        coverage = ", ".join(f"{name} {column.between(0.05, 0.95).mean():.1%}" for name, column in ranks.items())
        least = min(stats.kstest(column, "uniform").pvalue for _, column in ranks.items())
        print(
            f"| {model} | {coverage} | {least:.2f} | {sum(not each[1] for each in done)} "
            f"| {sum(each[2] for each in done)} | {sum(each[3] for each in done)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
