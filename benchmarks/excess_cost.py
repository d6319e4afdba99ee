"""What following the advice truly costs, over the true optimum, on simulated fleets.

    python benchmarks/excess_cost.py [--fleets 25] [DESIGN ...]

wearout is used through its public interface with default priors. The true costs and the maximum-likelihood rival
are worked out here with SciPy alone.
"""

import argparse
from dataclasses import dataclass

import joblib
import numpy as np
import pandas as pd
from scipy import optimize, special

import wearout as wo

GROUPS = 20
COST_RATIOS = (3, 10, 30)


@dataclass(frozen=True)
class Design:
    units: int = 10
    censoring: float = 1.8  # each unit is watched for a uniform time up to this many scales
    shapes: tuple[float, float] = (1.3, 3.5)  # of the fleet
    scatter: float = 0.15  # of its groups' log shapes
    lognormal: bool = False
    unrelated: bool = False
    target: str = ""


DESIGNS = {
    "few-units": Design(target="alone at most 0.9, pooled at most 0.6"),
    "heavy-censoring": Design(units=30, censoring=1.0, target="pooled at most 0.8"),
    "shape-1": Design(shapes=(1, 1), scatter=0),
    "shape-6": Design(shapes=(6, 6)),
    "lognormal": Design(lognormal=True),
    "unrelated": Design(unrelated=True),
}


def cost_rate(age, shape, scale, ratio, lognormal=False):
    """Age replacement's true cost rate. The lognormal has the spread of log life that the Weibull would."""
    if lognormal:
        sigma = np.pi / np.sqrt(6) / shape
        score = np.log(age / scale) / sigma
        survival = special.ndtr(-score)
        length = age * survival + scale * np.exp(sigma**2 / 2) * special.ndtr(score - sigma)
    else:
        hazard = (age / scale) ** shape
        survival = np.exp(-hazard)
        length = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
    return (ratio * (1 - survival) + survival) / length


def optimum(shape, scale, ratio, lognormal=False):
    ages = scale * np.r_[np.geomspace(1e-3, 30, 3000), 1e6]
    rates = cost_rate(ages, shape, scale, ratio, lognormal)
    return ages[rates.argmin()], rates.min(), rates[-1]


def maximum_likelihood_interval(hours, failed, ratio):
    """The plug-in optimum, with the same 1% least saving. With no failure it runs to failure; shape is capped at 20."""
    if not failed.any():
        return None
    ages = hours / hours.max()

    def score(shape):
        return 1 / shape + np.log(ages[failed]).mean() - np.average(np.log(ages), weights=ages**shape)

    shape = 20.0 if score(20.0) > 0 else optimize.brentq(score, 0.02, 20.0)
    scale = hours.max() * ((ages**shape).sum() / failed.sum()) ** (1 / shape)
    age, best, never = optimum(shape, scale, ratio)
    return age if best <= 0.99 * never else None


def one_fleet(name, number):
    """Each group's excess cost by maximum likelihood, alone and pooled, and whether the pooled checks passed."""
    design, rng = DESIGNS[name], np.random.default_rng([list(DESIGNS).index(name), number])
    shapes = rng.uniform(*design.shapes) * rng.lognormal(0, design.scatter, GROUPS)
    if design.unrelated:
        shapes = np.exp(rng.uniform(np.log(0.7), np.log(6), GROUPS))
    scales, ratios = 1000 * rng.lognormal(0, 1, GROUPS), rng.choice(COST_RATIOS, GROUPS)
    logs = []
    for group, (shape, scale) in enumerate(zip(shapes, scales, strict=True)):
        spread = np.pi / np.sqrt(6) / shape
        life = scale * (
            rng.lognormal(0, spread, design.units) if design.lognormal else rng.weibull(shape, design.units)
        )
        watched = scale * rng.uniform(0, design.censoring, design.units)
        logs.append(pd.DataFrame({"part": str(group), "hours": np.minimum(life, watched), "failed": life < watched}))
    keys = {"time": "hours", "event": "failed", "group": "part", "cache": False}
    alone = wo.fit(pd.concat(logs), engine="exact", **keys)
    pooled = wo.fit(pd.concat(logs), pooling="partial", **keys)
    rows = []
    for group, (log, shape, scale, ratio) in enumerate(zip(logs, shapes, scales, ratios, strict=True)):
        advised = [
            wo.replacement(lives[str(group)], planned_cost=1, failure_cost=ratio).interval for lives in (alone, pooled)
        ]
        intervals = [maximum_likelihood_interval(log.hours.to_numpy(), log.failed.to_numpy(), ratio), *advised]
        _, best, never = optimum(shape, scale, ratio, design.lognormal)
        rows.append(
            [
                (never if age is None else cost_rate(age, shape, scale, ratio, design.lognormal)) / best - 1
                for age in intervals
            ]
        )
    return np.mean(rows, axis=0), pooled["0"].diagnostics.ok


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--fleets", type=int, default=25)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    print(
        "| design | groups | maximum likelihood | alone | pooled | alone ÷ ML | pooled ÷ ML | failed checks | target |"
    )
    for name in arguments.designs:
        done = joblib.Parallel(arguments.jobs)(joblib.delayed(one_fleet)(name, n) for n in range(arguments.fleets))
        excess = np.array([means for means, _ in done])
        # Groups of one fleet are alike, so the standard errors are over fleets.
        mean, root = excess.mean(axis=0), np.sqrt(len(excess))
        cells = [f"{mean[k]:.1%} ± {excess[:, k].std(ddof=1) / root:.1%}" for k in range(3)]
        for k in (1, 2):
            error = (excess[:, k] - mean[k] / mean[0] * excess[:, 0]).std(ddof=1) / root / mean[0]
            cells.append(f"{mean[k] / mean[0]:.2f} ± {error:.2f}")
        failed = sum(not ok for _, ok in done)
        print(
            f"| {name} | {GROUPS * len(done)} | {' | '.join(cells)} | {failed} "
            f"of {len(done)} | {DESIGNS[name].target} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
