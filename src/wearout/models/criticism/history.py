"""Adds to a fit what its assets' histories show: the trend, the bad actors and the quality of the repairs."""

from wearout.data.observations import Observations
from wearout.models.assets import frailties
from wearout.models.criticism.growth import crow_amsaa
from wearout.models.criticism.repairs import compared_repairs, repair_warnings
from wearout.models.families.composite import leaves
from wearout.models.families.traits import FRAILTY, RESTORATION
from wearout.models.history_findings import HistoryFindings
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
        if fit is None or plain is None or (own := fit.data.observations) is None:
            continue
        rng, warnings = sampling.rng(label, key, "histories"), list(fit.warnings)
        if RESTORATION in spec.traits:
            warnings += repair_warnings(life, own, plain.priors.by_name[RESTORATION.name], table)
        by_asset = None
        if FRAILTY in spec.traits:
            by_asset = frailties.summarise_frailties(life, own, rng)
            warnings += frailties.unknown_frailty_warning(life, plain.priors.by_name[FRAILTY.name])
        elif spec.frailty is None and own.repair != "none" and not life.modes:
            warnings += frailties.missing_frailty_warning(life, own)
        findings = HistoryFindings(crow_amsaa(own, life.credible, rng), table, by_asset)
        found[key] = life.with_fit(histories=findings, warnings=tuple(warnings))
    return found
