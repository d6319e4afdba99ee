"""Simulates inspections of assets that wear through condition states.

python benchmarks/simulate_inspections.py      writes data/sewer_inspections_simulated.csv and data/mains_simulated.csv
"""

from pathlib import Path

import numpy as np
import pandas as pd

from wearout.data.inspections.sightings import Sightings

# The Weibull shape and scale, in years, of the stay in grades 1 to 4. Grade 5 is failure.
SEWER_STAYS = np.array([[2.0, 24.0], [2.6, 21.0], [1.8, 16.0], [2.2, 11.0]])


def changes(stays, assets, rng):
    """The ages at which each asset leaves each state, from rows of Weibull shape and scale."""
    return np.cumsum(stays[:, 1] * rng.weibull(stays[:, 0], (assets, len(stays))), axis=1)


def sightings(stays, assets, rng, visits=3, whole=True):
    """Assets first seen at 3 to 60 years old, and then every 2 to 8 years."""
    age = np.cumsum(np.column_stack([rng.uniform(3, 60, assets), rng.uniform(2, 8, (assets, visits - 1))]), axis=1)
    age = age.round() if whole else age
    state = (changes(stays, assets, rng)[:, None] <= age[..., None]).sum(axis=2)
    return Sightings(np.repeat(np.arange(assets), visits), age.ravel(), state.ravel(), len(stays) + 1)


def misread(panel, chance, rng):
    """Working states read one step off, each way with half the chance."""
    step = rng.choice([-1, 0, 1], len(panel), p=[chance / 2, 1 - chance, chance / 2])
    read = np.where(panel.state < panel.states - 1, np.clip(panel.state + step, 0, panel.states - 2), panel.state)
    return Sightings(panel.record, panel.age, read, panel.states)


def survivors(panel):
    """Without the assets that had failed before their first inspection."""
    return panel.take((panel.state[panel.first] < panel.states - 1)[panel.record])


def mains(rng, pipes=450):
    """Two materials, scored from 100 down to 0. A tenth of the scores fall in a neighbouring band."""
    frames = []
    for material, stays in (("clay", [[2.2, 40], [2.4, 34], [2, 18]]), ("concrete", [[1.8, 28], [2.6, 26], [2, 15]])):
        panel = misread(sightings(np.array(stays), pipes, rng), 0.1, rng)
        own, limits = panel.record, np.array([100, 80, 60, 40, 15])
        columns = {
            "pipe": [f"{material[:2].upper()}{pipe + 1:03}" for pipe in own],
            "material": material,
            "length_m": rng.lognormal(4, 0.5, pipes).round().astype(int)[own],
            "consequence": rng.choice([1, 3, 10], pipes, p=[0.7, 0.22, 0.08])[own],
            "laid": (2026 - rng.integers(0, 4, pipes) - panel.age[panel.last]).astype(int)[own],
        }
        score = rng.integers(limits[panel.state + 1], limits[panel.state])
        frames.append(pd.DataFrame(columns | {"year": (columns["laid"] + panel.age).astype(int), "score": score}))
    return pd.concat(frames)


def sewers(rng, pipes=400):
    """Camera surveys from 2004 to 2025, with a few abandoned surveys, renewals and unrecorded repairs."""
    rows = []
    for pipe in range(1, pipes + 1):
        laid = start = int(rng.integers(1966, 2016))
        renewed, leaves = None, changes(SEWER_STAYS, 1, rng)[0]
        year = max(laid, 2003) + int(rng.integers(1, 8))
        while year <= 2025:
            grade = 1 + int((leaves <= year - start).sum())
            rows.append((f"S{pipe:03}", year, laid, renewed, 0 if rng.random() < 0.02 else grade))
            if grade == 5 and rng.random() < 0.7:
                renewed = start = year + 1
                leaves = changes(SEWER_STAYS, 1, rng)[0]
            elif grade == 4 and rng.random() < 0.1:
                start, leaves = year, changes(SEWER_STAYS, 1, rng)[0]  # relined, and nobody wrote it down
            year += int(rng.integers(3, 7))
    return pd.DataFrame(rows, columns=["pipe", "year", "laid", "renewed", "grade"]).astype({"renewed": "Int64"})


if __name__ == "__main__":
    path = Path(__file__).parents[1] / "data" / "sewer_inspections_simulated.csv"
    sewers(np.random.default_rng(2015)).to_csv(path, index=False, lineterminator="\n")
    mains(np.random.default_rng(2016)).to_csv(path.with_name("mains_simulated.csv"), index=False, lineterminator="\n")
