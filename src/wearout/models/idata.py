"""Lives as one tree in ArviZ's layout, and back again. The tree holds numbers and text only."""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from wearout.models.composite import Blend, Competing, leaves
from wearout.models.covariates import Covariate, Effects
from wearout.models.fit_record import Fit
from wearout.models.life import Life
from wearout.models.one_family import shared_draws
from wearout.models.posterior import CHAINS, fingerprint
from wearout.summary import Array

_MAX_OBSERVED_ROWS = 100_000


def _flattened(life: Life, prefix: str, variables: dict[str, Array]) -> dict[str, Any]:
    """Add the life's draws to `variables`, and return the recipe for rebuilding it. Names hold no user's text."""
    recipe: dict[str, Any] = {"family": life.family, "prefix": prefix, "size": life.size, "draws": list(life.draws)}
    variables |= {prefix + name: values for name, values in life.draws.items()}
    if isinstance(life, Blend):
        variables[f"{prefix}family"] = life.choice
    recipe["parts"] = {
        name: _flattened(part, prefix + (f"{name}_" if isinstance(life, Blend) else f"mode{index + 1}_"), variables)
        for index, (name, part) in enumerate(life.parts.items())
    }
    if life.fit and (effects := life.fit.effects):
        variables |= {f"{prefix}effect{index + 1}": values for index, values in enumerate(effects.per_unit.values())}
        recipe |= {"covariates": [asdict(each) for each in effects.covariates], "conditions": effects.conditions}
    return recipe


def _rebuilt(recipe: dict[str, Any], variables: Mapping[str, Array], common: dict[str, Any]) -> Life:
    def read(name: str) -> Any:
        return variables[recipe["prefix"] + name].ravel()[: recipe["size"]]

    members = {name: _rebuilt(part, variables, common) for name, part in recipe["parts"].items()}
    if recipe["family"] == "auto":
        return Blend("auto", {}, **common, members=members, choice=read("family").astype(np.int64))
    if members:
        return Competing("competing", {}, **common, members=members)
    life = Life(recipe["family"], {name: read(name) for name in recipe["draws"]}, **common)
    if "covariates" not in recipe:
        return life
    covariates = [Covariate(**each | {"seen": tuple(each["seen"])}) for each in recipe["covariates"]]
    spreads = [covariate.spread for covariate in covariates for _ in covariate.effects]
    draws = np.column_stack([read(f"effect{index + 1}") * spread for index, spread in enumerate(spreads)])
    return replace(life, fit=Fit(effects=Effects(covariates, draws, recipe["conditions"])))


def _predictive(life: Life) -> Array:
    seed = fingerprint([leaf.draws for _, leaf in leaves(life.take(np.arange(8)))])
    return life.sample(np.random.default_rng(int(seed[:32], 16)))[:, 0]


def _prefix(label: str) -> str:
    return "" if label == "life" else label.replace(".", "_") + "_"


def tree(lives: Mapping[str, Life], groups: Mapping[str, Mapping[str, Life]] | None = None) -> xr.DataTree:
    """`lives` are by label: the variables of "life" have their plain names, and others start with their label.

    `groups` has, for each group, its own lives by label. Their variables get the dimension `group`.
    """
    groups = groups or {}
    every = [*lives.values(), *(life for own in groups.values() for life in own.values())]
    size = max(life.size for life in every)
    posteriors = {id(p): p for life in every for _, leaf in leaves(life) if leaf.fit and (p := leaf.fit.posterior)}
    chains = CHAINS if size % CHAINS == 0 and any(life.fit for life in every) else 1

    def shaped(values: Array) -> Array:
        return np.resize(values, size).reshape(chains, -1)

    def contents(own: Mapping[str, Life]) -> tuple[dict[str, Any], dict[str, Array], dict[str, Array]]:
        variables: dict[str, Array] = {}
        recipes = {label: _flattened(life, _prefix(label), variables) for label, life in own.items()}
        return (
            recipes,
            variables,
            {label.replace(".", "_"): _predictive(life.take(np.arange(size))) for label, life in own.items()},
        )

    recipes, variables, predictive = contents(lives)
    by_group = {name: contents(own) for name, own in groups.items()}
    for label, life in (*lives.items(), *next(iter(groups.values()), {}).items()):
        for path, leaf in leaves(life) if label != "new_group" else ():
            recipe = (recipes | next(iter(by_group.values()), ({},))[0])[label]
            for name in path:
                recipe = recipe["parts"][name]
            variables |= {recipe["prefix"] + name: values for name, values in shared_draws(leaf).items()}

    coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(size // chains)}
    datasets = {}
    for place, (title, own) in enumerate({"posterior": variables, "posterior_predictive": predictive}.items(), start=1):
        arrays: dict[str, Any] = {name: (("chain", "draw"), shaped(values)) for name, values in own.items()}
        rows: list[Any] = [each[place] for each in by_group.values()]
        for name in dict.fromkeys(name for row in rows for name in row):
            arrays[name] = (
                ("chain", "draw", "group"),
                np.stack([shaped(row.get(name, np.nan)) for row in rows], axis=-1),
            )
        datasets[title] = xr.Dataset(arrays, coords | ({"group": list(groups)} if groups else {}))
    datasets["posterior"].attrs = {
        "format": 1,
        "time_unit": every[0].time_unit,
        "credible": every[0].credible,
        "lives": json.dumps({"lives": recipes, "groups": {name: each[0] for name, each in by_group.items()}}),
    }

    sampled = [
        p.sample_stats for p in posteriors.values() if p.sample_stats and p.sample_stats["diverging"].size == size
    ]
    if sampled:
        stats = (
            sampled[0] if len(sampled) == 1 else {"diverging": np.any([each["diverging"] for each in sampled], axis=0)}
        )
        datasets["sample_stats"] = xr.Dataset({k: (("chain", "draw"), v) for k, v in stats.items()}, coords)
    main = lives.get("life")
    if main and main.fit and (observed := main.fit.observations) and len(observed) <= _MAX_OBSERVED_ROWS:
        columns = {name: ("row", getattr(observed, name)) for name in ("entry", "lower", "upper", "weight")}
        datasets["observed_data"] = xr.Dataset(columns)
    whole = xr.DataTree.from_dict(datasets)
    whole.attrs["format"] = 1
    return whole


def lives_in(posterior: xr.Dataset) -> tuple[dict[str, Life], dict[str, dict[str, Life]]]:
    """The arguments from which `tree` made this posterior, without the logs and priors."""
    recipes = json.loads(posterior.attrs["lives"])
    common = {"time_unit": str(posterior.attrs["time_unit"]), "credible": float(posterior.attrs["credible"])}
    variables = {str(name): array.to_numpy() for name, array in posterior.data_vars.items()}
    groups = {}
    for index, (name, own) in enumerate(recipes["groups"].items()):
        columns = {key: values[..., index] for key, values in variables.items() if values.ndim == 3}
        groups[name] = {label: _rebuilt(recipe, columns, common) for label, recipe in own.items()}
    return {label: _rebuilt(recipe, variables, common) for label, recipe in recipes["lives"].items()}, groups
