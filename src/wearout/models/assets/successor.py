"""What takes the place of an asset that is replaced: its like, or one of another kind."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.assets.spans import ServiceSpans
from wearout.models.families.composite import leaves
from wearout.models.families.traits import FRAILTY
from wearout.models.fitted import Fitted

_NO_PAST = Observations.of_lifetimes([])


def _at_a_frailty_of_one(life: Fitted) -> Fitted:
    if life.parts:
        return life.with_parts(_at_a_frailty_of_one)
    return replace(life, draws={name: draws for name, draws in life.draws.items() if name != FRAILTY.name})


def _has_an_effect(life: Fitted, name: str, value: float | str) -> bool:
    fit = next(leaves(life))[1].fit
    covariates = fit.effects.covariates if fit and fit.effects else []
    return any(each.name == name and (not isinstance(value, str) or value in each.seen) for each in covariates)


@dataclass(frozen=True, eq=False)
class Successor:
    """A new asset of the old one's size and of average frailty. The default is like the old one in all else."""

    words: str = ""  # what it is, to follow "replaced by"; empty for its like
    conditions: Mapping[str, float | str] = field(default_factory=dict)  # the covariates that it changes
    life: Fitted | None = None  # in place of the old one's
    group: str | None = None  # whose life that is; None for a life table, which the old conditions do not bear on
    typical_size: float | None = None  # that `life` is stated for
    oldest_age: float | None = None  # the greatest age at which its kind has been seen
    # By group, the covariates that do not vary within it. A group that is fitted apart has dropped them from its rows.
    constants: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def for_group(self, name: str) -> "Successor":
        return replace(self, constants={"": self.constants.get(name, {})})

    def _covariates(self, life: Fitted, rows: Observations) -> dict[str, Any]:
        def filled(values: Mapping[str, Any]) -> dict[str, Any]:
            return {
                name: np.full(len(rows), value, object if isinstance(value, str) else float)
                for name, value in values.items()
            }

        if self.life is not None and self.group is None:
            return {}
        today = filled(self.constants.get("", {})) | rows.covariates
        for name, value in self.conditions.items():
            if not _has_an_effect(life, name, value) and not (name in today and (today[name] == value).all()):
                remedy = (
                    ' With pooling = "partial" it would learn that from the other groups.' if self.constants else ""
                )
                raise InputError(f"replace_with: these records say nothing of {name} {value}.{remedy}")
        return today | filled(self.conditions)

    def in_place_of(self, life: Fitted, rows: Observations, length: float, units: Array) -> tuple[Fitted, ServiceSpans]:
        """The life of the `units` new assets in each row's place, and their first `length` of service."""
        life = _at_a_frailty_of_one(self.life or life)
        new_rows = replace(
            Observations.of_lifetimes(np.full(len(rows), length), failed=False, weight=units),
            covariates=self._covariates(life, rows),
            size=rows.size,
            typical_size=self.typical_size or rows.typical_size,
        )
        return life, ServiceSpans(life, _NO_PAST, new_rows)
