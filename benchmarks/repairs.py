"""The time and memory of a forecast with frailty, sizes, covariates and a backtest, as the assets grow in number.

python benchmarks/repairs.py [--assets 3000 30000]
python benchmarks/repairs.py --false-alarms 400
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from simulate_repairs import conveyors, history

import wearout as wo

FLAGS = (
    "--repair minimal --frailty --covariates Duty --time-unit years --horizon 2 --backtest-from 2023-01-01 --no-cache"
)


def whole_run(assets):
    """Seconds and peak MiB, from the files to the report."""
    with tempfile.TemporaryDirectory() as folder:
        orders, register = conveyors(np.random.default_rng(assets), assets, restoration=0, life=15)
        for name, table in (("orders", orders), ("register", register)):
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        command = [sys.executable, "-m", "wearout", "forecast", "orders.csv", "--register", "register.csv"]
        command += ["--register-installed", "Commissioned", "--size", "Length (m)", *FLAGS.split()]
        start, peak, process = time.perf_counter(), 0, psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
        assert process.returncode == 0
        return len(orders), time.perf_counter() - start, peak / 2**20


def is_warned(seed, variance):
    """Whether a fit without frailty says that the assets differ."""
    rng, rows = np.random.default_rng(seed), []
    renewed, shape = rng.integers(2), rng.uniform(0.8, 3)
    for asset in range(rng.choice([8, 30, 100])):
        end, multiplier = rng.uniform(1, 3), rng.gamma(1 / variance, variance) if variance else 1
        events = history(rng, end, shape, 1, restoration=renewed, multiplier=multiplier)
        rows += [(asset, age, event) for age, event in [*events, (end, "end")]]
    log = pd.DataFrame(rows, columns=["asset", "age", "event"])
    keys = {"asset": "asset", "age": "age", "failed": "failure", "repair": "renew" if renewed else "minimal"}
    return any(each.code == "assets-differ" for each in wo.fit(log, engine="exact", cache=False, **keys).warnings)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, nargs="+", default=[3000, 30_000])
    parser.add_argument("--false-alarms", type=int, metavar="LOGS")
    arguments = parser.parse_args()
    if logs := arguments.false_alarms:
        for variance, count in ((0, logs), (1, logs // 4)):
            print(f"frailty variance {variance}: {sum(is_warned(n, variance) for n in range(count))} of {count} warned")
        return
    whole_run(300)  # compiles
    for assets in arguments.assets:
        failures, seconds, memory = whole_run(assets)
        print(f"{assets:,} assets, {failures:,} failures: {seconds:.1f} s, {memory:,.0f} MiB", flush=True)


if __name__ == "__main__":
    main()
