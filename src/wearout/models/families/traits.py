"""Traits: the parameters of a life that are not of its base distribution, and that any family may have."""

from wearout.models.families.family import Parameter, lognormal

RESTORATION = Parameter(
    "restoration",
    support="probability",
    symbol="1 − q",
    description="How much of its age a repair takes off an asset, from 0 (as old) to 1 (as new): a number or a prior.",
)
FRAILTY = Parameter(
    "frailty_variance",
    prior=lognormal(0.5, 1.5),
    start=0.5,
    symbol="θ",
    description="The variance of the assets' multipliers of hazard, whose mean is 1: a number or a prior.",
)
TRAITS = {trait.name: trait for trait in (RESTORATION, FRAILTY)}
