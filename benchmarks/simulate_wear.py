"""Simulates surveys of wear with their true futures, independently of wearout. Run it to rewrite the example."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

EXAMPLE = Path(__file__).parents[1] / "data/pipe_walls_simulated.csv"


@dataclass(frozen=True)
class Wear:
    """The true parameters. The wear rises from `start` toward `limit`."""

    path: str = "linear"
    rate: float = 0.3
    rate_spread: float = 0.4
    start: float = 1.0
    start_spread: float = 0.1
    wander: float = 0.1
    reading_error: float = 0.15
    exponent: float = 1.0
    limit: float = 9.0

    @property
    def margin(self):
        return np.log(self.limit / self.start) if self.path == "exponential" else self.limit - self.start


def true_wear(truth, ages, rng):
    """Each asset's rate, and its true wear at the ages, which are shaped (assets, readings)."""
    clock = ages**truth.exponent
    rate = truth.rate * np.exp(truth.rate_spread * rng.standard_normal(len(ages)))
    walk = np.cumsum(rng.normal(0, truth.wander * np.sqrt(np.diff(clock, prepend=0))), axis=1)
    return rate, rng.normal(0, truth.start_spread, (len(ages), 1)) + rate[:, None] * clock + walk


def surveys(truth, assets, readings, last_age, rng):
    """A frame of readings at uneven ages, and each asset's true remaining life by its name."""
    ages = (np.arange(1, readings + 1) + rng.uniform(-0.3, 0.3, (assets, readings))) * last_age / readings
    rate, wear = true_wear(truth, ages, rng)
    read = wear + rng.normal(0, truth.reading_error, wear.shape)
    names = np.array([f"A{number + 1}" for number in range(assets)])
    frame = pd.DataFrame(
        {
            "asset": names.repeat(readings),
            "years": ages.ravel(),
            "reading": (truth.start * np.exp(read) if truth.path == "exponential" else truth.start + read).ravel(),
        }
    )
    left = np.maximum(truth.margin - wear[:, -1], 1e-9)
    clock = rng.wald(left / rate, (left / truth.wander) ** 2)
    remaining = (ages[:, -1] ** truth.exponent + clock) ** (1 / truth.exponent) - ages[:, -1]
    return frame, dict(zip(names, np.where(left > 1e-9, remaining, 0), strict=True))


def pipe_walls():
    """Thirty locations with a column for each survey. It has gaps, a mistyped reading and a replaced spool."""
    rng, installed = np.random.default_rng(7), pd.Timestamp("2003-05-01")
    dates = pd.to_datetime(["2008-04-14", "2012-05-02", "2016-04-25", "2020-06-08", "2024-05-13"])
    ages = np.tile((dates - installed).days.to_numpy() / 365, (30, 1))
    _, wear = true_wear(Wear(rate=0.125, rate_spread=0.45, start_spread=0.15, wander=0.04), ages, rng)
    nominal = rng.choice([8.2, 9.3, 10.3], 30)
    thickness = (nominal[:, None] - wear + rng.normal(0, 0.1, wear.shape)).round(2)
    thickness[[3, 17, 22], [1, 0, 4]] = np.nan
    thickness[6, 2] = round(thickness[6, 2] * 10, 1)
    worst = int(wear[:, 2].argmax())
    thickness[worst, 3:] = (nominal[worst] - [0.1, 0.55]).round(2)
    columns = {"Location": [f"CML-{number + 1:02}" for number in range(30)], "Nominal": nominal}
    columns["T-min"] = (0.5 * nominal).round(1)
    return pd.DataFrame(columns | dict(zip(dates.strftime("%Y-%m-%d"), thickness.T, strict=True)))


if __name__ == "__main__":
    pipe_walls().to_csv(EXAMPLE, index=False, lineterminator="\n")
