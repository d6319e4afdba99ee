"""Runs the examples many times, several at once, and counts the runs that do not end or do not succeed.

    python benchmarks/soak.py [--runs 200] [--at-once 4]

Every run samples afresh, and runs of one study share a report folder.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

STUDIES = Path(__file__).parents[1] / "workflows"
# The slow kinds come once in twenty runs.
ROUND = [
    "sewer_renewal",
    "standby_pumps",
    *["ball_bearings", "fans", "work_orders"] * 5,
    "relief_valve",
    "valve_seats",
    "plant",
]


def outcome(number, folder):
    name = ROUND[number % len(ROUND)]
    command = [
        sys.executable,
        "-m",
        "wearout",
        "run",
        STUDIES / f"{name}.toml",
        "--no-cache",
        "--out",
        f"{folder}/{name}",
    ]
    try:
        done = subprocess.run([*command, "--seed", str(number)], capture_output=True, text=True, timeout=900)
    except subprocess.TimeoutExpired:
        return f"{name} hung"
    return f"{name} exited with {done.returncode}: {done.stderr[-300:]}" if done.returncode else "ended well"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--at-once", type=int, default=4)
    options, start = parser.parse_args(), time.monotonic()
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(options.at_once) as pool:
        found = Counter(pool.map(outcome, range(options.runs), [folder] * options.runs))
    print(*(f"{count} {what}" for what, count in found.items()), f"in {time.monotonic() - start:.0f} s", sep="\n")


if __name__ == "__main__":
    main()
