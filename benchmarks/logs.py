"""Times the reading of large logs, each in a process of its own: python benchmarks/logs.py"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from wearout.data.files.source import Source
from wearout.data.read import read_log
from wearout.data.spec import DataSpec

ORDERS = {"event": "Type", "failed": "Breakdown", "renewed": "Overhaul", "contains": {"Text": "seal"}}


def lifetimes(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame({"hours": 1000 * rng.weibull(2, rows), "status": rng.choice(["F", "S"], rows)})


def work_orders(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """Twenty orders to an asset, in no order, with day-first times that are nearly all different."""
    asset = rng.integers(rows // 20, size=rows)
    moments = pd.Timestamp("2005-01-01") + pd.to_timedelta(rng.integers(20 * 525_600, size=rows), "min")
    return pd.DataFrame(
        {
            "Order": np.arange(rows) + 4_000_000,
            "Equipment": [f"P-{number:06}" for number in asset],
            "Date": moments.strftime("%d/%m/%Y %H:%M"),
            "Type": rng.choice(["Breakdown", "Overhaul", "Inspection"], rows),
            "Text": [f"{part} job {n}" for n, part in enumerate(rng.choice(["Seal", "Mech seal", "Bearing"], rows))],
            "Installed": [f"{1995 + number % 10}-01-01" for number in asset],
        }
    )


def measure(path: Path, keys: dict[str, object]) -> None:
    """The quickest of three readings, and the process's peak memory."""
    spec, seconds = DataSpec(file="log", **keys), []
    for _ in range(3):
        start = time.perf_counter()
        read_log(spec, {"log": Source.from_path(path, path.name)}, None)
        seconds.append(time.perf_counter() - start)
    status = Path("/proc/self/status")
    # On Linux getrusage carries over the parent's peak.
    peak = int(status.read_text().split("VmHWM:")[1].split()[0]) if status.exists() else None
    print(json.dumps([min(seconds), (peak or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024) / 1024]))


def main() -> None:
    rng, figures = np.random.default_rng(1), {}
    with tempfile.TemporaryDirectory() as folder:
        for make, rows, kind, keys, target in (
            (lifetimes, 100, "csv", {}, "milliseconds"),
            (lifetimes, 1_000_000, "csv", {}, "about 1 s"),
            (work_orders, 100, "csv", ORDERS, "milliseconds"),
            (work_orders, 100_000, "csv", ORDERS, ""),
            (work_orders, 1_000_000, "csv", ORDERS, ""),
            (work_orders, 100_000, "xlsx", ORDERS, ""),
        ):
            path = Path(folder) / f"log.{kind}"
            getattr(make(rows, rng), "to_csv" if kind == "csv" else "to_excel")(path, index=False)
            command = [sys.executable, __file__, str(path), json.dumps(keys)]
            seconds, memory = figures[make, rows, kind] = json.loads(subprocess.check_output(command))
            work = f"{rows:,} {make.__name__.replace('_', ' ')}, {kind}"
            print(f"{work:30} {seconds:7.3f} s {memory:6.0f} MiB   {target and f'target: {target}'}", flush=True)
    base, small, large = (np.array(figures[work_orders, rows, "csv"]) for rows in (100, 100_000, 1_000_000))
    slower, larger = (large - base) / (small - base)
    print(f"10 times the orders take {slower:.1f} times the time and {larger:.1f} times the memory   target: about 10")


if __name__ == "__main__":
    measure(Path(sys.argv[1]), json.loads(sys.argv[2])) if len(sys.argv) > 1 else main()
