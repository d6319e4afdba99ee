"""The parts of a life whose family is built on another: early failures, populations, a threshold."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.models.families.composite import Blend
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.families.traits import TRAITS
from wearout.models.families.wrapper import PartCurves, Wrapper


def wrapper_of(life: Distribution) -> tuple[Distribution, Wrapper] | None:
    """The life and its family if that is a `Wrapper`, or None. For a blend, the member with over half the draws."""
    if isinstance(life, Blend) and np.bincount(life.choice).max() > life.size / 2:
        life = life.leader
    return (life, life.law) if not life.parts and isinstance(life.law, Wrapper) else None


@quietly
def part_curves(life: Distribution, ages: Array) -> dict[str, PartCurves]:
    """Each part's posterior median curves."""
    if (wrapper := wrapper_of(life)) is None:
        return {}
    columns = {name: values[:, None] for name, values in wrapper[0].thinned(500).draws.items()}
    parts = wrapper[1].parts(np.log(ages), columns)
    return {name: PartCurves(*(np.median(curve, axis=0) for curve in part)) for name, part in parts.items()}


@dataclass(frozen=True)
class EarlyPart:
    """The early failures of a mixture or a bathtub life."""

    life: Distribution
    family: Wrapper

    @property
    def rest(self) -> Distribution:
        """The life without its early part."""
        draws, life = self.family.of_base(self.life.draws), self.life
        draws |= {name: life.draws[name] for name in TRAITS if name in life.draws}
        return Distribution(
            self.family.base.name, draws, time_unit=life.time_unit, credible=life.credible, kijima=life.kijima
        )

    @quietly
    def share_by(self, age: float) -> Array:
        """Each draw's share of assets that fail early and before that age."""
        return np.asarray(self.family.early_failures(np.log(min(age, 1e300)), self.life.draws))


def early_part(life: Distribution) -> EarlyPart | None:
    """The life's early-failure component, or None if its family has none."""
    wrapper = wrapper_of(life)
    return EarlyPart(*wrapper) if wrapper and wrapper[1].has_early_part else None
