"""A failure-free period, after which a base family's life begins."""

from typing import Any

from wearout.core.lazy import np
from wearout.models.families.family import Parameter, Values
from wearout.models.families.weibull import Weibull
from wearout.models.families.wrapper import FailureSplit, Wrapper, base_parameters


class WithThreshold(Wrapper):
    """S(t) is the base's S(t - threshold), and 1 before the threshold."""

    onset = "threshold"
    in_words = "a failure-free period"
    always_fails = True

    def _past_threshold(self, log_age: Any, values: Values, math: Any) -> tuple[Any, Any]:
        """Whether each age is past the threshold, and the logarithm of the time since it."""
        gap = math.exp(log_age) - values["threshold"]
        # The logarithm is taken only where it is finite, or the other branch's gradient would be NaN.
        return gap > 0, math.log(math.where(gap > 0, gap, values[self.base.time_parameter]))

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        is_past_threshold, log_time = self._past_threshold(log_age, values, math)
        return math.where(is_past_threshold, self.base.cumulative_hazard(log_time, values, math), 0.0)

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        is_past_threshold, log_time = self._past_threshold(log_age, values, math)
        return math.where(is_past_threshold, self.base.log_hazard(log_time, values, math), -np.inf)

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        return values["threshold"] + self.base.age_at(cumulative_hazard, values)

    def mean(self, values: Values) -> Any:
        return values["threshold"] + self.base.mean(values)

    def final_hazard(self, values: Values) -> Any:
        return self.base.final_hazard(values)

    def start(self, split: FailureSplit) -> dict[str, float]:
        threshold = float(np.exp(split.early[0] - 2 * split.early[1]))
        life_after_threshold = max(float(np.exp(split.late[0])) - threshold, 0.01 * threshold)
        return self._base_with_moments(np.log(life_after_threshold), 0.9) | {"threshold": threshold}


class WeibullThreshold(WithThreshold):
    name, title = "weibull-threshold", "three-parameter Weibull"
    base = Weibull()
    parameters = (
        *base_parameters(base),
        Parameter(
            "threshold",
            unit="time",
            support="non-negative",
            prior=lambda age: {"dist": "uniform", "lower": 0, "upper": 2 * age},
            start=0.1,
            follows="failures",
            symbol="γ",
            description="weibull-threshold's failure-free period: a number or a prior.",
        ),
    )
