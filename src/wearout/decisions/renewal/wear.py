"""Transition probabilities over one period, for an asset of a given state, age and stay."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray
from wearout.models.families.distribution import Distribution, quietly

_TAIL_HAZARD = 12.0  # beyond this cumulative hazard, a stay's transition probabilities are held constant
_MAX_HAZARD = 1e12  # beyond this cumulative hazard, differences are lost in rounding


@dataclass(frozen=True)
class Wear:
    """Transition probabilities, in one block of rows for each state.

    A state has a row for every age if `by_age`, or else one for every stay. Its last row also serves all later ones.
    """

    transitions: Array  # (row, state a period later, lane)
    rows: IntArray  # the number of rows of each state
    by_age: NDArray[np.bool_]

    @property
    def stays(self) -> IntArray:
        """The number of distinct stays in each state; 1 if its rows go by age."""
        return np.where(self.by_age, 1, self.rows)

    @property
    def lanes(self) -> int:
        return int(self.transitions.shape[-1])

    def row(self, state: IntArray, age: Any, stay: IntArray) -> IntArray:
        """The row of `transitions` for an asset of this state, age and stay."""
        offset = np.minimum(np.where(self.by_age[state], age, stay), self.rows[state] - 1)
        return np.asarray((np.cumsum(self.rows) - self.rows)[state] + offset)

    def take(self, lanes: Any) -> "Wear":
        return replace(self, transitions=np.ascontiguousarray(self.transitions[..., lanes]))


def _with_failed_state(working_rows: list[Array], by_age: list[bool]) -> Wear:
    """The wear from the working states' rows, with one more row for the absorbing failed state."""
    failed_row = np.zeros_like(working_rows[0][:1])
    failed_row[:, -1] = 1
    rows = np.array([*map(len, working_rows), 1], np.int64)
    return Wear(np.concatenate([*working_rows, failed_row]), rows, np.array([*by_age, False]))


def by_age(matrices: Array) -> Wear:
    """The wear from transition matrices shaped (from, to, age, draw)."""
    return _with_failed_state(
        [np.ascontiguousarray(row.swapaxes(0, 1)) for row in matrices[:-1]], [True] * (len(matrices) - 1)
    )


def _hazard_since_seen(life: Distribution, periods: int, steps: int) -> Array:
    """The cumulative hazard of a stay that began uniformly in the period before it was first seen.

    It is shaped (draw, edge), for the edges of `steps` equal steps in each period.
    """
    edges = periods * steps + 1
    hazard = life.cumulative_hazard((np.arange(edges + steps - 1) + 0.5) / steps)
    surviving = sum(np.exp(hazard[:, :edges] - hazard[:, shift : shift + edges]) for shift in range(steps))
    return np.where(hazard[:, :edges] < _MAX_HAZARD, hazard[:, :edges] - np.log(surviving / steps), np.inf)


def _states_after_entry(life: Distribution, state: int, after_next: Array) -> Array:
    """The state probabilities of an asset that entered `state` a given number of steps ago, shaped (step, state, draw).

    `after_next` is the same for entry into the next state. The steps span one period.
    """
    survival = np.exp(-life.cumulative_hazard((np.arange(len(after_next)) + 0.5) / len(after_next))).T
    exit_probability = -np.diff(survival, axis=0, prepend=1)
    probabilities = np.zeros_like(after_next)
    for lag, share in enumerate(exit_probability):
        probabilities[lag:] += share * after_next[: len(after_next) - lag]
    probabilities[:, state] = survival
    return probabilities


@quietly
def by_stay(sojourns: Sequence[Distribution], ages: int) -> tuple[Wear, Wear]:
    """Transition probabilities by time in the state: the posterior predictive ones, and each draw's.

    All sojourns must have the same number of draws. The first state begins at age 0, so its rows are indexed by age.
    """
    steps = 8 if sojourns[0].size > 1 else 32
    after_entry = np.zeros((steps, len(sojourns) + 1, sojourns[0].size))
    after_entry[:, -1] = 1
    rows_by_draw, predictive_rows = list[Array](), list[Array]()
    for state, life in reversed(list(enumerate(sojourns))):
        if state:
            longest_stay = np.quantile(np.fmin(life.age_at([_TAIL_HAZARD]), ages), 0.9)
            hazard = _hazard_since_seen(life, int(min(longest_stay + 2, ages)), steps).T
        else:
            hazard = np.pad(life.cumulative_hazard(np.arange(1, ages * steps + 1) / steps), ((0, 0), (1, 0))).T
        start_hazard = hazard[:-1:steps]
        step_ends = hazard[1:].reshape(-1, steps, life.size)
        added_hazard = np.where(
            start_hazard[:, None] < _MAX_HAZARD, np.maximum(step_ends - start_hazard[:, None], 0), np.inf
        )
        rows = np.einsum("kcd,cjd->kjd", np.diff(-np.expm1(-added_hazard), axis=1, prepend=0), after_entry[::-1])
        rows[:, state] = np.exp(-added_hazard[:, -1])
        # The predictive row averages the draws in proportion to their probability of a stay this long.
        draw_weights = special.softmax(-np.minimum(start_hazard, _MAX_HAZARD), axis=1)
        rows_by_draw.insert(0, rows)
        predictive_rows.insert(0, (rows * draw_weights[:, None]).sum(axis=-1, keepdims=True))
        after_entry = _states_after_entry(life, state, after_entry)
    goes_by_age = [state == 0 for state in range(len(sojourns))]
    return _with_failed_state(predictive_rows, goes_by_age), _with_failed_state(rows_by_draw, goes_by_age)
