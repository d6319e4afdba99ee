"""What the families that are built on a base family have in common."""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

from wearout.core.lazy import np
from wearout.models.families.family import NUMPY, Family, Parameter, Values

EARLY = "early_"  # prefix of the early-failure population's parameters, as in early_scale
_GUMBEL_SD = 1.28  # the standard deviation of the logarithm of a Weibull life of shape 1


class FailureSplit(NamedTuple):
    """A log's failures divided at an age. Each side has the mean and standard deviation of its ages' logarithms."""

    early: tuple[float, float]
    late: tuple[float, float]
    early_share: float  # the share of all assets that fail before the dividing age
    late_share: float


class PartCurves(NamedTuple):
    """One part of a life at some ages. The hazards of a life's parts add up to its own."""

    cumulative_hazard: Any  # what the life's would be if only this part caused failures
    hazard: Any


class Wrapper(Family):
    """A family that extends the family `base`, and has all of its parameters and some more."""

    base: ClassVar[Family]
    in_words: ClassVar[str]  # a phrase that completes the sentence "This log shows ..."
    has_early_part: ClassVar[bool] = False
    richer = in_auto = True

    def of_base(self, values: Values, prefix: str = "") -> dict[str, Any]:
        """The base family's parameters, by their plain names. With the prefix EARLY, those of the early failures."""
        return {name: values[prefix + name] for name in self.base.names}

    def start(self, split: FailureSplit) -> dict[str, float]:
        """Parameter values that suit this split of the failures, from which to search for a peak of the posterior."""
        raise NotImplementedError

    def parts(self, log_age: Any, values: Values) -> dict[str, PartCurves]:
        """The life's parts, if it has several, by their names in a chart."""
        return {}

    def early_failures(self, log_age: float, values: Values) -> Any:
        """The share of assets that fail before an age through the early part."""
        raise NotImplementedError

    def wears_out(self, values: Values) -> Any:
        return self.base.wears_out(self.of_base(values))

    def _base_with_moments(self, mean: float, sd: float, prefix: str = "") -> dict[str, float]:
        """The base's parameters for which the logarithm of life has roughly this mean and standard deviation."""
        shape, scale = (_GUMBEL_SD / sd) ** self.base.steepness, float(np.exp(mean + 0.4 * sd))
        return {prefix + parameter.name: scale if parameter.unit else shape for parameter in self.base.parameters}

    def _age_between(self, cumulative_hazard: Any, values: Values, soonest: Any, latest: Any) -> Any:
        """`age_at` within a bracket, by Newton's method on logarithms. It bisects where a step would not help."""
        arrays = np.broadcast_arrays(cumulative_hazard, soonest, latest, *values.values())
        target_hazard, low, high, *columns = (array.ravel() for array in arrays)
        ages = np.where((target_hazard > 0) & np.isfinite(target_hazard), np.nan, target_hazard)
        rows = np.flatnonzero((target_hazard > 0) & np.isfinite(target_hazard))
        low, high = (np.log(np.clip(bound[rows], 1e-300, 1e300)) for bound in (low, high))
        log_age, last_step = (low + high) / 2, high - low
        for _ in range(100):
            active_values = {name: column[rows] for name, column in zip(values, columns, strict=True)}
            current_hazard = self.cumulative_hazard(log_age, active_values, NUMPY)
            log_error = np.log(target_hazard[rows] / current_hazard)
            low, high = np.where(log_error > 0, log_age, low), np.where(log_error > 0, high, log_age)
            step = log_error * current_hazard * np.exp(-log_age - self.log_hazard(log_age, active_values, NUMPY))
            newton_helps = (log_age + step >= low) & (log_age + step <= high) & (np.abs(step) <= np.abs(last_step) / 2)
            last_step = np.where(newton_helps, step, (low + high) / 2 - log_age)
            log_age = log_age + last_step
            ages[rows] = np.exp(log_age)
            is_unconverged = np.abs(last_step) > np.where(newton_helps, 1e-7, 1e-12)
            if not is_unconverged.any():
                break
            rows, log_age, last_step, low, high = (
                array[is_unconverged] for array in (rows, log_age, last_step, low, high)
            )
        return ages.reshape(arrays[0].shape)


def base_parameters(base: Family, prefix: str = "", **changes: dict[str, Any]) -> tuple[Parameter, ...]:
    """The base's parameters under a prefix, each with the `changes` that are given under its name."""
    return tuple(
        replace(parameter, name=prefix + parameter.name, **changes.get(parameter.name, {}))
        for parameter in base.parameters
    )


def log_sum(first: Any, second: Any, math: Any) -> Any:
    """log(exp(first) + exp(second)), without overflow."""
    larger = math.maximum(first, second)
    return larger + math.log1p(math.exp(math.minimum(first, second) - larger))
