"""The priors of a model of wear. The defaults follow the file's own wear and ages, so no unit changes them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.models.priors.distributions import LogNormal, Prior
from wearout.models.wear.series import PARAMETERS, WearSeries

Stated = Mapping[str, float | Prior]
# The power of the path's clock in the unit of each parameter that has one.
CLOCK_POWERS = {"rate": 1.0, "wander": 0.5}


@dataclass(frozen=True)
class Normal(Prior):
    """The default for a start, which may be 0 or negative."""

    dist = "normal"
    mean: Any
    sd: Any

    @property
    def spread(self) -> float:
        return float(self.sd)

    def constrain(self, free: Any) -> Array:
        return np.asarray(free)

    def unconstrain(self, value: Any) -> Array:
        return np.asarray(value)

    def log_density(self, free: Any) -> Array:
        return -0.5 * ((free - self.mean) / self.sd) ** 2

    @property
    def log_mass(self) -> float:
        return float(np.log(self.sd * np.sqrt(2 * np.pi)))

    def quantile(self, level: Any) -> Array:
        return self.mean + self.sd * special.ndtri(level)


@dataclass(frozen=True)
class WearPriors:
    by_name: dict[str, float | Prior]  # a number is a known value
    defaults: tuple[str, ...]
    typical_age: float

    @property
    def unknown(self) -> dict[str, Prior]:
        return {name: prior for name, prior in self.by_name.items() if isinstance(prior, Prior)}

    @property
    def rescaled(self) -> list[str]:
        """The unknowns that are sampled with ages in units of `typical_age`, since their unit has the exponent in it.

        A default prior is on that rescaled value, and a stated one on the parameter itself.
        """
        return [name for name in CLOCK_POWERS if name in self.unknown and "exponent" in self.unknown]

    def clock_factor(self, name: str, exponent: Any) -> Any:
        """A rescaled parameter over the parameter itself."""
        return self.typical_age ** (CLOCK_POWERS[name] * exponent)


def _typical_start(series: WearSeries) -> float:
    """The median level of the paths, each drawn back to age 0 through its first and middle readings."""
    paths, level = series.paths, series.family.level(series.paths.reading)
    first, middle = paths.edges[:-1][paths.counts > 0], (paths.edges[:-1] + paths.counts // 2)[paths.counts > 0]
    has_slope = paths.age[middle] > paths.age[first]
    if has_slope.any():
        slopes = (level[middle] - level[first])[has_slope] / (paths.age[middle] - paths.age[first])[has_slope]
    else:
        slopes = np.polyfit(paths.age, level, 1)[:1] if np.ptp(paths.age) > 0 else np.zeros(1)
    slope = paths.direction * max(paths.direction * np.median(slopes), 0)
    return float(np.median(level[first] - slope * paths.age[first]))


def typical_asset(series: WearSeries) -> int:
    """The path in service with the median margin from its start to its limit."""
    paths, in_service = series.paths, np.flatnonzero(series.paths.in_service)
    as_new = series.family.level(paths.as_new) if paths.has_nominal else 0.0
    margins = (paths.direction * (series.family.level(paths.limit) - as_new))[in_service]
    return int(in_service[np.argsort(margins, kind="stable")[(len(margins) - 1) // 2]])


def wear_priors(series: WearSeries, stated: Stated) -> WearPriors:
    """The stated priors, and defaults for the rest."""
    paths, family = series.paths, series.family
    known: dict[str, float | Prior] = {"start_spread": 0.0} if paths.exact_start else {}
    known |= stated
    if paths.has_nominal:
        known["start"] = float(paths.as_new[typical_asset(series)])
    start = float(family.reading_at(_typical_start(series)))
    has_aged = paths.last_age > 0
    last_wear = np.abs(series.wear_at(paths.last_reading, start)[has_aged, 0])
    margin = abs(float(series.wear_at(paths.limit, start)[typical_asset(series), 0]))
    wear = max(float(np.median(last_wear)), float(last_wear.mean()) / 2, margin / 1000)
    age = float(np.median(paths.last_age[has_aged]))
    defaults: dict[str, Prior] = {
        "rate": LogNormal(wear, 1.5),
        "rate_spread": LogNormal(0.4, 0.7),
        "start": LogNormal(start, wear) if family.path == "exponential" else Normal(start, wear),
        "start_spread": LogNormal(0.05 * wear, 1.2),
        "wander": LogNormal(0.1 * wear, 1.2),
        "reading_error": LogNormal(0.05 * wear, 1.2),
        "exponent": LogNormal(1.0, 0.5),
    }
    exponent = known.get("exponent", defaults["exponent"]) if family.path == "power" else 1.0
    for name, power in CLOCK_POWERS.items():
        prior: Any = defaults[name]
        if not isinstance(exponent, Prior):
            defaults[name] = replace(prior, median=prior.median / age ** (power * exponent))
    names = [name for name in PARAMETERS if name in family.names]
    by_name = {name: known.get(name, defaults[name]) for name in names}
    return WearPriors(by_name, tuple(name for name in names if name not in known), age)
