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
from wearout.decisions.renewal import deterioration, policies
from wearout.models.inspections.stays import Stay, fit_stays
from wearout.models.posterior import Sampling

COSTS = {"failure_cost": 200, "replacement_cost": 100, "rehabilitation_cost": 80, "rehabilitation_success": 0.7}
TERMS = policies.Economics(horizon=100, discount=0.99, **COSTS)


def best_of(work, repeat=5):
    return min(timeit.repeat(work, number=1, repeat=repeat))


def plain_loop(policy, moves, runs=5000):
    """The paper's simulation, on Python lists, which are quicker to index one by one than arrays."""
    actions, thresholds = policy.tolist(), moves[..., 0].cumsum(axis=1).transpose(0, 2, 1).tolist()
    prices, failed, uniform, total = TERMS.prices.tolist(), len(moves) - 1, random.Random(0).random, 0.0
    for _ in range(runs):
        state = age = 0
        for epoch in range(TERMS.horizon):
            action = actions[epoch][state][age]
            total += TERMS.discount**epoch * (prices[action] + TERMS.failure_cost * (state == failed))
            if action == policies.REPLACE:
                state = age = 0
            elif action == policies.REHABILITATE and uniform() < TERMS.rehabilitation_success:
                state = 0
            row, chance = thresholds[state][age], uniform()
            while state < failed and chance >= row[state]:
                state += 1
            age += 1
    return total / runs


def matrices_of(lives):
    flow = deterioration.flows(lives, TERMS.horizon, deterioration.steps_for(lives, TERMS.horizon))
    return deterioration.matrices(flow, "exact")


def solving():
    lives = [wo.Life.from_draws("weibull", shape=shape, scale=scale) for shape, scale in SEWER_STAYS]
    moves = matrices_of(lives)
    policy, first = policies.optimal(moves, TERMS)
    loop = best_of(lambda: plain_loop(policy, moves), 3)
    print(f"5,000 runs in a plain loop: {loop * 1000:.0f} ms")
    print(f"  cost {plain_loop(policy, moves):.1f} simulated, {first[:, 0, 0, 0].min():.1f} solved")
    for name, work in {
        "optimal policy": lambda: policies.optimal(moves, TERMS),
        "periodic policy, all 100 periods": lambda: policies.periodic(np.arange(1, 101), moves, TERMS),
    }.items():
        taken = best_of(work, 30)
        print(f"{name}: {taken * 1000:.2f} ms, {loop / taken:.0f} times faster (target 27)")
    print(f"the matrices, which both sides are given: {best_of(lambda: matrices_of(lives), 30) * 1000:.2f} ms")
    return policy


def costing(policy):
    panel = sightings(SEWER_STAYS, 900, np.random.default_rng(1))
    fit_stays(panel, [Stay()] * 4, Sampling(), "years")  # compiles
    start = time.perf_counter()
    lives = [life.thinned(1000) for life in fit_stays(panel, [Stay()] * 4, Sampling(), "years")]
    fit = time.perf_counter() - start
    taken = best_of(lambda: policies.cost_of(policy, matrices_of(lives), TERMS), 2)
    print(f"a policy on 1,000 draws, with their matrices: {taken:.2f} s (target: under the fit's {fit:.1f} s)")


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
    costing(solving())
    scaling(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
