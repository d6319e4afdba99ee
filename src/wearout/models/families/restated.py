"""A family whose size is stated by another quantity than its scale, such as the B10 life."""

from functools import cache
from typing import Any

from wearout.models.families.family import NUMPY, Family, Parameter, Values

SIZES = {
    "b10": Parameter("b10", unit="time", description="The age by which a tenth fail, in place of the scale."),
    "mtbf": Parameter("mtbf", unit="time", description="The mean life, in place of the scale or rate."),
}
# The scale is ADJUSTED × shape^POWER. Independent priors on the shape and on this make shape and scale correlated.
ADJUSTED, POWER = "scale_at_shape_1", "power_of_shape"


class Restated(Family):
    """The family `base`, with the parameter `size` in place of its time parameter. Only inference uses it."""

    def __init__(self, base: Family, size: str) -> None:
        self.base, self.size = base, size
        new = [SIZES[size]] if size in SIZES else [Parameter(ADJUSTED, unit="time"), Parameter(POWER)]
        shapes = [parameter for parameter in base.parameters if not parameter.unit]
        inherited = ("built_in", "always_fails", "memoryless", "power_law", "steepness")
        vars(self).update({name: getattr(base, name) for name in inherited})
        vars(self).update(name=f"{base.name} by {size}", title=base.title or base.name, parameters=(*shapes, *new))

    def in_base(self, values: Values, math: Any = NUMPY) -> dict[str, Any]:
        """The same values, with the base's time parameter in place of the size."""
        base = self.base
        if self.size == ADJUSTED:
            scale = values[ADJUSTED] * math.exp(values[POWER] * math.log(values[base.names[0]]))
        else:
            scale = values[self.size] * math.exp(-base.log_sizes[self.size](values, math))
        is_rate = any(parameter.unit == "rate" for parameter in base.parameters)
        shapes = {name: values[name] for name in base.names if name != base.time_parameter}
        traits = {name: value for name, value in values.items() if name not in self.names}
        return shapes | {base.time_parameter: 1 / scale if is_rate else scale} | traits

    def log_scale(self, values: Values, math: Any = NUMPY) -> Any:
        power_law: Any = self.base
        return power_law.log_scale(self.in_base(values, math), math)

    def cumulative_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        return self.base.cumulative_hazard(log_age, self.in_base(values, math), math)

    def log_hazard(self, log_age: Any, values: Values, math: Any) -> Any:
        return self.base.log_hazard(log_age, self.in_base(values, math), math)

    def age_at(self, cumulative_hazard: Any, values: Values) -> Any:
        return self.base.age_at(cumulative_hazard, self.in_base(values))


_restated = cache(Restated)  # compiled models are found again by their family


def as_stated(family: Family, priors: Values) -> Family:
    """The family with the parameters that these priors are on."""
    size = next((name for name in (*SIZES, ADJUSTED) if name in priors and name not in family.names), None)
    return family if size is None else _restated(family, size)


def own_parameters(family: Family, values: Values) -> dict[str, Any]:
    """The family's own parameters and any traits, from values of the parameters that its priors are on."""
    stated = as_stated(family, values)
    return stated.in_base(values) if isinstance(stated, Restated) else dict(values)
