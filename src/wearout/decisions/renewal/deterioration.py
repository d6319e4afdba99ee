"""Computes transition matrices by age from the distribution of the stay in each state (Kim et al., eq. 3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution, quietly

_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # the two Gauss-Legendre points on [0, 1]
# Probabilities below _NEGLIGIBLE are set to 0, so that products do not underflow. Results above _RELIABLE are
# unaffected by that.
_NEGLIGIBLE, _RELIABLE = 1e-150, 1e-130


@dataclass(frozen=True)
class StateFlows:
    """How new assets that are left alone move through the working states, on a grid of `steps` steps a period."""

    occupancy: Array  # (working state, edge of a step, draw): the probability of being in the state
    arrivals: Array  # (working state, step, draw): the probability of entering it during the step
    fresh: Array  # (working state, 1, draw): the probability of lasting to the end of the step of entry
    steps: int

    def predictive(self) -> "StateFlows":
        """The flows averaged over the draws, which averages the numerator and the denominator of eq. 3 separately."""
        occupancy, arrivals, fresh = (
            array.mean(axis=-1, keepdims=True) for array in (self.occupancy, self.arrivals, self.fresh)
        )
        return StateFlows(occupancy, arrivals, fresh, self.steps)

    def state_probabilities(self) -> Array:
        """The probability of each state at each whole age, shaped (state, age, draw)."""
        working = self.occupancy[:, :: self.steps]
        return np.concatenate([working, np.maximum(1 - working.sum(axis=0, keepdims=True), 0)])


@quietly
def steps_per_period(sojourns: Sequence[Distribution], ages: int) -> int:
    """The number of grid steps in a period: a power of two, fine enough for the narrowest stay, within a cap."""
    all_fixed = all(life.size == 1 for life in sojourns)
    narrowest_spread = np.min([np.median(np.diff(life.thinned(50).quantile([0.25, 0.75]))) for life in sojourns])
    min_steps, max_steps = (16, 2**15 / ages) if all_fixed else (2, 2**11 / ages)
    wanted_steps = np.fmax((64 if all_fixed else 16) / narrowest_spread, min_steps)
    return int(2 ** max(min(np.ceil(np.log2(wanted_steps)), np.floor(np.log2(max_steps))), 1))


def _step_masses(failed: Array, surviving: Array) -> Array:
    """The probability of each step, from the CDF in the lower tail and the survival function in the upper.

    That keeps the relative accuracy of both tails.
    """
    return np.where(failed[:, 1:] < 0.5, np.diff(failed), -np.diff(surviving))


def _convolve_rows(first: Array, second: Array) -> Array:
    # Direct sums of positive terms: an FFT would bury the tails in rounding error.
    first, second = (np.where(masses > _NEGLIGIBLE, masses, 0.0) for masses in (first, second))
    size, half = first.shape[1], (first.shape[1] + 1) // 2
    result = np.zeros_like(first)
    for row, a, b in zip(result, first, second, strict=True):
        # The two second halves need no convolution: their sums all fall beyond the end of the grid.
        row[: 2 * half - 1] = np.convolve(a[:half], b[:half])
        row[half:] += (np.convolve(a[half:], b[:half]) + np.convolve(a[:half], b[half:]))[: size - half]
    return result


def flows(sojourns: Sequence[Distribution], ages: int, steps: int) -> StateFlows:
    """Convolve the stays, which all have the same number of draws, up to the age `ages`.

    It works on each step's mass, spread evenly over the step, so an infinite density or a fixed stay does no harm.
    """
    # One extra step gives the rate at the end of the last period a step on each side to average over.
    total_steps, draws = ages * steps + 1, sojourns[0].size
    occupancy = np.zeros((len(sojourns), draws, total_steps + 1))
    arrivals = np.zeros((len(sojourns), draws, total_steps))
    entry_step_survival = np.ones((len(sojourns), draws, 1))
    leading_zero = ((0, 0), (1, 0))
    hazard = np.pad(sojourns[0].cumulative_hazard(np.arange(1, total_steps + 1) / steps), leading_zero)
    occupancy[0] = np.exp(-hazard)
    exit_probability = _step_masses(-np.expm1(-hazard), occupancy[0])
    for state, life in enumerate(sojourns[1:], 1):
        hazard_at_first_point, hazard_at_second_point = (
            np.pad(life.cumulative_hazard((np.arange(total_steps) + offset) / steps), leading_zero)
            for offset in _GAUSS_POINTS
        )
        survival = (np.exp(-hazard_at_first_point) + np.exp(-hazard_at_second_point)) / 2
        arrivals[state], entry_step_survival[state] = exit_probability, survival[:, 1:2]
        occupancy[state, :, 1:] = _convolve_rows(exit_probability, survival[:, 1:])
        if state < len(sojourns) - 1:
            exit_probability = _convolve_rows(
                exit_probability,
                _step_masses(-(np.expm1(-hazard_at_first_point) + np.expm1(-hazard_at_second_point)) / 2, survival),
            )
    occupancy, arrivals, entry_step_survival = (
        np.ascontiguousarray(array.transpose(0, 2, 1)) for array in (occupancy, arrivals, entry_step_survival)
    )
    return StateFlows(occupancy, arrivals, entry_step_survival, steps)


@quietly
def _half_step_survival(flow: StateFlows) -> Array:
    """The probability of staying in a state for half a step, shaped (working state, step, draw).

    Assets that arrive during a step are at risk for half of it. So this probability, `root`, solves
    occupancy after = occupancy before × root² + arrivals × root, and the matrices reproduce the occupancy exactly.
    """
    before, after, arrivals = flow.occupancy[:, :-1], flow.occupancy[:, 1:], flow.arrivals
    root = np.where(after > 0, np.minimum(2 * after / (arrivals + np.sqrt(arrivals**2 + 4 * before * after)), 1), 0)
    # Where a state is empty, eq. 3 is 0/0. At late ages the last defined rate is used; at early ages, that of an asset
    # that has just entered the state.
    is_defined = before + arrivals > _RELIABLE
    last_defined_step = np.maximum.accumulate(np.where(is_defined, np.arange(root.shape[1])[:, None], -1), axis=1)
    return np.where(last_defined_step < 0, flow.fresh, np.take_along_axis(root, last_defined_step, axis=1))


@quietly
def matrices(flow: StateFlows, kind: str) -> Array:
    """The chance of each state a period later, shaped (from, to, age, draw). `kind` is "exact" or "hazard"."""
    half_step_survival, steps = _half_step_survival(flow), flow.steps
    working_states, total_steps, draws = half_step_survival.shape
    matrix = np.zeros((working_states + 1, working_states + 1, total_steps // steps, draws))
    states = np.arange(working_states + 1)
    matrix[states, states] = 1
    if kind == "hazard":
        rate = -steps * (
            np.log(half_step_survival[:, steps - 1 : -1 : steps]) + np.log(half_step_survival[:, steps::steps])
        )
        matrix[states[:-1], states[1:]] = np.minimum(rate, 1) + 0.0
        matrix[states[:-1], states[:-1]] -= np.minimum(rate, 1)
        return matrix
    for step in range(steps):
        arriving = np.zeros_like(matrix[:, 0])
        for state in range(working_states):
            survival, present, entering = (
                half_step_survival[state, step:-1:steps],
                matrix[: state + 1, state],
                arriving[: state + 1],
            )
            leaving = present * (1 - survival**2) + entering * (1 - survival)
            present[:] = (present * survival + entering) * survival
            entering[:] = leaving
        matrix[:, -1] += arriving
    return matrix


def state_probabilities_by_age(age_matrices: Array) -> Array:
    """A new asset's state probabilities by these matrices, shaped (state, age, draw)."""
    states, _, ages, draws = age_matrices.shape
    shares = np.zeros((states, ages + 1, draws))
    shares[0, 0] = 1
    for age in range(ages):
        shares[:, age + 1] = np.einsum("id,ijd->jd", shares[:, age], age_matrices[:, :, age])
    return shares
