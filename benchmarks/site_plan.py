"""A site's plan: its time at two sizes, and whether next year's range holds.

python benchmarks/site_plan.py            times 10,000 and 100,000 orders on the same 50 components
python benchmarks/site_plan.py --ranges 100   plans that many simulated sites, and simulates their next year
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from simulate_site import DAYS, PARTS, START, Part, export

import wearout as wo
from wearout.workflows.result import Result

LABELS = {"failed": ["Breakdown"], "renewed": ["Planned"], "routine": ["Routine"], "installed": START}
NAMES = [f"{place} {kind}" for place, kind in product(
    ("feed", "boost", "wash", "sump", "dosing", "filter", "cooling", "slurry", "return", "drain"),
    ("seal", "bearing", "impeller", "motor", "sensor"),
)]  # fmt: skip


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def time_a_plan(orders: int, folder: Path) -> tuple[float, float]:
    """The seconds of a whole process, by the clock and of CPU, at the quickest of three."""
    parts = tuple(Part((name,), *PARTS[index % 5][1:5]) for index, name in enumerate(NAMES))
    export(np.random.default_rng(0), pumps=orders // 260, parts=parts).to_csv(folder / "orders.csv", index=False)
    data = {"file": "orders.csv", "cost": "Cost", "downtime": "Downtime (h)", "group": "Description", **LABELS}
    data |= {"group_words": {name: [name] for name in NAMES}, "min_cost": "auto", "position_words": "auto"}
    study = {"engine": "exact", "life": {"data": data}, "replacement": {"downtime_cost": "400 per hour"}}
    (folder / "study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    command, times = [sys.executable, "-m", "wearout", "run", "study.toml", "--no-cache", "--out", "report"], []
    for _ in range(3):
        start, cpu = time.perf_counter(), children_cpu()
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        times.append((time.perf_counter() - start, children_cpu() - cpu))
    rows = len(pd.read_csv(folder / "orders.csv"))
    print(f"{rows:,} orders: {min(times)[0]:.1f} s, {min(times)[1]:.1f} s of CPU", flush=True)
    return min(times)


def next_year_in_truth(orders: pd.DataFrame, plan: Result, rng: np.random.Generator) -> float:
    """One year of the simulator's own lives and costs under the plan, from each part's true age."""
    in_service = orders[~orders["Equipment"].isin(["P-104", "P-111"])]
    changes = in_service[in_service["Description"].str.contains("(?i)replace|change")]
    day = (pd.to_datetime(changes["Date"]) - pd.Timestamp(START)).dt.days
    pumps = in_service["Equipment"].unique()
    spend = rng.lognormal(5, 0.5, rng.poisson(1.5 * len(pumps))).sum() * 0.96
    for part in PARTS:
        interval = plan.groups[part.spellings[0]].replacement.interval or np.inf
        for pump, position in product(pumps, part.positions):
            pattern = rf"(?:^| ){position} ?(?:{'|'.join(part.spellings)})"
            own = day[(changes["Equipment"] == pump) & changes["Description"].str.contains(pattern)]
            age, now = DAYS - (own.max() if len(own) else 0), 0.0
            spend += (part.cost / 14 * rng.lognormal(-0.045, 0.3, rng.poisson(0.4))).sum()
            while True:
                life = part.scale * ((age / part.scale) ** part.shape + rng.exponential()) ** (1 / part.shape)
                if (now := now + max(min(life, interval) - age, 0)) >= 365:
                    break
                means = (2 * part.cost, part.downtime) if life < interval else (part.cost, part.downtime / 5)
                spend, age = spend + (np.array(means) * rng.lognormal(-0.045, 0.3, 2)) @ (1, 400), 0
    return float(spend)


def ranges(sites: int) -> None:
    words, held, ratios = {part.spellings[0]: list(part.spellings) for part in PARTS}, [], []
    for seed in range(sites):
        orders = export(rng := np.random.default_rng(seed))
        keys = {"group_words": words, "downtime_cost": "400 per hour", "draws": 1000, "cache": False}
        result = wo.plan(orders, **keys, **LABELS)
        cost, truths = result.plan.next_year.cost, np.array([next_year_in_truth(orders, result, rng) for _ in range(5)])
        held.append(((cost.low <= truths) & (truths <= cost.high)).mean())
        ratios.append(truths.mean() / cost.mean)
    error = np.std(held) / np.sqrt(sites)
    print(f"The 90% range held {np.mean(held):.1%} (± {error:.1%}) of next years.")
    print(f"They cost {np.mean(ratios):.3f} times the forecast.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--ranges", type=int, metavar="SITES")
    if sites := parser.parse_args().ranges:
        ranges(sites)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            small, large = (time_a_plan(orders, Path(scratch)) for orders in (10_000, 100_000))
        print(f"That is {large[0] / small[0]:.1f} times as long, and {large[1] / small[1]:.1f} times the CPU.")
