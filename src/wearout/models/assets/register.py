"""The assets in service, in the form that decisions take as input."""

from dataclasses import dataclass, replace
from datetime import datetime

from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.log import Log
from wearout.data.observations import Observations
from wearout.models.assets.frailties import frailty_survives_renewal
from wearout.models.assets.spans import ServiceSpans
from wearout.models.families.traits import TRAITS
from wearout.models.fitted import Fitted

_NO_ROWS = Observations.of_lifetimes([])


@dataclass(frozen=True, eq=False)
class AssetsInService:
    """The assets that a life applies to: their ages, their pasts, and their futures given those pasts.

    The default has none, as for a life from priors alone. One object serves a life and all of its variants under
    other priors and families, so the methods take the life. A kind of data whose assets are known by more than their
    failures overrides `ahead`.
    """

    history: Observations | None = None  # all records of these assets; the rows marked `running` are in service
    log: Log | None = None  # the source of `history`, for notices that name its columns or assumptions
    oldest_age: float | None = None  # the greatest age observed, under the life's conditions; None if unknown
    pool_has_worn_out: bool = False  # whether some group in the same pool has had most of its assets fail

    @property
    def running(self) -> Observations:
        """The rows that are in service, each at the age `lower`."""
        return _NO_ROWS if self.history is None else self.history.take(self.history.running)

    @property
    def as_of(self) -> datetime | None:
        """The date on which the running assets have their ages, if that is known."""
        return self.log.as_of if self.log else None

    @property
    def known_by_condition(self) -> bool:
        """Whether each asset's own condition, and not its age, says when it will fail."""
        return False

    def time_to_risk(self, life: Fitted, rows: Observations, risk: float) -> Array:
        """For assets known by their condition: the time until each has that chance of having failed."""
        raise NotImplementedError

    @property
    def typical_size(self) -> float | None:
        """The median size, which the life is stated for. None if the assets have no sizes."""
        return None if self.history is None or self.history.size is None else self.history.typical_size

    @property
    def age_assumptions(self) -> list[Notice]:
        """What had to be assumed in order to give the running assets their ages."""
        return [notice for notice in self.log.assumptions if notice.code == "earlier-lives"] if self.log else []

    @property
    def frailty_survives_renewal(self) -> bool:
        """Whether a new asset keeps the frailty of the one that it replaces."""
        return self.history is None or frailty_survives_renewal(self.history)

    def differ(self, life: Fitted) -> bool:
        """Whether the assets differ in size, frailty or repair history, and not just in age and conditions."""
        return self.typical_size is not None or any(life.trait(name) is not None for name in TRAITS)

    def ahead(self, life: Fitted, length: float | Array, rows: Observations | None = None) -> ServiceSpans:
        """The running assets, or those `rows` of them, over the next `length` of time, given each one's past."""
        past = _NO_ROWS if self.history is None else self.history
        rows = self.running if rows is None else rows
        return ServiceSpans(life, past, replace(rows, entry=rows.lower, lower=rows.lower + length))
