"""The parts of a life whose family has several."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.models.families.composite import Blend
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.families.traits import TRAITS
from wearout.models.families.wrapper import Part, Wrapper


def wrapped(life: Distribution) -> tuple[Distribution, Wrapper] | None:
    """The life and its family, if that is built on another. A blend stands for one that has most of its weight."""
    if isinstance(life, Blend) and np.bincount(life.choice).max() > life.size / 2:
        life = life.leader
    return (life, life.law) if not life.parts and isinstance(life.law, Wrapper) else None


@quietly
def parts_at(life: Distribution, ages: Array) -> dict[str, Part]:
    """Each part's posterior median curves."""
    if (found := wrapped(life)) is None:
        return {}
    columns = {name: values[:, None] for name, values in found[0].thinned(500).draws.items()}
    parts = found[1].parts(np.log(ages), columns)
    return {name: Part(*(np.median(curve, axis=0) for curve in part)) for name, part in parts.items()}


@dataclass(frozen=True)
class EarlyPart:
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
        """Each draw's share of units that fail early, and by that age."""
        return np.asarray(self.family.early_failures(np.log(min(age, 1e300)), self.life.draws))


def early_part(life: Distribution) -> EarlyPart | None:
    found = wrapped(life)
    return EarlyPart(*found) if found and found[1].has_early_part else None
