"""Checks an overhaul's expected repairs, which are solved numerically, by simulating the cycle."""

from dataclasses import dataclass

import numpy as np

from wearout.models.families.distribution import Distribution, quietly
from wearout.models.processes.expected_repairs import ExpectedRepairs
from wearout.models.processes.imperfect_repair import MOST_FAILURES, ImperfectRepair
from wearout.models.processes.process import State

_DRAWS = 200
_FAILURES = 400_000  # to simulate in all
_ALLOWED = 0.02  # the method's own error


@dataclass(frozen=True)
class SimulationCheck:
    """The repairs in one cycle, on some of the posterior's draws."""

    solved: float
    simulated: float
    error: float  # the simulation's standard error
    ok: bool


@quietly
def simulation_check(life: Distribution, interval: float, rng: np.random.Generator) -> SimulationCheck | None:
    """None where a cycle has too many repairs to simulate."""
    life = life.resized(_DRAWS)
    solved = ExpectedRepairs(life).by([interval])[:, 0]
    if not solved.max() < MOST_FAILURES / 2:
        return None
    shape = _DRAWS, int(np.clip(_FAILURES / _DRAWS / solved.mean(), 4, 1000))
    counts = ImperfectRepair(life).run(State(np.zeros(shape)), np.full(shape, interval), rng).hazard
    error, miss = float(np.sqrt(counts.var(axis=1, ddof=1).mean() / counts.size)), abs(counts.mean() - solved.mean())
    return SimulationCheck(
        float(solved.mean()), float(counts.mean()), error, bool(miss <= _ALLOWED * solved.mean() + 4 * error)
    )
