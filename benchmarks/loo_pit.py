"""How often `loo_pit` rejects a right model and a wrong one, on simulated censored logs."""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

import wearout as wo

# The true life, the assets, the range of their ages at censoring, and the family that is fitted.
CASES = {
    "right, 800 assets": (stats.weibull_min(2.5, scale=100), 800, (5, 75), "weibull"),
    "right, 40 assets": (stats.weibull_min(2.5, scale=100), 40, (20, 200), "weibull"),
    "exponential for a Weibull of shape 1.5": (stats.weibull_min(1.5, scale=150), 800, (5, 75), "exponential"),
    "Weibull for a lognormal": (stats.lognorm(0.8, scale=100), 400, (20, 400), "weibull"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=200)
    logs = parser.parse_args().logs
    for name, (truth, units, ages, family) in CASES.items():
        rng, rows = np.random.default_rng(0), []
        for _ in range(logs):
            lives, ends = truth.rvs(units, random_state=rng), rng.uniform(*ages, units)
            log = pd.DataFrame({"hours": np.minimum(lives, ends), "failed": lives < ends})
            pit = wo.fit(log, family=family, engine="exact", draws=1000, cache=False).loo_pit()
            rows.append([1 - log.failed.mean(), pit.p_value < 0.05, (pit.values > 0.9).mean()])
        censored, rejected, top = np.mean(rows, axis=0)
        print(f"{name}: {censored:.0%} censored, {rejected:.1%} rejected at 5%, {top:.1%} in the top tenth")


if __name__ == "__main__":
    main()
