"""4,000 draws by 100 intervals: the whole proof-test decision against a loop of matrix exponentials.

The loop is given the least work that it could do: one `expm` for each draw and interval, with no long-run solve and no
integral. It is timed on all 400,000 calls.
"""

import resource
import sys
import time

import numpy as np
from scipy.linalg import expm

import wearout as wo

DRAWS, INTERVALS = 4000, np.linspace(876, 87_600, 100)
LEAK_RATE, LEAK_STOPPING = 1e-5, 1 / 8


def looped(rates: np.ndarray) -> float:
    leaks = np.kron(np.eye(3), [[0, LEAK_RATE], [LEAK_STOPPING, 0]])
    start = time.perf_counter()
    for rate in rates:
        matrix = leaks.copy()
        matrix[0, 2] = matrix[1, 3] = rate
        matrix -= np.diag(matrix.sum(axis=1))
        for interval in INTERVALS:
            expm(matrix * interval)
    return time.perf_counter() - start


def decided(life: wo.Life, **keys: object) -> float:
    error = {"dist": "beta", "a": 2, "b": 18}
    start = time.perf_counter()
    wo.proof_test(life, target=0.04, test_error=error, isolation_error=error, leak_rate=LEAK_RATE, **keys)
    return time.perf_counter() - start


def main() -> None:
    spread = np.exp(np.random.default_rng(0).normal(size=(2, DRAWS)))
    rates = 2.1e-6 * spread[0]
    valve = wo.Life.from_draws("exponential", rate=rates, time_unit="hours")
    decided(valve)  # imports
    ours = min(decided(valve, intervals=INTERVALS) for _ in range(3))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    loop = looped(rates)
    print(f"decision {ours:.2f} s, expm loop {loop:.1f} s: {loop / ours:.0f} times faster (target: 20)")
    print(f"peak memory of the process {peak:.0f} MiB (target: 500)")
    print(f"the same, voted 2oo3: {decided(valve, intervals=INTERVALS, voting='2oo3', common_cause=0.1):.2f} s")
    ageing = wo.Life.from_draws("weibull", shape=2 * spread[1] ** 0.2, scale=3e5 * spread[0] ** 0.3, time_unit="hours")
    print(f"the longest interval for an ageing valve over 30 years: {decided(ageing, service_life='30 years'):.2f} s")


if __name__ == "__main__":
    main()
