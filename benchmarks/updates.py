"""How often monthly updates of a fleet raise a false alarm, and how soon they flag a doubled failure rate.

    python benchmarks/updates.py [--fleets 2] [--groups 200] [--months 12]

Each group is a kind of part in 20 positions, with a Weibull life of shape 1 to 3.5 and a mean of 5 months to 7 years.
A study of four years' work orders is updated with each month's export, through `wo.update` and a report folder.
For the first `--months` nothing changes. Then the hazard of every fifth group doubles, for as many months again.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import wearout as wo

START, FIRST_REPORT, POSITIONS = pd.Timestamp("2020-01-01"), pd.Timestamp("2024-01-01"), 20
DAYS_IN_A_MONTH = 365 / 12
RATE_BANDS = {"under 0.5": (0, 0.5), "0.5 to 1.5": (0.5, 1.5), "over 1.5": (1.5, np.inf)}  # failures a month


def failure_days(shape, scale, doubles_on, end, rng):
    """One position's failures, in days from the start. Each renews the part."""
    fitted = 0.0
    while True:
        hazard, until_doubling = rng.exponential(), (max(doubles_on - fitted, 0) / scale) ** shape
        if hazard > until_doubling:
            hazard = (hazard + until_doubling) / 2
        fitted += scale * hazard ** (1 / shape)
        if fitted >= end:
            return
        yield fitted


def fleet(groups, months, rng):
    """The work orders, and each group's failures a month and whether they double."""
    doubles_on, end = ((FIRST_REPORT + pd.DateOffset(months=n) - START).days for n in (months, 2 * months))
    orders, truth = [], {}
    for group in range(groups):
        name, doubles = f"part {group:03}", group % 5 == 0
        shape, mean_life = rng.uniform(1, 3.5), np.exp(rng.uniform(np.log(150), np.log(2500)))
        truth[name] = POSITIONS * DAYS_IN_A_MONTH / mean_life, doubles
        scale = mean_life / special.gamma(1 + 1 / shape)
        for position in range(POSITIONS):
            days = failure_days(shape, scale, doubles_on if doubles else np.inf, end, rng)
            orders += [(START + pd.Timedelta(days=int(day)), f"M-{position:02}", name) for day in days]
    return pd.DataFrame(sorted(orders), columns=["date", "asset", "part"]), truth


def updates(orders, months, folder):
    """Each month's `update`."""
    data = {"date": "date", "asset": "asset", "group": "part", "installed": START.date(), "unselected_assets": "keep"}
    data |= {"file": orders[orders.date < FIRST_REPORT], "observed_until": (FIRST_REPORT - pd.Timedelta(days=1)).date()}
    study = {"engine": "exact", "life": {"data": data}, "replacement": {"planned_cost": 1, "failure_cost": 8}}
    report = wo.run(study).write(folder / "0").parent
    for month in range(months):
        first, after = (FIRST_REPORT + pd.DateOffset(months=n) for n in (month, month + 1))
        export = orders[(orders.date >= first) & (orders.date < after)]
        result = wo.update(report, export, observed_until=(after - pd.Timedelta(days=1)).date())
        earlier, report = report, result.write(folder / str(month + 1)).parent
        shutil.rmtree(earlier)
        yield result.update


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=2)
    parser.add_argument("--groups", type=int, default=200)
    parser.add_argument("--months", type=int, default=12)
    arguments = parser.parse_args()
    quiet, delays, seen, predicted = [], [], 0, 0.0
    for seed in range(arguments.fleets):
        orders, truth = fleet(arguments.groups, arguments.months, np.random.default_rng(seed))
        flagged_after = {}
        with tempfile.TemporaryDirectory() as folder:
            for month, update in enumerate(updates(orders, 2 * arguments.months, Path(folder)), start=1):
                alarms = dict(zip(update.failures.groups.group, update.failures.groups.alarm, strict=True))
                counts = sum(map(bool, alarms.values())), bool(update.failures.alarm)
                counts += (sum(change.matters for change in update.changes), len(update.changes))
                print(
                    f"fleet {seed}, month {month}: alarms of groups, of the whole, changes of plan, moves: {counts}",
                    flush=True,
                )
                if month <= arguments.months:
                    quiet.append(counts)
                    seen, predicted = seen + update.failures.observed, predicted + update.failures.predicted.mean
                    continue
                for name in (name for name, alarm in alarms.items() if alarm == "more"):
                    flagged_after.setdefault(name, month - arguments.months)
        delays += [(rate, flagged_after.get(name, np.inf)) for name, (rate, doubles) in truth.items() if doubles]
    of_groups, of_whole, of_plan, moves = np.mean(quiet, axis=0)
    print(f"\nWith nothing changed, in each of {len(quiet)} updates of {arguments.groups} groups, on average:")
    print(
        f"{of_groups:.2f} alarms of groups, {of_whole:.2f} of the whole, {of_plan:.2f} changes of plan, {moves:.0f} "
        "moves"
    )
    print(f"{seen} failures seen, {predicted:.0f} predicted")
    print("\n| failures a month before | doubled groups | flagged within 3 updates | 6 | 12 |\n|---|---|---|---|---|")
    for band, (low, high) in RATE_BANDS.items():
        months = np.array([delay for rate, delay in delays if low <= rate < high])
        shares = " | ".join(f"{(months <= within).mean():.0%}" for within in (3, 6, 12))
        print(f"| {band} | {len(months)} | {shares} |")


if __name__ == "__main__":
    main()
