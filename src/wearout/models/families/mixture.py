"""Two populations of one base family, of which one fails sooner."""

from typing import Any

from wearout.core.lazy import np
from wearout.models.families.family import NUMPY, Family, Parameter, Values, lognormal
from wearout.models.families.weibull import Weibull
from wearout.models.families.wrapper import EARLY, Part, Split, Wrapper, log_sum, taken_from


class Mixture(Wrapper):
    """S(t) = early_share × the early population's S(t) + (1 - early_share) × the rest's."""

    in_words = "two populations"
    always_fails = has_early_part = of_populations = True

    def populations(self, values: Values) -> list[tuple[Any, Family, Values]]:
        share = values["early_share"]
        return [(share, self.base, self.of_base(values, EARLY)), (1 - share, self.base, self.of_base(values))]

    def _cumulative_hazard_of(self, own: Values, log_age: Any, math: Any) -> Any:
        """One population's, kept finite."""
        raise NotImplementedError

    def _hazards(self, log_age: Any, values: Values, math: Any) -> tuple[Any, list[Any], Any]:
        """The lesser cumulative hazard, each population's excess over it, and log survival without it."""
        each = [self._cumulative_hazard_of(own, log_age, math) for _, _, own in self.populations(values)]
        least, share = math.minimum(*each), values["early_share"]
        excess = [hazard - least for hazard in each]
        ahead = math.where(excess[0] > 0, share, 1 - share)
        return least, excess, math.log1p(ahead * math.expm1(-excess[0] - excess[1]))

    def _log_hazards(self, log_age: Any, values: Values, math: Any) -> list[Any]:
        _, excess, lasting = self._hazards(log_age, values, math)
        return [
            math.log(share) + self.base.log_hazard(log_age, own, math) - more - lasting
            for (share, _, own), more in zip(self.populations(values), excess, strict=True)
        ]

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        least, _, lasting = self._hazards(log_age, values, math)
        return least - lasting

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        early, late = self._log_hazards(log_age, values, math)
        return log_sum(early, late, math)

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        ages = [self.base.age_at(cumulative_hazard, own) for _, _, own in self.populations(values)]
        return self._age_between(cumulative_hazard, values, np.minimum(*ages), np.maximum(*ages))

    def mean(self, values: Values) -> Any:
        return sum(share * self.base.mean(own) for share, _, own in self.populations(values))

    def final_hazard(self, values: Values) -> Any:
        return np.minimum(*(self.base.final_hazard(own) for _, _, own in self.populations(values)))

    def parts(self, log_age: Any, values: Values) -> dict[str, Part]:
        each = zip(self.populations(values), self._log_hazards(log_age, values, NUMPY), strict=True)
        found = [
            Part(-np.log1p(share * np.expm1(-self.base.cumulative_hazard(log_age, own, NUMPY))), np.exp(log_hazard))
            for (share, _, own), log_hazard in each
        ]
        return dict(zip(("Early population", "Main population"), found, strict=True))

    def early_failures(self, log_age: float, values: Values) -> Any:
        return -values["early_share"] * np.expm1(
            -self.base.cumulative_hazard(log_age, self.of_base(values, EARLY), NUMPY)
        )

    def start(self, split: Split) -> dict[str, float]:
        return self._matching(*split.late) | self._matching(*split.early, EARLY) | {"early_share": split.early_share}


class WeibullMixture(Mixture):
    name, title = "weibull-mixture", "Weibull mixture"
    base = Weibull()
    ordered = ("early_scale", "scale")
    parameters = (
        *taken_from(base, shape={"prior": lognormal(2.5, 0.6)}),
        *taken_from(
            base,
            EARLY,
            shape={"prior": lognormal(1.4, 0.7), "symbol": "β₁", "description": "The shape of the early failures."},
            scale={
                "prior": lambda age: lognormal(age / 2, 1.5),
                "start": 0.3,
                "follows": "failures",
                "symbol": "η₁",
                "description": "The scale of the early failures.",
            },
        ),
        Parameter(
            "early_share",
            support="probability",
            prior={"dist": "beta", "a": 1.5, "b": 3},
            start=0.2,
            symbol="p",
            description="weibull-mixture's share of units in the early population.",
        ),
    )

    def _cumulative_hazard_of(self, own: Values, log_age: Any, math: Any) -> Any:
        # A narrow population overflows at later ages. Capped after the exponential, its gradient would be NaN.
        return math.exp(math.minimum(own["shape"] * (log_age - math.log(own["scale"])), 690.0))
