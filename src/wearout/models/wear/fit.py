"""Fits the model of wear to paths, and gives the life that it implies."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.wear.paths import WearPaths
from wearout.models.families.wear import WEAR_FAMILIES
from wearout.models.fitted import Fit, FitData, FitPriors, Fitted
from wearout.models.inference.any_model import sample_model
from wearout.models.inference.compiler import import_pymc
from wearout.models.posterior import Posterior, Sampling
from wearout.models.priors.distributions import Prior, prior_draws
from wearout.models.wear.approximate import posterior_mode
from wearout.models.wear.assets import WornAssets
from wearout.models.wear.criticism import check_predictions, choose_path, is_clear
from wearout.models.wear.findings import LastReadingCheck, PathScore
from wearout.models.wear.priors import Stated, WearPriors, typical_asset, wear_priors
from wearout.models.wear.series import PARAMETERS, WearSeries

_SCATTERS = ("start_spread", "wander", "reading_error")


@dataclass(frozen=True)
class _PathChoice:
    path: str
    scores: dict[str, PathScore]
    notes: tuple[Notice, ...] = ()


def _is_positive(paths: WearPaths) -> bool:
    return not any((values <= 0).any() for values in (paths.reading, paths.as_new, paths.limit))


def _candidates(paths: WearPaths, stated: Stated) -> tuple[list[str], str]:
    """The paths that the study leaves open, the simplest first; and the reason if there is only one."""
    has_unit = [name for name in ("rate", *_SCATTERS) if stated.get(name, 0.0) != 0.0]
    if "exponent" in stated:
        return ["power"], "exponent is stated"
    if per_time := [name for name in has_unit if name in ("rate", "wander")]:
        return ["linear"], f"{per_time[0]} is stated, whose unit depends on the path"
    candidates = ["linear", "power"] if paths.ages_known else ["linear"]
    if _is_positive(paths) and not has_unit:
        candidates.append("exponential")
    return candidates, "no other suits readings of unknown age with these values"


def _path_choice(paths: WearPaths, path: str | None, stated: Stated) -> _PathChoice:
    if path == "exponential" and not _is_positive(paths):
        raise InputError('path: an exponential path needs readings, starts and limits above 0. Use path = "power".')
    if path == "power" and not paths.ages_known:
        raise InputError('path: a power path needs true ages. Give installed, or use path = "linear".')
    if path is not None:
        return _PathChoice(path, {})
    (candidates, reason), scores = _candidates(paths, stated), dict[str, PathScore]()
    path = candidates[0]
    if len(candidates) > 1:
        path, scores = choose_path(paths, candidates, stated)
        reason = "the assets have too few readings to compare paths"
    if scores:
        others = " or ".join(name for name in scores if name != path)
        reason = f"no {others} path predicts the later readings from the earlier ones clearly better"
        if path != candidates[0]:
            reason = f"it predicts the later readings from the earlier ones better than the {others} path"
    note = Notice("path-chosen", "path", f"Took the path to be {path}, since {reason} (path).", "choice")
    return _PathChoice(path, scores, (note,))


def _checked_for_fitting(paths: WearPaths, stated: Stated) -> WearPaths:
    if np.isnan(paths.limit).any():
        raise InputError(
            "limit: is missing. A remaining life needs the reading at which an asset is worn out: give limit as a "
            "number, or as the name of the column that has each asset's own.",
            code="no-limit",
            key="limit",
        )
    paths = paths.without_sudden_readings()
    if (paths.age > 0).sum() < (1 if "rate" in stated else 2):
        raise InputError("there are not two readings at ages above 0. Add readings, or state rate with a prior.")
    first_reading = paths.reading[paths.edges[paths.path_of_reading]]
    if paths.counts.max() > 1 and (paths.reading == first_reading).all() and "reading_error" not in stated:
        raise InputError(
            "no asset's reading ever changes, so they cannot show how finely the gauge reads. Check the column, or "
            "state reading_error.",
            key="reading_error",
        )
    if not paths.has_nominal and "start" not in stated and np.ptp(paths.age) == 0:
        raise InputError("start: all readings are at one age, so they cannot show the reading when new. State it.")
    if all(stated.get(name) == 0 for name in ("wander", "reading_error")) and paths.counts.max() > 1:
        raise InputError(
            "wander and reading_error are both 0, so no reading may leave its line. Leave one of them out."
        )
    return paths


def open_model(paths: WearPaths, path: str | None, stated: Stated) -> Any:
    """The model that `fit_wear` samples, as a `pm.Model`."""
    paths = _checked_for_fitting(paths, stated)
    series = WearSeries(paths, WEAR_FAMILIES[_path_choice(paths, path, stated).path])
    import_pymc()
    import pymc as pm

    from wearout.models.wear.pymc_model import declare_model

    with pm.Model() as model:
        declare_model(series, wear_priors(series, stated))
    return model


def _posterior(series: WearSeries, priors: WearPriors, sampling: Sampling) -> Posterior | None:
    def build() -> None:
        from wearout.models.wear.pymc_model import declare_model

        declare_model(series, priors)

    if not priors.unknown:
        return None
    paths = series.paths
    data = paths.edges, paths.age, paths.reading, paths.nominal, paths.direction
    identity = "wear", series.family.path, data, priors
    return sample_model(build, identity, sampling, variables=list(priors.unknown), target_accept=0.9)


def _fit_priors(priors: WearPriors, draws: dict[str, Array], source: str | None) -> FitPriors:
    """The priors by the names of the quantities that they are on."""
    labels = {name: f"{name}_at_typical_age" for name in priors.rescaled if name in priors.defaults}
    return FitPriors(
        {labels.get(name, name): prior for name, prior in priors.by_name.items()},
        tuple(labels.get(name, name) for name in priors.defaults),
        source,
        draws={label: draws[name] * priors.clock_factor(name, draws["exponent"]) for name, label in labels.items()},
    )


def _warnings(
    choice: _PathChoice, check: LastReadingCheck | None, priors: WearPriors, draws: dict[str, Array]
) -> Iterator[Notice]:
    if check is None:
        text = "The assets have too few readings to check the model's predictions, so the path is taken on trust."
        yield Notice("wear-unchecked", "path", text)
    elif not check.ok:
        subject = f"The {choice.path} path does not fit these readings"
        remedy = "Leave path out to compare the others, or split unlike assets with group."
        if len(choice.scores) > 1:
            subject = f"None of the paths fits these readings well. Under the {choice.path} one"
            remedy = "If the assets are of unlike kinds, split them with group."
        text = f"{subject}: {'; '.join(check.faults)}. Do not rely on the remaining lives or their ranges. {remedy}"
        yield Notice("misfit", "path", f"The model fails its predictive check. {text}")
    for name, prior in priors.unknown.items():
        low, high = prior.quantile(np.array([0.001, 0.999]))
        if name not in priors.defaults and not low <= (median := float(np.median(draws[name]))) <= high:
            text = f"The readings pull {name} to {median:.4g}, far out in its stated prior's tail."
            yield Notice("prior-conflict", name, f"{text} Check the prior and its units of time and of the reading.")


def _rough_b10(paths: WearPaths, path: str, stated: Stated) -> float:
    series = WearSeries(paths, WEAR_FAMILIES[path])
    values = posterior_mode(series, wear_priors(series, stated)) | {"limit": paths.limit[typical_asset(series)]}
    return Fitted(series.family.name, {name: np.array([value]) for name, value in values.items()}).b10.median


def _warnings_on_close_paths(paths: WearPaths, choice: _PathChoice, stated: Stated) -> Iterator[Notice]:
    """The ranges allow for one path only, so say if another that predicts as well gives a much shorter life."""
    for rival in (name for name, score in choice.scores.items() if name != choice.path and not is_clear(score)):
        if (ratio := _rough_b10(paths, rival, stated) / _rough_b10(paths, choice.path, stated)) < 0.8:
            yield Notice(
                "advice-depends-on-path",
                "path",
                f"The {rival} path predicts these readings about as well, and its B10 life is {1 - ratio:.0%} "
                f'shorter. Unless the mechanism rules it out, try path = "{rival}".',
            )


def _notes_on_start(paths: WearPaths, stated: Stated) -> Iterator[Notice]:
    if paths.has_nominal and isinstance(stated.get("start"), Prior):
        yield Notice("start-from-file", "start", "The file gives the start, so its prior is not used.", "choice")
    elif not paths.has_nominal and "start" not in stated:
        text = "The reading when new is fitted. If it is known, such as 0 for a depth of wear, state it as start."
        yield Notice("start-fitted", "start", text, "assumption")


def fit_wear(
    paths: WearPaths, path: str | None, stated: Stated, time_unit: str, sampling: Sampling, source: str | None = None
) -> Fitted:
    """The life of a typical asset, with the assets themselves in the record of its fit. `path` is chosen if None."""
    fitted_paths = _checked_for_fitting(paths, stated)
    sampling.progress("Comparing the paths")
    choice = _path_choice(fitted_paths, path, stated)
    series = WearSeries(fitted_paths, WEAR_FAMILIES[choice.path])
    priors = wear_priors(series, stated)
    posterior = _posterior(series, priors, sampling)
    values: dict[str, Any] = {**priors.by_name, "limit": paths.limit[typical_asset(series)]}
    values |= {name: draws.ravel() for name, draws in posterior.draws.items()} if posterior else {}
    draws = {name: np.resize(values[name], sampling.draws if posterior else 1) for name in series.family.names}
    sampling.progress("Checking the predictions")
    check = check_predictions(series, stated, {name: float(np.median(values)) for name, values in draws.items()})
    fit = Fit(
        priors=_fit_priors(priors, draws, source),
        data=FitData(assets=WornAssets.of(paths, choice.scores, check)),
        posterior=posterior,
        warnings=(*_warnings(choice, check, priors, draws), *_warnings_on_close_paths(fitted_paths, choice, stated)),
        notes=(*choice.notes, *_notes_on_start(paths, stated)),
    )
    return Fitted(series.family.name, draws, time_unit=time_unit, credible=sampling.credible, fit=fit)


def life_from_priors(
    path: str | None, stated: Stated, limit: float, time_unit: str, sampling: Sampling, source: str | None = None
) -> Fitted:
    """The life that stated parameters imply, with no readings. Those that are not stated are 0."""
    family = WEAR_FAMILIES[path or ("power" if "exponent" in stated else "linear")]
    needed = {"linear": ["rate"], "power": ["rate", "exponent"], "exponential": ["rate", "start"]}[family.path]
    if absent := [name for name in needed if name not in stated]:
        raise InputError(f"{absent[0]}: is missing. State it, or give a file of readings to fit it to.", key=absent[0])
    priors = {name: stated.get(name, 0.0) for name in PARAMETERS if name in family.names}
    values = prior_draws(priors | {"limit": limit}, None, sampling.draws, sampling.rng("wear"))
    if family.path == "exponential" and min(limit, values["start"].min()) <= 0:
        raise InputError('path: an exponential path needs a start and a limit above 0. Use path = "power".')
    if (values["start"] >= limit).mean() > 0.01 and (values["start"] <= limit).mean() > 0.01:
        raise InputError("limit: a new asset may already be at it. Check limit and start.", key="limit")
    notes = []
    if zeros := [name for name in priors if name not in stated]:
        text = f"With no readings, what is not stated is taken to be 0: {', '.join(zeros)}."
        notes.append(Notice("wear-parameters-zero", zeros[0], text, "assumption"))
    size = max(map(len, values.values()))
    draws = {name: np.resize(values[name], size) for name in family.names}
    fit = Fit(priors=FitPriors(priors, source=source), notes=tuple(notes))
    return Fitted(family.name, draws, time_unit=time_unit, credible=sampling.credible, fit=fit)
