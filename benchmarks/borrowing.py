"""What borrowing from a sister plant gains and risks, on simulated logs of ten units.

    python benchmarks/borrowing.py [--fleets 50] [DESIGN ...]
    python benchmarks/borrowing.py --overlap 1000

The plant's own logs and costs are those of `few-units` in excess_cost.py. The sister plant has 80 units of each part.
"""

import argparse
from dataclasses import dataclass

import joblib
import numpy as np
import pandas as pd
from excess_cost import COST_RATIOS, GROUPS, cost_rate, maximum_likelihood_interval, optimum
from scipy import stats

import wearout as wo
from wearout.data.observations import Observations
from wearout.data.overlap import shared_records

UNITS, SISTER_UNITS, CENSORING = 10, 80, 1.8
WARNINGS = ("prior-conflict", "source-too-hopeful")


@dataclass(frozen=True)
class Design:
    spread: float = 1.0  # of the differences between the plants, as a multiple of the model's
    factor: float = 1.0  # how many times as long the sister plant's lives are
    unrelated: float = 0.0  # the chance that a part's life here is drawn from the model's wide prior instead


DESIGNS = {
    "same": Design(spread=0),
    "like": Design(),
    "about-five-times-longer": Design(factor=5),
    "about-five-times-shorter": Design(factor=0.2),
    "as-the-model-says": Design(unrelated=0.2),
    "five-times-longer": Design(spread=0, factor=5),
    "five-times-shorter": Design(spread=0, factor=0.2),
}


def simulated_log(rng, shapes, scales, units):
    lives = scales[:, None] * rng.weibull(shapes[:, None], (GROUPS, units))
    watched = scales[:, None] * rng.uniform(0, CENSORING, (GROUPS, units))
    parts = np.repeat(np.arange(GROUPS), units).astype(str)
    return pd.DataFrame(
        {"part": parts, "hours": np.minimum(lives, watched).ravel(), "failed": (lives < watched).ravel()}
    )


def interval_on_a_grid(own, sister, ratio):
    """The advice under the same mixture prior, worked out here without wearout."""
    centre = np.log(sister.hours.sum() / sister.failed.sum())
    grid = np.meshgrid(np.linspace(-1.2, 2.8, 80), centre + np.linspace(-7, 5, 300))
    logs = np.column_stack([axis.ravel() for axis in grid])
    shape, scale = np.exp(logs.T)

    def posterior(log, prior):
        ages, failed = log.hours.to_numpy()[:, None] / scale, log.failed.to_numpy()
        log_likelihood = (np.log(shape / scale) + (shape - 1) * np.log(ages[failed])).sum(0) - (ages**shape).sum(0)
        masses = prior * np.exp(log_likelihood - log_likelihood.max())
        return masses / masses.sum()

    def wide(log_scale):
        return stats.multivariate_normal([np.log(1.8), log_scale], [0.6**2, 2**2]).pdf(logs)

    there = posterior(sister, wide(centre))
    mean, covariance = there @ logs, np.cov(logs.T, aweights=there, ddof=0) + np.diag([0.15**2, 0.4**2])
    here = posterior(own, 0.8 * stats.multivariate_normal(mean, covariance).pdf(logs) + 0.2 * wide(mean[1]))
    kept = here > 1e-7
    ages = own.hours.max() * np.r_[np.geomspace(0.01, 50, 200), 1e6]
    rates = cost_rate(ages[:, None], shape[kept], scale[kept], ratio) @ here[kept]
    return ages[rates.argmin()] if rates.min() <= 0.99 * rates[-1] else None


def one_fleet(name, number):
    """Means over its groups: five excess costs, three coverages, and the shares with each warning."""
    design, rng = DESIGNS[name], np.random.default_rng([list(DESIGNS).index(name), number])
    sister_shapes = rng.uniform(1.3, 3.5) * rng.lognormal(0, 0.15, GROUPS)
    sister_scales = 1000 * rng.lognormal(0, 1, GROUPS)
    shapes = sister_shapes * rng.lognormal(0, 0.15 * design.spread, GROUPS)
    scales = sister_scales / design.factor * rng.lognormal(0, 0.4 * design.spread, GROUPS)
    unrelated = rng.uniform(size=GROUPS) < design.unrelated
    shapes = np.where(unrelated, 1.8 * rng.lognormal(0, 0.6, GROUPS), shapes)
    scales = np.where(unrelated, sister_scales * rng.lognormal(0, 2, GROUPS), scales)
    log, sister = (
        simulated_log(rng, shapes, scales, UNITS),
        simulated_log(rng, sister_shapes, sister_scales, SISTER_UNITS),
    )
    keys = {"time": "hours", "event": "failed", "group": "part", "engine": "exact", "cache": False}
    alone, borrowing = wo.fit(log, **keys), wo.fit(log, learn_from=sister, **keys)
    rows = []
    for group, (shape, scale, ratio) in enumerate(zip(shapes, scales, rng.choice(COST_RATIOS, GROUPS), strict=True)):
        own, life = log[log.part == str(group)], borrowing[str(group)]
        intervals = [maximum_likelihood_interval(own.hours.to_numpy(), own.failed.to_numpy(), ratio)]
        intervals += [
            wo.replacement(each, planned_cost=1, failure_cost=ratio).interval for each in (alone[str(group)], life)
        ]
        warned = [code in {warning.code for warning in life.warnings} for code in WARNINGS]
        heeding = intervals[1] if warned[1] else intervals[2]
        intervals += [interval_on_a_grid(own, sister[sister.part == str(group)], ratio), heeding]
        _, best, never = optimum(shape, scale, ratio)
        excess = [(never if age is None else cost_rate(age, shape, scale, ratio)) / best - 1 for age in intervals]
        b10 = scale * (-np.log(0.9)) ** (1 / shape)
        truths = (life.parameters["shape"], shape), (life.parameters["scale"], scale), (life.b10, b10)
        covered = [summary.low <= truth <= summary.high for summary, truth in truths]
        rows.append([*excess, *covered, *warned])
    return np.mean(rows, axis=0)


def ratio_with_error(numerators, denominators):
    ratio = numerators.mean() / denominators.mean()
    error = (numerators - ratio * denominators).std(ddof=1) / np.sqrt(len(numerators)) / denominators.mean()
    return f"{ratio:.2f} ± {error:.2f}"


def excess_costs(designs, fleets, jobs):
    print(
        "| design | logs | ML | alone | borrowing | on a grid | heeding the warning | borrowing ÷ ML "
        "| borrowing, grid, heeding ÷ alone | shape, scale, B10 held | conflict, too hopeful |"
    )
    for name in designs:
        means = np.array(joblib.Parallel(jobs)(joblib.delayed(one_fleet)(name, number) for number in range(fleets)))
        mean, error = means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(fleets)
        cells = [name, f"{GROUPS * fleets:,}", *(f"{mean[k]:.1%} ± {error[k]:.1%}" for k in range(5))]
        cells.append(ratio_with_error(means[:, 2], means[:, 0]))
        cells.append(", ".join(ratio_with_error(means[:, k], means[:, 1]) for k in (2, 3, 4)))
        cells += [", ".join(f"{share:.1%}" for share in shares) for shares in (mean[5:8], mean[8:])]
        print(f"| {' | '.join(cells)} |", flush=True)


def overlaps(pairs):
    """How many pairs of logs of one life are taken to share records, if they share none and if they share half."""
    print("| ages rounded to | units | unrelated | half shared, in order | half shared, shuffled |")
    rng = np.random.default_rng(0)
    for step in (1, 10, 100):
        for units in (10, 100):
            refused = np.zeros(3, int)
            for _ in range(pairs):
                lives, watched = 10_000 * rng.weibull(2, units + 80), 10_000 * rng.uniform(0, CENSORING, units + 80)
                rows = Observations.of_lifetimes(step * np.ceil(np.minimum(lives, watched) / step), lives < watched)
                here = rows.take(np.arange(units))
                sisters = (units + np.arange(80), units // 2 + np.arange(80), units // 2 + rng.permutation(80))
                refused += [shared_records(here, rows.take(sister)) > 0 for sister in sisters]
            print(f"| {step / 10_000:.2%} of the scale | {units} | {' | '.join(map(str, refused))} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--fleets", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--overlap", type=int, metavar="PAIRS")
    arguments = parser.parse_args()
    if arguments.overlap:
        overlaps(arguments.overlap)
    else:
        excess_costs(arguments.designs, arguments.fleets, arguments.jobs)


if __name__ == "__main__":
    main()
