"""Builds a fit's ArviZ data: the posterior, the prior, their predictives, and each asset's log likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.assets.histories import AssetHistories, assets_differ
from wearout.models.export.layout import label_prefix, layout
from wearout.models.export.observed import ObservedAssets
from wearout.models.export.prior_draws import PriorSampler
from wearout.models.families.composite import Blend
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted
from wearout.models.fitting import only_mode
from wearout.models.inference.diagnostics import for_arviz
from wearout.models.inference.scores import asset_log_likelihood
from wearout.models.posterior import fingerprint

_MOST_BY_DEFAULT = 1000  # the most assets that get pointwise values by default; each takes 96 kB at 4,000 draws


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


def _sample_priors(
    lives: Mapping[str, Fitted], groups: Mapping[str, Mapping[str, Fitted]], sampler: PriorSampler
) -> tuple[dict[str, Array], list[Fitted | None]]:
    """The priors' draws, shaped (draws,) or (draws, groups), and each main life under them alone."""
    variables, main_lives = dict[str, Array](), []
    by_group = [dict[str, Array]() for _ in groups]
    for by_label, drawn in zip((lives, *groups.values()), (variables, *by_group), strict=True):
        for label in (label for label in by_label if label != "new_group"):
            draws, life = sampler.sample(by_label[label], label_prefix(label))
            drawn |= draws
            main_lives += [life] if label == "life" else []
    absent = np.full(sampler.size, np.nan)
    for name in dict.fromkeys(name for drawn in by_group for name in drawn):
        variables[name] = np.column_stack([drawn.get(name, absent) for drawn in by_group])
    return sampler.shared | variables, main_lives


def _observed_assets(logs: list[Observations]) -> list[ObservedAssets]:
    """The groups' logs, all as the same observed variable."""
    assets = [ObservedAssets.of(observed) for observed in logs]
    if len({group_assets.name for group_assets in assets}) == 1:
        return assets
    return [replace(group_assets, name="age", values=group_assets.rows.last_seen) for group_assets in assets]


def _pointwise(lives: Sequence[Fitted], assets: list[ObservedAssets], size: int, rng: np.random.Generator) -> Array:
    """The log likelihoods and the replicates of all groups' assets, shaped (2, draws, assets)."""
    by_life = (_likelihoods_and_replicates(life, of_life, rng) for life, of_life in zip(lives, assets, strict=True))
    return np.concatenate([np.broadcast_to(values, (2, size, values.shape[2])) for values in by_life], axis=2)


def inference_data(
    lives: Mapping[str, Fitted],
    groups: Mapping[str, Mapping[str, Fitted]] | None = None,
    *,
    pointwise: bool | None = None,
) -> Any:
    """The lives as the installed ArviZ takes them. The dimension `unit` has the main log's assets, group by group."""
    import xarray as xr

    groups = groups or {}
    tree = layout(lives, groups)
    datasets = {title: xr.Dataset(variables) for title, variables in tree.datasets.items()}
    posterior = datasets["posterior"]
    posterior.attrs = tree.attributes
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    rng = np.random.default_rng(
        int(fingerprint(datasets["posterior_predictive"].to_dataarray().to_numpy().ravel()[:8])[:32], 16)
    )

    def dataset_of(variables: Mapping[str, Array], last_dimension: str) -> Any:
        arrays = {name: values.reshape(chains, length, *values.shape[1:]) for name, values in variables.items()}
        dimensions = ("chain", "draw", last_dimension)
        dataset = xr.Dataset({name: (dimensions[: array.ndim], array) for name, array in arrays.items()})
        return dataset.assign_coords({name: posterior[name] for name in dataset.dims if name in posterior.coords})

    prior, prior_lives = _sample_priors(lives, groups, PriorSampler(chains * length, rng))
    if prior:
        datasets["prior"] = dataset_of(prior, "group")
    main_lives = {name: by_label["life"] for name, by_label in {"": lives, **groups}.items() if "life" in by_label}
    proper = {name: life for name, life in zip(main_lives, prior_lives, strict=True) if life is not None}
    if prior and proper and len(proper) == len(main_lives):
        new_lives = np.column_stack([life.sample(rng)[:, 0] for life in proper.values()])
        datasets["prior_predictive"] = dataset_of({"life": new_lives[:, 0] if "" in proper else new_lives}, "group")

    logs = {name: rows for name, life in main_lives.items() if life.fit and (rows := life.fit.data.observations)}
    asset_count = sum(len(rows) if rows.shape == "totals" else rows.weight.sum() for rows in logs.values())
    if not logs or not (asset_count <= _MOST_BY_DEFAULT if pointwise is None else pointwise):
        return for_arviz(xr.DataTree.from_dict(datasets))

    assets = _observed_assets(list(logs.values()))
    name, observed = assets[0].name, np.concatenate([group_assets.values for group_assets in assets])
    of_units: dict[str, Any] = {"unit": np.arange(len(observed))}
    if name == "age":
        of_units["censored"] = ("unit", np.concatenate([each.rows.lower != each.rows.upper for each in assets]))
    if "" not in logs:
        of_units["unit_group"] = ("unit", np.repeat(list(logs), [len(group_assets.rows) for group_assets in assets]))
    likelihood, replicates = _pointwise([main_lives[group] for group in logs], assets, chains * length, rng)
    by_title = {
        "log_likelihood": dataset_of({name: likelihood}, "unit"),
        "posterior_predictive": dataset_of({name: replicates.astype(observed.dtype)}, "unit"),
        "observed_data": xr.Dataset({name: ("unit", observed)}),
    }
    if "prior_predictive" in datasets:
        replicates = _pointwise([proper[group] for group in logs], assets, chains * length, rng)[1]
        by_title["prior_predictive"] = dataset_of({name: replicates.astype(observed.dtype)}, "unit")
    for title, by_unit in by_title.items():
        # ArviZ pairs up all data variables of these groups, so the other variables are made coordinates.
        others = datasets.get(title, xr.Dataset())
        datasets[title] = others.set_coords(list(others.data_vars)).assign(by_unit.data_vars).assign_coords(of_units)
    return for_arviz(xr.DataTree.from_dict(datasets))
