"""Early failures and wear-out that compete within every asset."""

from typing import Any

from wearout.core.lazy import np
from wearout.models.families.family import NUMPY, Values, lognormal
from wearout.models.families.weibull import Weibull
from wearout.models.families.wrapper import EARLY, FailureSplit, PartCurves, Wrapper, base_parameters, log_sum


class TwoCauses(Wrapper):
    """S(t) = the early cause's S(t) × the later cause's, so their hazards add."""

    in_words = "early failures as well as wear"
    always_fails = has_early_part = True

    def _causes(self, values: Values) -> tuple[Values, Values]:
        return self.of_base(values, EARLY), self.of_base(values)

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        early, late = (self.base.cumulative_hazard(log_age, cause, math) for cause in self._causes(values))
        return early + late

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        early, late = (self.base.log_hazard(log_age, cause, math) for cause in self._causes(values))
        return log_sum(early, late, math)

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        # The answer lies between the first ages at which either cause alone reaches half the value, and all of it.
        soonest, latest = (
            np.minimum(*(self.base.age_at(cumulative_hazard * share, cause) for cause in self._causes(values)))
            for share in (0.5, 1)
        )
        return self._age_between(cumulative_hazard, values, soonest, latest)

    def final_hazard(self, values: Values) -> Any:
        return sum(self.base.final_hazard(cause) for cause in self._causes(values))

    def parts(self, log_age: Any, values: Values) -> dict[str, PartCurves]:
        curves = [
            PartCurves(
                self.base.cumulative_hazard(log_age, cause, NUMPY), np.exp(self.base.log_hazard(log_age, cause, NUMPY))
            )
            for cause in self._causes(values)
        ]
        return dict(zip(("Early failures", "Wear-out"), curves, strict=True))

    def early_failures(self, log_age: float, values: Values) -> Any:
        # The probability that the early cause strikes first and by this age, averaged over 64 quantiles of the late
        # one.
        early, late = self._causes({name: draws[:, None] for name, draws in values.items()})
        ages = self.base.age_at(-np.log1p(-(np.arange(64) + 0.5) / 64), late)
        return -np.expm1(-self.base.cumulative_hazard(np.minimum(np.log(ages), log_age), early, NUMPY)).mean(axis=1)

    def start(self, split: FailureSplit) -> dict[str, float]:
        spread = max(1.5 * split.early[1], 1.5 * split.late[1], 1.3)
        centre = split.early[0] - np.log(split.early_share) * spread / 1.28
        return self._base_with_moments(*split.late) | self._base_with_moments(centre, spread, EARLY)


class Bathtub(TwoCauses):
    name, title = "bathtub", "bathtub"
    base = Weibull()
    ordered = ("early_shape", "shape")
    parameters = (
        *base_parameters(base, shape={"prior": lognormal(3, 0.5), "start": 2.0}),
        *base_parameters(
            base,
            EARLY,
            shape={"prior": lognormal(0.7, 0.5), "start": 0.7, "symbol": "β₁"},
            scale={"prior": lambda life: lognormal(5 * life), "start": 5.0, "symbol": "η₁"},
        ),
    )
