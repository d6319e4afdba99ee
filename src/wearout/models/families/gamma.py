"""The gamma family."""

from collections.abc import Mapping
from typing import Any, ClassVar

from wearout.core.lazy import np, special
from wearout.models.families.family import Family, Parameter, Values, lognormal


class GammaFamily(Family):
    """The density is proportional to t^(shape - 1) exp(-t / scale). The hazard levels off at 1 / scale."""

    name = "gamma"
    # A gamma needs roughly the square of a Weibull's shape for the same relative spread, so its prior is higher.
    parameters = (
        Parameter("shape", prior=lognormal(2.8, 1.0), symbol="k"),
        Parameter("scale", unit="time", prior=lambda typical: lognormal(typical / 2.8), symbol="θ"),
    )
    always_fails = in_auto = True
    log_sizes: ClassVar[Mapping[str, Any]] = {"mtbf": lambda values, math: math.log(values["shape"])}

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        return -math.log_gamma_survival(values["shape"], log_age - math.log(values["scale"]))

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        shape, log_x = values["shape"], log_age - math.log(values["scale"])
        log_density = shape * log_x - math.exp(log_x) - math.gammaln(shape) - log_age
        return log_density - math.log_gamma_survival(shape, log_x)

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        shape, hazard = np.broadcast_arrays(values["shape"], cumulative_hazard)
        in_lower_tail, standard_ages = hazard < 1, np.empty(shape.shape)
        standard_ages[in_lower_tail] = special.gammaincinv(shape[in_lower_tail], -np.expm1(-hazard[in_lower_tail]))
        standard_ages[~in_lower_tail] = special.gammainccinv(shape[~in_lower_tail], np.exp(-hazard[~in_lower_tail]))
        return values["scale"] * standard_ages

    def mean(self, values: Values) -> Any:
        return values["shape"] * values["scale"]

    def final_hazard(self, values: Values) -> Any:
        return 1 / values["scale"]
