"""Gathers the assets in service that are handed to a decision beside a life."""

from wearout.models.assets.register import AssetsInService
from wearout.models.families.composite import leaves
from wearout.models.families.distribution import Distribution
from wearout.models.fitted import Fitted, standardised_observations


def assets_of(life: Distribution | None) -> AssetsInService:
    """The assets in the failure records that the life was fitted to. There are none if it had no such records."""
    if not isinstance(life, Fitted) or life.fit is None or (history := life.fit.data.observations) is None:
        return AssetsInService()
    # Under imperfect repair the standardised ages are virtual ones, and a decision is made in real ages.
    ages = history if history.repair == "imperfect" else standardised_observations(life) or history
    return AssetsInService(
        history,
        life.fit.data.log,
        oldest_age=float(ages.last_seen.max()) if len(ages) and ages.shape != "totals" else None,
        pool_has_worn_out=any(leaf.fit and leaf.fit.data.pool_has_worn_out for _, leaf in leaves(life)),
    )
