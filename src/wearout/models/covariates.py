"""Accelerated life: each operating condition multiplies the length of life."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError, suggestion
from wearout.core.notices import Notice
from wearout.core.schema import finite
from wearout.core.summary import Array
from wearout.data.observations import Observations

MAX_EFFECTS = 50


@dataclass(frozen=True)
class Covariate:
    """A column: numbers, centred and scaled, or categories, of which the commonest is the reference."""

    name: str
    reference: float | str
    spread: float = 1.0
    seen: tuple[Any, ...] = ()  # the lowest and highest number, or every category

    @classmethod
    def of(cls, name: str, values: Any, weight: Array) -> "Covariate":
        if values.dtype.kind == "f":
            mean = float(np.average(values, weights=weight))
            spread = float(np.sqrt(np.average((values - mean) ** 2, weights=weight)))
            return cls(name, mean, spread, tuple(sorted({float(values.min()), float(values.max())})))
        levels, index = np.unique(values.astype(str), return_inverse=True)
        return cls(name, str(levels[np.bincount(index, weight).argmax()]), seen=tuple(levels.tolist()))

    @property
    def effects(self) -> list[str]:
        if isinstance(self.reference, str):
            return [f"{self.name}={level}" for level in self.seen if level != self.reference]
        return [self.name]

    def columns(self, values: Any) -> list[Array]:
        if isinstance(self.reference, str):
            return [(np.asarray(values) == level).astype(float) for level in self.seen if level != self.reference]
        return [(np.asarray(values, dtype=float) - self.reference) / self.spread]

    def checked(self, value: Any) -> float | str:
        if isinstance(self.reference, str):
            for level in self.seen:
                if level.casefold() == str(value).strip().casefold():
                    return str(level)
            raise InputError(f"at: the log has no {self.name} {value!r}. {suggestion(str(value), self.seen)}")
        try:
            return finite(value)
        except ValueError as error:
            raise InputError(f"at: {self.name} {error}.") from None


def covariates_of(observed: Observations) -> list[Covariate]:
    covariates = [Covariate.of(name, values, observed.weight) for name, values in observed.covariates.items()]
    for covariate in covariates:
        if len(covariate.seen) == 1:
            raise InputError(
                f"covariates: {covariate.name} is always {covariate.seen[0]}, "
                "so its effect cannot be seen. Leave it out."
            )
    if sum(len(covariate.effects) for covariate in covariates) > MAX_EFFECTS:
        raise InputError(
            f"covariates: more than {MAX_EFFECTS} effects. Use a column of many names as the group instead."
        )
    return covariates


def restrict_to_varying_covariates(
    observed: Observations, wanted: Mapping[str, Any]
) -> tuple[Observations, dict[str, Any], list[Notice]]:
    """A group's log less the covariates that never vary in it, and the wanted conditions that it can speak for.

    There is a warning for each condition that it cannot.
    """
    varying, conditions, warnings = {}, dict(wanted), []
    for name, values in observed.covariates.items():
        own, asked = Covariate.of(name, values, observed.weight), wanted.get(name)
        if len(own.seen) > 1:
            varying[name] = values
        if len(own.seen) == 1 or (isinstance(asked, str) and asked not in own.seen):
            conditions.pop(name, None)
            used = own.seen[0] if len(own.seen) == 1 else own.reference
            if asked is not None and asked != used:
                shown, other = (each if isinstance(each, str) else f"{each:g}" for each in (used, asked))
                text = f"This group's log says nothing of {name} {other}, so its life is for {name} {shown}. "
                remedy = 'With pooling = "partial" it would take the effect from the other groups.'
                warnings.append(Notice("conditions-of-the-group", "pooling", text + remedy))
    return replace(observed, covariates=varying), conditions, warnings


def design(covariates: list[Covariate], values: Mapping[str, Any]) -> Array:
    """The standardised conditions, shaped (rows, effects)."""
    return np.column_stack([column for each in covariates for column in each.columns(values[each.name])])


def conditions_of(covariates: list[Covariate], stated: Mapping[str, Any]) -> dict[str, float | str]:
    """Every covariate's value: as stated, or else its mean or its commonest category."""
    by_name = {covariate.name.casefold(): covariate for covariate in covariates}
    conditions = {covariate.name: covariate.reference for covariate in covariates}
    for name, value in stated.items():
        if (covariate := by_name.get(name.strip().casefold())) is None:
            raise InputError(f"at: {name!r} is not a covariate. {suggestion(name, conditions)}")
        conditions[covariate.name] = covariate.checked(value)
    return conditions


@dataclass(frozen=True, eq=False)
class Effects:
    """The covariates' posterior, and the conditions at which a life stands."""

    covariates: list[Covariate]
    draws: Array  # (draws, effects), on the standardised scale
    conditions: dict[str, float | str]

    def log_stretch(self, values: Mapping[str, Any]) -> Array:
        """The log of how much longer life is under other conditions, shaped (draws, rows)."""
        change = design(self.covariates, values) - design(self.covariates, self.conditions)
        return np.einsum("de,re->dr", self.draws, change)

    def moved(self, stated: Mapping[str, Any]) -> tuple["Effects", Array]:
        """The effects seen from other conditions, and each draw's factor on life."""
        conditions = conditions_of(self.covariates, {**self.conditions, **stated})
        return replace(self, conditions=conditions), np.exp(self.log_stretch(conditions)[:, 0])

    def equivalent(self, observed: Observations) -> Observations:
        """The log with its ages converted to these conditions, by the effects' medians."""
        typical = replace(self, draws=np.median(self.draws, axis=0, keepdims=True))
        return observed.stretched(np.exp(-typical.log_stretch(observed.covariates)[0]))

    @property
    def per_unit(self) -> dict[str, Array]:
        """Draws of the change in log life for one unit of each number, and for each category against the reference."""
        spreads = {name: covariate.spread for covariate in self.covariates for name in covariate.effects}
        return {name: column / spread for (name, spread), column in zip(spreads.items(), self.draws.T, strict=True)}

    @property
    def warnings(self) -> list[Notice]:
        return [
            Notice(
                "conditions-outside-log",
                "at",
                f"The advice is for {each.name} {value:g}, outside the {each.seen[0]:g} to {each.seen[1]:g} in the "
                "log. It assumes that the effect carries on unchanged.",
            )
            for each in self.covariates
            if isinstance(value := self.conditions[each.name], float) and not each.seen[0] <= value <= each.seen[1]
        ]
