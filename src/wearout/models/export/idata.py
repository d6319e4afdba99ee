"""Builds a fit's ArviZ data: the posterior, prior draws, and each asset's log likelihood and replicates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.assets.histories import AssetHistories, assets_differ
from wearout.models.criticism.prior_influence import top_priors
from wearout.models.export.layout import layout, leaves_with_prefixes
from wearout.models.export.observed import ObservedAssets
from wearout.models.families.composite import Blend
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted
from wearout.models.fitting import only_mode
from wearout.models.inference.diagnostics import for_arviz
from wearout.models.inference.scores import asset_log_likelihood
from wearout.models.posterior import fingerprint
from wearout.models.priors.distributions import Prior, prior_draws

_MOST_BY_DEFAULT = 1000  # the most assets that get pointwise values by default; each takes 64 kB at 4,000 draws


def _stretch(life: Fitted, rows: Observations) -> Any:
    effects = life.fit.effects if life.fit else None
    return np.exp(effects.log_stretch(rows.covariates)) if effects else np.ones((1, len(rows)))


@quietly
def _likelihoods_and_replicates(life: Fitted, assets: ObservedAssets, rng: np.random.Generator) -> Array:
    """The log likelihoods and the replicates, shaped (2, draws, assets)."""
    rows = assets.rows
    if isinstance(life, Blend):
        blended_result = np.empty((2, life.size, len(rows)))
        for index, member in enumerate(life.members.values()):
            if (uses_family := life.choice == index).any():
                blended_result[:, uses_family] = _likelihoods_and_replicates(member, assets, rng)[:, uses_family]
        return blended_result
    if life.modes:
        by_mode = [
            _likelihoods_and_replicates(mode, replace(assets, rows=only_mode(rows, name), censored_as=assets), rng)
            for name, mode in life.modes.items()
        ]
        replicates = [result[1] for result in by_mode]
        combined_replicates = np.min(replicates, axis=0) if assets.name == "age" else np.sum(replicates, axis=0)
        return np.array([np.sum([result[0] for result in by_mode], axis=0), combined_replicates])
    stretch = _stretch(life, rows)
    if assets.name == "failures":
        expected = life.cumulative_hazard(rows.lower / stretch)
        likelihood = special.xlogy(assets.values, expected) - expected - special.gammaln(assets.values + 1)
    else:
        likelihood = asset_log_likelihood(life, rows) * rows.weight
    return np.array(
        [
            likelihood,
            _replicates_along_history(life, assets, rng)
            if assets_differ(life)
            else assets.replicated(life, stretch, rng),
        ]
    )


def _replicates_along_history(life: Fitted, assets: ObservedAssets, rng: np.random.Generator) -> Array:
    """A replicate of each row's age at failure, given what its asset had done before."""
    rows, histories = assets.rows, AssetHistories(assets.rows, life.kijima)
    start, stretch = histories.ages(life).start, histories.conditions.stretch(life)
    frailty = histories.frailties_before_rows(life, histories.hazards(life))
    multiplier = rows.relative_size * (1 if frailty is None else rng.gamma(frailty.shape) / frailty.rate)
    hazard_at_failure = (
        life.cumulative_hazard(start / stretch) * (start > 0)
        + rng.exponential(size=(life.size, len(rows))) / multiplier
    )
    return assets.as_recorded(rows.entry + life.age_at(hazard_at_failure) * stretch - start, rng)


def _prior_draws_by_name(life: Fitted, prefix: str, size: int, rng: np.random.Generator) -> dict[str, Array]:
    """Draws of each parameter whose prior is proper."""
    draws_by_name: dict[str, Array] = {}
    for part, part_prefix in leaves_with_prefixes(life, prefix):
        if part.fit is None:
            continue
        priors = {name: prior for name, (prior, _) in top_priors(part).items()} | part.fit.priors.by_name
        proper_priors = {
            name: prior
            for name, prior in priors.items()
            if isinstance(prior, Prior) and prior.proper and all(inner.proper for inner in prior.shared.values())
        }
        known_values = {name: prior for name, prior in priors.items() if not isinstance(prior, Prior)}
        part_draws = {
            name: draws
            for name, draws in prior_draws(known_values | proper_priors, part.law.ordered, size, rng).items()
            if name in proper_priors
        }
        if part.fit.priors.time_unit:
            shape = part_draws.get("shape", part.draws["shape"][0])
            part_draws[part.law.time_parameter] = part_draws[part.law.time_parameter] / part.fit.priors.time_unit**shape
        draws_by_name |= {part_prefix + name: draws for name, draws in part_draws.items()}
    return draws_by_name


def inference_data(
    lives: Mapping[str, Fitted],
    groups: Mapping[str, Mapping[str, Fitted]] | None = None,
    *,
    pointwise: bool | None = None,
) -> Any:
    """The lives as the installed ArviZ takes them. The dimension `unit` has the main log's assets, group by group."""
    import xarray as xr

    tree = layout(lives, groups)
    datasets = {title: xr.Dataset(variables) for title, variables in tree.datasets.items()}
    datasets["posterior"].attrs = tree.attributes
    chains, length = (datasets["posterior"].sizes[name] for name in ("chain", "draw"))
    draw_coordinates = {name: datasets["posterior"][name] for name in ("chain", "draw")}
    main_lives = [by_label["life"] for by_label in (lives, *(groups or {}).values()) if "life" in by_label]
    rng = np.random.default_rng(
        int(fingerprint(datasets["posterior_predictive"].to_dataarray().to_numpy().ravel()[:8])[:32], 16)
    )
    lives_for_priors = {**lives, **({"life": main_lives[0]} if main_lives else {})}
    prior = {
        name: (("chain", "draw"), values.reshape(chains, length))
        for label, life in lives_for_priors.items()
        if label != "new_group"
        for name, values in _prior_draws_by_name(
            life, "" if label == "life" else label.replace(".", "_") + "_", chains * length, rng
        ).items()
    }
    if prior:
        datasets["prior"] = xr.Dataset(prior, draw_coordinates)
    lives_with_data = [
        (life, life.fit.data.observations) for life in main_lives if life.fit and life.fit.data.observations
    ]
    asset_count = sum(
        len(observed_rows) if observed_rows.shape == "totals" else observed_rows.weight.sum()
        for _, observed_rows in lives_with_data
    )
    if lives_with_data and (asset_count <= _MOST_BY_DEFAULT if pointwise is None else pointwise):
        assets = [ObservedAssets.of(observed_rows) for _, observed_rows in lives_with_data]
        if len({group_assets.name for group_assets in assets}) > 1:
            assets = [replace(group_assets, name="age", values=group_assets.rows.last_seen) for group_assets in assets]
        pointwise_by_life = [
            _likelihoods_and_replicates(life, group_assets, rng)
            for (life, _), group_assets in zip(lives_with_data, assets, strict=True)
        ]
        likelihoods_and_replicates = np.concatenate(
            [np.broadcast_to(result, (2, chains * length, result.shape[2])) for result in pointwise_by_life], axis=2
        )
        name, dims, unit_coordinate = (
            assets[0].name,
            ("chain", "draw", "unit"),
            {"unit": np.arange(likelihoods_and_replicates.shape[2])},
        )
        likelihood, replicates = likelihoods_and_replicates.reshape(2, chains, length, -1)
        observed = np.concatenate([group_assets.values for group_assets in assets])
        datasets["log_likelihood"] = xr.Dataset({name: (dims, likelihood)}, draw_coordinates | unit_coordinate)
        # ArviZ pairs up all data variables of these two groups, so the other variables are made coordinates.
        for title, variable in (
            ("posterior_predictive", (dims, replicates.astype(observed.dtype))),
            ("observed_data", ("unit", observed)),
        ):
            existing_dataset = datasets.get(title, xr.Dataset())
            datasets[title] = (
                existing_dataset.set_coords(list(existing_dataset.data_vars))
                .assign({name: variable})
                .assign_coords(unit_coordinate)
            )
    return for_arviz(xr.DataTree.from_dict(datasets))
