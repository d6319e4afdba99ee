"""Times the renewal solver and the inspection model beside their targets.

python benchmarks/renewal.py [ASSETS]      the smaller of two stocks, 2,000 by default; the other is ten times that
"""

import multiprocessing
import random
import resource
import sys
import time
import timeit

import numpy as np
import pandas as pd
from simulate_inspections import SEWER_STAYS, sightings

import wearout as wo
from wearout.decisions.renewal import policies, wear
from wearout.decisions.renewal.chain import build_chain
from wearout.decisions.renewal.terms import REHABILITATE, REPLACE, Economics
from wearout.models.inspections.stays import Stay, fit_stays
from wearout.models.posterior import Sampling

COSTS = {"failure_cost": 200, "replacement_cost": 100, "rehabilitation_cost": 80, "rehabilitation_success": 0.7}
TERMS = Economics(horizon=100, discount=0.99, **COSTS)


def best_of(work, repeat=5):
    return min(timeit.repeat(work, number=1, repeat=repeat))


def plain_loop(policy, chain, runs=5000):
    """The paper's simulation, on Python lists, which are quicker to index one by one than arrays."""
    actions, thresholds = policy.tolist(), chain.wear.transitions[..., 0].cumsum(axis=1).tolist()
    states, rows, later, restored = (array.tolist() for array in chain.links)
    prices, failed, uniform, total = TERMS.prices.tolist(), max(states), random.Random(0).random, 0.0
    for _ in range(runs):
        node = 0
        for epoch in range(TERMS.horizon):
            action = actions[epoch][node]
            total += TERMS.discount**epoch * (prices[action] + TERMS.failure_cost * (states[node] == failed))
            if action == REPLACE:
                node = 0
            elif action == REHABILITATE and uniform() < TERMS.rehabilitation_success:
                node = restored[node]
            state, row, chance = states[node], thresholds[rows[node]], uniform()
            while state < failed and chance >= row[state]:
                state += 1
            node = later[node][state]
    return total / runs


def solving():
    lives = [wo.Life.from_draws("weibull", shape=shape, scale=scale) for shape, scale in SEWER_STAYS]
    chain = build_chain(wear.by_stay(lives, TERMS.horizon)[0], TERMS.horizon, np.inf, rehabilitation=True)
    policy, ahead = policies.optimal(chain, TERMS)
    loop, taken = best_of(lambda: plain_loop(policy, chain), 3), best_of(lambda: policies.optimal(chain, TERMS), 30)
    print(f"5,000 runs in a plain loop: {loop * 1000:.0f} ms")
    print(f"  cost {plain_loop(policy, chain):.1f} simulated, {ahead[0, 0]:.1f} solved")
    print(f"optimal policy: {taken * 1000:.2f} ms, {loop / taken:.0f} times faster (target 27)")


def costing():
    panel = sightings(SEWER_STAYS, 900, np.random.default_rng(1))
    fit_stays(panel, [Stay()] * 4, Sampling(), "years")  # compiles
    start = time.perf_counter()
    lives = [life.thinned(1000) for life in fit_stays(panel, [Stay()] * 4, Sampling(), "years")]
    fit = time.perf_counter() - start
    drawn = wear.by_stay(lives, TERMS.horizon)[1]
    chain = build_chain(drawn.take([0]), TERMS.horizon, np.inf, rehabilitation=True)
    policy = policies.optimal(chain, TERMS)[0]
    taken = best_of(lambda: policies.policy_cost(policy, chain, wear.by_stay(lives, TERMS.horizon)[1], TERMS), 2)
    print(f"a policy on 1,000 draws, with their wear: {taken:.2f} s (target: under the fit's {fit:.1f} s)")


def whole_study(assets):
    """Seconds and peak MiB. Ages are not whole numbers, so that few records tie."""
    # A fresh seed keeps the cache out of it.
    panel, seed = sightings(SEWER_STAYS, assets, np.random.default_rng(2), whole=False), time.time_ns() % 2**31
    frame = pd.DataFrame({"asset": panel.record, "age": panel.age, "grade": panel.state})
    fit_stays(sightings(SEWER_STAYS, 200, np.random.default_rng(3)), [Stay()] * 4, Sampling(), "years")  # compiles
    start = time.perf_counter()
    wo.renewal(data=frame, states=list(range(5)), discount=0.99, seed=seed, **COSTS)
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def scaling(assets):
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        (small, _), (large, memory) = pool.map(whole_study, [assets, 10 * assets], chunksize=1)
    print(f"{assets:,} assets: {small:.1f} s; {10 * assets:,}: {large:.1f} s, {large / small:.1f} times (target 10)")
    print(f"  peak memory {memory:,.0f} MiB (target 2,048)")


if __name__ == "__main__":
    solving()
    costing()
    scaling(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
