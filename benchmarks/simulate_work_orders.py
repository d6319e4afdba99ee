"""Writes the simulated work orders and register of workflows/work_orders.toml.

Each pump's seal has a Weibull life of shape 2.5 and scale 900 days. An overhaul, every three to five years, fits a new
one. The log runs from 2016 to 2024, and also holds bearing failures and routine work.
"""

import csv
from datetime import date, timedelta
from pathlib import Path

import numpy as np

DATA = Path(__file__).parents[1] / "data"
SHAPE, SCALE = 2.5, 900
LOG_START, LOG_END = date(2016, 1, 1), date(2024, 12, 31)
LEAKS = ("Mech seal leaking", "SEAL FAILED - replace", "Replace seal, product on baseplate")


def orders_of(installed: date, rng: np.random.Generator) -> list[tuple[date, str, str]]:
    """One pump's orders since it was new: date, type and text."""

    def after(day: date, days: float) -> date:
        return day + timedelta(days=max(round(days), 1))

    orders, day, overhaul = [], installed, after(installed, rng.uniform(1100, 1800))
    while day <= LOG_END:
        day = min(after(day, SCALE * rng.weibull(SHAPE)), overhaul)
        if day == overhaul:
            orders.append((day, "Overhaul", "Overhaul, new seal and wear rings"))
            overhaul = after(day, rng.uniform(1100, 1800))
        else:
            orders.append((day, "Breakdown", LEAKS[rng.integers(len(LEAKS))]))
            if rng.random() < 0.15:
                orders.append((day, "Breakdown", "Isolate motor for seal change"))
    for kind, text, gap in (
        ("Breakdown", "Bearing noisy, replace", 2500),
        ("Inspection", "Check seal flush", 700),
        ("Lubrication", "Change oil", 500),
    ):
        day = installed
        while (day := after(day, rng.exponential(gap))) <= LOG_END:
            orders.append((day, kind, text))
    return orders


def write(name: str, rows: list[tuple[object, ...]]) -> None:
    with (DATA / name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def main() -> None:
    rng = np.random.default_rng(2016)
    pumps = {f"P-{101 + n}": LOG_START + timedelta(days=int(rng.integers(0, 3100))) for n in range(24)}
    orders = sorted(
        (day, tag, kind, text)
        for tag, installed in pumps.items()
        for day, kind, text in orders_of(installed, rng)
        if day <= LOG_END
    )
    rows = [(4_000_100 + n, tag, f"{day:%d/%m/%Y}", kind, text) for n, (day, tag, kind, text) in enumerate(orders)]
    write("pump_orders_simulated.csv", [("Order", "Equipment", "Date", "Order type", "Description"), *rows])
    write("pump_register_simulated.csv", [("Tag", "Commissioned"), *pumps.items()])


if __name__ == "__main__":
    main()
