"""Checks an overhaul's expected repairs, which are solved numerically, by simulating the cycle."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from wearout.core.results.fields import Diagnostic, Estimated
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.processes.expected_repairs import ExpectedRepairs
from wearout.models.processes.simulation import MOST_FAILURES, simulate_runs

_DRAWS = 200
_FAILURES = 400_000  # to simulate in all
_ALLOWED_ERROR = 0.02  # that of the numerical method, as a share


@dataclass(frozen=True)
class SimulationCheck:
    """The mean repairs in one cycle, on some of the posterior's draws."""

    solved: Annotated[float, Estimated("Repairs in a cycle, as solved")]
    simulated: Annotated[float, Estimated("Repairs in a cycle, as simulated")]
    error: Annotated[float, Estimated("Standard error of the simulation")]
    ok: Annotated[bool, Diagnostic("They agree")]


@quietly
def simulation_check(life: Distribution, interval: float, rng: np.random.Generator) -> SimulationCheck | None:
    """The solved and the simulated repairs within the interval. None where there are too many to simulate."""
    life = life.resized(_DRAWS)
    solved = ExpectedRepairs(life).by([interval])[:, 0]
    if not solved.max() < MOST_FAILURES / 2:
        return None
    cycles = int(np.clip(_FAILURES / _DRAWS / solved.mean(), 4, 1000))  # for each draw
    life, size = life.take(np.arange(_DRAWS).repeat(cycles)), _DRAWS * cycles
    repairs = np.zeros(size)
    for runs in simulate_runs(life, "imperfect", np.zeros(size), np.ones(size), np.full(size, interval), rng):
        repairs[runs.followed] += runs.expected_failures
    error = float(np.sqrt(repairs.reshape(_DRAWS, cycles).var(axis=1, ddof=1).mean() / size))
    agrees = abs(repairs.mean() - solved.mean()) <= _ALLOWED_ERROR * solved.mean() + 4 * error
    return SimulationCheck(float(solved.mean()), float(repairs.mean()), error, bool(agrees))
