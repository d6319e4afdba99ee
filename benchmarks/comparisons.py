"""How often a comparison of two lives gives a verdict, when they are equal and when B lasts half as long again.

    python benchmarks/comparisons.py [--pairs 100]

Each life is Weibull, with a shape from 1 to 4 that both share. A has 40 units that were watched for up to two scales.
B is newer: its 40 units were watched for up to one of A's scales.
"""

import argparse
from collections import Counter

import numpy as np
import pandas as pd

import wearout as wo


def fitted(shape, scale, watched, rng):
    lives, seen = scale * rng.weibull(shape, 40), rng.uniform(0.2, 1, 40) * watched
    log = pd.DataFrame({"hours": np.minimum(lives, seen), "failed": lives <= seen})
    return wo.fit(log, engine="exact", draws=1000)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=100)
    pairs, rng = parser.parse_args().pairs, np.random.default_rng(0)
    verdicts = {1.0: Counter(), 1.5: Counter()}
    for shape in rng.uniform(1, 4, pairs):
        a = fitted(shape, 1000, 2000, rng)
        for ratio, counts in verdicts.items():
            counts[wo.compare(a, fitted(shape, 1000 * ratio, 1000, rng)).verdict] += 1
    for ratio, counts in verdicts.items():
        print(f"B lasts {ratio:g} times as long, in {pairs} pairs: {dict(counts.most_common())}")


if __name__ == "__main__":
    main()
