"""Warns of an age far beyond all the others, which is often a slip of the decimal point or of the unit."""

import numpy as np
from numpy.typing import NDArray

from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.observations import Observations

_FACTOR = 5.0  # times the next greatest age
_CHANCE = 0.001  # of such a gap, were the ages' tail exponential
_MOST_FAR = 3  # assets; more are a population
_FEWEST_OTHERS, _MOST_OTHERS = 4, 30


def _far_rows(ages: Array, weight: Array, chance: float) -> tuple[list[int], float]:
    """The positions of the ages that are far beyond the rest, the greatest first, and the next greatest age."""
    greatest = np.argsort(-ages, kind="stable")[: _MOST_FAR + _MOST_OTHERS + 1]
    rows = greatest.repeat(np.minimum(weight[greatest], _MOST_FAR + _MOST_OTHERS).astype(np.int64))
    for far in range(_MOST_FAR, 0, -1):
        others = ages[rows[far:]][: _MOST_OTHERS + 1]
        if len(others) < _FEWEST_OTHERS * far or not 0 < _FACTOR * others[0] <= ages[rows[far - 1]]:
            continue
        # Under an exponential tail, each gap times the number of ages above it has the same distribution.
        gap, excess = far * (ages[rows[far - 1]] - others[0]), (others - others[-1]).sum()
        if (excess / (excess + gap)) ** (len(others) - 1) < chance:
            return list(dict.fromkeys(rows[:far].tolist())), float(others[0])
    return [], 0.0


def _groups_to_search(observed: Observations) -> list[NDArray[np.intp]]:
    """Each group's positions, since one kind of part may well outlast another. Short lives of a history vary widely."""
    if observed.group is None or observed.shape == "histories":
        return [np.arange(len(observed))]
    numbers: dict[str, int] = {}
    group = np.fromiter((numbers.setdefault(name, len(numbers)) for name in observed.group), np.int64)
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])


def far_age_warnings(observed: Observations, file: str, time_unit: str) -> list[Notice]:
    if observed.shape == "totals":
        return []
    ages, groups, described = observed.last_seen, _groups_to_search(observed), []
    for members in (members for members in groups if observed.weight[members].sum() > _FEWEST_OTHERS):
        far, next_age = _far_rows(ages[members], observed.weight[members], _CHANCE / len(groups))
        # A life that no row ends is that of an asset with no failure on record, and no slip in a cell.
        for position in (position for position in members[far] if observed.row[position]):
            row = observed.row[position]
            among = "" if observed.group is None or len(groups) == 1 else f" of {observed.group[position]}"
            described.append(
                f"row {row} gives {ages[position]:,.6g} {time_unit}, where the next{among} is {next_age:,.6g}"
            )
    if not described:
        return []
    subject = "An age is" if len(described) == 1 else f"{len(described):,} ages are"
    listed = "; ".join(described[:3]) + ("; and others" if len(described) > 3 else "")
    text = (
        f"{subject} far beyond all the others in {file}: {listed}. One such age can decide the fit. If it is mistyped "
        "or in another unit, correct it, or leave its row out with skip_rows."
    )
    return [Notice("age-far-beyond", "skip_rows", text)]
