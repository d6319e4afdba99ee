"""Plans within a budget: the gap to the lower bound on the sewer example, and the time for a large network.

python benchmarks/budget.py [ASSETS]      20,000 by default
"""

import resource
import sys
import time
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from simulate_inspections import SEWER_STAYS, sightings

import wearout as wo
from wearout.decisions.renewal.decision import DECISION
from wearout.decisions.renewal.groups import network
from wearout.decisions.renewal.spec import RenewalSpec
from wearout.models.assets.register import AssetsInService
from wearout.workflows.context import standalone

EXAMPLE = Path(__file__).parents[1] / "workflows" / "sewer_renewal.toml"
KEYS = tomllib.loads(EXAMPLE.read_text())["renewal"]


def gaps():
    inputs = wo.run(EXAMPLE).renewal.inputs
    for limit in (300, 400, 500, 600, 700, 1000):
        budget = DECISION.decide(
            None, AssetsInService(), replace(inputs, budget=np.full(inputs.terms.horizon, float(limit)))
        ).budget
        saved = 1 - budget.cost / budget.worst_first.cost
        print(f"sewers at {limit} a year: {budget.gap:.1%} above the bound (target 3%), {saved:.0%} below worst first")


def large(assets, groups):
    """Every asset has its own size, consequence and ages."""
    rng = np.random.default_rng(2)
    panel = sightings(SEWER_STAYS, assets, rng, whole=False)
    attributes = {"size": rng.lognormal(0, 0.6, assets), "consequence": rng.lognormal(0, 0.8, assets)}
    attributes |= {"group": rng.integers(groups, size=assets)} if groups > 1 else {}
    columns = {"asset": panel.record, "age": panel.age, "grade": panel.state}
    frame = pd.DataFrame(columns | {name: values[panel.record] for name, values in attributes.items()})
    data = {"file": frame, "states": list(range(5))} | {name: name for name in attributes}
    spec, context = standalone(
        RenewalSpec, KEYS | {"data": data, "budget": 2 * assets, "horizon": 100}, time_unit="years"
    )
    whole = DECISION.prepare(spec, context)
    fitted = {name: DECISION.prepare(spec, context.for_group(name)) for name in context.own_groups}
    start = time.perf_counter()
    by_group = {name: DECISION.decide(None, AssetsInService(), inputs) for name, inputs in fitted.items()}
    budget = (network(by_group) if by_group else DECISION.decide(None, AssetsInService(), whole)).budget
    taken, memory = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{assets:,} assets in {groups} groups: {taken:.0f} s after the fit (target 60), gap {budget.gap:.1%}")
    print(f"  peak memory so far, fits included: {memory:,.0f} MiB (target 2,048)")


if __name__ == "__main__":
    gaps()
    for count in (1, 3):
        large(int(sys.argv[1]) if len(sys.argv) > 1 else 20_000, count)
