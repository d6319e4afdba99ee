"""Two populations of one base family, of which one fails sooner."""

from typing import Any

from wearout.core.lazy import np
from wearout.models.families.family import NUMPY, Family, Parameter, Values, lognormal
from wearout.models.families.weibull import Weibull
from wearout.models.families.wrapper import EARLY, FailureSplit, PartCurves, Wrapper, base_parameters, log_sum


class Mixture(Wrapper):
    """S(t) = early_share × the early population's S(t) + (1 - early_share) × the rest's."""

    in_words = "two populations"
    always_fails = has_early_part = of_populations = True

    def populations(self, values: Values) -> list[tuple[Any, Family, Values]]:
        share = values["early_share"]
        return [(share, self.base, self.of_base(values, EARLY)), (1 - share, self.base, self.of_base(values))]

    def _cumulative_hazard_of(self, population: Values, log_age: Any, math: Any) -> Any:
        """One population's cumulative hazard, capped so that it stays finite."""
        raise NotImplementedError

    def _survival_terms(self, log_age: Any, values: Values, math: Any) -> tuple[Any, list[Any], Any]:
        """Three terms from which the mixture's cumulative hazard is computed without underflow.

        They are the lesser of the populations' cumulative hazards, each one's excess over it, and the logarithm of the
        mixture's survival divided by that of the population with the lesser.
        """
        hazards = [
            self._cumulative_hazard_of(population, log_age, math) for _, _, population in self.populations(values)
        ]
        least_hazard, share = math.minimum(*hazards), values["early_share"]
        excess = [hazard - least_hazard for hazard in hazards]
        weaker_share = math.where(excess[0] > 0, share, 1 - share)
        return least_hazard, excess, math.log1p(weaker_share * math.expm1(-excess[0] - excess[1]))

    def _log_hazards(self, log_age: Any, values: Values, math: Any) -> list[Any]:
        """The logarithm of each population's contribution to the mixture's hazard."""
        _, excess, log_survival = self._survival_terms(log_age, values, math)
        return [
            math.log(share) + self.base.log_hazard(log_age, population, math) - excess_hazard - log_survival
            for (share, _, population), excess_hazard in zip(self.populations(values), excess, strict=True)
        ]

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        least_hazard, _, log_survival = self._survival_terms(log_age, values, math)
        return least_hazard - log_survival

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        early, late = self._log_hazards(log_age, values, math)
        return log_sum(early, late, math)

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        ages = [self.base.age_at(cumulative_hazard, population) for _, _, population in self.populations(values)]
        return self._age_between(cumulative_hazard, values, np.minimum(*ages), np.maximum(*ages))

    def mean(self, values: Values) -> Any:
        return sum(share * self.base.mean(population) for share, _, population in self.populations(values))

    def final_hazard(self, values: Values) -> Any:
        return np.minimum(*(self.base.final_hazard(population) for _, _, population in self.populations(values)))

    def parts(self, log_age: Any, values: Values) -> dict[str, PartCurves]:
        pairs = zip(self.populations(values), self._log_hazards(log_age, values, NUMPY), strict=True)
        curves = [
            PartCurves(
                -np.log1p(share * np.expm1(-self.base.cumulative_hazard(log_age, population, NUMPY))),
                np.exp(log_hazard),
            )
            for (share, _, population), log_hazard in pairs
        ]
        return dict(zip(("Early population", "Main population"), curves, strict=True))

    def early_failures(self, log_age: float, values: Values) -> Any:
        return -values["early_share"] * np.expm1(
            -self.base.cumulative_hazard(log_age, self.of_base(values, EARLY), NUMPY)
        )

    def start(self, split: FailureSplit) -> dict[str, float]:
        return (
            self._base_with_moments(*split.late)
            | self._base_with_moments(*split.early, EARLY)
            | {"early_share": split.early_share}
        )


class WeibullMixture(Mixture):
    name, title = "weibull-mixture", "Weibull mixture"
    base = Weibull()
    ordered = ("early_scale", "scale")
    parameters = (
        *base_parameters(base, shape={"prior": lognormal(2.5, 0.6)}),
        *base_parameters(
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

    def _cumulative_hazard_of(self, population: Values, log_age: Any, math: Any) -> Any:
        # A narrow population overflows at later ages. Capped after the exponential, its gradient would be NaN.
        return math.exp(math.minimum(population["shape"] * (log_age - math.log(population["scale"])), 690.0))
