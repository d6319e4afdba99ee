"""Writes data/pump_runs_simulated.csv and data/pump_repairs_simulated.csv: the logs of a pair of slurry pumps.

Runs are Weibull (shape 1.4, scale 600 hours), cut short by planned changeovers. First repairs are lognormal (median 20
hours, sigma 0.7), a quarter need the expert, and the second repair is then lognormal (median 60 hours, sigma 0.5).
"""

from pathlib import Path

import numpy as np


def write(name: str, rows: list[str]) -> None:
    (Path(__file__).parents[1] / "data" / name).write_text("\n".join([*rows, ""]), encoding="utf-8", newline="\n")


def main() -> None:
    rng = np.random.default_rng(2024)
    runs, repairs = ["hours,status"], ["job,stage,hours"]
    for job, life in enumerate(600 * rng.weibull(1.4, 48), 1):
        runs.append(f"{min(life, 1200):.0f},{'failed' if life < 1200 else 'suspended'}")
        if life < 1200:
            repairs.append(f"{job},first,{rng.lognormal(np.log(20), 0.7):.1f}")
            if rng.random() < 0.25:
                repairs.append(f"{job},second,{rng.lognormal(np.log(60), 0.5):.1f}")
    write("pump_runs_simulated.csv", runs)
    write("pump_repairs_simulated.csv", repairs)


if __name__ == "__main__":
    main()
