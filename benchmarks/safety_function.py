"""Holds pfd_iec to the tables of IEC 61508-6 Annex B, and times three subsystems.

    python benchmarks/safety_function.py [TABLE.csv]

The table is not included. Its columns are architecture, T1_hours, lambda_D, DC, beta, beta_D, MTTR and PFD as printed.
"""

import csv
import sys
import timeit
from dataclasses import replace
from pathlib import Path

import numpy as np

import wearout as wo
from wearout.decisions.proof_test.solve import advise

KEYS = {"DC": "diagnostic_coverage", "beta": "common_cause", "beta_D": "common_cause_detected", "MTTR": "repair_time"}


def against_the_table(path):
    same, gaps = [], []
    for cell in csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()):
        if ">" in cell["PFD"]:
            continue
        rate, interval, keys = float(cell["lambda_D"]), float(cell["T1_hours"]), {KEYS[k]: float(cell[k]) for k in KEYS}
        life = wo.Life.from_draws("exponential", rate=rate, time_unit="hours")
        row = wo.proof_test(life, intervals=interval, voting=cell["architecture"], **keys).table[0]
        same.append(f"{row.pfd_iec.mean:.1E}" == cell["PFD"])
        if rate * (1 - keys["diagnostic_coverage"]) * interval < 0.05:
            gaps.append(row.pfd_avg.mean / float(cell["PFD"]) - 1)
    print(f"pfd_iec is as printed in {sum(same)} of {len(same)} cells")
    print(
        f"pfd_avg is {min(gaps):+.1%} to {max(gaps):+.1%} from the printed figure in the {len(gaps)} below 0.05 "
        "(target 10%)"
    )


def timing():
    function = wo.run(Path(__file__).parents[1] / "workflows" / "pressure_trip.toml").proof_test.function
    *others, valve = function.subsystems
    shape = np.random.default_rng(0).lognormal(0.5, 0.2, 4000)
    ageing = replace(valve, life=wo.Life.from_draws("weibull", shape=shape, scale=valve.life.mean()))
    for name, each in (
        ("the example", function),
        ("with an ageing valve", replace(function, subsystems=(*others, ageing))),
    ):
        print(f"{name}: {min(timeit.repeat(lambda each=each: advise(each), number=1, repeat=3)):.2f} s (target 3)")


if __name__ == "__main__":
    for table in sys.argv[1:]:
        against_the_table(table)
    timing()
