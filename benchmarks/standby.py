"""The standby decision on 4,000 draws against the fits that feed it, with PyMC and nothing cached."""

import os
import tempfile
import time

import numpy as np
import pandas as pd

import wearout as wo

CASES = {
    "exponential life, one fitted stage": ["exponential", "lognormal"],
    "Weibull life, one fitted stage": ["weibull", "lognormal"],
    "Weibull life, two fitted stages": ["weibull", "lognormal", "lognormal"],
    "Weibull life, three fitted stages": ["weibull", "lognormal", "weibull", "gamma"],
}
SCALES = {"life": 600, "repair": 20, "second_repair": 60, "instruction": 4}


def main() -> None:
    rng = np.random.default_rng(0)
    # PyMC's import is no part of a fit.
    wo.fit(pd.DataFrame({"hours": rng.weibull(2, 40)}), time="hours", family="loglogistic")
    for name, families in CASES.items():
        start = time.perf_counter()
        lives = {
            key: wo.fit(pd.DataFrame({"hours": scale * rng.weibull(1.5, 40)}), time="hours", family=family)
            for (key, scale), family in zip(SCALES.items(), families, strict=False)
        }
        fitted = time.perf_counter()
        keys = {"instruction": 4, "second_repair": 60, **lives}
        wo.standby(**keys, unaided={"alone": 30, "helped": 10}, revenue=2000, availability_target=0.99)
        decided = time.perf_counter()
        print(f"{name}: decision {decided - fitted:.2f} s (target: under the fits' {fitted - start:.2f} s)")
    station_against_pair(rng)


def station_against_pair(rng: np.random.Generator) -> None:
    """Whole studies from their logs to advice, the median of five. The first run of each compiles, and is left out."""
    times: dict[str, list[tuple[float, float]]] = {"pair": [], "three of five": []}
    for _ in range(6):
        logs = [pd.DataFrame({"hours": SCALES[key] * rng.weibull(1.5, 40)}) for key in ("life", "repair")]
        for name, layout in zip(times, ({}, {"units": 5, "needed": 3, "start_failure": 0.02}), strict=True):
            start = time.perf_counter()
            life = wo.fit(logs[0], time="hours", cache=False)
            repair = wo.fit(logs[1], time="hours", family="lognormal", cache=False)
            fitted = time.perf_counter()
            wo.standby(life, repair=repair, **layout)
            times[name].append((time.perf_counter() - start, time.perf_counter() - fitted))
    for name, runs in times.items():
        whole, decision = np.median(runs[1:], axis=0)
        print(f"{name}: {whole:.2f} s with its fits, of which the decision takes {decision:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["WEAROUT_CACHE"] = cache
        main()
