"""What a life table says about its parameters before any data."""

import numpy as np

from wearout.core.errors import InputError
from wearout.core.units import in_unit
from wearout.models.families.restated import SIZES
from wearout.models.priors.distributions import Beta, Prior, lognormal_between, resolve, resolve_in_unit
from wearout.models.stated_life import AUTO, StatedLife


def stated_priors(spec: StatedLife, time_unit: str) -> dict[str, float | Prior]:
    """The known values and priors that the table states, in the family's order. Absent ones are left out."""
    priors = {} if spec.survival is None else _from_survival_points(spec, time_unit)
    for parameter in (*spec.parameters, *(SIZES[size] for size in spec.sizes)):
        name, value = parameter.name, spec.stated(parameter.name)
        if isinstance(value, str):
            priors[name] = resolve_in_unit(value, time_unit, name)
            if priors[name] == 0 and parameter.support != "non-negative":
                raise InputError(f"{name}: must be greater than 0.")
        elif value is not None:
            priors[name] = prior = resolve(value, probability=parameter.support == "probability")
            within_one = isinstance(prior, Beta) and prior.upper <= 1
            if parameter.support == "probability" and isinstance(prior, Prior) and not within_one:
                raise InputError(f"{name}: is a probability, so it needs a number, a range below 1 or a beta prior.")
            on_grid = spec.family != AUTO and spec.law.on_grid and parameter.unit is None
            if isinstance(prior, Prior) and on_grid != (isinstance(prior, Beta) and prior.cells is not None):
                raise InputError(
                    'shape: a weibull-grid needs a number or {dist="beta", a=2, b=2, lower=1, upper=5, cells=40}.'
                    if on_grid
                    else f'{name}: cells belongs to the shape of family = "weibull-grid". Leave it out here.'
                )
    return priors


def _from_survival_points(spec: StatedLife, time_unit: str) -> dict[str, float | Prior]:
    """The Weibull through two points of its survival curve."""
    assert spec.survival is not None
    (t1, share1), (t2, share2) = sorted((in_unit(age, time_unit, "survival"), share) for age, share in spec.survival)
    if t1 == t2 or share1 <= share2:
        raise InputError(
            f"survival: the share surviving must fall with age, but is {share1:g} at {t1:g} and {share2:g} at {t2:g}."
        )
    shape = float(np.log(np.log(share2) / np.log(share1)) / np.log(t2 / t1))
    scale = float(t1 / (-np.log(share1)) ** (1 / shape))
    factor = spec.survival_error_factor
    if factor is None:
        return {"shape": shape, "scale": scale}
    source = f"judgements of survival, 90% sure within a factor of {factor:g}"
    return {
        "shape": lognormal_between(shape / factor, shape * factor, 0.9, source),
        "scale": lognormal_between(scale / factor, scale * factor, 0.9, source),
    }
