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

_MOST_TRIED = 30_000
_SURELY = 0.99  # of the target: a sum of PFDs below this meets it


def with_intervals(function: SafetyFunction, intervals: Sequence[float]) -> SafetyFunction:
    parts = zip(function.subsystems, intervals, strict=True)
    return replace(function, subsystems=tuple(replace(part, interval=interval) for part, interval in parts))


def _frequency(span: float | None, interval: float) -> float:
    """Of tests. Between overhauls there is a whole number of them, the last being the overhaul's own."""
    return 1 / interval if span is None else len(cycle_starts(interval, span)) / span


def cost_of_tests(function: SafetyFunction, common: float) -> float:
    """Per time unit."""
    return sum(part.test_cost * _frequency(function.span, part.tested_every(common)) for part in function.subsystems)


class _Search:
    """Branch and bound. Each subsystem's PFD is worked out alone, and the whole only for draws near the target."""

    def __init__(self, function: SafetyFunction) -> None:
        assert function.target is not None
        self._function, self._target, self._alone = function, function.target, dict[tuple[int, float], Array]()
        self._span, self._draws = function.span, draws.size(function)
        self._enough = math.ceil(function.confidence * self._draws - 1e-9)
        # Of the intervals that take as many tests, the shortest spaces them best.
        calendar = {_frequency(function.span, each): each for each in sorted(function.calendar, reverse=True)}
        self._choices = [[part.interval] if part.interval else list(calendar.values()) for part in function.subsystems]
        # Subsystems that are down together count twice in a sum, by a share of about the PFD itself.
        self._allowed = self._target * (1 + 2 * self._target)
        self.best, self.cost, self.tried = list[float](), math.inf, 0

    def _pfd(self, place: int, interval: float) -> Array:
        if (place, interval) not in self._alone:
            part = replace(self._function.subsystems[place], interval=interval)
            self._alone[place, interval] = pfd_avg(replace(self._function, subsystems=(part,)), interval)
        return self._alone[place, interval]

    def _meets(self, pfd: Array, limit: float) -> bool:
        return int((np.broadcast_to(pfd, self._draws) <= limit).sum()) >= self._enough

    def _cost(self, place: int, interval: float) -> float:
        return self._function.subsystems[place].test_cost * _frequency(self._span, interval)

    def _try(self, chosen: list[float]) -> bool:
        """Whether a set meets the target. It is kept if it is the cheapest yet."""
        pfd = sum((self._pfd(*each) for each in enumerate(chosen)), np.zeros(self._draws))
        if not self._meets(pfd, self._allowed):
            return False
        if len(close := np.flatnonzero((pfd > _SURELY * self._target) & (pfd <= self._allowed))):
            pfd[close] = pfd_avg(draws.picked(with_intervals(self._function, chosen), close), max(chosen))
        met, cost = self._meets(pfd, self._target), sum(self._cost(*each) for each in enumerate(chosen))
        if met and cost < self.cost:
            self.best, self.cost = chosen, cost
        return met

    def begin(self) -> None:
        """Find a good set quickly: the best common interval.

        Where the sets are too many to try, also take the steps that save most for their PFD.
        """
        for step in range(max(map(len, self._choices))):
            if self._try([own[min(step, len(own) - 1)] for own in self._choices]):
                break
        chosen, longer = [own[-1] for own in self._choices], [own[:-1] for own in self._choices]

        def worth(place: int) -> float:
            now, then = chosen[place], longer[place][-1]
            added = float(np.mean(self._pfd(place, then) - self._pfd(place, now)))
            return (self._cost(place, now) - self._cost(place, then)) / max(added, 1e-300)

        while self.best and any(longer) and math.prod(map(len, self._choices)) > _MOST_TRIED:
            place = max((place for place, own in enumerate(longer) if own), key=worth)
            trial = [*chosen[:place], longer[place].pop(), *chosen[place + 1 :]]
            chosen, longer[place] = (trial, longer[place]) if self._try(trial) else (chosen, [])

    def extend(self, chosen: list[float], pfd: Array, cost: float) -> None:
        place, later = len(chosen), range(len(chosen) + 1, len(self._choices))
        if place == len(self._choices):
            self._try(chosen)
            return
        least_cost = sum(self._cost(each, self._choices[each][0]) for each in later)
        least_pfd = sum(self._pfd(each, self._choices[each][-1]) for each in later)
        for interval in self._choices[place]:
            self.tried, more = self.tried + 1, cost + self._cost(place, interval)
            if more + least_cost >= self.cost or self.tried > _MOST_TRIED:
                return
            if self._meets((total := pfd + self._pfd(place, interval)) + least_pfd, self._allowed):
                self.extend([*chosen, interval], total, more)


def cheapest_intervals(function: SafetyFunction) -> tuple[list[float], bool]:
    """None at all if no set meets the target; and whether the search was completed."""
    search = _Search(function)
    search.begin()
    if search.best:
        search.extend([], np.zeros(1), 0.0)
    return search.best, search.tried <= _MOST_TRIED
