"""The lives that wear implies: the time from new until the true wear first reaches the limit."""

from typing import Any, ClassVar

from wearout.core.lazy import np, special
from wearout.models.families.family import Family, Parameter, Values

_BESIDE_THE_RATE = (
    Parameter("rate_spread", support="non-negative"),
    Parameter("start"),
    Parameter("start_spread", support="non-negative"),
    Parameter("wander", support="non-negative"),
    Parameter("reading_error", support="non-negative"),
)
_STEADY_PARAMETERS = (Parameter("rate", unit="rate"), *_BESIDE_THE_RATE, Parameter("limit"))


class WearFamily(Family):
    """`start` and `limit` are readings. The other parameters are on the scale of `level`."""

    path: ClassVar[str]
    always_fails = from_readings = True

    def level(self, reading: Any) -> Any:
        """A reading on the scale on which wear adds up."""
        return reading

    def reading_at(self, level: Any) -> Any:
        """The inverse of `level`."""
        return level

    def margin(self, values: Values) -> Any:
        """The wear from the start to the limit."""
        return np.maximum(np.abs(self.level(values["limit"]) - self.level(values["start"])), 1e-100)

    def _by_loop(self, loop: Any, argument: Any, values: Values) -> Any:
        margin = self.margin(values)
        variances = (values["start_spread"] / margin) ** 2, values["wander"] ** 2 / (values["rate"] * margin)
        arrays = np.broadcast_arrays(argument, values["rate_spread"], *variances)
        return loop(*(np.array(array, dtype=float).ravel() for array in arrays)).reshape(arrays[0].shape)

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        from wearout.models.families.passage import cumulative_hazards

        log_drift = np.log(values["rate"] / self.margin(values)) + values.get("exponent", 1.0) * log_age
        return self._by_loop(cumulative_hazards, log_drift, values)

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        from wearout.models.families.passage import log_drifts_at

        log_clock = self._by_loop(log_drifts_at, cumulative_hazard, values) + np.log(
            self.margin(values) / values["rate"]
        )
        return np.exp(log_clock / values.get("exponent", 1.0))

    def mean(self, values: Values) -> Any:
        if "exponent" not in values:
            return self.margin(values) / values["rate"] * np.exp(values["rate_spread"] ** 2 / 2)
        scores, weights = np.polynomial.hermite_e.hermegauss(9)
        ages = self.age_at(-special.log_ndtr(-scores), {name: draws[:, None] for name, draws in values.items()})
        return ages @ weights / weights.sum()

    def stretched(self, values: Values, factor: Any) -> dict[str, Any]:
        slower = factor ** values.get("exponent", 1.0)
        return {**values, "rate": values["rate"] / slower, "wander": values["wander"] / np.sqrt(slower)}


class LinearWear(WearFamily):
    name, title, path = "linear-wear", "that of linear wear", "linear"
    parameters = _STEADY_PARAMETERS


class PowerWear(WearFamily):
    name, title, path = "power-wear", "that of power-law wear", "power"
    parameters = (
        Parameter("rate", unit="rate to the exponent"),
        *_BESIDE_THE_RATE,
        Parameter("exponent"),
        Parameter("limit"),
    )


class ExponentialWear(WearFamily):
    name, title, path = "exponential-wear", "that of exponential wear", "exponential"
    parameters = _STEADY_PARAMETERS

    def level(self, reading: Any) -> Any:
        return np.log(reading)

    def reading_at(self, level: Any) -> Any:
        return np.exp(level)


WEAR_FAMILIES: dict[str, WearFamily] = {family.path: family() for family in (LinearWear, PowerWear, ExponentialWear)}
