"""Writes the simulated plant in data/: twelve kinds of part with Weibull lives, and their costs."""

from pathlib import Path

import numpy as np
import pandas as pd

# Each part's units, true scale in hours, planned cost and failure cost.
PARTS = {
    "Pump seal": (24, 14_000, 900, 9_000),
    "Motor bearing": (30, 38_000, 600, 12_000),
    "Drive belt": (20, 7_000, 120, 1_500),
    "Coupling": (10, 45_000, 450, 3_000),
    "Gearbox": (6, 70_000, 8_000, 60_000),
    "Impeller": (8, 30_000, 2_500, 7_000),
    "Valve diaphragm": (16, 11_000, 200, 4_000),
    "Hydraulic hose": (26, 18_000, 150, 5_000),
    "Filter element": (14, 4_000, 300, 330),
    "Conveyor idler": (40, 26_000, 80, 400),
    "Fan bearing": (12, 33_000, 350, 2_800),
    "Agitator shaft": (5, 150_000, 5_000, 40_000),
}


def main():
    rng, data, tables = np.random.default_rng(12), Path(__file__).parents[1] / "data", []
    for part, (units, scale, _, _) in PARTS.items():
        life = scale * rng.weibull(2.4 * rng.lognormal(0, 0.15), units)
        watched = rng.uniform(0.1, 1, units) * min(1.6 * scale, 50_000)
        status = np.where(life < watched, "failed", "running")
        tables.append(
            pd.DataFrame({"part": part, "hours": np.minimum(life, watched).round().astype(int), "status": status})
        )
    pd.concat(tables).to_csv(data / "plant_simulated.csv", index=False, lineterminator="\n")
    costs = pd.DataFrame(
        [(part, *row[2:]) for part, row in PARTS.items()], columns=["part", "planned_cost", "failure_cost"]
    )
    costs.to_csv(data / "plant_costs_simulated.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
