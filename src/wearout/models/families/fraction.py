"""Only a fraction of the assets can fail: a limited failure population."""

from typing import Any

from wearout.core.lazy import np
from wearout.models.families.family import Family, Parameter, Values, lognormal
from wearout.models.families.weibull import Weibull
from wearout.models.families.wrapper import FailureSplit, Wrapper, base_parameters


class Fraction(Wrapper):
    """S(t) = 1 - fraction + fraction × the base's S(t)."""

    in_words = "that only some of the units fail"
    of_populations = True

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        return -math.log1p(values["fraction"] * math.expm1(-self.base.cumulative_hazard(log_age, values, math)))

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        base_hazard = self.base.cumulative_hazard(log_age, values, math)
        log_density = math.log(values["fraction"]) + self.base.log_hazard(log_age, values, math) - base_hazard
        return log_density - math.log1p(values["fraction"] * math.expm1(-base_hazard))

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        share_failed = np.minimum(-np.expm1(-cumulative_hazard) / values["fraction"], 1)
        return self.base.age_at(-np.log1p(-share_failed), values)

    def failing_share(self, values: Values) -> Any:
        return values["fraction"]

    def mean(self, values: Values) -> Any:
        return np.where(values["fraction"] < 1, np.inf, self.base.mean(values))

    def final_hazard(self, values: Values) -> Any:
        return np.where(values["fraction"] < 1, 0.0, self.base.final_hazard(values))

    def populations(self, values: Values) -> list[tuple[Any, Family, Values]]:
        return [(values["fraction"], self.base, self.of_base(values))]

    def start(self, split: FailureSplit) -> dict[str, float]:
        share_failed = split.early_share + split.late_share
        mean = (split.early_share * split.early[0] + split.late_share * split.late[0]) / share_failed
        spread = (split.late[0] - split.early[0]) / 2 + min(split.early[1], split.late[1])
        return self._base_with_moments(mean, spread) | {"fraction": min(share_failed + split.early_share, 0.97)}


class WeibullFraction(Fraction):
    name, title = "weibull-fraction", "limited-failure Weibull"
    base = Weibull()
    parameters = (
        *base_parameters(base, shape={"prior": lognormal(1.4, 0.7)}, scale={"follows": "failures"}),
        Parameter(
            "fraction",
            support="probability",
            symbol="p",
            description="weibull-fraction's share of units that can fail: a number or a prior.",
        ),
    )
