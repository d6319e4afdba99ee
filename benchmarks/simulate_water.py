"""Writes the simulated water mains of data/, with their breaks.

python benchmarks/simulate_water.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

# The years in which each material was laid, and the Weibull scale of 100 m of it, in years.
MATERIALS = {"cast iron": (1915, 1965, 38), "ductile iron": (1960, 1990, 60), "PVC": (1980, 2015, 110)}
SHAPE, FIRST_YEAR, LAST_YEAR = 1.8, 2005, 2024


def mains(rng, count):
    """Breaks and a register. Frailties have a variance of 1.5, and each year's rate a lognormal factor of sigma 0.3."""
    material = rng.choice(list(MATERIALS), count, p=[0.3, 0.35, 0.35])
    first, last, scale = np.array([MATERIALS[name] for name in material]).T
    laid, length = rng.integers(first, last), (90 * rng.lognormal(0, 0.7, count)).round()
    register = pd.DataFrame(
        {
            "Main": [f"M{number:04}" for number in range(1, count + 1)],
            "Laid": [f"{year}-01-01" for year in laid],
            "Material": material,
            "Length (m)": length,
            "Criticality": rng.choice([1, 2, 5], count, p=[0.7, 0.22, 0.08]),
            "Ward": rng.choice(["North", "East", "South", "West"], count),
        }
    )
    multiplier, breaks = length / 100 * rng.gamma(1 / 1.5, 1.5, count), []
    for year in range(FIRST_YEAR, LAST_YEAR + 1):
        start, end = ((np.maximum(year + step - laid, 0) / scale) ** SHAPE for step in (0, 1))
        counts = rng.poisson(multiplier * (end - start) * rng.lognormal(-0.045, 0.3))
        for name in register["Main"].repeat(counts):
            breaks.append((pd.Timestamp(year, 1, 2) + pd.Timedelta(days=rng.integers(364)), name))
    return pd.DataFrame(sorted(breaks), columns=["Date", "Main"]), register


if __name__ == "__main__":
    folder = Path(__file__).parents[1] / "data"
    for table, name in zip(mains(np.random.default_rng(0), 1200), ("breaks", "register"), strict=True):
        table.to_csv(folder / f"water_{name}_simulated.csv", index=False, lineterminator="\n")
