"""A fitted life as the prior for like parts at another plant."""

from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.units import UNNAMED
from wearout.data.observations import Observations
from wearout.data.overlap import failure_ages
from wearout.models.families import BUILT_IN
from wearout.models.families.composite import Blend
from wearout.models.families.distribution import Distribution
from wearout.models.families.family import Family
from wearout.models.families.matching import in_family, is_plain
from wearout.models.priors.distributions import LogNormal
from wearout.models.priors.mixed import normal_on_logs
from wearout.reports.numbers import counted

# How much plants differ, as the standard deviation of a parameter's logarithm.
SHAPE_SPREAD, SCALE_SPREAD = 0.15, 0.4
_AGES_KEPT = 12


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def family_to_lend(life: Distribution) -> Family:
    """The life's own family if that is plain, a blend's leading one, and otherwise the Weibull."""
    life = life.leader if isinstance(life, Blend) else life
    return life.law if not life.parts and is_plain(life.law) else BUILT_IN[0]


def lent_prior(life: Distribution, family: Family, observed: Observations | None) -> tuple[dict[str, Any], str]:
    """The keys of a `BorrowedPrior` in this family, and what was matched if the life is of another."""
    if life.is_fixed:
        raise InputError("a fixed time is not a life to learn from. State its value instead.")
    if isinstance(life, Blend) and life.leader.is_richer:
        life = life.leader
    draws, matched = in_family(life, family)
    *shapes, size = draws
    priors, correlation = normal_on_logs(draws, dict.fromkeys(shapes, SHAPE_SPREAD) | {size: SCALE_SPREAD})
    keys: dict[str, Any] = {"family": family.name}
    for name, prior in priors.items():
        assert isinstance(prior, LogNormal)
        keys[name] = {"dist": prior.dist, "median": _rounded(prior.median), "sigma": _rounded(prior.sigma)}
    if round(correlation, 4):
        keys["correlation"] = round(correlation, 4)
    if life.time_unit != UNNAMED:
        keys["time_unit"] = life.time_unit
    if observed is not None and len(ages := failure_ages(observed)) > 1:
        kept = np.unique(np.linspace(0, len(ages) - 1, _AGES_KEPT).round().astype(int))
        keys["failure_ages"] = [float(f"{age:.7g}") for age in ages[kept]]
    return keys, matched


def records_in_words(observed: Observations | None) -> str:
    return f"{counted(observed.failures, 'failure')} among {counted(observed.units, 'unit')}" if observed else ""
