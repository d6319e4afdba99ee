"""The chance of each state a period later, for an asset of a given state, age and stay."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from wearout.core.summary import Array
from wearout.data.inspections.sightings import Whole
from wearout.models.families.distribution import Distribution, quietly

_OUTLASTED = 12.0  # the cumulative hazard from which a stay's chances are taken to stand still
_OVER = 1e12  # a cumulative hazard whose differences are lost in rounding


@dataclass(frozen=True)
class Wear:
    """Each state has a row for every age, or else one for every stay. Its last row holds for all later ones."""

    moves: Array  # (row, state a period later, lane)
    rows: Whole  # how many each state has
    by_age: NDArray[np.bool_]

    @property
    def stays(self) -> Whole:
        """How many stays each state tells apart."""
        return np.where(self.by_age, 1, self.rows)

    @property
    def lanes(self) -> int:
        return int(self.moves.shape[-1])

    def row(self, state: Whole, age: Any, stay: Whole) -> Whole:
        clock = np.minimum(np.where(self.by_age[state], age, stay), self.rows[state] - 1)
        return np.asarray((np.cumsum(self.rows) - self.rows)[state] + clock)

    def take(self, lanes: Any) -> "Wear":
        return replace(self, moves=np.ascontiguousarray(self.moves[..., lanes]))


def _with_failure(working: list[Array], by_age: list[bool]) -> Wear:
    failed = np.zeros_like(working[0][:1])
    failed[:, -1] = 1
    rows = np.array([*map(len, working), 1], np.int64)
    return Wear(np.concatenate([*working, failed]), rows, np.array([*by_age, False]))


def by_age(matrices: Array) -> Wear:
    """From matrices shaped (from, to, age, draw)."""
    return _with_failure(
        [np.ascontiguousarray(row.swapaxes(0, 1)) for row in matrices[:-1]], [True] * (len(matrices) - 1)
    )


def _hazard_since_seen(life: Distribution, periods: int, steps: int) -> Array:
    """The cumulative hazard of a stay that began anywhere in the period before it was seen, shaped (draw, edge)."""
    edges = periods * steps + 1
    hazard = life.cumulative_hazard((np.arange(edges + steps - 1) + 0.5) / steps)
    surviving = sum(np.exp(hazard[:, :edges] - hazard[:, later : later + edges]) for later in range(steps))
    return np.where(hazard[:, :edges] < _OVER, hazard[:, :edges] - np.log(surviving / steps), np.inf)


def _passed_on(life: Distribution, state: int, later: Array) -> Array:
    """Where one is who entered this state some whole cells ago, from the same for the next: (cells, state, draw)."""
    surviving = np.exp(-life.cumulative_hazard((np.arange(len(later)) + 0.5) / len(later))).T
    leaving, found = -np.diff(surviving, axis=0, prepend=1), np.zeros_like(later)
    for lag, share in enumerate(leaving):
        found[lag:] += share * later[: len(later) - lag]
    found[:, state] = surviving
    return found


@quietly
def by_stay(sojourns: Sequence[Distribution], ages: int) -> tuple[Wear, Wear]:
    """The predictive wear, and each draw's. The stays all have one number of draws.

    The first state begins at age 0 exactly, so its stay is the age.
    """
    steps = 8 if sojourns[0].size > 1 else 32
    later = np.zeros((steps, len(sojourns) + 1, sojourns[0].size))
    later[:, -1] = 1
    drawn, predictive = list[Array](), list[Array]()
    for state, life in reversed(list(enumerate(sojourns))):
        if state:
            longest = np.quantile(np.fmin(life.age_at([_OUTLASTED]), ages), 0.9)
            hazard = _hazard_since_seen(life, int(min(longest + 2, ages)), steps).T
        else:
            hazard = np.pad(life.cumulative_hazard(np.arange(1, ages * steps + 1) / steps), ((0, 0), (1, 0))).T
        start, cells = hazard[:-1:steps], hazard[1:].reshape(-1, steps, life.size)
        gained = np.where(start[:, None] < _OVER, np.maximum(cells - start[:, None], 0), np.inf)
        rows = np.einsum("kcd,cjd->kjd", np.diff(-np.expm1(-gained), axis=1, prepend=0), later[::-1])
        rows[:, state] = np.exp(-gained[:, -1])
        # An asset that is still there speaks for the draws under which it would be.
        weights = special.softmax(-np.minimum(start, _OVER), axis=1)
        drawn.insert(0, rows)
        predictive.insert(0, (rows * weights[:, None]).sum(axis=-1, keepdims=True))
        later = _passed_on(life, state, later)
    clocks = [state == 0 for state in range(len(sojourns))]
    return _with_failure(predictive, clocks), _with_failure(drawn, clocks)
