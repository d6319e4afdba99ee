"""Which figures of one result differ from another by more than Monte Carlo error.

The other result is given as one or more runs with different seeds, whose spread measures that error.
"""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from scipy import special

from wearout.core.results.fields import Chosen, Counted, Stated
from wearout.core.results.figures import Figure, Path, is_number

MAX_RUNS = 16
ABSENT: Any = object()
# The chance of a false alarm that each series is allowed. A report has few main figures and hundreds of others.
_FALSE_ALARM_MAIN, _FALSE_ALARM_OTHER = 5e-4, 1e-5
_LONG_ENOUGH = 8  # figures in a series, from which its typical error can be told


@dataclass(frozen=True)
class ChangedFigure:
    figure: Figure
    other: Any  # its value in the other result's first run, or ABSENT


def is_exact(figure: Figure) -> bool:
    """Whether no seed can change it."""
    return isinstance(figure.declared, Counted | Stated)


def is_main(figure: Figure) -> bool:
    return isinstance(figure.declared, Chosen) and figure.declared.main


def equal(first: Any, second: Any, tolerance: float = 1e-6) -> bool:
    """Whether two values of JSON are the same, but for a relative `tolerance` on numbers."""
    if is_number(first) and is_number(second):
        return math.isclose(first, second, rel_tol=tolerance, abs_tol=1e-300)
    return isinstance(first, bool) == isinstance(second, bool) and bool(first == second)


def value_at(run: Mapping[Path, Figure], path: Path) -> Any:
    return run[path].value if path in run else ABSENT


class Comparison:
    """Compares figures with runs of the other result, which are added one at a time until the answer is `settled`."""

    def __init__(self, figures: Iterable[Figure]) -> None:
        self.runs = 0
        self._series: dict[Path, list[Figure]] = defaultdict(list)
        for figure in figures:
            self._series[figure.series].append(figure)
        self._doubted = dict(self._series)
        self._others: dict[Path, list[Any]] = defaultdict(list)

    def add(self, run: Mapping[Path, Figure]) -> None:
        self.runs += 1
        for series, doubted in list(self._doubted.items()):
            members = self._series[series]
            for figure in members:
                self._others[figure.path].append(_counterpart(run, figure))
            others = [self._others[figure.path] for figure in members]
            main = is_main(members[0])
            limit = _standard_deviations(self.runs, len(members), main)
            typical = 0.0 if main else _typical_relative_error(others)
            doubted = [figure for figure in doubted if not _agrees(figure, self._others[figure.path], limit, typical)]
            self._doubted[series] = doubted
            if not doubted or (self.runs >= 2 and _are_near_ties(doubted, others)):
                del self._doubted[series]

    @property
    def settled(self) -> bool:
        """Whether more runs could not change the answer."""
        certain = any(is_exact(doubted[0]) for doubted in self._doubted.values())
        return not self._doubted or self.runs >= MAX_RUNS or (certain and self.runs > 0)

    @property
    def changes(self) -> list[ChangedFigure]:
        """The figures that differ beyond doubt, with the main ones first."""
        doubted = (figure for figures in self._doubted.values() for figure in figures)
        certain = [figure for figure in doubted if self.runs >= MAX_RUNS or (self.runs and is_exact(figure))]
        certain.sort(key=lambda figure: not is_main(figure))
        return [ChangedFigure(figure, self._others[figure.path][0]) for figure in certain]


def is_beyond_monte_carlo_error(figure: Figure, runs: Sequence[Any]) -> bool:
    """Whether one main figure differs from its values in these runs of the other result. No more runs will come."""
    limit = _final_limit(len(runs), _FALSE_ALARM_MAIN) if len(runs) > 1 else 0.0
    return not _agrees(figure, list(runs), limit, 0.0)


def _final_limit(runs: int, false_alarm: float) -> float:
    """The standard deviations from the mean of these runs that one more exceeds with the chance `false_alarm`."""
    return -float(special.stdtrit(runs - 1, false_alarm / 2)) * math.sqrt(1 + 1 / runs)


def _counterpart(run: Mapping[Path, Figure], figure: Figure) -> Any:
    """A list whose length depends on the draws may be one entry short, and then its last entry stands in."""
    path = figure.path
    position = next((index for index, key in enumerate(path) if isinstance(key, int)), None)
    if path in run or position is None or is_exact(figure):
        return value_at(run, path)
    return value_at(run, (*path[:position], int(path[position]) - 1, *path[position + 1 :]))


@cache
def _standard_deviations(runs: int, size: int, main: bool) -> float:
    """How many are allowed. Until all runs are in, so few that a spread that is wide by luck lets nothing through."""
    false_alarm = (_FALSE_ALARM_MAIN if main else _FALSE_ALARM_OTHER) / size
    final = _final_limit(MAX_RUNS, false_alarm)
    early = 1.5 * math.sqrt((runs - 1) * (1 if main else min(size, _LONG_ENOUGH)))
    return final if runs >= MAX_RUNS else min(final, early)


def _mean_and_sd(values: Sequence[float]) -> tuple[float, float]:
    mean = math.fsum(values) / len(values)
    return mean, math.sqrt(math.fsum((value - mean) * (value - mean) for value in values) / max(len(values) - 1, 1))


def _typical_relative_error(others: list[list[Any]]) -> float:
    spreads = [_mean_and_sd(values) for values in others if all(map(is_number, values))]
    relative = [sd / abs(mean) for mean, sd in spreads if mean and sd]
    return statistics.median(relative) if len(relative) >= _LONG_ENOUGH else 0.0


def _agrees(figure: Figure, others: list[Any], limit: float, typical: float) -> bool:
    value, numbers = figure.value, [other for other in others if is_number(other)]
    if any(equal(value, other) for other in others):
        return True
    if is_exact(figure) or not is_number(value) or not numbers or len(others) < 2:
        return False
    mean, sd = _mean_and_sd(numbers)
    least = 0.01 if sd or len(numbers) < 2 else 0.001  # libraries differ a little even where nothing is sampled
    if abs(value - mean) <= figure.resolution + max(least * abs(mean), limit * max(sd, typical * abs(mean))):
        return True
    # A figure that a few extreme draws decide scatters by factors.
    if sd > 0.1 * abs(mean) and all(number * value > 0 for number in numbers):
        log_mean, log_sd = _mean_and_sd([math.log(abs(number)) for number in numbers])
        return abs(math.log(abs(value)) - log_mean) <= limit * log_sd
    return False


def _are_near_ties(doubted: list[Figure], others: list[list[Any]]) -> bool:
    """Whether these are a few of a long list of choices, in which some near ties fall the other way in every run."""
    if not isinstance(doubted[0].declared, Chosen) or is_main(doubted[0]):
        return False
    if len(others) <= 20 or len(doubted) > 0.05 * len(others):
        return False
    possible = {value for values in others for value in values}
    some_vary = any(len(set(values)) > 1 for values in others)
    return some_vary and all(is_number(figure.value) or figure.value in possible for figure in doubted)
