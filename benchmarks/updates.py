"""How often monthly updates of a fleet raise a false alarm, and how soon they flag a doubled failure rate.

    python benchmarks/updates.py [--fleets 2] [--groups 200] [--months 12]

Each group is a kind of part in 20 positions, with a Weibull life of shape 1 to 3.5 and a mean of 5 months to 7 years.
A study of four years' work orders is run again each month, and judged against the month before by the functions that
`wo.update` calls. Writing and reopening the reports is left out.
For the first `--months` nothing changes. Then the hazard of every fifth group doubles, for as many months again.
"""

import argparse
import sys

import numpy as np
import pandas as pd
from scipy import special

import wearout as wo
from wearout.workflows.runner import Options, runner_with
from wearout.workflows.update_record import HistoryEntry
from wearout.workflows.updating.advice import AdviceComparison
from wearout.workflows.updating.failures import check_failures

START, FIRST_REPORT, POSITIONS = pd.Timestamp("2020-01-01"), pd.Timestamp("2024-01-01"), 20
DAYS_IN_A_MONTH = 365 / 12
REPLACEMENT = {"replacement": {"planned_cost": 1, "failure_cost": 8}}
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


def run(orders, month, decisions):
    after = FIRST_REPORT + pd.DateOffset(months=month)
    data = {"date": "date", "asset": "asset", "group": "part", "installed": START.date(), "unselected_assets": "keep"}
    data |= {"file": orders[orders.date < after], "observed_until": (after - pd.Timedelta(days=1)).date()}
    return wo.run({"engine": "exact", "draws": 1000, "life": {"data": data}} | decisions, cache=False)


def updates(orders, months):
    """Each month's check of the failures; and while nothing has changed, the advice that moved."""
    earlier, history, in_force = run(orders, 0, REPLACEMENT), [], {}
    for month in range(1, 2 * months + 1):
        now, changes = run(orders, month, REPLACEMENT if month <= months else {}), []
        check, scores = check_failures(earlier, now, history)
        history.append(HistoryEntry(month, None, {}, scores))
        if month <= months:
            changes, in_force = AdviceComparison(earlier, now, runner_with(Options()), {}).changes(in_force)
        yield check, changes
        earlier = now


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fleets", type=int, default=2)
    parser.add_argument("--groups", type=int, default=200)
    parser.add_argument("--months", type=int, default=12)
    arguments = parser.parse_args()
    quiet, delays, of_fleets, seen, predicted = [], [], [], 0, 0.0
    for seed in range(1, arguments.fleets + 1):
        orders, truth = fleet(arguments.groups, arguments.months, np.random.default_rng(seed))
        flagged_after = {}
        for month, (check, changes) in enumerate(updates(orders, arguments.months), start=1):
            alarms = {name: alarm for name, alarm in zip(check.groups.group, check.groups.alarm, strict=True) if alarm}
            print(f"fleet {seed}, month {month}: {check.alarm}, {alarms}", file=sys.stderr, flush=True)
            if month <= arguments.months:
                quiet.append((len(alarms), bool(check.alarm), sum(change.matters for change in changes), len(changes)))
                seen, predicted = seen + check.observed, predicted + check.predicted.mean
                continue
            for name in (name for name, alarm in alarms.items() if alarm == "more"):
                flagged_after.setdefault(name, month - arguments.months)
            if check.alarm == "more":
                flagged_after.setdefault("the whole", month - arguments.months)
        of_fleets.append(flagged_after.get("the whole"))
        delays += [(rate, flagged_after.get(name, np.inf)) for name, (rate, doubles) in truth.items() if doubles]
    of_groups, of_whole, of_plan, moves = np.mean(quiet, axis=0)
    print(f"\nWith nothing changed, in each of {len(quiet)} updates of {arguments.groups} groups, on average:")
    print(
        f"{of_groups:.2f} alarms of groups, {of_whole:.2f} of the whole, {of_plan:.2f} changes of plan, {moves:.0f} "
        "moves"
    )
    print(f"{seen} failures seen, {predicted:.0f} predicted")
    print(f"After the doubling, the whole fleet was flagged at the updates {of_fleets}")
    print("\n| failures a month before | doubled groups | flagged within 3 updates | 6 | 12 |\n|---|---|---|---|---|")
    for band, (low, high) in RATE_BANDS.items():
        months = np.array([delay for rate, delay in delays if low <= rate < high])
        shares = " | ".join(f"{(months <= within).mean():.0%}" for within in (3, 6, 12))
        print(f"| {band} | {len(months)} | {shares} |")


if __name__ == "__main__":
    main()
