"""Age replacement that waits for a shutdown."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wearout.core.summary import Array
from wearout.decisions.replacement.policies.age import AgeReplacement
from wearout.decisions.replacement.policies.base import Cycle, Policy
from wearout.models.families.distribution import quietly

_MOST_PERIODS = 48  # a failure after more shutdowns than this is taken to come at any phase alike
_STEPS_IN_A_PERIOD = 4  # of the intervals that are tried


@dataclass(frozen=True)
class ShutdownReplacement(Policy):
    """At each shutdown, replace the parts that are at least T old; replace a failed one at once.

    A part's phase is the time from the last shutdown to its fitting, and decides the age at which it is replaced.
    Phases form a Markov chain, which starts afresh at each planned replacement (Dekker and Dijkstra 1992).
    """

    repair = "renew"
    term = "age-based preventive replacement at shutdowns"
    sentence = "At each shutdown, replace the parts that are at least {} old; and any part on failure."
    plan_words = " Planned replacements wait for the next shutdown."
    has_narrow_minima = True
    compared_with = "age"

    @cached_property
    def _by_age(self) -> AgeReplacement:
        return AgeReplacement(self.life, self.costs)

    @property
    def _period(self) -> float:
        assert self.shutdown_every is not None
        return self.shutdown_every

    @cached_property
    def _bins(self) -> int:
        """The number of bins of phase. Each must be short beside the spread of the life."""
        early, late = np.median(self.life.failure_age_at([0.2, 1.5]), axis=0)
        needed = np.nan_to_num(12 * self._period / (late - early))
        return _STEPS_IN_A_PERIOD * int(np.clip(needed / _STEPS_IN_A_PERIOD, 2, 24 if self.life.size <= 50 else 5))

    @cached_property
    def _phases(self) -> Array:
        """The middle of each bin, and then the phase of a part that was fitted at a shutdown."""
        return np.r_[np.arange(self._bins) + 0.5, 0] * self._period / self._bins

    @cached_property
    def _failures_by_step(self) -> tuple[Array, Array]:
        """The discounted chances of failing within the first n periods, by the bins passed modulo a period.

        Each is shaped (n, draws, bins): the first for a part fitted in the middle of a bin, the second at a shutdown.
        """
        bins, step = self._bins, self._period / self._bins
        periods = int(np.clip(np.quantile(self.search_range()[1], 0.98) / self._period + 3, 3, _MOST_PERIODS))
        tables = []
        for offset in (0.5, 0):
            edges = np.maximum(np.arange(periods * bins + 1) - offset, 0) * step
            chances = -np.diff(self.life.survival(edges), axis=1) * np.exp(-self.costs.discount_rate * edges[:-1])
            by_period = np.nan_to_num(chances).reshape(-1, periods, bins).transpose(1, 0, 2)
            tables.append(np.concatenate([np.zeros_like(by_period[:1]), np.cumsum(by_period, axis=0)]))
        return tables[0], tables[1]

    def _transitions(self, shutdowns: Array) -> Array:
        """From each phase, the chance of a failure in each bin before that many shutdowns have come."""
        from_bin, from_shutdown = self._failures_by_step
        bins = np.arange(self._bins)
        periods = np.minimum(shutdowns, len(from_bin) - 1).astype(int)
        wraps_around = bins[None, :] < bins[:, None]
        within = from_bin[periods[:-1, None] - wraps_around, :, (bins[None, :] - bins[:, None]) % self._bins]
        return np.concatenate([within.transpose(2, 0, 1), from_shutdown[periods[-1]][:, None]], axis=1)

    def _one_cycle(self, interval: float) -> Array:
        """The mean cost of failures, planned cost and length of one life, shaped (3, draws)."""
        period, phases, step = self._period, self._phases, self._period / self._bins
        # The parts in one bin of phase may straddle two shutdowns. `late` is the share that waits for the second.
        first_phase = np.r_[phases[:-1] - step / 2, 0]
        shutdowns = np.maximum(np.ceil((first_phase + interval) / period - 1e-9), 1)
        late = np.r_[np.clip((first_phase + step + interval - shutdowns * period) / step, 0, 1)[:-1].round(6), 0]
        totals, moves = np.zeros((3, self.life.size, len(phases))), np.zeros((self.life.size, len(phases), self._bins))
        for share, count in ((1 - late, shutdowns), (late, shutdowns + 1)):
            if share.any():
                totals += share * np.array(self._by_age.cycle(count * period - phases))
                moves += share[:, None] * self._transitions(count)
        failure_chance = 1 - totals[1] / self.costs.planned - self.costs.discount_rate * totals[2]
        moves += ((failure_chance - moves.sum(axis=2)) / self._bins)[:, :, None]
        # The expected lives that start in each bin between two planned replacements. The damping keeps that finite.
        staying = np.eye(self._bins) - (1 - 1e-9) * np.nan_to_num(moves[:, :-1]).transpose(0, 2, 1)
        lives = np.linalg.solve(staying, np.nan_to_num(moves[:, -1, :, None]))[:, :, 0]
        lives = np.column_stack([lives, np.ones(len(lives))])
        return np.asarray((totals * lives).sum(axis=2) / lives.sum(axis=1))

    @quietly
    def cycle(self, intervals: ArrayLike) -> Cycle:
        cycles = [self._one_cycle(interval) for interval in np.minimum(np.ravel(intervals), 1e6 * self._period)]
        return Cycle(*np.stack(cycles, axis=2))

    def candidates(self, scan: Array) -> Array:
        step = self._period / _STEPS_IN_A_PERIOD
        steps = np.r_[np.round(scan / step), 1:9] if scan[0] < 8 * step else np.round(scan / step)
        return np.asarray(np.unique(np.maximum(steps, 1)) * step)

    def predictive_rate(self, intervals: Array, cycle: Cycle) -> Array:
        return self._by_age.predictive_rate(intervals, cycle)

    @property
    def run_to_failure_rate(self) -> Array:
        return self._by_age.run_to_failure_rate

    @property
    def predictive_run_to_failure_rate(self) -> float:
        return self._by_age.predictive_run_to_failure_rate

    def search_range(self) -> tuple[Array, Array]:
        return self._by_age.search_range()
