"""Writes the simulated export of workflows/site_plan.toml, and that of the next quarter. Benchmarks use the same model.

Each pump has the parts of PARTS, with Weibull lives, and is run to failure but for the odd planned change. Small jobs
on the same parts, routine rounds and a few credits are mixed in. Two pumps leave the site without a word.
"""

from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

START, DAYS = date(2017, 1, 1), 8 * 365
SYMPTOMS = ("leaking", "noisy", "check and adjust", "vibration")
ROUNDS = ("Greasing round", "Housekeeping", "Paint and signs")


class Part(NamedTuple):
    spellings: tuple[str, ...]
    shape: float
    scale: float  # days
    cost: float  # of a planned change; a failure costs twice as much
    downtime: float  # hours, of a failure; a planned change takes a fifth
    positions: tuple[str, ...] = ("",)


PARTS = (
    Part(("seal", "seals", "mech seal"), 2.8, 620, 1400, 14),
    Part(("bearing", "brg", "bearings"), 2.4, 1500, 1100, 20, ("DE", "NDE")),
    Part(("impeller", "impellor"), 3.2, 1700, 5200, 30),
    Part(("motor", "mtr"), 1.0, 4500, 7500, 26),
    Part(("sensor", "probe"), 1.0, 1100, 600, 3),
)


def orders_of_part(
    part: Part, position: str, days: float, small_jobs: float, rng: np.random.Generator, age: float = 0
) -> list[tuple]:
    """One part's orders: day, type, text, cost and downtime. `age` is its age on day 0."""

    def name() -> str:
        return f"{position} {rng.choice(part.spellings)}".strip()

    def about(mean: float) -> float:
        return float(mean * rng.lognormal(-0.045, 0.3))

    orders, day = [], 0.0
    while True:
        life = part.scale * rng.weibull(part.shape)
        planned_at = part.scale * rng.uniform(0.5, 0.9) if rng.random() < 0.2 else np.inf
        if age:
            life, planned_at = (age**part.shape + life**part.shape) ** (1 / part.shape) - age, np.inf
            age = 0
        if (day := day + max(min(life, planned_at), 1)) >= days:
            break
        if life < planned_at:
            text = rng.choice(["Replace {}", "{} failed - change out", "REPLACE {} U/S"]).format(name())
            orders.append((day, "Breakdown", text, about(2 * part.cost), about(part.downtime)))
        else:
            orders.append((day, "Planned", f"Change {name()}", about(part.cost), about(part.downtime / 5)))
    for day in rng.uniform(0, days, rng.poisson(small_jobs * days / 365)):
        orders.append((day, "Breakdown", f"{name()} {rng.choice(SYMPTOMS)}", about(part.cost / 14), 0.0))
    return orders


def export(
    rng: np.random.Generator,
    pumps: int = 18,
    days: int = DAYS,
    parts: tuple[Part, ...] = PARTS,
    small_jobs: float = 0.4,
) -> pd.DataFrame:
    """A site's orders in the order of their dates. `small_jobs` is their number a year for each part."""
    rows = []
    for pump in range(pumps):
        in_service = {3: 0.45 * DAYS, 10: 0.6 * DAYS}.get(pump, days)
        orders = [
            order
            for part in parts
            for position in part.positions
            for order in orders_of_part(part, position, in_service, small_jobs, rng)
        ]
        for day in rng.uniform(0, in_service, rng.poisson(1.5 * in_service / 365)):
            orders.append(
                (day, "Routine", rng.choice(ROUNDS), rng.lognormal(5, 0.5) * rng.choice([1, -1], p=[0.98, 0.02]), 0.0)
            )
        rows += [(START + timedelta(days=int(day)), f"P-{101 + pump}", *rest) for day, *rest in orders]
    return as_frame(rows, first_order=400_001)


def as_frame(rows: list[tuple], first_order: int) -> pd.DataFrame:
    columns = ["Date", "Equipment", "Order type", "Description", "Cost", "Downtime (h)"]
    frame = pd.DataFrame(rows, columns=columns).sort_values(["Date", "Equipment"], kind="stable")
    frame.insert(0, "Order", np.arange(len(frame)) + first_order)
    return frame.round({"Cost": 2, "Downtime (h)": 1})


def next_quarter(earlier: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The orders of the next 90 days, from the ages that the parts have reached."""
    rows, start = [], START + timedelta(days=DAYS)
    changes = earlier[earlier["Description"].str.contains("(?i)replace|change")]
    for pump in sorted(set(earlier["Equipment"]) - {"P-104", "P-111"}):
        for part in PARTS:
            for position in part.positions:
                names = "|".join(rf"\b{position} ?{spelling}" for spelling in part.spellings)
                own = changes[(changes["Equipment"] == pump) & changes["Description"].str.contains(names)]
                orders = orders_of_part(part, position, 90, 0.4, rng, (start - max(own["Date"], default=START)).days)
                rows += [(start + timedelta(days=int(day)), pump, *rest) for day, *rest in orders]
    return as_frame(rows, first_order=earlier["Order"].max() + 1)


def write(orders: pd.DataFrame, name: str) -> None:
    costs = [f"(${-cost:,.2f})" if cost < 0 else f"${cost:,.2f}" for cost in orders["Cost"]]
    orders.assign(Cost=costs).to_csv(Path(__file__).parents[1] / "data" / name, index=False, lineterminator="\n")


if __name__ == "__main__":
    generator = np.random.default_rng(2017)
    write(eight_years := export(generator), "site_orders_simulated.csv")
    write(next_quarter(eight_years, generator), "site_orders_2025q1_simulated.csv")
