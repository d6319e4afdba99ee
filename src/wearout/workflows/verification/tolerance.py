"""Whether a stored figure lies within Monte Carlo error of the same figure in fresh runs with other seeds."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from scipy import special

from wearout.workflows.verification.contents import Contents

MAX_RUNS = 16
ABSENT = object()
# The chance of a false alarm that each family of figures is allowed. A report has few headlines and hundreds of others.
_ALPHA = {True: 5e-4, False: 1e-5}
_POOLED = 8  # figures in a family, from which its typical error can be told


@dataclass(frozen=True, eq=False)
class Claim:
    """One thing that a stored report says."""

    family: str  # its kind, shared by the entries of a list and by the groups of a fleet
    value: Any
    fresh: Callable[[Contents], Any]  # the same thing in a fresh run, or ABSENT
    complaint: Callable[[Any], str]  # given what the fresh run says
    floor: float = 0.0  # a difference that is always allowed
    exact: bool = False  # it does not depend on the draws
    headline: bool = False
    may_tip: bool = False  # one of many like choices, of which a few near ties always fall the other way


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


@cache
def _multiple(runs: int, size: int, headline: bool) -> float:
    """The standard deviations allowed. Until all runs are in, few enough that a lucky spread lets nothing through."""
    full = -float(special.stdtrit(MAX_RUNS - 1, _ALPHA[headline] / size / 2)) * math.sqrt(1 + 1 / MAX_RUNS)
    early = 1.5 * math.sqrt((runs - 1) * (1 if headline else min(size, _POOLED)))
    return full if runs >= MAX_RUNS else min(full, early)


def _spread(values: Sequence[float]) -> tuple[float, float]:
    mean = math.fsum(values) / len(values)
    return mean, math.sqrt(math.fsum((value - mean) * (value - mean) for value in values) / max(len(values) - 1, 1))


def _agrees(claim: Claim, fresh: list[Any], multiple: float, typical: float) -> bool:
    value, numbers = claim.value, [each for each in fresh if _is_number(each)]
    if any(
        each is not ABSENT and each == value and isinstance(each, bool) == isinstance(value, bool) for each in fresh
    ):
        return True
    if not _is_number(value) or not numbers:
        return False
    if min(abs(value - each) for each in numbers) <= 1e-6 * abs(value):
        return True
    if claim.exact or len(fresh) < 2:
        return False
    mean, spread = _spread(numbers)
    relative = 0.01 if spread or len(numbers) < 2 else 0.001  # libraries differ a little even where nothing is sampled
    allowed = max(relative * abs(mean), multiple * max(spread, typical * abs(mean)))
    if abs(value - mean) <= claim.floor + allowed:
        return True
    # A figure that a few extreme draws decide scatters by factors.
    if spread > 0.1 * abs(mean) and all(each * value > 0 for each in numbers):
        mean, spread = _spread([math.log(abs(each)) for each in numbers])
        return abs(math.log(abs(value)) - mean) <= multiple * spread
    return False


class Jury:
    """Hears fresh runs until every claim agrees with them."""

    def __init__(self, claims: Sequence[Claim]) -> None:
        self.runs = 0
        self._heard: dict[str, dict[Claim, list[Any]]] = defaultdict(dict)
        for claim in claims:
            self._heard[claim.family][claim] = []
        self._open = {family: list(heard) for family, heard in self._heard.items()}

    def hear(self, run: Contents) -> None:
        self.runs += 1
        for family, doubted in list(self._open.items()):
            heard = self._heard[family]
            for claim, values in heard.items():
                values.append(claim.fresh(run))
            typical = self._typical_error(heard) if not doubted[0].headline else 0.0
            multiple = _multiple(self.runs, len(heard), doubted[0].headline)
            doubted = [claim for claim in doubted if not _agrees(claim, heard[claim], multiple, typical)]
            self._open[family] = doubted
            if not doubted or self._near_ties(doubted, heard):
                del self._open[family]

    def _typical_error(self, heard: dict[Claim, list[Any]]) -> float:
        spreads = [_spread(values) for values in heard.values() if all(map(_is_number, values))]
        relative = [spread / abs(mean) for mean, spread in spreads if mean and spread]
        return statistics.median(relative) if len(relative) >= _POOLED else 0.0

    def _near_ties(self, doubted: list[Claim], heard: dict[Claim, list[Any]]) -> bool:
        if self.runs < 2 or len(heard) <= 20 or len(doubted) > 0.05 * len(heard) or not all(c.may_tip for c in doubted):
            return False
        known = {value for values in heard.values() for value in values}
        tips = any(len(set(values)) > 1 for values in heard.values())
        return tips and all(_is_number(claim.value) or claim.value in known for claim in doubted)

    @property
    def settled(self) -> bool:
        """Whether more runs could not change the verdict."""
        hopeless = any(claim.exact for doubted in self._open.values() for claim in doubted)
        return not self._open or self.runs >= MAX_RUNS or (hopeless and self.runs >= 2)

    def complaints(self) -> list[str]:
        doubted = [(claim, self._heard[family][claim][0]) for family, each in self._open.items() for claim in each]
        sure = [pair for pair in doubted if pair[0].exact or self.runs >= MAX_RUNS]
        return [claim.complaint(now) for claim, now in sorted(sure, key=lambda pair: not pair[0].headline)]
