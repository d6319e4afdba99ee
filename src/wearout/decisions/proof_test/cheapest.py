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
    parts = zip(function.subsystems, intervals, strict=True)
    return replace(function, subsystems=tuple(replace(part, interval=interval) for part, interval in parts))


def _test_frequency(span: float | None, interval: float) -> float:
    """Tests per time unit. A span holds a whole number of them, and the last is the overhaul itself."""
    return 1 / interval if span is None else len(cycle_starts(interval, span)) / span


def cost_of_tests(function: SafetyFunction, common: float) -> float:
    """The cost of all proof tests, per time unit."""
    return sum(
        part.test_cost * _test_frequency(function.span, part.tested_every(common)) for part in function.subsystems
    )


class _BranchAndBound:
    """The search. It sums the subsystems' separate PFDs, and computes the exact PFD only for draws near the target."""

    def __init__(self, function: SafetyFunction) -> None:
        assert function.target is not None
        self._function, self._target, self._pfd_cache = function, function.target, dict[tuple[int, float], Array]()
        self._span, self._draws = function.span, draws.size(function)
        self._draws_needed = math.ceil(function.confidence * self._draws - 1e-9)
        # Of the intervals that need the same number of tests, keep the shortest, which spaces them most evenly.
        calendar = {
            _test_frequency(function.span, interval): interval for interval in sorted(function.calendar, reverse=True)
        }
        self._choices = [[part.interval] if part.interval else list(calendar.values()) for part in function.subsystems]
        # A sum counts twice the time when two subsystems are down, so it is too high by a share of about the PFD.
        self._limit_on_sum = self._target * (1 + 2 * self._target)
        self.best, self.cost, self.tried = list[float](), math.inf, 0

    def _pfd(self, place: int, interval: float) -> Array:
        if (place, interval) not in self._pfd_cache:
            part = replace(self._function.subsystems[place], interval=interval)
            self._pfd_cache[place, interval] = pfd_avg(replace(self._function, subsystems=(part,)), interval)
        return self._pfd_cache[place, interval]

    def _meets(self, pfd: Array, limit: float) -> bool:
        return int((np.broadcast_to(pfd, self._draws) <= limit).sum()) >= self._draws_needed

    def _cost(self, place: int, interval: float) -> float:
        return self._function.subsystems[place].test_cost * _test_frequency(self._span, interval)

    def _try(self, chosen: list[float]) -> bool:
        """Whether a set meets the target. It is kept if it is the cheapest yet."""
        pfd = sum((self._pfd(*choice) for choice in enumerate(chosen)), np.zeros(self._draws))
        if not self._meets(pfd, self._limit_on_sum):
            return False
        if len(
            near_target := np.flatnonzero((pfd > _SAFE_SHARE_OF_TARGET * self._target) & (pfd <= self._limit_on_sum))
        ):
            pfd[near_target] = pfd_avg(draws.picked(with_intervals(self._function, chosen), near_target), max(chosen))
        met = self._meets(pfd, self._target)
        cost = sum(self._cost(*choice) for choice in enumerate(chosen))
        if met and cost < self.cost:
            self.best, self.cost = chosen, cost
        return met

    def find_first_set(self) -> None:
        """Find a good set quickly, to bound the search: the longest common interval that meets the target.

        If there are too many sets to try them all, also lengthen greedily the intervals that save most for their PFD.
        """
        for step in range(max(map(len, self._choices))):
            if self._try([choices[min(step, len(choices) - 1)] for choices in self._choices]):
                break
        chosen = [choices[-1] for choices in self._choices]
        longer = [choices[:-1] for choices in self._choices]

        def saving_per_pfd(place: int) -> float:
            present, following = chosen[place], longer[place][-1]
            added = float(np.mean(self._pfd(place, following) - self._pfd(place, present)))
            return (self._cost(place, present) - self._cost(place, following)) / max(added, 1e-300)

        while self.best and any(longer) and math.prod(map(len, self._choices)) > _MAX_SETS_TRIED:
            place = max((place for place, choices in enumerate(longer) if choices), key=saving_per_pfd)
            trial = [*chosen[:place], longer[place].pop(), *chosen[place + 1 :]]
            chosen, longer[place] = (trial, longer[place]) if self._try(trial) else (chosen, [])

    def extend(self, chosen: list[float], pfd: Array, cost: float) -> None:
        """Try every way to complete `chosen`, the first subsystems' intervals, whose `pfd` and `cost` are given."""
        place = len(chosen)
        later = range(len(chosen) + 1, len(self._choices))
        if place == len(self._choices):
            self._try(chosen)
            return
        least_cost = sum(self._cost(other, self._choices[other][0]) for other in later)
        least_pfd = sum(self._pfd(other, self._choices[other][-1]) for other in later)
        for interval in self._choices[place]:
            self.tried, new_cost = self.tried + 1, cost + self._cost(place, interval)
            if new_cost + least_cost >= self.cost or self.tried > _MAX_SETS_TRIED:
                return
            if self._meets((total := pfd + self._pfd(place, interval)) + least_pfd, self._limit_on_sum):
                self.extend([*chosen, interval], total, new_cost)


def cheapest_intervals(function: SafetyFunction) -> tuple[list[float], bool]:
    """The cheapest intervals (empty if no set meets the target), and whether the search was completed."""
    search = _BranchAndBound(function)
    search.find_first_set()
    if search.best:
        search.extend([], np.zeros(1), 0.0)
    return search.best, search.tried <= _MAX_SETS_TRIED
