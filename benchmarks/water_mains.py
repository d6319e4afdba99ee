"""Backtests of the list of priorities, and of a forecast's ranges, on the City of Kitchener's water mains.

python benchmarks/water_mains.py BREAKS.csv REGISTER.csv      the city's open data, which is not included
python benchmarks/water_mains.py --simulated 100              the ranges on simulated fleets instead
"""

import argparse

import numpy as np
import pandas as pd

import wearout as wo

COSTS = {"fixed_cost": 20_000, "cost_by_size": 1000}  # made up
BUDGETS = (5e6, 2e7, 5e7)


def fit_mains(breaks, register):
    return wo.fit(
        breaks,
        time_unit="years",
        frailty=True,
        asset="ASSETID",
        date="INCIDENT_DATE",
        repair="minimal",
        observed_from="1997-01-01",
        observed_until="2022-12-31",
        size="Shape__Length",
        covariates=["MATERIAL", "PIPE_SIZE"],
        register={"file": register, "asset": "WATMAINID", "installed": "INSTALLATION_DATE"},
        where={"STATUS": "REPAIR COMPLETED"},
    )


def budgets(life):
    print("Later breaks on the mains that a budget buys: this list, past breaks for the money, age.")
    for budget in BUDGETS:
        covered = []
        for year in range(2008, 2017):
            keys = {"budget": budget, "replace_with": "PVC", "backtest_from": f"{year + 1}-01-01"}
            backtest = wo.priorities(life, horizon=5, **COSTS, **keys).backtest
            covered.append([backtest.failures, *(baseline.failures for baseline in backtest.baselines.values())])
            print(f"{budget:,.0f}, fitted to {year}: {covered[-1]}; predicted {backtest.predicted.mean:.0f} in five "
                  f"years, and {backtest.within_horizon} came", flush=True)  # fmt: skip
        covered = np.array(covered)
        print(f"In all {covered.sum(axis=0)}; ahead of past breaks in {(covered[:, 0] > covered[:, 1]).sum()} of 9")


def ranges(life):
    for year in range(2013, 2023):
        backtest = wo.forecast(life, horizon=1, backtest_from=f"{year}-01-01").backtest
        periods, observed, total = backtest.periods, backtest.observed_by_period, backtest.predicted
        within = (periods.low <= observed) & (observed <= periods.high)
        # The periods of a short backtest are less than a year.
        first = int(np.abs(periods.end - 1).argmin())
        print(
            f"From {year}: {observed[: first + 1].sum():.0f} in that year ({periods.cumulative_low[first]:.0f} to "
            f"{periods.cumulative_high[first]:.0f}); {backtest.observed} in all ({total.low:.0f} to {total.high:.0f}); "
            f"{within.sum()} of {len(within)} periods within their ranges",
            flush=True,
        )


def simulated(fleets):
    """Fleets with 80 failures a year for 15 years, whose next year is forecast."""
    rng = np.random.default_rng(0)
    for scatter in (0, 0.2, 0.4):
        found = held = 0
        for _ in range(fleets):
            *counts, next_year = rng.poisson(80 * rng.lognormal(-(scatter**2) / 2, scatter, 16))
            days = 365.25 * (np.arange(15).repeat(counts) + rng.uniform(size=sum(counts)))
            dates = pd.Timestamp("2001-01-01") + pd.to_timedelta(days.astype(int), "D")
            orders = pd.DataFrame({"asset": rng.integers(40, size=len(days)), "date": dates})
            keys = {"repair": "minimal", "installed": "2000-12-31", "observed_until": "2015-12-31"}
            life = wo.fit(orders, asset="asset", family="exponential", engine="exact", time_unit="years", **keys)
            forecast = wo.forecast(life, horizon=1, period=1)
            found += forecast.period_effect is not None
            held += forecast.failures.low <= next_year <= forecast.failures.high
        print(f"Scatter {scatter}: found in {found} of {fleets}; the 90% range held in {held}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("files", nargs="*")
    parser.add_argument("--simulated", type=int)
    arguments = parser.parse_args()
    if arguments.simulated:
        simulated(arguments.simulated)
    else:
        mains = fit_mains(*arguments.files)
        ranges(mains)
        budgets(mains)
