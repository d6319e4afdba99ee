"""Covariates in an accelerated life model: each operating condition multiplies the length of life."""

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
    """A column of numbers, which are centred and scaled; or of categories, whose commonest is the reference."""

    name: str
    reference: float | str
    spread: float = 1.0
    seen: tuple[Any, ...] = ()  # the values in the log: the lowest and highest number, or every category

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
        """The names of its coefficients."""
        if isinstance(self.reference, str):
            return [f"{self.name}={level}" for level in self.seen if level != self.reference]
        return [self.name]

    def columns(self, values: Any) -> list[Array]:
        """Its columns of the design matrix, for these values."""
        if isinstance(self.reference, str):
            return [(np.asarray(values) == level).astype(float) for level in self.seen if level != self.reference]
        return [(np.asarray(values, dtype=float) - self.reference) / self.spread]

    def checked(self, value: Any) -> float | str:
        """Validate a user's value of this covariate. Returns a number, or the category as the log spells it."""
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
    """The log's covariates. Each must vary."""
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
    """Drop the covariates that are constant in a group, and the `wanted` conditions that it has no data on.

    Returns the observations, the remaining conditions, and a warning for each condition that could not be met.
    """
    varying_covariates, conditions, warnings = {}, dict(wanted), []
    for name, values in observed.covariates.items():
        covariate, wanted_value = Covariate.of(name, values, observed.weight), wanted.get(name)
        if len(covariate.seen) > 1:
            varying_covariates[name] = values
        if len(covariate.seen) == 1 or (isinstance(wanted_value, str) and wanted_value not in covariate.seen):
            conditions.pop(name, None)
            used_value = covariate.seen[0] if len(covariate.seen) == 1 else covariate.reference
            if wanted_value is not None and wanted_value != used_value:
                used_text, wanted_text = (
                    value if isinstance(value, str) else f"{value:g}" for value in (used_value, wanted_value)
                )
                text = f"This group's log says nothing of {name} {wanted_text}, so its life is for {name} {used_text}. "
                remedy = 'With pooling = "partial" it would take the effect from the other groups.'
                warnings.append(Notice("conditions-of-the-group", "pooling", text + remedy))
    return replace(observed, covariates=varying_covariates), conditions, warnings


def design(covariates: list[Covariate], values: Mapping[str, Any]) -> Array:
    """The design matrix: the standardised conditions, shaped (rows, effects)."""
    return np.column_stack([column for covariate in covariates for column in covariate.columns(values[covariate.name])])


def conditions_of(covariates: list[Covariate], given_conditions: Mapping[str, Any]) -> dict[str, float | str]:
    """Every covariate's value: as stated, or else its mean or its commonest category."""
    by_name = {covariate.name.casefold(): covariate for covariate in covariates}
    conditions = {covariate.name: covariate.reference for covariate in covariates}
    for name, value in given_conditions.items():
        if (covariate := by_name.get(name.strip().casefold())) is None:
            raise InputError(f"at: {name!r} is not a covariate. {suggestion(name, conditions)}")
        conditions[covariate.name] = covariate.checked(value)
    return conditions


@dataclass(frozen=True, eq=False)
class Effects:
    """The posterior of the covariates' coefficients, and the conditions that a life is stated for."""

    covariates: list[Covariate]
    draws: Array  # (draws, effects), on the standardised scale
    conditions: dict[str, float | str]
    prior_sigma: float = 1.0  # of each coefficient's normal prior about 0

    def log_stretch(self, values: Mapping[str, Any]) -> Array:
        """The logarithm of the factor on life under other conditions, shaped (draws, rows)."""
        change = design(self.covariates, values) - design(self.covariates, self.conditions)
        return np.einsum("de,re->dr", self.draws, change)

    def moved(self, new_conditions: Mapping[str, Any]) -> tuple["Effects", Array]:
        """The same effects stated for other conditions, and each draw's factor on life there."""
        conditions = conditions_of(self.covariates, {**self.conditions, **new_conditions})
        return replace(self, conditions=conditions), np.exp(self.log_stretch(conditions)[:, 0])

    def equivalent(self, observed: Observations) -> Observations:
        """The log with its ages converted to these conditions, by the effects' medians."""
        median_effects = replace(self, draws=np.median(self.draws, axis=0, keepdims=True))
        return observed.stretched(np.exp(-median_effects.log_stretch(observed.covariates)[0]))

    @property
    def per_unit(self) -> dict[str, Array]:
        """Draws of the change in life's logarithm: for 1 more of a number, or for a category against the reference."""
        spreads = {name: covariate.spread for covariate in self.covariates for name in covariate.effects}
        return {name: column / spread for (name, spread), column in zip(spreads.items(), self.draws.T, strict=True)}

    @property
    def warnings(self) -> list[Notice]:
        """A warning for each condition that is outside the range in the log."""
        return [
            Notice(
                "conditions-outside-log",
                "at",
                f"The advice is for {covariate.name} {value:g}, outside the {covariate.seen[0]:g} to "
                f"{covariate.seen[1]:g} in the log. It assumes that the effect carries on unchanged.",
            )
            for covariate in self.covariates
            if isinstance(value := self.conditions[covariate.name], float)
            and not covariate.seen[0] <= value <= covariate.seen[1]
        ]
