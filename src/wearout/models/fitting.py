"""From a life table and its observations to lives: by failure mode, by family, and criticised."""

from dataclasses import replace
from functools import partial

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.data.observations import Observations
from wearout.models.assets.histories import assets_differ
from wearout.models.criticism import alternatives
from wearout.models.criticism.history import with_histories
from wearout.models.criticism.predictive import criticised
from wearout.models.criticism.prior_influence import prior_warnings
from wearout.models.families.composite import Blend
from wearout.models.families.traits import TRAITS
from wearout.models.fitted import Alternative, Fit, FitData, Fitted, FittedModes, standardised_observations
from wearout.models.inference.choice import fit_auto
from wearout.models.inference.one_family import ALONE, Lives, fit_family, is_pooled
from wearout.models.inference.rounding import untied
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
    """To one mode, a failure by another is a unit taken out of service unharmed."""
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
    """The life under ALONE; or, with the names of a pool's groups, each one's life and that of a NEW group.

    `try_other_models` adds the findings on asset histories, and a fit of any family that explains the log much better.
    """
    refuse_modes_with_traits(spec, observed)
    lives = _as_asked(spec, observed, time_unit, sampling, label, pool, modes)
    if not try_other_models:
        return lives
    lives = with_histories(spec, lives, observed, sampling, label, pool)
    if spec.family == AUTO and sampling.engine != "exact" and not pool:
        return lives
    return {key: _with_rival(spec, life, sampling, label, key, modes) for key, life in lives.items()}


def _with_rival(
    spec: LifeSpec, life: Fitted, sampling: Sampling, label: str, key: str, modes: list[str] | None
) -> Fitted:
    """The life with a fit of any family that explains its log much better, made as adopting that family would."""
    assert life.fit is not None
    if (found := alternatives.better_family(spec, life, partial(sampling.rng, label, key, "trial"))) is None:
        return life
    (family, gain), pooled = found, key != ALONE
    observed = (
        standardised_observations(life, untied) if pooled and not assets_differ(life) else life.fit.data.observations
    )
    if observed is None:
        return life
    stated = [*(() if spec.family == AUTO else spec.law.names), "survival", "survival_error_factor"]
    dropped = tuple(name for name in stated if (spec.stated(name) or getattr(spec, name, None)) is not None)
    other, keys = LifeSpec.model_validate({"family": family.name}), {"family": family.name}
    if spec.traits:
        other = other.model_copy(update={name: getattr(spec, name) for name in ("kijima", "frailty", "data", *TRAITS)})
    if pooled and (is_pooled(other, life.time_unit) or (assets_differ(life) and observed.covariates)):
        return life  # one group alone cannot give what the pool shares
    if pooled:
        observed, dropped = replace(observed, covariates={}, group=None), (*dropped, *["pooling"] * bool(spec.pooling))
    else:
        other = other.model_copy(update={"at": spec.at, "effect_sigma": spec.effect_sigma})
    if family.richer and sampling.engine == "exact":
        keys["engine"] = "pymc"
    engine = QUICK if pooled or "engine" in keys else sampling.engine
    better = _as_asked(other, observed, life.time_unit, replace(sampling, engine=engine), label, None, modes)[ALONE]
    rival = Alternative(better, gain, keys, dropped, pooled and spec.data is not None and spec.data.group is not None)
    return life.with_criticism(alternative=rival).with_fit(warnings=(alternatives.notice(life, rival), *life.warnings))


def _as_asked(
    spec: LifeSpec,
    observed: Observations,
    time_unit: str,
    sampling: Sampling,
    label: str,
    pool: list[str] | None,
    modes: list[str] | None,
) -> Lives:
    if not modes:
        fitted = (fit_auto if spec.family == AUTO else fit_family)(spec, observed, time_unit, sampling, label, pool)
        return {key: criticised(_cautioned(life), sampling.rng(label, key, "check")) for key, life in fitted.items()}

    by_mode = {}
    for mode in modes:
        by_mode[mode] = _as_asked(
            spec, only_mode(observed, mode), time_unit, sampling, f"{label}, mode {mode}", pool, None
        )
    lives: Lives = {}
    for key, first in by_mode[modes[0]].items():
        members = {mode: each[key] for mode, each in by_mode.items()}
        rows = None if first.fit is None or first.fit.data.observations is None else observed
        if rows is not None and pool and observed.group is not None:
            rows = observed.take(observed.group == key)
        warnings = tuple(text.about(f"Mode {mode}") for mode, member in members.items() for text in member.warnings)
        notes = tuple(
            text.about(f"Mode {mode}") for mode, each in members.items() if each.fit for text in each.fit.notes
        )
        fit = Fit(data=FitData(rows), warnings=warnings, notes=notes)
        life = FittedModes("competing", {}, time_unit=time_unit, credible=sampling.credible, fit=fit, members=members)
        lives[key] = criticised(life, sampling.rng(label, key, "check"))
    return lives


def _some_never_fail(life: Fitted) -> list[Notice]:
    shares = life.failing_share()
    if not (limited := shares < 1 - 1e-6).any():
        return []
    share = float(np.median(shares[limited]))
    whose = "this life" if limited.mean() > 0.99 else f"{limited.mean():.0%} of this life's draws"
    text = (
        f"In {whose} only about {float(f'{100 * share:.2g}'):g}% of units ever fail. The mean life is then "
        "infinite, and in the long run failures die out. Wear-out is judged while those that do fail are failing."
    )
    notices = [Notice("some-never-fail", "family", text)]
    if np.quantile(shares[limited], 0.95) > 0.97 and np.ptp(shares[limited]) > 0:
        text = (
            "The log does not show that any unit lasts for ever: this family only assumes so, and long-run costs rest "
            'on that. Unless it is known, use family = "auto".'
        )
        notices.append(Notice("immunity-assumed", "family", text))
    return notices


def _one_age(life: Fitted) -> list[Notice]:
    """Tests at one age fix one point of the curve. All else is the prior's."""
    assert life.fit is not None
    observed, family = life.fit.data.observations, life.law
    ageing = [name for name in life.fit.priors.defaults if name != family.time_parameter]
    if (
        observed is None
        or not ageing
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
            f"ageing: at any other age the result rests on the default prior of {ageing[0]}, and may be optimistic. "
            f'Set family = "exponential" for a constant failure rate, or state {ageing[0]}.',
        )
    ]


def _cautioned(life: Fitted) -> Fitted:
    plain = life.leader if isinstance(life, Blend) else life
    assert life.fit is not None and plain.fit is not None
    warnings = [
        *(plain.warnings if plain is not life else ()),
        *_some_never_fail(life),
        *_one_age(plain),
        *prior_warnings(plain),
        *(plain.fit.effects.warnings if plain.fit.effects else []),
    ]
    return replace(life, fit=replace(life.fit, warnings=(*life.fit.warnings, *warnings)))
