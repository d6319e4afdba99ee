"""Prior distributions, with the map between each one's support and the real line."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.models.families.family import Parameter
from wearout.models.priors.quantities import quantity_in
from wearout.models.priors.spec import PriorSpec, number_or_prior


@dataclass(frozen=True)
class Prior:
    """A distribution on positive numbers. In a pooled model a field may itself be a Prior."""

    dist: ClassVar[str]
    source: str | None = field(default=None, kw_only=True, compare=False, repr=False)

    @property
    def settings(self) -> dict[str, Any]:
        """The prior's own parameters, by name."""
        return {
            setting.name: getattr(self, setting.name)
            for setting in fields(self)
            if setting.repr and getattr(self, setting.name) is not None
        }

    @property
    def shared(self) -> dict[str, "Prior"]:
        """The settings that are priors themselves, and so are shared by the groups of a pool."""
        return {name: value for name, value in self.settings.items() if isinstance(value, Prior)}

    @property
    def proper(self) -> bool:
        return True

    @property
    def spread(self) -> float:
        """The standard deviation of the unconstrained value."""
        raise NotImplementedError

    def constrain(self, free: Any) -> Array:
        """From the real line to the support."""
        return np.exp(free)

    def unconstrain(self, value: Any) -> Array:
        """From the support to the real line."""
        return np.log(value)

    def log_density(self, free: Any) -> Array:
        """The log density of the unconstrained value, up to a constant."""
        raise NotImplementedError

    @property
    def log_mass(self) -> float:
        """The logarithm of the normalising constant: the integral of exp(`log_density`)."""
        raise NotImplementedError

    def quantile(self, level: Any) -> Array:
        raise NotImplementedError

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """A stratified sample in random order, so that a mean's error is far below 1/√size."""
        settings = {
            name: value.draw(size, rng) if name in self.shared else value for name, value in self.settings.items()
        }
        return type(self)(**settings).quantile(stratified(size, rng))

    def __str__(self) -> str:
        parts = (
            f"{name} ~ {value}" if isinstance(value, Prior) else f"{name} {float(f'{value:.4g}'):g}"
            for name, value in self.settings.items()
        )
        return f"{self.dist}({', '.join(parts)})"


def stratified(size: int, rng: np.random.Generator) -> Array:
    """Uniform numbers, one in each of `size` equal slices of (0, 1), in random order."""
    return (rng.permutation(size) + rng.uniform(1e-9, 1 - 1e-9, size)) / size


@dataclass(frozen=True)
class LogNormal(Prior):
    dist = "lognormal"
    median: Any
    sigma: Any

    @property
    def spread(self) -> float:
        return float(self.sigma)

    def log_density(self, free: Any) -> Array:
        return -0.5 * ((free - self.unconstrain(self.median)) / self.sigma) ** 2

    @property
    def log_mass(self) -> float:
        return float(np.log(self.sigma * np.sqrt(2 * np.pi)))

    def quantile(self, level: Any) -> Array:
        return self.median * np.exp(self.sigma * special.ndtri(level))


@dataclass(frozen=True)
class LogitNormal(LogNormal):
    """A probability whose odds are lognormal. It describes how a probability varies over pooled groups."""

    dist = "logit-normal"

    def constrain(self, free: Any) -> Array:
        return special.expit(free)

    def unconstrain(self, value: Any) -> Array:
        return special.logit(value)

    def quantile(self, level: Any) -> Array:
        return self.constrain(self.unconstrain(self.median) + self.sigma * special.ndtri(level))


@dataclass(frozen=True)
class Gamma(Prior):
    dist = "gamma"
    shape: Any
    rate: Any

    @property
    def proper(self) -> bool:
        return not (self.shape == 0 or self.rate == 0)

    @property
    def spread(self) -> float:
        return float(np.sqrt(special.polygamma(1, self.shape)))

    def log_density(self, free: Any) -> Array:
        return self.shape * free - self.rate * np.exp(free)

    @property
    def log_mass(self) -> float:
        return float(special.gammaln(self.shape) - self.shape * np.log(self.rate))

    def quantile(self, level: Any) -> Array:
        # A very small shape puts draws below the smallest float, and a failure rate of 0 is not allowed.
        return np.maximum(special.gammaincinv(self.shape, level) / self.rate, 1e-300)


@dataclass(frozen=True)
class Exponential(Prior):
    dist = "exponential"
    rate: Any

    @property
    def spread(self) -> float:
        return float(np.pi / np.sqrt(6))

    def log_density(self, free: Any) -> Array:
        return free - self.rate * np.exp(free)

    @property
    def log_mass(self) -> float:
        return float(-np.log(self.rate))

    def quantile(self, level: Any) -> Array:
        return -np.log1p(-np.asarray(level)) / self.rate


@dataclass(frozen=True)
class Beta(Prior):
    """A Beta distribution stretched over (lower, upper). With `cells`, on the midpoints of that many equal bins."""

    dist = "beta"
    a: Any
    b: Any
    lower: float = 0.0
    upper: float = 1.0
    cells: int | None = None

    @property
    def spread(self) -> float:
        return float(np.sqrt(special.polygamma(1, [self.a, self.b]).sum()))

    def constrain(self, free: Any) -> Array:
        return self.lower + (self.upper - self.lower) * special.expit(free)

    def unconstrain(self, value: Any) -> Array:
        return special.logit(np.clip((value - self.lower) / (self.upper - self.lower), 1e-15, 1 - 1e-15))

    def log_density(self, free: Any) -> Array:
        return self.a * special.log_expit(free) + self.b * special.log_expit(-free)

    @property
    def log_mass(self) -> float:
        return float(special.betaln(self.a, self.b))

    def quantile(self, level: Any) -> Array:
        share = special.betaincinv(self.a, self.b, level)
        if self.cells:
            share = (np.minimum(np.floor(share * self.cells), self.cells - 1) + 0.5) / self.cells
        return self.lower + (self.upper - self.lower) * share

    def grid(self) -> tuple[Array, Array]:
        """The bins' midpoints and the logarithms of their masses."""
        assert self.cells is not None
        edges = np.linspace(0, 1, self.cells + 1)
        # Each tail is differenced from its own side, to avoid cancellation.
        below, above = special.betainc(self.a, self.b, edges), special.betainc(self.b, self.a, 1 - edges)
        mass = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
        return self.lower + (self.upper - self.lower) * (edges[1:] + edges[:-1]) / 2, np.log(np.maximum(mass, 1e-300))


@dataclass(frozen=True)
class Uniform(Beta):
    dist = "uniform"
    a: Any = field(default=1.0, repr=False)
    b: Any = field(default=1.0, repr=False)


def shared_priors(name: str, prior: float | Prior) -> dict[str, Prior]:
    """The priors within a prior, by their variables' names, such as shape_median."""
    priors: dict[str, Prior] = {}
    for key, inner in (prior.shared if isinstance(prior, Prior) else {}).items():
        priors |= shared_priors(f"{name}_{key}", inner) | {f"{name}_{key}": inner}
    return priors


def structure(prior: float | Prior) -> Any:
    """A prior's kind and nesting, without its numbers. Priors of equal structure share one compiled model."""
    if not isinstance(prior, Prior):
        return None
    return prior.dist, prior.proper, tuple((key, structure(value)) for key, value in prior.settings.items())


def prior_data(name: str, prior: float | Prior) -> dict[str, float]:
    """A prior's numbers, or a known value, by the names of their data variables in a model, such as shape_sigma."""
    if not isinstance(prior, Prior):
        return {name: float(prior)}
    return {
        label: number
        for key, value in prior.settings.items()
        for label, number in prior_data(f"{name}_{key}", value).items()
    }


def lognormal_between(low: float, high: float, sure: float, source: str | None = None) -> LogNormal:
    """The lognormal that puts `sure` of its mass between two values, and the rest equally on both sides."""
    sigma = np.log(high / low) / (2 * special.ndtri((1 + sure) / 2))
    return LogNormal(float(np.sqrt(low) * np.sqrt(high)), float(sigma), source=source)


def _beta_between(low: float, high: float, sure: float, source: str | None) -> Beta:
    from scipy.optimize import least_squares

    target_logits = special.logit([low, high])

    def residuals(log_shapes: Array) -> Array:
        return special.logit(special.betaincinv(*np.exp(log_shapes), [(1 - sure) / 2, (1 + sure) / 2])) - target_logits

    mean, sd = (low + high) / 2, (high - low) / (2 * special.ndtri((1 + sure) / 2))
    concentration = max(mean * (1 - mean) / sd**2, 1.0)
    a, b = np.exp(least_squares(residuals, np.log([mean * concentration, (1 - mean) * concentration])).x).tolist()
    return Beta(a, b, source=source)


def resolve(spec: float | PriorSpec, *, probability: bool = False) -> float | Prior:
    """Convert a prior as a study states it to a `Prior`. A range becomes a lognormal, or a Beta for a probability."""
    if not isinstance(spec, PriorSpec):
        return spec
    if spec.between is not None:
        low, high = spec.between
        source = f"between {low:g} and {high:g}, {spec.sure * 100:g}% sure" + (
            f"; {spec.source}" if spec.source else ""
        )
        return (_beta_between if probability and high < 1 else lognormal_between)(low, high, spec.sure, source)
    settings = {name: resolve(getattr(spec, name)) for name in spec.model_fields_set - {"dist", "source"}}
    if spec.error_factor is not None:
        del settings["error_factor"]
        settings["sigma"] = float(np.log(spec.error_factor) / special.ndtri(0.95))
    kinds: dict[Any, Any] = {kind.dist: kind for kind in (LogNormal, Gamma, Exponential, Beta, Uniform)}
    prior: Prior = kinds[spec.dist](**settings, source=spec.source)
    return prior


def scaled(prior: float | Prior, factor: float) -> float | Prior:
    """The prior of a quantity that is `factor` times as large."""
    if not isinstance(prior, Prior) or factor == 1:
        return prior if isinstance(prior, Prior) else prior * factor
    if isinstance(prior, LogNormal):
        return replace(prior, median=scaled(prior.median, factor))
    if isinstance(prior, Beta):
        return replace(prior, lower=prior.lower * factor, upper=prior.upper * factor)
    assert isinstance(prior, Gamma | Exponential)
    return replace(prior, rate=scaled(prior.rate, 1 / factor))


def resolve_in_unit(text: str, time_unit: str, key: str) -> float | Prior:
    """A time or a rate in words, which `time_or_prior` or `rate_or_prior` has checked, in the study's unit."""
    quantity = quantity_in(text)
    assert quantity is not None
    prior = scaled(resolve(quantity.value), quantity.factor_to(time_unit, key))
    return replace(prior, source=text.strip()) if isinstance(prior, Prior) else prior


def draw_input(
    spec: float | PriorSpec, size: int, rng: np.random.Generator, key: str, *, probability: bool = False
) -> Array:
    """Draws of a decision's input: one if it is known, else `size`.

    A probability's prior may have a tail above 1, as a lognormal does. Up to 5% of it is cut off; more is an error.
    """
    prior = resolve(spec, probability=probability)
    if not isinstance(prior, Prior):
        return np.array([float(prior)])
    if not prior.proper:
        raise InputError(f"{key}: {prior} cannot be drawn from. Give it a shape and a rate above 0.")
    draws = prior.draw(size, rng)
    if probability and (above_one := draws > 1).any():
        if above_one.mean() > 0.05 or isinstance(prior, Beta):
            raise InputError(
                f"{key}: is a probability, between 0 and 1, but {above_one.mean():.0%} of {prior} lies above 1. "
                "Use a beta prior, or a narrower one."
            )
        draws[above_one] = rng.choice(draws[~above_one], above_one.sum())
    return draws


class TimeScales(NamedTuple):
    """The ages on which default priors are centred: the typical life, and the typical age at failure."""

    life: float
    failures: float

    def of(self, parameter: Parameter) -> float:
        return self.life if parameter.follows == "life" else self.failures


def default_priors(parameters: Iterable[Parameter], scales: TimeScales, *, proper: bool = False) -> dict[str, Prior]:
    """Priors that follow the log's own time scale, and so do not depend on its unit."""

    def default(parameter: Parameter, *, declared: bool) -> Prior:
        spec = number_or_prior(parameter.default_prior(scales.of(parameter), declared=declared))
        prior = resolve(spec, probability=parameter.support == "probability")
        if not isinstance(prior, Prior):
            raise InputError(f"{parameter.name}: a default prior must be a distribution, not the number {prior:g}.")
        return default(parameter, declared=False) if proper and not prior.proper else prior

    return {parameter.name: default(parameter, declared=True) for parameter in parameters}


def draw_in_order(draw: Callable[[], dict[str, Array]], ordered: tuple[str, str] | None) -> dict[str, Array]:
    """Draws from priors that are truncated so that one parameter is less than another, by rejection sampling."""
    draws = draw()
    if ordered is None or not set(ordered) <= set(draws):
        return draws
    lesser, greater = ordered
    for _ in range(200):
        if not (out_of_order := draws[lesser] >= draws[greater]).any():
            return draws
        draws = {
            name: np.where(out_of_order, new_draws, draws[name]) if len(new_draws) > 1 else new_draws
            for name, new_draws in draw().items()
        }
    if (out_of_order := draws[lesser] >= draws[greater]).mean() > 0.5:
        raise InputError(
            f"{lesser}: must be less than {greater}, which these values or priors all but rule out. "
            "Exchange those of the early and the main part."
        )
    valid_positions = np.resize(np.flatnonzero(~out_of_order), len(out_of_order))
    return {
        name: np.where(out_of_order, values[valid_positions], values) if len(values) > 1 else values
        for name, values in draws.items()
    }


def prior_draws(
    priors: Mapping[str, float | Prior], ordered: tuple[str, str] | None, size: int, rng: np.random.Generator
) -> dict[str, Any]:
    """`size` draws of each prior, and one of each known value."""
    return draw_in_order(
        lambda: {
            name: prior.draw(size, rng) if isinstance(prior, Prior) else np.array([prior])
            for name, prior in priors.items()
        },
        ordered,
    )
