"""Writes the simulated conveyors of data/. The other benchmarks take their histories from here too.

python benchmarks/simulate_repairs.py
"""

from pathlib import Path

import numpy as np
import pandas as pd


def history(rng, end, shape, scale, *, restoration=0.0, kijima=1, multiplier=1.0, overhaul=np.inf):
    """One asset's ages and events up to `end`, with a Weibull first life."""
    now, age, repaired, due = 0.0, 0.0, 0.0, overhaul
    while True:
        run = scale * ((age / scale) ** shape + rng.exponential() / multiplier) ** (1 / shape) - age
        if min(now + run, due) >= end:
            return
        if now + run >= due:
            now, age, repaired, due = due, 0.0, 0.0, due + overhaul
            yield now, "overhaul"
        else:
            now, kept = now + run, 1 - restoration
            age = repaired = kept * (age + run) if kijima == 2 else repaired + kept * run
            yield now, "failure"


def conveyors(rng, count, restoration=0.4, life=5):
    """Work orders and a register, to the end of 2024.

    A dry conveyor of 40 m first fails by a Weibull of shape 2.2 and scale `life` years, and a wet one in 0.6 of the
    time. Frailties have a variance of 0.6.
    """
    last = pd.Timestamp("2024-12-31")
    register = pd.DataFrame(
        {
            "Tag": [f"CV-{number:03}" for number in range(1, count + 1)],
            "Commissioned": last - pd.to_timedelta(rng.integers(3 * 365, 12 * 365, count), "D"),
            "Length (m)": (40 * rng.lognormal(0, 0.6, count)).round(),
            "Duty": rng.choice(["dry", "wet"], count, p=[0.65, 0.35]),
        }
    )
    orders = []
    for tag, installed, length, duty in register.itertuples(index=False):
        scale, multiplier = life * 365 * (0.6 if duty == "wet" else 1), length / 40 * rng.gamma(1 / 0.6, 0.6)
        days = history(rng, (last - installed).days, 2.2, scale, restoration=restoration, multiplier=multiplier)
        orders += [(installed + pd.Timedelta(days=int(np.ceil(day))), tag) for day, _ in days]
    return pd.DataFrame(sorted(orders), columns=["Date", "Tag"]), register


if __name__ == "__main__":
    folder = Path(__file__).parents[1] / "data"
    for table, name in zip(conveyors(np.random.default_rng(0), 80), ("orders", "register"), strict=True):
        table.to_csv(folder / f"conveyor_{name}_simulated.csv", index=False, lineterminator="\n")
