"""Compares models of repair (as new, as old, Kijima I and II) by how well each predicts the log."""

from dataclasses import replace

import numpy as np

from wearout.core.notices import Notice
from wearout.data.observations import Observations
from wearout.models.description import failed_checks
from wearout.models.families.composite import Blend
from wearout.models.families.traits import RESTORATION
from wearout.models.fitted import Fitted
from wearout.models.history_findings import RepairScore
from wearout.models.inference.one_family import Lives, fit_family
from wearout.models.inference.scores import differences_from_best, scored_assets, scores
from wearout.models.posterior import QUICK, Sampling
from wearout.models.priors.distributions import Prior
from wearout.models.spec import LifeSpec

AS_NEW, AS_OLD, KIJIMA = "as new", "as old", {1: "Kijima I", 2: "Kijima II"}
_MOST_DRAWS = 2000
_WIDE_RANGE = 0.6  # warn if the restoration's 90% interval is wider than this; a flat prior's is 0.9


def score_repair_models(
    spec: LifeSpec, lives: Lives, observed: Observations, sampling: Sampling, label: str, pool: list[str] | None
) -> dict[str, RepairScore]:
    """Scores of four models of repair. The three that the study did not ask for get quick fits.

    They have the same family and priors. A blend is represented by its leading family.
    """
    lives = {key: life.leader if isinstance(life, Blend) else life for key, life in lives.items()}
    first_life, quick_sampling = (
        next(iter(lives.values())),
        replace(sampling, engine=QUICK, draws=min(sampling.draws, _MOST_DRAWS)),
    )
    models = {AS_NEW: {"restoration": 1.0}, AS_OLD: {"restoration": 0.0}} | {
        name: {"kijima": kind} for kind, name in KIJIMA.items()
    }
    (rows, units), by_model, passed_checks = scored_assets(observed), {}, {}
    for name, keys in models.items():
        model_lives = lives
        if name != KIJIMA[first_life.kijima]:
            other_spec = spec.model_copy(update={"family": first_life.family, **keys})
            model_lives = fit_family(other_spec, observed, first_life.time_unit, quick_sampling, label, pool)
        thinned_lives = {
            key: life.thinned(_MOST_DRAWS if len(rows) < 10_000 else 400) for key, life in model_lives.items()
        }
        by_model[name] = scores(thinned_lives, observed, rows, observed.take(rows))
        passed_checks[name] = not failed_checks(next(iter(model_lives.values())))
    return {
        name: RepairScore(*totals, by_model[name].doubtful, passed_checks[name])
        for name, totals in differences_from_best(by_model, units).items()
    }


def _unrecorded_repairs_warning(observed: Observations) -> list[Notice]:
    assert observed.position is not None
    continues_previous = np.r_[False, (np.diff(observed.position) == 0) & (observed.entry[1:] == observed.lower[:-1])]
    truncated = (observed.entry > 0) & ~continues_previous
    unrecorded = truncated if observed.earlier_repairs is None else truncated & ~observed.earlier_repairs.astype(bool)
    # Where the file has earlier repairs for most assets, the others more likely had none.
    if 2 * unrecorded.sum() <= truncated.sum():
        return []
    assets = len(np.unique(observed.position[unrecorded]))
    text = (
        f"{assets:,} of the assets had run for a time unrecorded, and count as having had no repair in it. If they had "
        "many, their virtual ages are too high and the restoration is unreliable: select assets that were watched "
        'from new, or set repair = "minimal".'
    )
    return [Notice("repairs-unrecorded", "repair", text)]


def repair_warnings(
    life: Fitted, observed: Observations, prior: float | Prior, table: dict[str, RepairScore]
) -> list[Notice]:
    restoration = life.trait(RESTORATION.name)
    assert restoration is not None
    warnings = _unrecorded_repairs_warning(observed) if restoration.any() else []
    low, high = np.quantile(restoration, [0.05, 0.95])
    if isinstance(prior, Prior) and high - low > _WIDE_RANGE:
        reason = (
            "The hazard may not change with age, and then being made younger does not show."
            if life.memoryless or 0.1 < life.wear_out_probability < 0.9
            else "That takes more assets that have failed several times."
        )
        text = (
            f"The log cannot tell how good the repairs are: the restoration may be anywhere from {low:.2f} to "
            f"{high:.2f}, where 0 is as old and 1 as new. {reason} The results average over that range; state "
            "restoration if you know it."
        )
        warnings.append(Notice("restoration-unknown", RESTORATION.name, text))
    requested_score, other_score = (table.get(KIJIMA[kind]) for kind in (life.kijima, 3 - life.kijima))
    if (
        requested_score
        and other_score
        and other_score.ok
        and other_score.elpd - requested_score.elpd > max(2 * requested_score.elpd_difference_se, 2)
    ):
        text = (
            f"{KIJIMA[3 - life.kijima]} predicts this log better than {KIJIMA[life.kijima]}, and the two differ most "
            f"at great ages. Set kijima = {3 - life.kijima}."
        )
        warnings.append(Notice("other-kijima", "kijima", text))
    return warnings
