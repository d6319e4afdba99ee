"""Checks an overhaul's expected repairs, which are solved numerically, by simulating the cycle."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from wearout.core.results.fields import Diagnostic, Estimated
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.processes.expected_repairs import ExpectedRepairs
from wearout.models.processes.simulation import MOST_FAILURES, simulate_runs

_DRAWS = 200
_FAILURES = 400_000  # about how many failures to simulate over all draws
_ALLOWED_ERROR = 0.02  # the relative error allowed to the numerical solution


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
    solved_repairs = ExpectedRepairs(life).by([interval])[:, 0]
    if not solved_repairs.max() < MOST_FAILURES / 2:
        return None
    cycles = int(np.clip(_FAILURES / _DRAWS / solved_repairs.mean(), 4, 1000))  # for each draw
    life, run_count = life.take(np.arange(_DRAWS).repeat(cycles)), _DRAWS * cycles
    repairs = np.zeros(run_count)
    for runs in simulate_runs(
        life, "imperfect", np.zeros(run_count), np.ones(run_count), np.full(run_count, interval), rng
    ):
        repairs[runs.followed] += runs.expected_failures
    error = float(np.sqrt(repairs.reshape(_DRAWS, cycles).var(axis=1, ddof=1).mean() / run_count))
    agrees = abs(repairs.mean() - solved_repairs.mean()) <= _ALLOWED_ERROR * solved_repairs.mean() + 4 * error
    return SimulationCheck(float(solved_repairs.mean()), float(repairs.mean()), error, bool(agrees))
