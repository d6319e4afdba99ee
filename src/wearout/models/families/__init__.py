"""The families of lives. A new one is a file here, a line below, and its parameters' names in models.spec."""

from wearout.models.families.family import Family
from wearout.models.families.exponential import Exponential
from wearout.models.families.fixed import Fixed
from wearout.models.families.gamma import Gamma
from wearout.models.families.loglogistic import LogLogistic
from wearout.models.families.lognormal import LogNormal
from wearout.models.families.weibull import Weibull, WeibullGrid

FAMILIES: dict[str, Family] = {
    family.name: family() for family in (Weibull, Exponential, WeibullGrid, LogNormal, LogLogistic, Gamma, Fixed)
}
