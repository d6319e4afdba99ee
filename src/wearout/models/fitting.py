"""From a life table and its observations to lives: by failure mode, by family, and criticised."""

from dataclasses import replace

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.data.observations import Observations
from wearout.models.criticism.predictive import criticised
from wearout.models.criticism.prior_influence import prior_warnings
from wearout.models.families.composite import Blend
from wearout.models.fitted import Fit, Fitted, FittedModes
from wearout.models.inference.choice import fit_auto
from wearout.models.inference.one_family import Lives, fit_family
from wearout.models.posterior import Sampling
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
) -> Lives:
    """The life under ALONE; or, with the names of a pool's groups, each one's life and that of a NEW group."""
    if not modes:
        fitted = (fit_auto if spec.family == AUTO else fit_family)(spec, observed, time_unit, sampling, label, pool)
        return {key: criticised(_cautioned(life), sampling.rng(label, key, "check")) for key, life in fitted.items()}

    by_mode = {}
    for mode in modes:
        by_mode[mode] = fit_lives(spec, only_mode(observed, mode), time_unit, sampling, f"{label}, mode {mode}", pool)
    lives: Lives = {}
    for key, first in by_mode[modes[0]].items():
        members = {mode: each[key] for mode, each in by_mode.items()}
        rows = None if first.fit is None or first.fit.observations is None else observed
        if rows is not None and pool and observed.group is not None:
            rows = observed.take(observed.group == key)
        warnings = tuple(text.about(f"Mode {mode}") for mode, member in members.items() for text in member.warnings)
        fit = Fit(observations=rows, warnings=warnings)
        life = FittedModes("competing", {}, time_unit=time_unit, credible=sampling.credible, fit=fit, members=members)
        lives[key] = criticised(life, sampling.rng(label, key, "check"))
    return lives


def _some_never_fail(life: Fitted) -> list[Notice]:
    if (share := float(np.median(life.failing_share()))) > 1 - 1e-6:
        return []
    text = (
        f"In this life only about {share:.0%} of units ever fail. The mean life is then infinite, and in the long run "
        "running to failure costs nothing. Wear-out is judged while those that do fail are failing."
    )
    return [Notice("some-never-fail", "family", text)]


def _one_age(life: Fitted) -> list[Notice]:
    """Tests at one age fix one point of the curve. All else is the prior's."""
    assert life.fit is not None
    observed, family = life.fit.observations, life.law
    ageing = [name for name in life.fit.defaults if name != family.time_parameter]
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
        *_some_never_fail(plain),
        *_one_age(plain),
        *prior_warnings(plain),
        *(plain.fit.effects.warnings if plain.fit.effects else []),
    ]
    return replace(life, fit=replace(life.fit, warnings=(*life.fit.warnings, *warnings)))
