"""The cheapest set of test intervals, one for each subsystem, that meets the target."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearout.core.summary import Array
from wearout.decisions import draws
from wearout.decisions.proof_test.function import SafetyFunction
from wearout.decisions.proof_test.pfd import pfd_avg
from wearout.decisions.proof_test.timeline import cycle_starts

_MAX_SETS_TRIED = 30_000
_SAFE_SHARE_OF_TARGET = 0.99  # a sum of PFDs below this share of the target certainly meets it


def with_intervals(function: SafetyFunction, intervals: Sequence[float]) -> SafetyFunction:
    pairs = zip(function.subsystems, intervals, strict=True)
    return replace(function, subsystems=tuple(replace(subsystem, interval=interval) for subsystem, interval in pairs))


def _test_frequency(span: float | None, interval: float) -> float:
    """Tests per time unit. Over a finite `span`, their number is rounded up, and the overhaul counts as one."""
    return 1 / interval if span is None else len(cycle_starts(interval, span)) / span


def cost_of_tests(function: SafetyFunction, common_interval: float) -> float:
    """The cost of all proof tests, per time unit."""
    return sum(
        subsystem.test_cost * _test_frequency(function.span, subsystem.tested_every(common_interval))
        for subsystem in function.subsystems
    )


class _BranchAndBound:
    """A branch-and-bound search over the combinations of the subsystems' intervals.

    It approximates the function's PFD by the sum of the subsystems', and computes it exactly only for draws near the
    target.
    """

    def __init__(self, function: SafetyFunction) -> None:
        assert function.target is not None
        self._function, self._target, self._pfd_cache = function, function.target, dict[tuple[int, float], Array]()
        self._span, self._draws = function.span, draws.size(function)
        self._draws_needed = math.ceil(function.confidence * self._draws - 1e-9)
        # Of the intervals that need the same number of tests, keep the shortest, which spaces them most evenly.
        calendar = {
            _test_frequency(function.span, interval): interval for interval in sorted(function.calendar, reverse=True)
        }
        self._choices = [
            [subsystem.interval] if subsystem.interval else list(calendar.values()) for subsystem in function.subsystems
        ]
        # Summing PFDs double-counts the time when two subsystems are down together. The relative error is about the PFD
        # itself, so the limit on the sum is raised to allow for it.
        self._limit_on_sum = self._target * (1 + 2 * self._target)
        self.best, self.cost, self.tried = list[float](), math.inf, 0

    def _pfd(self, index: int, interval: float) -> Array:
        if (index, interval) not in self._pfd_cache:
            subsystem = replace(self._function.subsystems[index], interval=interval)
            self._pfd_cache[index, interval] = pfd_avg(replace(self._function, subsystems=(subsystem,)), interval)
        return self._pfd_cache[index, interval]

    def _meets(self, pfd: Array, limit: float) -> bool:
        return int((np.broadcast_to(pfd, self._draws) <= limit).sum()) >= self._draws_needed

    def _cost(self, index: int, interval: float) -> float:
        return self._function.subsystems[index].test_cost * _test_frequency(self._span, interval)

    def _try(self, chosen: list[float]) -> bool:
        """Whether these intervals, one for each subsystem, meet the target. Keeps them if the cheapest yet."""
        pfd = sum((self._pfd(*choice) for choice in enumerate(chosen)), np.zeros(self._draws))
        if not self._meets(pfd, self._limit_on_sum):
            return False
        if len(
            near_target := np.flatnonzero((pfd > _SAFE_SHARE_OF_TARGET * self._target) & (pfd <= self._limit_on_sum))
        ):
            pfd[near_target] = pfd_avg(
                draws.select_draws(with_intervals(self._function, chosen), near_target), max(chosen)
            )
        meets_target = self._meets(pfd, self._target)
        cost = sum(self._cost(*choice) for choice in enumerate(chosen))
        if meets_target and cost < self.cost:
            self.best, self.cost = chosen, cost
        return meets_target

    def find_first_set(self) -> None:
        """Find a good set quickly, to bound the search: the longest common interval that meets the target.

        If there are too many sets to try them all, also lengthen greedily the intervals that save most for their PFD.
        """
        for step in range(max(map(len, self._choices))):
            if self._try([choices[min(step, len(choices) - 1)] for choices in self._choices]):
                break
        chosen = [choices[-1] for choices in self._choices]
        longer_choices = [choices[:-1] for choices in self._choices]

        def saving_per_pfd(index: int) -> float:
            current_interval, next_interval = chosen[index], longer_choices[index][-1]
            added_pfd = float(np.mean(self._pfd(index, next_interval) - self._pfd(index, current_interval)))
            return (self._cost(index, current_interval) - self._cost(index, next_interval)) / max(added_pfd, 1e-300)

        while self.best and any(longer_choices) and math.prod(map(len, self._choices)) > _MAX_SETS_TRIED:
            index = max(
                (index for index, choices in enumerate(longer_choices) if choices),
                key=saving_per_pfd,
            )
            trial = [*chosen[:index], longer_choices[index].pop(), *chosen[index + 1 :]]
            chosen, longer_choices[index] = (trial, longer_choices[index]) if self._try(trial) else (chosen, [])

    def extend(self, chosen: list[float], pfd: Array, cost: float) -> None:
        """Try every way to complete `chosen`, the first subsystems' intervals, whose `pfd` and `cost` are given."""
        index = len(chosen)
        later_subsystems = range(len(chosen) + 1, len(self._choices))
        if index == len(self._choices):
            self._try(chosen)
            return
        least_cost = sum(self._cost(other, self._choices[other][0]) for other in later_subsystems)
        least_pfd = sum(self._pfd(other, self._choices[other][-1]) for other in later_subsystems)
        for interval in self._choices[index]:
            self.tried, new_cost = self.tried + 1, cost + self._cost(index, interval)
            if new_cost + least_cost >= self.cost or self.tried > _MAX_SETS_TRIED:
                return
            if self._meets((total := pfd + self._pfd(index, interval)) + least_pfd, self._limit_on_sum):
                self.extend([*chosen, interval], total, new_cost)


def cheapest_intervals(function: SafetyFunction) -> tuple[list[float], bool]:
    """The cheapest intervals (empty if no set meets the target), and whether the search was completed."""
    search = _BranchAndBound(function)
    search.find_first_set()
    if search.best:
        search.extend([], np.zeros(1), 0.0)
    return search.best, search.tried <= _MAX_SETS_TRIED
