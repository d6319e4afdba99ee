"""What following each advice truly costs when the life is no single Weibull.

    python benchmarks/populations.py [--logs 30] [--units 20 60 200] [--first-seed 1000] [TRUTH ...]
    python benchmarks/populations.py --false-alarms 600 [--whole-days]

wearout is used through its public interface with default priors. The true costs and the maximum-likelihood rival
are worked out here with SciPy alone. All logs are simulated.
"""

import argparse

import joblib
import numpy as np
import pandas as pd
from scipy import integrate, optimize, special

import wearout as wo

FAILURE_COST = 10
AGES = np.r_[0, np.geomspace(1e-3, 1e6, 9000)]


def weibull(t, shape, scale):
    """Log survival and log density, as for each family below."""
    hazard = (t / scale) ** shape
    return -hazard, np.log(shape / scale) + (shape - 1) * np.log(t / scale) - hazard


def threshold(t, shape, scale, start):
    lasting, failing = weibull(np.maximum(t - start, 1e-300), shape, scale)
    return lasting, np.where(t > start, failing, -np.inf)


def mixture(t, shape, scale, early_shape, early_scale, share):
    return np.logaddexp(
        np.log(share) + np.array(weibull(t, early_shape, early_scale)),
        np.log1p(-share) + np.array(weibull(t, shape, scale)),
    )


def bathtub(t, shape, scale, early_shape, early_scale):
    (first, density), (second, other) = weibull(t, shape, scale), weibull(t, early_shape, early_scale)
    return first + second, np.logaddexp(density + second, other + first)


# Each log has a truth of its own, from these ranges.
TRUTHS = {
    "weibull": lambda u: (weibull, u(1.8, 3.5), 1000),
    "bathtub": lambda u: (bathtub, u(3.5, 6), 1000, u(0.4, 0.7), u(8000, 20_000)),
    "weak-batch": lambda u: (mixture, u(3, 5), 1000, u(0.8, 1.5), u(30, 100), 0.15),
    "two-populations": lambda u: (mixture, u(4, 6), 1000, u(2.5, 4), u(180, 300), u(0.3, 0.5)),
    "failure-free": lambda u: (threshold, u(1.1, 1.8), 600, u(300, 600)),
}


def cost_rates(family, *parameters):
    lasting = np.exp(family(np.maximum(AGES, 1e-300), *parameters)[0])
    return (FAILURE_COST * (1 - lasting) + lasting) / integrate.cumulative_trapezoid(lasting, AGES, initial=0)


def simulated(truth, units, rng):
    """Ages and whether each is a failure. Units are watched for 600 to 2,400 hours."""
    lives = np.interp(rng.exponential(size=units), -truth[0](AGES[1:], *truth[1:])[0], AGES[1:])
    watched = rng.uniform(600, 2400, units)
    return np.minimum(lives, watched), lives < watched


def rival(hours, failed):
    """The interval of the best by BIC of the four families that the truths come from, each by maximum likelihood.

    Shapes are kept from 0.2 to 20, and above 1 with a threshold, since the likelihood has no bound otherwise.
    """
    ends, shapes, scales = np.sort(hours[failed]), np.log([0.2, 20]), np.log(hours.max() * np.array([1e-5, 1e4]))

    def fit(family, convert, bounds, starts):
        def deviance(free):
            lasting, failing = family(hours, *convert(free))
            return np.nan_to_num(-2 * np.where(failed, failing, lasting).sum(), nan=1e12, posinf=1e12)

        runs = [optimize.minimize(deviance, start, method="L-BFGS-B", bounds=bounds) for start in starts]
        best = min(runs, key=lambda run: run.fun)
        return best.fun + len(bounds) * np.log(len(hours)), (family, *convert(best.x))

    late = np.log(np.quantile(ends, 0.75))
    early = [(np.log(shape), np.log(np.quantile(ends, level)), level) for level in (0.05, 0.2) for shape in (1, 3)]
    fits = [
        fit(weibull, np.exp, [shapes, scales], [[0.5, late]]),
        fit(
            threshold,
            lambda x: (*np.exp(x[:2]), x[2] * ends[0]),
            [(0, shapes[1]), scales, (0, 0.9999)],
            [[0.5, late - 0.5, share] for share in (0.3, 0.9)],
        ),
        fit(
            mixture,
            lambda x: (*np.exp(x[:4]), special.expit(x[4])),
            [shapes, scales, shapes, scales, (-5, 5)],
            [[1.3, late, shape, scale, special.logit(2 * level)] for shape, scale, level in early],
        ),
        fit(bathtub, np.exp, [shapes, scales] * 2, [[1.3, late, -0.5, late + more] for more in (1, 3)]),
    ]
    rates = cost_rates(*min(fits, key=lambda each: each[0])[1])
    return AGES[np.nanargmin(rates)] if np.nanmin(rates) <= 0.99 * rates[-1] else None


def study(hours, failed, **life):
    log = {"file": pd.DataFrame({"hours": hours, "failed": failed})}
    return {"life": life | {"data": log}, "replacement": {"planned_cost": 1, "failure_cost": FAILURE_COST}}


def one_log(name, units, seed):
    """Each advice's excess cost, whether there was a second opinion, and whether every check passed."""
    rng = np.random.default_rng([list(TRUTHS).index(name), units, seed])
    truth = TRUTHS[name](rng.uniform)
    with np.errstate(all="ignore"):
        hours, failed = simulated(truth, units, rng)
        rates, by_rival = cost_rates(*truth), rival(hours, failed)
    default = wo.run(study(hours, failed), engine="exact", cache=False)
    blend = wo.fit(study(hours, failed)["life"]["data"]["file"], family="auto", cache=False)
    intervals = [
        default.replacement.interval,
        (default.second_opinion or default).replacement.interval,
        wo.replacement(blend, planned_cost=1, failure_cost=FAILURE_COST).interval,
        by_rival,
    ]
    excess = [np.interp(each or np.inf, AGES[1:], rates[1:]) / np.nanmin(rates) - 1 for each in intervals]
    return *excess, default.second_opinion is not None, blend.diagnostics.ok and blend.exact_check.ok


def false_alarm(units, seed, whole_days):
    """Whether a true Weibull, of any usual shape and censoring, draws a second opinion."""
    rng = np.random.default_rng([units, seed])
    lives = 1000 * rng.weibull(np.exp(rng.uniform(np.log(0.7), np.log(5))), units)
    watched = rng.uniform(0, rng.choice([1200, 2400, 1e6]), units)
    ages = np.minimum(lives, watched)
    log = {"days": np.maximum(np.round(ages / 24), 1)} if whole_days else {"hours": ages}
    life = wo.fit(pd.DataFrame(log | {"failed": lives < watched}), engine="exact", cache=False)
    return any(warning.code == "second-opinion" for warning in life.warnings)


def mean_and_error(values):
    return f"{values.mean():.1%} ± {values.std(ddof=1) / np.sqrt(len(values)):.1%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("truths", nargs="*", default=list(TRUTHS))
    parser.add_argument("--logs", type=int, default=30)
    parser.add_argument("--units", type=int, nargs="+", default=[20, 60, 200])
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--false-alarms", type=int, metavar="LOGS")
    parser.add_argument("--whole-days", action="store_true", help="round the ages of those logs")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    run = joblib.Parallel(arguments.jobs)
    seeds = arguments.first_seed + np.arange(arguments.false_alarms or arguments.logs)
    if arguments.false_alarms:
        for units in arguments.units:
            drawn = run(joblib.delayed(false_alarm)(units, seed, arguments.whole_days) for seed in seeds)
            print(f"{units} units: a second opinion on {sum(drawn)} of {len(drawn)} true Weibulls", flush=True)
        return
    print("| units | truth | Weibull | its second opinion | auto | rival | second opinions | failed checks |")
    for units in arguments.units:
        every = []
        for name in arguments.truths:
            every.append(done := np.array(run(joblib.delayed(one_log)(name, units, seed) for seed in seeds), float))
            cells = " | ".join(map(mean_and_error, done.T[:4]))
            counts = f"{done[:, 4].sum():.0f} of {len(done)} | {(1 - done[:, 5]).sum():.0f}"
            print(f"| {units} | {name} | {cells} | {counts} |", flush=True)
        done = np.vstack(every)
        print(f"| {units} | all | {' | '.join(map(mean_and_error, done.T[:4]))} | | |")
        print(f"auto less the rival: {mean_and_error(done[:, 2] - done[:, 3])}", flush=True)


if __name__ == "__main__":
    main()
