"""Adds to a fit what its assets' histories show: the trend, the bad actors and the quality of the repairs."""

from dataclasses import replace

from wearout.data.observations import Observations
from wearout.models.assets import frailties
from wearout.models.criticism.growth import crow_amsaa
from wearout.models.criticism.repairs import compared_repairs, repair_warnings
from wearout.models.families.composite import leaves
from wearout.models.families.traits import FRAILTY, RESTORATION
from wearout.models.inference.one_family import Lives
from wearout.models.posterior import Sampling
from wearout.models.spec import LifeSpec


def with_histories(
    spec: LifeSpec, lives: Lives, observed: Observations, sampling: Sampling, label: str, pool: list[str] | None
) -> Lives:
    """A pool's groups share one comparison of repairs."""
    if observed.position is None and FRAILTY not in spec.traits:
        return lives
    unknown = RESTORATION in spec.traits and not isinstance(spec.restoration, float)
    table, found = compared_repairs(spec, lives, observed, sampling, label, pool) if unknown else {}, dict(lives)
    for key, life in lives.items():
        fit, plain = life.fit, next(leaves(life))[1].fit
        if fit is None or plain is None or (own := fit.observations) is None:
            continue
        rng, warnings = sampling.rng(label, key, "histories"), list(fit.warnings)
        if RESTORATION in spec.traits:
            warnings += repair_warnings(life, own, plain.priors[RESTORATION.name], table)
        if FRAILTY in spec.traits:
            fit = replace(fit, frailties=frailties.frailties(life, own, rng))
            warnings += frailties.cannot_tell(life, plain.priors[FRAILTY.name])
        elif spec.frailty is None and own.repair != "none" and not life.modes:
            warnings += frailties.unlike_assets(life, own)
        fit = replace(fit, trend=crow_amsaa(own, life.credible, rng), repairs=table, warnings=tuple(warnings))
        found[key] = replace(life, fit=fit)
    return found
