"""The parameters that belong to the assets and their repairs, and stand beside those of any family."""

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
TRAITS = {each.name: each for each in (RESTORATION, FRAILTY)}
