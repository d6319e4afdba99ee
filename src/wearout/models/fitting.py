"""Fits a study's [life] table to its observations, by failure mode and by family, with checks and warnings."""

from dataclasses import replace
from functools import partial

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.data.observations import Observations
from wearout.models.assets.histories import assets_differ
from wearout.models.criticism import alternatives
from wearout.models.criticism.borrowing import borrowing_warnings
from wearout.models.criticism.history import with_histories
from wearout.models.criticism.predictive import with_predictive_check
from wearout.models.criticism.prior_influence import known_size_notices, prior_warnings
from wearout.models.families.composite import Blend
from wearout.models.families.traits import TRAITS
from wearout.models.fitted import AlternativeFamily, Fit, FitData, Fitted, FittedModes, standardised_observations
from wearout.models.inference.choice import fit_auto
from wearout.models.inference.one_family import ALONE, Lives, fit_family, is_pooled
from wearout.models.inference.rounding import spread_ties
from wearout.models.posterior import QUICK, Sampling
from wearout.models.spec import AUTO, LifeSpec

MAX_MODES = 20


def modes_of(observed: Observations) -> list[str]:
    """The failure modes in a log, or none if it has no column of them."""
    if observed.mode is None:
        return []
    modes: list[str] = sorted(set(observed.mode[observed.failed].tolist()))
    if not modes:
        raise InputError("mode: the log has no failures, so it shows no failure modes. Leave out mode.")
    if len(modes) > MAX_MODES:
        raise InputError(
            f"mode: the log has {len(modes)} failure modes, and the limit is {MAX_MODES}. Merge the rare ones."
        )
    if (observed.failed & (observed.lower < observed.upper)).any():
        raise InputError("mode: modes can be told apart only where the age at each failure is known. Leave out mode.")
    return modes


def refuse_modes_with_traits(spec: LifeSpec, observed: Observations) -> None:
    if observed.mode is not None and (spec.traits or observed.size is not None):
        raise InputError(
            "mode: cannot be combined with imperfect repair, frailty or size. Name that column with group instead, "
            "which gives each mode a history of its own."
        )


def only_mode(observed: Observations, mode: str) -> Observations:
    """The observations for one failure mode, to which a failure by any other mode is a right-censored life."""
    return replace(observed, upper=np.where(observed.mode == mode, observed.upper, np.inf), mode=None)


def fit_lives(
    spec: LifeSpec,
    observed: Observations,
    time_unit: str,
    sampling: Sampling,
    label: str,
    pool: list[str] | None = None,
    modes: list[str] | None = None,
    *,
    try_other_models: bool = True,
) -> Lives:
    """Fit the life. Returns it under the key ALONE; or, for a pool, a life for each group and one under NEW.

    `try_other_models` adds the findings on asset histories, and a fit of any family that explains the log much better.
    """
    refuse_modes_with_traits(spec, observed)
    lives = _fit_as_stated(spec, observed, time_unit, sampling, label, pool, modes)
    if not try_other_models:
        return lives
    lives = with_histories(spec, lives, observed, sampling, label, pool)
    if spec.family == AUTO and sampling.engine != "exact" and not pool:
        return lives
    return {key: _with_alternative(spec, life, sampling, label, key, modes) for key, life in lives.items()}


def _with_alternative(
    spec: LifeSpec, life: Fitted, sampling: Sampling, label: str, key: str, modes: list[str] | None
) -> Fitted:
    """If another family explains the log much better, fit that too and attach it to the life, with a warning."""
    assert life.fit is not None
    if (better_family := alternatives.better_family(spec, life, partial(sampling.rng, label, key, "trial"))) is None:
        return life
    (family, log_bayes_factor), pooled = better_family, key != ALONE
    observed = (
        standardised_observations(life, spread_ties)
        if pooled and not assets_differ(life)
        else life.fit.data.observations
    )
    if observed is None:
        return life
    parameter_keys = [
        *(() if spec.family == AUTO else spec.law.names),
        *spec.sizes,
        "survival",
        "survival_error_factor",
    ]
    dropped_keys = tuple(
        name for name in parameter_keys if (spec.stated(name) or getattr(spec, name, None)) is not None
    )
    dropped_keys += (spec.borrowed.key,) if spec.borrowed else ()
    other_spec, keys = LifeSpec.model_validate({"family": family.name}), {"family": family.name}
    if spec.traits:
        other_spec = other_spec.model_copy(
            update={name: getattr(spec, name) for name in ("kijima", "frailty", "data", *TRAITS)}
        )
    if pooled and (is_pooled(other_spec, life.time_unit) or (assets_differ(life) and observed.covariates)):
        return life  # a fit of one group alone cannot estimate the parameters that the pool shares
    if pooled:
        observed = replace(observed, covariates={}, group=None)
        dropped_keys = (*dropped_keys, "pooling") if spec.pooling else dropped_keys
    else:
        other_spec = other_spec.model_copy(update={"at": spec.at, "effect_sigma": spec.effect_sigma})
    if family.richer and sampling.engine == "exact":
        keys["engine"] = "pymc"
    engine = QUICK if pooled or "engine" in keys else sampling.engine
    sampling = replace(sampling, engine=engine)
    better_life = _fit_as_stated(other_spec, observed, life.time_unit, sampling, label, None, modes)[ALONE]
    fitted_alone = pooled and spec.data is not None and spec.data.group is not None
    alternative = AlternativeFamily(better_life, log_bayes_factor, keys, dropped_keys, fitted_alone)
    warning = alternatives.alternative_warning(life, alternative)
    return life.with_criticism(alternative=alternative).with_fit(warnings=(warning, *life.warnings))


def _fit_as_stated(
    spec: LifeSpec,
    observed: Observations,
    time_unit: str,
    sampling: Sampling,
    label: str,
    pool: list[str] | None,
    modes: list[str] | None,
) -> Lives:
    """The lives of the family that the study states, each with its warnings and predictive check."""
    if not modes:
        fitted_lives = (fit_auto if spec.family == AUTO else fit_family)(
            spec, observed, time_unit, sampling, label, pool
        )
        return {
            key: with_predictive_check(_with_warnings(life), sampling.rng(label, key, "check"))
            for key, life in fitted_lives.items()
        }

    by_mode = {}
    for mode in modes:
        by_mode[mode] = _fit_as_stated(
            spec, only_mode(observed, mode), time_unit, sampling, f"{label}, mode {mode}", pool, None
        )
    lives: Lives = {}
    for key, first_mode_life in by_mode[modes[0]].items():
        members = {mode: mode_lives[key] for mode, mode_lives in by_mode.items()}
        rows = None if first_mode_life.fit is None or first_mode_life.fit.data.observations is None else observed
        if rows is not None and pool and observed.group is not None:
            rows = observed.take(observed.group == key)
        warnings = tuple(notice.about(f"Mode {mode}") for mode, member in members.items() for notice in member.warnings)
        notes = tuple(
            notice.about(f"Mode {mode}")
            for mode, member in members.items()
            if member.fit
            for notice in member.fit.notes
        )
        fit = Fit(data=FitData(rows), warnings=warnings, notes=notes)
        life = FittedModes("competing", {}, time_unit=time_unit, credible=sampling.credible, fit=fit, members=members)
        lives[key] = with_predictive_check(life, sampling.rng(label, key, "check"))
    return lives


def _never_failing_warnings(life: Fitted) -> list[Notice]:
    shares = life.failing_share()
    if not (some_never_fail := shares < 1 - 1e-6).any():
        return []
    share = float(np.median(shares[some_never_fail]))
    subject = "this life" if some_never_fail.mean() > 0.99 else f"{some_never_fail.mean():.0%} of this life's draws"
    text = (
        f"In {subject} only about {float(f'{100 * share:.2g}'):g}% of units ever fail. The mean life is then "
        "infinite, and in the long run failures die out. Wear-out is judged while those that do fail are failing."
    )
    notices = [Notice("some-never-fail", "family", text)]
    if np.quantile(shares[some_never_fail], 0.95) > 0.97 and np.ptp(shares[some_never_fail]) > 0:
        text = (
            "The log does not show that any unit lasts for ever: this family only assumes so, and long-run costs rest "
            'on that. Unless it is known, use family = "auto".'
        )
        notices.append(Notice("immunity-assumed", "family", text))
    return notices


def _one_test_age_warning(life: Fitted) -> list[Notice]:
    """A warning if all assets were tested at one age. That fixes one point of the curve, and the prior the rest."""
    assert life.fit is not None
    observed, family = life.fit.data.observations, life.law
    shapes = [name for name in life.fit.priors.defaults if name != family.time_parameter]
    if (
        observed is None
        or not shapes
        or not observed.failures
        or (observed.lower > observed.entry)[observed.failed].any()
    ):
        return []
    ages = observed.last_seen[observed.last_seen > 0]
    if observed.entry.any() or ages.max() > 1.2 * ages.min():
        return []
    return [
        Notice(
            "one-test-age",
            "family",
            f"All units were tested at about one age, {np.median(ages):,.4g} {life.time_unit}, which says nothing of "
            f"ageing: at any other age the result rests on the default prior of {shapes[0]}, and may be optimistic. "
            f'Set family = "exponential" for a constant failure rate, or state {shapes[0]}.',
        )
    ]


def _with_warnings(life: Fitted) -> Fitted:
    leading_life = life.leader if isinstance(life, Blend) else life
    assert life.fit is not None and leading_life.fit is not None
    notices = [
        *(leading_life.warnings if leading_life is not life else ()),
        *_never_failing_warnings(life),
        *_one_test_age_warning(leading_life),
        *borrowing_warnings(life),
        *known_size_notices(life),
        *prior_warnings(leading_life),
        *(leading_life.fit.effects.warnings if leading_life.fit.effects else []),
    ]
    warnings = [notice for notice in notices if notice.level == "warning"]
    notes = [notice for notice in notices if notice.level != "warning"]
    return life.with_fit(warnings=(*life.fit.warnings, *warnings), notes=(*life.fit.notes, *notes))
