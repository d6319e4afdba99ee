"""The two parts of a borrowed prior: one in which the source applies here, and a wide one in which it does not.

This is the robust mixture prior of Schmidli et al. (2014).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.core.units import UNNAMED
from wearout.models.borrowed_spec import DEFAULT_TRUST, BorrowedPrior
from wearout.models.covariates import conditions_of
from wearout.models.families.distribution import Distribution
from wearout.models.families.family import SCALE_SIGMA, Family
from wearout.models.families.matching import in_family, is_plain
from wearout.models.families.restated import ADJUSTED, POWER, SIZES, as_stated, own_parameters
from wearout.models.fitted import Borrowing, Fitted
from wearout.models.inference.stated import stated_priors
from wearout.models.priors.distributions import LogNormal, Prior, TimeScales, default_priors, prior_draws, scaled
from wearout.models.priors.mixed import MixedPrior, normal_on_logs
from wearout.models.priors.quantities import Unit
from wearout.models.spec import LifeSpec

Priors = dict[str, float | Prior]
_DRAWS, _KEPT_DRAWS = 4000, 1000
_NEARLY_KNOWN = 0.05  # the sigma that a known value gets where a model needs it to vary, as for a pool's median


def draws_of(family: Family, priors: Priors) -> dict[str, Array]:
    """The family's own parameters under these priors, and default ones for the rest. They depend on no seed."""
    parameters = as_stated(family, priors).parameters
    priors = default_priors(parameters, TimeScales(1, 1), proper=True) | priors
    draws = prior_draws(priors, family.ordered, _DRAWS, np.random.default_rng(0))
    draws = {parameter.name: np.resize(draws[parameter.name], _DRAWS) for parameter in parameters}
    return own_parameters(family, draws)


def _size_in(family: Family, priors: Priors) -> str | None:
    """The name of the one of these priors that sets how long the life is."""
    return next((name for name in (family.time_parameter, *SIZES, ADJUSTED) if name in priors), None)


def _correlated(family: Family, priors: Priors, correlation: float) -> Priors:
    """Independent priors that amount to this correlation between the logarithms of a lognormal shape and scale."""
    if not correlation:
        return priors
    shape, scale = priors.get(family.names[0]), priors.get(family.time_parameter)
    if not (isinstance(shape, LogNormal) and isinstance(scale, LogNormal) and len(family.names) == 2):
        raise InputError("correlation: needs a range for the shape and one for the scale. Give both, or leave it out.")
    power = correlation * scale.sigma / shape.sigma
    adjusted = LogNormal(scale.median / shape.median**power, float(scale.sigma * np.sqrt(1 - correlation**2)))
    return {family.names[0]: shape, ADJUSTED: adjusted, POWER: power}


def _in_study_unit(borrowed: BorrowedPrior, time_unit: str, key: str) -> Priors:
    if borrowed.time_unit is None or time_unit == UNNAMED:
        return stated_priors(borrowed, borrowed.time_unit or time_unit)
    try:
        factor = Unit(borrowed.time_unit).factor_to(time_unit, key)
    except InputError:
        raise InputError(
            f"{key}: is in {borrowed.time_unit}, which cannot be converted to the study's {time_unit}. Give both in "
            "units of one kind."
        ) from None
    priors = stated_priors(borrowed, borrowed.time_unit)
    units = {parameter.name: parameter.unit for parameter in as_stated(borrowed.law, priors).parameters}
    factors = {"time": factor, "rate": 1 / factor}
    return {name: scaled(prior, factors.get(str(units.get(name)), 1.0)) for name, prior in priors.items()}


def _lent_priors(spec: LifeSpec, time_unit: str) -> tuple[Priors, float]:
    """What the source says, in the study's unit and family; and the correlation of shape and scale."""
    assert spec.borrowed is not None
    borrowed, key = spec.borrowed.priors[0], spec.borrowed.key
    if spec.law.on_grid or borrowed.law.on_grid:
        raise InputError(f'family: weibull-grid has priors of its own form, and takes no {key}. Use "weibull".')
    priors = _in_study_unit(borrowed, time_unit, key)
    for name, prior in priors.items():
        if isinstance(prior, Prior) and (prior.shared or not prior.proper):
            raise InputError(f"{key}: {name} needs a prior whose own parameters are numbers above 0.")
    if borrowed.family == spec.family:
        return priors, borrowed.correlation
    if not is_plain(spec.law) or _size_in(borrowed.law, priors) is None:
        raise InputError(
            f"family: {key} describes a {borrowed.family} life, which does not say what the parameters of a "
            f"{spec.family} one are. Leave out family, or state this one's priors and leave out {key}."
        )
    draws = draws_of(borrowed.law, _correlated(borrowed.law, priors, borrowed.correlation))
    return normal_on_logs(in_family(Distribution(borrowed.family, draws), spec.law)[0], {})


@dataclass(frozen=True, eq=False)
class PriorParts:
    """The priors of each part, by parameter. One that is absent has its default prior."""

    family: Family
    trust: float
    trusted: Priors
    doubted: Priors
    lent: Priors  # what the source contributes, as it states it

    @classmethod
    def of(cls, spec: LifeSpec, time_unit: str, *, pooled: bool = False, has_covariates: bool = False) -> "PriorParts":
        """For a table with one borrowed prior. What the table states itself holds in both parts.

        In a pool these are priors of the groups' medians, and both parts have the same unknown parameters.
        """
        assert spec.borrowed is not None
        family, stated = spec.law, stated_priors(spec, time_unit)
        if unsuited := [size for size in spec.sizes if size not in family.log_sizes]:
            raise InputError(f"{unsuited[0]}: cannot be stated for the borrowed family, {family.name}. Leave it out.")
        lent, correlation = _lent_priors(spec, time_unit)
        overridden = {*stated, _size_in(family, lent) if _size_in(family, stated) else None}
        correlated = lent if pooled or _size_in(family, stated) else _correlated(family, lent, correlation)
        lent = {name: prior for name, prior in lent.items() if name not in overridden}
        if not lent:
            raise InputError(
                f"{spec.borrowed.key}: there is nothing to borrow, since the study states {' and '.join(stated)} "
                "itself. Leave out one or the other."
            )
        trusted = {name: prior for name, prior in correlated.items() if name not in overridden} | stated
        if pooled or (has_covariates and not any(isinstance(prior, Prior) for prior in trusted.values())):
            trusted |= {name: LogNormal(value, _NEARLY_KNOWN) for name, value in lent.items() if type(value) is float}
        sizes = [parameter.name for parameter in as_stated(family, lent).parameters if parameter.unit]
        medians = {name: _median(lent[name]) for name in sizes if name in lent}
        if not pooled and _size_in(family, lent) in SIZES:
            scales = draws_of(family, trusted)[family.time_parameter]
            medians = {family.time_parameter: float(f"{np.median(scales):.4g}")}
        doubted: Priors = {name: median and LogNormal(median, SCALE_SIGMA) for name, median in medians.items()}
        trusts = (1.0 if family.is_fixed else None, spec.trust, spec.borrowed.priors[0].trust, DEFAULT_TRUST)
        return cls(family, next(trust for trust in trusts if trust is not None), trusted, doubted | stated, lent)

    @property
    def source_life(self) -> Distribution | None:
        """The life by the source alone. None if the source gives only a shape."""
        if _size_in(self.family, self.lent) is None:
            return None
        return Distribution(self.family.name, draws_of(self.family, self.trusted)).thinned(_KEPT_DRAWS)

    def record(self, spec: LifeSpec, weight: float, **findings: Any) -> Borrowing:
        """The record of a fit under these priors."""
        assert spec.borrowed is not None
        key, origin, prior = spec.borrowed.key, spec.borrowed.origin, spec.borrowed.priors[0]
        source = origin if prior.component is None else f"{prior.component} in {origin}"
        source += f" ({prior.source})" if prior.source else ""
        known = tuple(name for name in self.lent if not isinstance(self.trusted.get(name, self.lent[name]), Prior))
        return Borrowing(key, origin, source, self.trust, weight, source_life=self.source_life, known=known, **findings)

    def _lent_for(self, name: str) -> str | None:
        """The lent prior that decides a parameter: its own, or a size that stands for it."""
        if name in self.lent:
            return name
        return _size_in(self.family, self.lent) if name == self.family.time_parameter else None

    def noted_on(self, life: Fitted, borrowing: Borrowing) -> Fitted:
        """The life, with what it borrowed in the record of its fit."""
        assert life.fit is not None
        if (effects := life.fit.effects) and borrowing.source_life:
            # The prior is for the log's usual conditions, and the life may be for others.
            to_usual = np.median(effects.moved(conditions_of(effects.covariates, {}))[1])
            borrowing = replace(borrowing, source_life=borrowing.source_life.stretched(1 / to_usual))
        borrowed = tuple(filter(self._lent_for, life.fit.priors.by_name))
        return life.with_fit(priors=replace(life.fit.priors, borrowed=borrowed), borrowing=borrowing)

    def marginal(self, name: str, doubted: float | Prior) -> float | Prior:
        """A parameter's prior under the mixture, given its prior in the wide part, which may be a default one."""
        if (lent_name := self._lent_for(name)) is None:
            return doubted
        lent, rng = self.lent[lent_name], np.random.default_rng(0)
        if self.trust == 1 and lent_name == name and not isinstance(lent, Prior):
            return lent
        words = str(lent) if isinstance(lent, Prior) else f"{lent:.6g}"
        if lent_name == name:
            trusted = lent.draw(_DRAWS, rng) if isinstance(lent, Prior) else np.array([lent])
        else:
            trusted, words = draws_of(self.family, self.trusted)[name], f"by {lent_name} ~ {words}"
        if self.trust < 1:
            words = f"{100 * self.trust:g}% {words}, and otherwise {doubted}"
        wide = doubted.draw(_DRAWS, rng) if isinstance(doubted, Prior) else np.array([doubted])
        return MixedPrior.of(words, trusted, wide, self.trust)

    def marginals(self, doubted: Priors) -> Priors:
        """Each parameter's prior under the mixture. In a pool the mixture is the prior of the groups' median."""
        priors: Priors = {}
        for name, prior in doubted.items():
            if isinstance(prior, LogNormal) and prior.shared and name in self.lent:
                priors[name] = replace(prior, median=self.marginal(name, prior.median))
            else:
                priors[name] = self.marginal(name, prior)
        return priors


def _median(prior: float | Prior) -> float:
    return float(prior.quantile(0.5)) if isinstance(prior, Prior) else prior
