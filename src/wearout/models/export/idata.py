"""All that ArviZ asks of a fit: the stored posterior, the prior, and each unit's likelihood and replicates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.assets.histories import AssetHistories, assets_differ
from wearout.models.criticism.prior_influence import top_priors
from wearout.models.export.layout import layout, prefixed
from wearout.models.export.units import ObservedUnits
from wearout.models.families.composite import Blend
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted
from wearout.models.fitting import only_mode
from wearout.models.inference.diagnostics import for_arviz
from wearout.models.inference.scores import unit_log_likelihood
from wearout.models.posterior import fingerprint
from wearout.models.priors.distributions import Prior, prior_draws

_MOST_BY_DEFAULT = 1000  # units, each of which takes 64 kB at 4,000 draws


def _stretch(life: Fitted, rows: Observations) -> Any:
    effects = life.fit.effects if life.fit else None
    return np.exp(effects.log_stretch(rows.covariates)) if effects else np.ones((1, len(rows)))


@quietly
def _pointwise(life: Fitted, units: ObservedUnits, rng: np.random.Generator) -> Array:
    """The log likelihoods and the replicates, shaped (2, draws, units)."""
    rows = units.rows
    if isinstance(life, Blend):
        found = np.empty((2, life.size, len(rows)))
        for index, member in enumerate(life.members.values()):
            if (own := life.choice == index).any():
                found[:, own] = _pointwise(member, units, rng)[:, own]
        return found
    if life.modes:
        each = [
            _pointwise(mode, replace(units, rows=only_mode(rows, name), watched_as=units), rng)
            for name, mode in life.modes.items()
        ]
        replicates = [one[1] for one in each]
        combined = np.min(replicates, axis=0) if units.name == "age" else np.sum(replicates, axis=0)
        return np.array([np.sum([one[0] for one in each], axis=0), combined])
    stretch = _stretch(life, rows)
    if units.name == "failures":
        expected = life.cumulative_hazard(rows.lower / stretch)
        likelihood = special.xlogy(units.values, expected) - expected - special.gammaln(units.values + 1)
    else:
        likelihood = unit_log_likelihood(life, rows) * rows.weight
    return np.array(
        [likelihood, _along_history(life, units, rng) if assets_differ(life) else units.replicated(life, stretch, rng)]
    )


def _along_history(life: Fitted, units: ObservedUnits, rng: np.random.Generator) -> Array:
    """A replicate of each row's age at failure, given what its asset had done before."""
    rows, histories = units.rows, AssetHistories(units.rows, life.kijima)
    start, stretch = histories.ages(life).start, histories.conditions.stretch(life)
    known = histories.frailties_before_rows(life, histories.hazards(life))
    multiplier = rows.relative_size * (1 if known is None else rng.gamma(known.shape) / known.rate)
    reached = (
        life.cumulative_hazard(start / stretch) * (start > 0)
        + rng.exponential(size=(life.size, len(rows))) / multiplier
    )
    return units.as_recorded(rows.entry + life.age_at(reached) * stretch - start, rng)


def _prior(life: Fitted, prefix: str, size: int, rng: np.random.Generator) -> dict[str, Array]:
    """Draws of each parameter whose prior is proper."""
    drawn: dict[str, Array] = {}
    for part, own in prefixed(life, prefix):
        if part.fit is None:
            continue
        priors = {name: prior for name, (prior, _) in top_priors(part).items()} | part.fit.priors.by_name
        proper = {
            name: prior
            for name, prior in priors.items()
            if isinstance(prior, Prior) and prior.proper and all(each.proper for each in prior.shared.values())
        }
        known = {name: each for name, each in priors.items() if not isinstance(each, Prior)}
        values = {k: v for k, v in prior_draws(known | proper, part.law.ordered, size, rng).items() if k in proper}
        if part.fit.priors.time_unit:
            shape = values.get("shape", part.draws["shape"][0])
            values[part.law.time_parameter] = values[part.law.time_parameter] / part.fit.priors.time_unit**shape
        drawn |= {own + name: each for name, each in values.items()}
    return drawn


def inference_data(
    lives: Mapping[str, Fitted],
    groups: Mapping[str, Mapping[str, Fitted]] | None = None,
    *,
    pointwise: bool | None = None,
) -> Any:
    """In the form that the installed ArviZ takes. Units are those of the main log, through all groups in turn."""
    import xarray as xr

    stored = layout(lives, groups)
    datasets = {title: xr.Dataset(variables) for title, variables in stored.datasets.items()}
    datasets["posterior"].attrs = stored.attributes
    chains, length = (datasets["posterior"].sizes[name] for name in ("chain", "draw"))
    draws = {name: datasets["posterior"][name] for name in ("chain", "draw")}
    main = [own["life"] for own in (lives, *(groups or {}).values()) if "life" in own]
    rng = np.random.default_rng(
        int(fingerprint(datasets["posterior_predictive"].to_dataarray().to_numpy().ravel()[:8])[:32], 16)
    )
    of_priors = {**lives, **({"life": main[0]} if main else {})}
    prior = {
        name: (("chain", "draw"), values.reshape(chains, length))
        for label, life in of_priors.items()
        if label != "new_group"
        for name, values in _prior(
            life, "" if label == "life" else label.replace(".", "_") + "_", chains * length, rng
        ).items()
    }
    if prior:
        datasets["prior"] = xr.Dataset(prior, draws)
    logged = [(life, life.fit.data.observations) for life in main if life.fit and life.fit.data.observations]
    size = sum(len(seen) if seen.shape == "totals" else seen.weight.sum() for _, seen in logged)
    if logged and (size <= _MOST_BY_DEFAULT if pointwise is None else pointwise):
        units = [ObservedUnits.of(seen) for _, seen in logged]
        if len({each.name for each in units}) > 1:
            units = [replace(each, name="age", values=each.rows.last_seen) for each in units]
        found = [_pointwise(life, each, rng) for (life, _), each in zip(logged, units, strict=True)]
        both = np.concatenate([np.broadcast_to(each, (2, chains * length, each.shape[2])) for each in found], axis=2)
        name, dims, place = units[0].name, ("chain", "draw", "unit"), {"unit": np.arange(both.shape[2])}
        likelihood, replicates = both.reshape(2, chains, length, -1)
        observed = np.concatenate([each.values for each in units])
        datasets["log_likelihood"] = xr.Dataset({name: (dims, likelihood)}, draws | place)
        # ArviZ compares every variable of these two groups, so what else they hold becomes their coordinates.
        for title, variable in (
            ("posterior_predictive", (dims, replicates.astype(observed.dtype))),
            ("observed_data", ("unit", observed)),
        ):
            others = datasets.get(title, xr.Dataset())
            datasets[title] = others.set_coords(list(others.data_vars)).assign({name: variable}).assign_coords(place)
    return for_arviz(xr.DataTree.from_dict(datasets))
