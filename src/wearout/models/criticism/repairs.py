"""What a log says of its repairs: as new, as old or in between, by how well each predicts."""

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
_WIDE_RANGE = 0.6  # a 90% range of restorations that leaves the question open; a flat prior's is 0.9


def compared_repairs(
    spec: LifeSpec, lives: Lives, observed: Observations, sampling: Sampling, label: str, pool: list[str] | None
) -> dict[str, RepairScore]:
    """Scores of four models of repair. The three that the study did not ask for get quick fits.

    They have the same family and priors. A blend is represented by its leading family.
    """
    lives = {key: life.leader if isinstance(life, Blend) else life for key, life in lives.items()}
    first, quick = next(iter(lives.values())), replace(sampling, engine=QUICK, draws=min(sampling.draws, _MOST_DRAWS))
    models = {AS_NEW: {"restoration": 1.0}, AS_OLD: {"restoration": 0.0}} | {
        name: {"kijima": kind} for kind, name in KIJIMA.items()
    }
    (rows, units), by_model, passed = scored_assets(observed), {}, {}
    for name, keys in models.items():
        fitted = lives
        if name != KIJIMA[first.kijima]:
            other = spec.model_copy(update={"family": first.family, **keys})
            fitted = fit_family(other, observed, first.time_unit, quick, label, pool)
        thinned = {key: life.thinned(_MOST_DRAWS if len(rows) < 10_000 else 400) for key, life in fitted.items()}
        by_model[name] = scores(thinned, observed, rows, observed.take(rows))
        passed[name] = not failed_checks(next(iter(fitted.values())))
    return {
        name: RepairScore(*totals, by_model[name].doubtful, passed[name])
        for name, totals in differences_from_best(by_model, units).items()
    }


def _unrecorded_repairs_warning(observed: Observations) -> list[Notice]:
    assert observed.position is not None
    follows = np.r_[False, (np.diff(observed.position) == 0) & (observed.entry[1:] == observed.lower[:-1])]
    truncated = (observed.entry > 0) & ~follows
    unrecorded = truncated if observed.earlier_repairs is None else truncated & ~observed.earlier_repairs.astype(bool)
    # Where the file has earlier repairs for most assets, the others more likely had none.
    if 2 * unrecorded.sum() <= truncated.sum():
        return []
    count = len(np.unique(observed.position[unrecorded]))
    text = (
        f"{count:,} of the assets had run for a time unrecorded, and count as having had no repair in it. If they had "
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
        why = (
            "The hazard may not change with age, and then being made younger does not show."
            if life.memoryless or 0.1 < life.wear_out_probability < 0.9
            else "That takes more assets that have failed several times."
        )
        text = (
            f"The log cannot tell how good the repairs are: the restoration may be anywhere from {low:.2f} to "
            f"{high:.2f}, where 0 is as old and 1 as new. {why} The results average over that range; state "
            "restoration if you know it."
        )
        warnings.append(Notice("restoration-unknown", RESTORATION.name, text))
    stated, other = (table.get(KIJIMA[kind]) for kind in (life.kijima, 3 - life.kijima))
    if stated and other and other.ok and other.elpd - stated.elpd > max(2 * stated.elpd_difference_se, 2):
        text = (
            f"{KIJIMA[3 - life.kijima]} predicts this log better than {KIJIMA[life.kijima]}, and the two differ most "
            f"at great ages. Set kijima = {3 - life.kijima}."
        )
        warnings.append(Notice("other-kijima", "kijima", text))
    return warnings
