"""How a life's draws came about."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.log import Log
from wearout.data.observations import Observations
from wearout.models.covariates import Effects
from wearout.models.posterior import Posterior
from wearout.models.priors.distributions import Prior

if TYPE_CHECKING:
    from wearout.models.criticism.predictive import PredictiveCheck


@dataclass(frozen=True, eq=False)
class Fit:
    priors: dict[str, float | Prior] = field(default_factory=dict)
    defaults: tuple[str, ...] = ()  # the parameters whose prior the study left to us
    posterior: Posterior | None = None  # None where nothing was sampled: known values, or a prior propagated
    observations: Observations | None = None
    log: Log | None = None
    warnings: tuple[Notice, ...] = ()
    pool_has_worn_out: bool = False  # most units of some group in its pool have failed, which shows the tail
    source: str | None = None
    extras: dict[str, Any] = field(default_factory=dict)  # further fields of this life in result.json
    effects: Effects | None = None
    # The draws that the priors speak of, where those are not the life's own: shared parameters, reference conditions.
    prior_draws: dict[str, Array] = field(default_factory=dict)
    predictive_check: "PredictiveCheck | None" = None
    stored: dict[str, Any] | None = None  # the life's part of result.json, for a life loaded from a report
