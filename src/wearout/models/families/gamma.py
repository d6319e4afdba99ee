"""The gamma family."""

from typing import Any

from wearout.core.lazy import np, special
from wearout.models.families.family import Family, Parameter, Values, lognormal


class GammaFamily(Family):
    """The density is proportional to t^(shape - 1) exp(-t / scale). The hazard levels off at 1 / scale."""

    name = "gamma"
    # A gamma's shape goes roughly as the square of a Weibull's.
    parameters = (
        Parameter("shape", prior=lognormal(2.8, 1.0), symbol="k"),
        Parameter("scale", unit="time", prior=lambda typical: lognormal(typical / 2.8), symbol="θ"),
    )
    always_fails = in_auto = True

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        return -math.log_gamma_survival(values["shape"], log_age - math.log(values["scale"]))

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        shape, log_x = values["shape"], log_age - math.log(values["scale"])
        log_density = shape * log_x - math.exp(log_x) - math.gammaln(shape) - log_age
        return log_density - math.log_gamma_survival(shape, log_x)

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        shape, hazard = np.broadcast_arrays(values["shape"], cumulative_hazard)
        early, scaled = hazard < 1, np.empty(shape.shape)
        scaled[early] = special.gammaincinv(shape[early], -np.expm1(-hazard[early]))
        scaled[~early] = special.gammainccinv(shape[~early], np.exp(-hazard[~early]))
        return values["scale"] * scaled

    def mean(self, values: Values) -> Any:
        return values["shape"] * values["scale"]

    def final_hazard(self, values: Values) -> Any:
        return 1 / values["scale"]
