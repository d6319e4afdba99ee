"""What the families that are built on a base family have in common."""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

from wearout.core.lazy import np
from wearout.models.families.family import NUMPY, Family, Parameter, Values

EARLY = "early_"  # starts the names of a second copy of the base's parameters
_GUMBEL_SD = 1.28


class Split(NamedTuple):
    """A log's failures divided at an age. Each side has the mean and standard deviation of its log ages."""

    early: tuple[float, float]
    late: tuple[float, float]
    early_share: float  # of the units
    late_share: float


class Part(NamedTuple):
    """One part of a life at some ages. The hazards of a life's parts add up to its own."""

    cumulative_hazard: Any  # if the other parts brought no failures
    hazard: Any


class Wrapper(Family):
    """A family made from `base`, whose parameters it has too."""

    base: ClassVar[Family]
    in_words: ClassVar[str]  # what it says of a log, to follow "This log shows"
    has_early_part: ClassVar[bool] = False
    richer = in_auto = True

    def of_base(self, values: Values, prefix: str = "") -> dict[str, Any]:
        return {name: values[prefix + name] for name in self.base.names}

    def start(self, split: Split) -> dict[str, float]:
        """Values from which to search for a peak of the posterior."""
        raise NotImplementedError

    def parts(self, log_age: Any, values: Values) -> dict[str, Part]:
        """The life's parts, if it has several, by their names in a chart."""
        return {}

    def early_failures(self, log_age: float, values: Values) -> Any:
        """The share of units that fail by the early part before an age."""
        raise NotImplementedError

    def wears_out(self, values: Values) -> Any:
        return self.base.wears_out(self.of_base(values))

    def _matching(self, mean: float, sd: float, prefix: str = "") -> dict[str, float]:
        """The base's parameters whose log life has roughly this mean and standard deviation."""
        shape, scale = (_GUMBEL_SD / sd) ** self.base.steepness, float(np.exp(mean + 0.4 * sd))
        return {prefix + each.name: scale if each.unit else shape for each in self.base.parameters}

    def _age_between(self, cumulative_hazard: Any, values: Values, soonest: Any, latest: Any) -> Any:
        """`age_at` by Newton's method in logs, halving the bracket where a step would leave it or gain little."""
        arrays = np.broadcast_arrays(cumulative_hazard, soonest, latest, *values.values())
        wanted, low, high, *columns = (each.ravel() for each in arrays)
        found = np.where((wanted > 0) & np.isfinite(wanted), np.nan, wanted)
        rows = np.flatnonzero((wanted > 0) & np.isfinite(wanted))
        low, high = (np.log(np.clip(each[rows], 1e-300, 1e300)) for each in (low, high))
        at, last = (low + high) / 2, high - low
        for _ in range(100):
            own = {name: column[rows] for name, column in zip(values, columns, strict=True)}
            reached = self.cumulative_hazard(at, own, NUMPY)
            miss = np.log(wanted[rows] / reached)
            low, high = np.where(miss > 0, at, low), np.where(miss > 0, high, at)
            step = miss * reached * np.exp(-at - self.log_hazard(at, own, NUMPY))
            sound = (at + step >= low) & (at + step <= high) & (np.abs(step) <= np.abs(last) / 2)
            last = np.where(sound, step, (low + high) / 2 - at)
            at = at + last
            found[rows] = np.exp(at)
            going = np.abs(last) > np.where(sound, 1e-7, 1e-12)
            if not going.any():
                break
            rows, at, last, low, high = (each[going] for each in (rows, at, last, low, high))
        return found.reshape(arrays[0].shape)


def taken_from(base: Family, prefix: str = "", **changes: dict[str, Any]) -> tuple[Parameter, ...]:
    """The base's parameters under a prefix, each with the `changes` under its own name."""
    return tuple(replace(each, name=prefix + each.name, **changes.get(each.name, {})) for each in base.parameters)


def log_sum(first: Any, second: Any, math: Any) -> Any:
    """log(exp(first) + exp(second)), without overflow."""
    larger = math.maximum(first, second)
    return larger + math.log1p(math.exp(math.minimum(first, second) - larger))
