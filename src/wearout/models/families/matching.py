"""Expresses a life in another family, draw by draw."""

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.models.families.composite import Blend
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.families.family import Family

_MATCHED_HAZARDS = -np.log([0.9, 0.5])  # at the B10 life and at the median
_SHAPES = np.geomspace(0.02, 500, 600)


def is_plain(family: Family) -> bool:
    """Whether its parameters are a scale or a rate, after at most one shape."""
    *shapes, size = family.parameters
    has_one_shape = len(shapes) <= 1 and all(not shape.unit and shape.support == "positive" for shape in shapes)
    return has_one_shape and size.unit in ("time", "rate") and not family.is_fixed


@quietly
def in_family(life: Distribution, family: Family) -> tuple[dict[str, Array], str]:
    """Draws of a plain family's parameters that match the life, and what was matched, if the families differ.

    A constant failure rate says nothing of a shape, so it gives only an `mtbf`.
    """
    if isinstance(life, Blend) and family.name in life.parts:
        life = life.parts[family.name]
    if life.family == family.name:
        return {name: life.draws[name] for name in family.names}, ""
    size = family.parameters[-1]
    if life.memoryless and "mtbf" in family.log_sizes and not family.memoryless:
        draws, matched = {"mtbf": life.mean()}, "mean life"
    elif len(family.parameters) == 1:
        draws, matched = family.stretched({size.name: 1.0}, life.mean() / family.mean({size.name: 1.0})), "mean life"
    else:
        shape_name, (b10, median) = family.names[0], life.age_at(_MATCHED_HAZARDS).T
        standard_ages = family.age_at(_MATCHED_HAZARDS, {shape_name: _SHAPES[:, None], size.name: 1.0})
        log_spreads = np.log(np.diff(np.log(standard_ages)).ravel())
        order = np.argsort(log_spreads)[: np.isfinite(log_spreads).sum()]
        shape = np.exp(np.interp(np.log(np.log(median / b10)), log_spreads[order], np.log(_SHAPES[order])))
        standard = {shape_name: shape, size.name: 1.0}
        draws = family.stretched(standard, median / family.age_at(_MATCHED_HAZARDS[1], standard))
        matched = "B10 life and median life"
    usable = np.all([np.isfinite(np.log(values)) for values in draws.values()], axis=0)
    if usable.mean() < 0.95:
        raise InputError(
            f"a {life.title} life whose {matched} may be infinite cannot be expressed as a "
            f"{family.title or family.name}. Borrow from its log instead."
        )
    return {name: values[usable] for name, values in draws.items()}, matched
