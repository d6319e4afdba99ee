"""From the stay in each state to transition matrices by age: Kim et al., eq. 3."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution, quietly

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
# Products of masses above the first limit do not underflow. Above the second, what was cut off does not show.
_NEGLIGIBLE, _RELIABLE = 1e-150, 1e-130


@dataclass(frozen=True)
class Flows:
    """How new assets that are left alone move through the working states, on a grid of `steps` cells a period."""

    occupancy: Array  # (working state, edge of a cell, draw): the chance of being in the state
    arrivals: Array  # (working state, cell, draw): the chance of entering it during the cell
    fresh: Array  # (working state, 1, draw): the chance that one who enters during a cell is there at its end
    steps: int

    def predictive(self) -> "Flows":
        """Both parts of eq. 3 averaged over the draws."""
        occupancy, arrivals, fresh = (
            a.mean(axis=-1, keepdims=True) for a in (self.occupancy, self.arrivals, self.fresh)
        )
        return Flows(occupancy, arrivals, fresh, self.steps)

    def state_probabilities(self) -> Array:
        """At each whole age, shaped (state, age, draw)."""
        working = self.occupancy[:, :: self.steps]
        return np.concatenate([working, np.maximum(1 - working.sum(axis=0, keepdims=True), 0)])


@quietly
def steps_for(sojourns: Sequence[Distribution], ages: int) -> int:
    """Cells in a period: enough to resolve the narrowest stay, within what a convolution can afford."""
    known = all(life.size == 1 for life in sojourns)
    spread = np.min([np.median(np.diff(life.thinned(50).quantile([0.25, 0.75]))) for life in sojourns])
    fewest, most = (16, 2**15 / ages) if known else (2, 2**11 / ages)
    wanted = np.fmax((64 if known else 16) / spread, fewest)
    return int(2 ** max(min(np.ceil(np.log2(wanted)), np.floor(np.log2(most))), 1))


def _masses(failed: Array, surviving: Array) -> Array:
    """The differences of a distribution, each tail from its own side so that it keeps its relative accuracy."""
    return np.where(failed[:, 1:] < 0.5, np.diff(failed), -np.diff(surviving))


def _convolved(first: Array, second: Array) -> Array:
    # Direct sums of positive terms: an FFT would bury the tails in rounding error.
    first, second = (np.where(masses > _NEGLIGIBLE, masses, 0.0) for masses in (first, second))
    size, half = first.shape[1], (first.shape[1] + 1) // 2
    result = np.zeros_like(first)
    for row, a, b in zip(result, first, second, strict=True):
        # The product of the two late halves lies wholly beyond the grid.
        row[: 2 * half - 1] = np.convolve(a[:half], b[:half])
        row[half:] += (np.convolve(a[half:], b[:half]) + np.convolve(a[:half], b[half:]))[: size - half]
    return result


def flows(sojourns: Sequence[Distribution], ages: int, steps: int) -> Flows:
    """Convolve the stays, which all have the same number of draws, up to the age `ages`.

    It works on each cell's mass, spread evenly over the cell, so an infinite density or a fixed stay does no harm.
    """
    cells, draws = ages * steps + 1, sojourns[0].size  # the extra cell centres the last period's closing rate
    occupancy, arrivals = np.zeros((len(sojourns), draws, cells + 1)), np.zeros((len(sojourns), draws, cells))
    fresh = np.ones((len(sojourns), draws, 1))
    start = ((0, 0), (1, 0))
    hazard = np.pad(sojourns[0].cumulative_hazard(np.arange(1, cells + 1) / steps), start)
    occupancy[0] = np.exp(-hazard)
    leaving = _masses(-np.expm1(-hazard), occupancy[0])
    for state, life in enumerate(sojourns[1:], 1):
        early, late = (np.pad(life.cumulative_hazard((np.arange(cells) + at) / steps), start) for at in _GAUSS)
        surviving = (np.exp(-early) + np.exp(-late)) / 2
        arrivals[state], fresh[state] = leaving, surviving[:, 1:2]
        occupancy[state, :, 1:] = _convolved(leaving, surviving[:, 1:])
        if state < len(sojourns) - 1:
            leaving = _convolved(leaving, _masses(-(np.expm1(-early) + np.expm1(-late)) / 2, surviving))
    occupancy, arrivals, fresh = (np.ascontiguousarray(a.transpose(0, 2, 1)) for a in (occupancy, arrivals, fresh))
    return Flows(occupancy, arrivals, fresh, steps)


@quietly
def _half_cell_survival(flow: Flows) -> Array:
    """exp(-rate × half a cell) for eq. 3's rate, shaped (working state, cell, draw).

    Those who arrive in a cell are at risk for half of it, so after = before × root² + arrivals × root.
    Solving that makes the matrices give back the occupancy exactly.
    """
    before, after, arrivals = flow.occupancy[:, :-1], flow.occupancy[:, 1:], flow.arrivals
    root = np.where(after > 0, np.minimum(2 * after / (arrivals + np.sqrt(arrivals**2 + 4 * before * after)), 1), 0)
    # Where nobody is in a state, eq. 3 is 0/0. Too late in life the last rate holds; too early, one has just entered.
    defined = before + arrivals > _RELIABLE
    latest = np.maximum.accumulate(np.where(defined, np.arange(root.shape[1])[:, None], -1), axis=1)
    return np.where(latest < 0, flow.fresh, np.take_along_axis(root, latest, axis=1))


@quietly
def matrices(flow: Flows, kind: str) -> Array:
    """The chance of each state a period later, shaped (from, to, age, draw). `kind` is "exact" or "hazard"."""
    root, steps = _half_cell_survival(flow), flow.steps
    working, cells, draws = root.shape
    moved = np.zeros((working + 1, working + 1, cells // steps, draws))
    states = np.arange(working + 1)
    moved[states, states] = 1
    if kind == "hazard":
        rate = -steps * (np.log(root[:, steps - 1 : -1 : steps]) + np.log(root[:, steps::steps]))
        moved[states[:-1], states[1:]] = np.minimum(rate, 1) + 0.0
        moved[states[:-1], states[:-1]] -= np.minimum(rate, 1)
        return moved
    for step in range(steps):
        arriving = np.zeros_like(moved[:, 0])
        for state in range(working):
            kept, there, entering = root[state, step:-1:steps], moved[: state + 1, state], arriving[: state + 1]
            leaving = there * (1 - kept**2) + entering * (1 - kept)
            there[:] = (there * kept + entering) * kept
            entering[:] = leaving
        moved[:, -1] += arriving
    return moved


def left_alone(moves: Array) -> Array:
    """A new asset's state probabilities by these matrices, shaped (state, age, draw)."""
    states, _, ages, draws = moves.shape
    shares = np.zeros((states, ages + 1, draws))
    shares[0, 0] = 1
    for age in range(ages):
        shares[:, age + 1] = np.einsum("id,ijd->jd", shares[:, age], moves[:, :, age])
    return shares
