"""All that ArviZ asks of a fit: the stored posterior, the prior, and each asset's likelihood and replicates."""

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
from wearout.models.export.observed import ObservedAssets
from wearout.models.families.composite import Blend
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted
from wearout.models.fitting import only_mode
from wearout.models.inference.diagnostics import for_arviz
from wearout.models.inference.scores import asset_log_likelihood
from wearout.models.posterior import fingerprint
from wearout.models.priors.distributions import Prior, prior_draws

_MOST_BY_DEFAULT = 1000  # assets, each of which takes 64 kB at 4,000 draws


def _stretch(life: Fitted, rows: Observations) -> Any:
    effects = life.fit.effects if life.fit else None
    return np.exp(effects.log_stretch(rows.covariates)) if effects else np.ones((1, len(rows)))


@quietly
def _pointwise(life: Fitted, units: ObservedAssets, rng: np.random.Generator) -> Array:
    """The log likelihoods and the replicates, shaped (2, draws, assets)."""
    rows = units.rows
    if isinstance(life, Blend):
        gathered = np.empty((2, life.size, len(rows)))
        for index, member in enumerate(life.members.values()):
            if (chosen := life.choice == index).any():
                gathered[:, chosen] = _pointwise(member, units, rng)[:, chosen]
        return gathered
    if life.modes:
        by_mode = [
            _pointwise(mode, replace(units, rows=only_mode(rows, name), censored_as=units), rng)
            for name, mode in life.modes.items()
        ]
        replicates = [result[1] for result in by_mode]
        combined = np.min(replicates, axis=0) if units.name == "age" else np.sum(replicates, axis=0)
        return np.array([np.sum([result[0] for result in by_mode], axis=0), combined])
    stretch = _stretch(life, rows)
    if units.name == "failures":
        expected = life.cumulative_hazard(rows.lower / stretch)
        likelihood = special.xlogy(units.values, expected) - expected - special.gammaln(units.values + 1)
    else:
        likelihood = asset_log_likelihood(life, rows) * rows.weight
    return np.array(
        [
            likelihood,
            _replicates_along_history(life, units, rng)
            if assets_differ(life)
            else units.replicated(life, stretch, rng),
        ]
    )


def _replicates_along_history(life: Fitted, units: ObservedAssets, rng: np.random.Generator) -> Array:
    """A replicate of each row's age at failure, given what its asset had done before."""
    rows, histories = units.rows, AssetHistories(units.rows, life.kijima)
    start, stretch = histories.ages(life).start, histories.conditions.stretch(life)
    frailty = histories.frailties_before_rows(life, histories.hazards(life))
    multiplier = rows.relative_size * (1 if frailty is None else rng.gamma(frailty.shape) / frailty.rate)
    reached = (
        life.cumulative_hazard(start / stretch) * (start > 0)
        + rng.exponential(size=(life.size, len(rows))) / multiplier
    )
    return units.as_recorded(rows.entry + life.age_at(reached) * stretch - start, rng)


def _prior_draws_by_name(life: Fitted, prefix: str, size: int, rng: np.random.Generator) -> dict[str, Array]:
    """Draws of each parameter whose prior is proper."""
    drawn: dict[str, Array] = {}
    for part, part_prefix in prefixed(life, prefix):
        if part.fit is None:
            continue
        priors = {name: prior for name, (prior, _) in top_priors(part).items()} | part.fit.priors.by_name
        proper = {
            name: prior
            for name, prior in priors.items()
            if isinstance(prior, Prior) and prior.proper and all(inner.proper for inner in prior.shared.values())
        }
        known = {name: prior for name, prior in priors.items() if not isinstance(prior, Prior)}
        values = {
            name: drawn_values
            for name, drawn_values in prior_draws(known | proper, part.law.ordered, size, rng).items()
            if name in proper
        }
        if part.fit.priors.time_unit:
            shape = values.get("shape", part.draws["shape"][0])
            values[part.law.time_parameter] = values[part.law.time_parameter] / part.fit.priors.time_unit**shape
        drawn |= {part_prefix + name: drawn_values for name, drawn_values in values.items()}
    return drawn


def inference_data(
    lives: Mapping[str, Fitted],
    groups: Mapping[str, Mapping[str, Fitted]] | None = None,
    *,
    pointwise: bool | None = None,
) -> Any:
    """The lives as the installed ArviZ takes them. The dimension `unit` has the main log's assets, group by group."""
    import xarray as xr

    stored = layout(lives, groups)
    datasets = {title: xr.Dataset(variables) for title, variables in stored.datasets.items()}
    datasets["posterior"].attrs = stored.attributes
    chains, length = (datasets["posterior"].sizes[name] for name in ("chain", "draw"))
    draws = {name: datasets["posterior"][name] for name in ("chain", "draw")}
    main = [by_label["life"] for by_label in (lives, *(groups or {}).values()) if "life" in by_label]
    rng = np.random.default_rng(
        int(fingerprint(datasets["posterior_predictive"].to_dataarray().to_numpy().ravel()[:8])[:32], 16)
    )
    with_priors = {**lives, **({"life": main[0]} if main else {})}
    prior = {
        name: (("chain", "draw"), values.reshape(chains, length))
        for label, life in with_priors.items()
        if label != "new_group"
        for name, values in _prior_draws_by_name(
            life, "" if label == "life" else label.replace(".", "_") + "_", chains * length, rng
        ).items()
    }
    if prior:
        datasets["prior"] = xr.Dataset(prior, draws)
    with_data = [(life, life.fit.data.observations) for life in main if life.fit and life.fit.data.observations]
    size = sum(
        len(observed_rows) if observed_rows.shape == "totals" else observed_rows.weight.sum()
        for _, observed_rows in with_data
    )
    if with_data and (size <= _MOST_BY_DEFAULT if pointwise is None else pointwise):
        units = [ObservedAssets.of(observed_rows) for _, observed_rows in with_data]
        if len({observed_units.name for observed_units in units}) > 1:
            units = [
                replace(observed_units, name="age", values=observed_units.rows.last_seen) for observed_units in units
            ]
        pointwise_by_life = [
            _pointwise(life, observed_units, rng) for (life, _), observed_units in zip(with_data, units, strict=True)
        ]
        both = np.concatenate(
            [np.broadcast_to(result, (2, chains * length, result.shape[2])) for result in pointwise_by_life], axis=2
        )
        name, dims, unit_coordinate = units[0].name, ("chain", "draw", "unit"), {"unit": np.arange(both.shape[2])}
        likelihood, replicates = both.reshape(2, chains, length, -1)
        observed = np.concatenate([observed_units.values for observed_units in units])
        datasets["log_likelihood"] = xr.Dataset({name: (dims, likelihood)}, draws | unit_coordinate)
        # ArviZ compares every variable of these two groups, so what else they hold becomes their coordinates.
        for title, variable in (
            ("posterior_predictive", (dims, replicates.astype(observed.dtype))),
            ("observed_data", ("unit", observed)),
        ):
            others = datasets.get(title, xr.Dataset())
            datasets[title] = (
                others.set_coords(list(others.data_vars)).assign({name: variable}).assign_coords(unit_coordinate)
            )
    return for_arviz(xr.DataTree.from_dict(datasets))
