"""Whether remaining lives and inspections from wear can be trusted, and how the time grows with the locations.

python benchmarks/wear.py --logs 20
python benchmarks/wear.py --locations 500 5000 [--peers PYTHON]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from simulate_wear import Wear, surveys

import wearout as wo

# The truth, the assets, the readings of each, and the age at the last one.
SCENARIOS = {
    "linear": (Wear(), 40, 5, 12),
    "few assets": (Wear(), 8, 3, 12),
    "noisy gauge": (Wear(reading_error=0.6, wander=0.05), 40, 4, 10),
    "power": (Wear("power", rate=0.05, wander=0.04, exponent=1.7), 40, 6, 11),
    "exponential": (Wear("exponential", rate=0.1, start_spread=0.05, wander=0.03, reading_error=0.03), 40, 6, 10),
}


def score_log(name, seed):
    """Counts for one simulated log, fitted with no path, start or prior stated."""
    truth, *design = SCENARIOS[name]
    frame, remaining = surveys(truth, *design, np.random.default_rng([seed, list(SCENARIOS).index(name)]))
    advice = wo.wear(frame, limit=truth.limit, cache=False)
    assets, codes = advice.assets, {warning.code for warning in advice.warnings}
    true_life = np.array([remaining[asset] for asset in assets.asset])
    sound = true_life > 0  # an asset that is already past the limit has no remaining life to hold
    return {
        "assets": sound.sum(),
        "in their 90% range": (
            sound & (assets.remaining_low <= true_life) & (true_life <= assets.remaining_high)
        ).sum(),
        "past the limit before their inspection": (true_life < assets.next_inspection).sum(),
        "past it before the half-life rule's": (true_life < assets.half_life_rule).sum(),
        "logs with the true path": advice.path == truth.path,
        "said to misfit": "misfit" in codes,
        "with a reading doubted": bool(codes & {"mistyped-reading", "unrecorded-replacement", "sudden-wear"}),
        "not converged": not advice.diagnostics["ok"],
    }


def calibrate(names, logs):
    for name in names:
        # Small logs are repeated more often, so that their shares rest on enough assets.
        scores = [score_log(name, seed) for seed in range(logs * (2 if SCENARIOS[name][1] < 20 else 1))]
        totals = {key: int(sum(score[key] for score in scores)) for key in scores[0]}
        shares = [f"{count / totals['assets']:.1%} {key}" for key, count in list(totals.items())[1:4]]
        counts = [f"{count} {key}" for key, count in list(totals.items())[4:]]
        print(f"{name}: {len(scores)} logs, {totals['assets']} assets: {'; '.join(shares + counts)}", flush=True)


def measured(command, folder):
    """Seconds, seconds of CPU and peak MiB."""
    start, cpu, peak = time.perf_counter(), 0, 0
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            cpu, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
        time.sleep(0.05)
    assert process.returncode == 0
    return f"{time.perf_counter() - start:.1f} s, {cpu:.1f} s of CPU, {peak / 2**20:,.0f} MiB"


def time_runs(sizes, peers):
    ours = [sys.executable, "-m", "wearout", "wear", "surveys.csv", "--limit", "9", "--no-cache"]
    for locations in (30, *sizes):  # the first run compiles
        with tempfile.TemporaryDirectory() as folder:
            frame, _ = surveys(Wear(), locations, 5, 12, np.random.default_rng(locations))
            frame.to_csv(Path(folder, "surveys.csv"), index=False)
            print(f"{locations:,} locations: {measured(ours, folder)}", flush=True)
            if peers:
                script = Path(__file__).resolve().parent / "peers/wear_with_surpyval.py"
                print(f"  surpyval: {measured([Path(peers).absolute(), script, 'surveys.csv'], folder)}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=list(SCENARIOS))
    parser.add_argument("--logs", type=int)
    parser.add_argument("--locations", type=int, nargs="+", default=[500, 5000])
    parser.add_argument("--peers", metavar="PYTHON", help="A Python that has surpyval.")
    arguments = parser.parse_args()
    if arguments.logs:
        calibrate(arguments.scenarios, arguments.logs)
    else:
        time_runs(arguments.locations, arguments.peers)


if __name__ == "__main__":
    main()
