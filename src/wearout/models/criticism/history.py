"""Adds to a fit what its assets' histories show: the trend, the bad actors and the quality of the repairs."""

from wearout.data.observations import Observations
from wearout.models.assets import frailties
from wearout.models.criticism.growth import crow_amsaa
from wearout.models.criticism.repairs import repair_warnings, score_repair_models
from wearout.models.families.composite import leaves
from wearout.models.families.traits import FRAILTY, RESTORATION
from wearout.models.history_findings import HistoryFindings
from wearout.models.inference.one_family import Lives
from wearout.models.posterior import Sampling
from wearout.models.spec import LifeSpec


def with_histories(
    spec: LifeSpec, lives: Lives, observed: Observations, sampling: Sampling, label: str, pool: list[str] | None
) -> Lives:
    """Add `HistoryFindings` and their warnings to each life. Repair models are compared once for a whole pool."""
    if observed.position is None and FRAILTY not in spec.traits:
        return lives
    restoration_unknown = RESTORATION in spec.traits and not isinstance(spec.restoration, float)
    repair_scores = score_repair_models(spec, lives, observed, sampling, label, pool) if restoration_unknown else {}
    updated_lives = dict(lives)
    for key, life in lives.items():
        fit, leaf_fit = life.fit, next(leaves(life))[1].fit
        if fit is None or leaf_fit is None or (rows := fit.data.observations) is None:
            continue
        rng, warnings = sampling.rng(label, key, "histories"), list(fit.warnings)
        if RESTORATION in spec.traits:
            warnings += repair_warnings(life, rows, leaf_fit.priors.by_name[RESTORATION.name], repair_scores)
        by_asset = None
        if FRAILTY in spec.traits:
            by_asset = frailties.summarise_frailties(life, rows, rng)
            warnings += frailties.unknown_frailty_warning(life, leaf_fit.priors.by_name[FRAILTY.name])
        elif spec.frailty is None and rows.repair != "none" and not life.modes:
            warnings += frailties.missing_frailty_warning(life, rows)
        findings = HistoryFindings(crow_amsaa(rows, life.credible, rng), repair_scores, by_asset)
        updated_lives[key] = life.with_fit(histories=findings, warnings=tuple(warnings))
    return updated_lives
