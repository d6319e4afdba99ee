"""Families of life distributions, independent of any fitting method. To add one, write a module and list it below."""

from wearout.models.families.bathtub import Bathtub
from wearout.models.families.exponential import ExponentialFamily
from wearout.models.families.family import FAMILIES
from wearout.models.families.fixed import Fixed
from wearout.models.families.fraction import WeibullFraction
from wearout.models.families.gamma import GammaFamily
from wearout.models.families.loglogistic import LogLogistic
from wearout.models.families.lognormal import LogNormalFamily
from wearout.models.families.mixture import WeibullMixture
from wearout.models.families.threshold import WeibullThreshold
from wearout.models.families.wear import WEAR_FAMILIES
from wearout.models.families.weibull import Weibull, WeibullGrid

__all__ = ["BUILT_IN", "FAMILIES"]

# The first family listed is the default.
BUILT_IN = tuple(
    FAMILIES[family.name]
    for family in (
        *(Weibull, LogNormalFamily, LogLogistic, GammaFamily, ExponentialFamily),
        *(WeibullThreshold, WeibullFraction, WeibullMixture, Bathtub),
        *(WeibullGrid, Fixed),
    )
)
for _family in (*BUILT_IN, *(FAMILIES[family.name] for family in WEAR_FAMILIES.values())):
    _family.built_in = True
