"""Lives as one tree in ArviZ's layout, and back again. The tree holds numbers and text only."""

import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.models.covariates import Covariate, Effects
from wearout.models.families.composite import Blend, leaves
from wearout.models.families.family import family_named
from wearout.models.fitted import Fit, Fitted, FittedBlend, FittedModes
from wearout.models.inference.one_family import shared_draws
from wearout.models.posterior import CHAINS, fingerprint
from wearout.models.spec import AUTO

_MAX_OBSERVED_ROWS = 100_000


def _flatten_life(life: Fitted, prefix: str, variables: dict[str, Any]) -> dict[str, Any]:
    """Add the life's draws to `variables`, and return a recipe for rebuilding it. No variable name has user text."""
    recipe: dict[str, Any] = {"family": life.family, "prefix": prefix, "size": life.size, "draws": list(life.draws)}
    variables |= {prefix + name: values for name, values in life.draws.items()}
    if life.fit:  # also store parameters that were fitted with the life but are not its own, such as misgrading
        extra_names = [
            name for name in life.fit.priors.by_name if name not in life.draws and name in life.fit.priors.draws
        ]
        variables |= {prefix + name: life.fit.priors.draws[name] for name in extra_names}
    if life.kijima != 1:
        recipe["kijima"] = life.kijima
    if isinstance(life, Blend):
        variables[f"{prefix}family"] = life.choice
    recipe["parts"] = {
        name: _flatten_life(part, prefix + (f"{name}_" if isinstance(life, Blend) else f"mode{index + 1}_"), variables)
        for index, (name, part) in enumerate(life.parts.items())
    }
    if life.fit and (effects := life.fit.effects):
        variables |= {f"{prefix}effect{index + 1}": values for index, values in enumerate(effects.per_unit.values())}
        recipe |= {
            "covariates": [asdict(covariate) for covariate in effects.covariates],
            "conditions": effects.conditions,
        }
    return recipe


def _rebuild_life(recipe: dict[str, Any], variables: Mapping[str, Array], shared_fields: dict[str, Any]) -> Fitted:
    """The life that a recipe of `_flatten_life` describes, from the stored variables."""

    def read_draws(name: str) -> Any:
        return variables[recipe["prefix"] + name].ravel()[: recipe["size"]]

    shared_fields = shared_fields | {"kijima": recipe.get("kijima", 1)}
    members = {name: _rebuild_life(part, variables, shared_fields) for name, part in recipe["parts"].items()}
    if recipe["family"] == AUTO:
        return FittedBlend(AUTO, {}, **shared_fields, members=members, choice=read_draws("family").astype(np.int64))
    if members:
        return FittedModes("competing", {}, **shared_fields, members=members)
    life = Fitted(
        family_named(recipe["family"]).name, {name: read_draws(name) for name in recipe["draws"]}, **shared_fields
    )
    if "covariates" not in recipe:
        return life
    covariates = [Covariate(**covariate | {"seen": tuple(covariate["seen"])}) for covariate in recipe["covariates"]]
    spreads = [covariate.spread for covariate in covariates for _ in covariate.effects]
    draws = np.column_stack([read_draws(f"effect{index + 1}") * spread for index, spread in enumerate(spreads)])
    return replace(life, fit=Fit(effects=Effects(covariates, draws, recipe["conditions"])))


def _predictive_draws(life: Fitted) -> Array:
    """One predictive life for each draw, seeded by the draws themselves."""
    seed = fingerprint([leaf.draws for _, leaf in leaves(life.take(np.arange(8)))])
    return life.sample(np.random.default_rng(int(seed[:32], 16)))[:, 0]


def label_prefix(label: str) -> str:
    """The prefix of the variable names of the life with this label. The main life has none."""
    return "" if label == "life" else label.replace(".", "_") + "_"


@dataclass(frozen=True)
class DrawTree:
    """ArviZ's groups of variables, each variable with its dimensions. A coordinate is named as its dimension."""

    datasets: dict[str, dict[str, tuple[tuple[str, ...], Any]]]
    attributes: dict[str, Any]  # of the posterior

    def drain_to_netcdf(self) -> bytes:
        """The tree as the bytes of a netCDF file. Each variable is removed from the tree once written, to save memory.

        Written without xarray, whose import takes longer than a small analysis does.
        """
        import h5netcdf
        import h5py

        buffer = io.BytesIO()
        with h5netcdf.File(buffer, "w") as file:
            file.attrs["format"] = self.attributes["format"]
            for title, variables in self.datasets.items():
                group = file.create_group(title)
                group.dimensions = {
                    dim: length
                    for dims, values in variables.values()
                    for dim, length in zip(dims, values.shape, strict=True)
                }
                for name in list(variables):
                    dims, values = variables.pop(name)
                    kind = {"O": h5py.string_dtype(), "b": np.int8}.get(values.dtype.kind, values.dtype)
                    file_variable = group.create_variable(name, dims, kind, data=values.astype(kind, copy=False))
                    if values.dtype == bool:
                        file_variable.attrs["dtype"] = "bool"  # xarray's mark, as netCDF has no such type
            file["posterior"].attrs.update(self.attributes)
        return buffer.getvalue()


def _recipes_and_draws(lives: Mapping[str, Fitted], size: int) -> tuple[dict[str, Any], dict[str, dict[str, Array]]]:
    """The lives' recipes, and their draws by ArviZ's group and then by name."""
    variables: dict[str, Array] = {}
    recipes = {
        label: _flatten_life(life, label_prefix(label), variables)
        | {"warnings": life.warnings, "codes": [(warning.code, warning.key) for warning in life.warnings]}
        for label, life in lives.items()
    }
    predictive = {
        label.replace(".", "_"): _predictive_draws(life.take(np.arange(size))) for label, life in lives.items()
    }
    return recipes, {"posterior": variables, "posterior_predictive": predictive}


def _shared_variables(life: Fitted, recipe: dict[str, Any]) -> dict[str, Array]:
    """The draws of a pool's shared parameters, under their variables' names."""
    variables = {recipe["prefix"] + name: values for name, values in shared_draws(life).items()}
    for name, part in life.parts.items():
        variables |= _shared_variables(part, recipe["parts"][name])
    return variables


def leaves_with_prefixes(life: Fitted, prefix: str) -> Iterator[tuple[Fitted, str]]:
    """Yield each plain life within a life, with the prefix of its variable names."""
    if not life.parts:
        yield life, prefix
    for index, (name, part) in enumerate(life.parts.items()):
        yield from leaves_with_prefixes(part, prefix + (f"{name}_" if isinstance(life, Blend) else f"mode{index + 1}_"))


def _sample_stats(lives: Mapping[str, Fitted], all_lives: list[Fitted], size: int) -> Mapping[str, Any]:
    """ArviZ's sample_stats: the main sampler's statistics, every sampler's under its prefix, and any divergence."""

    def stats_by_prefix(life: Fitted, prefix: str = "") -> dict[str, dict[str, Array]]:
        by_prefix = {
            part_prefix: part.fit.posterior.sample_stats
            for part, part_prefix in leaves_with_prefixes(life, prefix)
            if part.fit and part.fit.posterior
        }
        return {
            part_prefix: stats for part_prefix, stats in by_prefix.items() if stats and stats["diverging"].size == size
        }

    samplers = {
        part_prefix: stats
        for label, life in lives.items()
        for part_prefix, stats in stats_by_prefix(life, label_prefix(label)).items()
    }
    all_stats = [*samplers.values(), *(stats for life in all_lives for stats in stats_by_prefix(life).values())]
    if not all_stats:
        return {}
    main_life = next(iter(lives.values()), all_lives[0] if all_lives else None)
    main_stats = (
        next(iter(stats_by_prefix(main_life.leader).values()), all_stats[0])
        if isinstance(main_life, Blend)
        else all_stats[0]
    )
    prefixed_stats = {
        part_prefix + name: values
        for part_prefix, stats in samplers.items()
        if len(samplers) > 1
        for name, values in stats.items()
    }
    return main_stats | prefixed_stats | {"diverging": np.any([stats["diverging"] for stats in all_stats], axis=0)}


def layout(lives: Mapping[str, Fitted], groups: Mapping[str, Mapping[str, Fitted]] | None = None) -> DrawTree:
    """The lives as a tree of variables.

    `lives` are by label: the variables of "life" have their plain names, and others start with their label. `groups`
    has each group's lives by label. Their variables get the dimension `group`.
    """
    groups = groups or {}
    all_lives = [*lives.values(), *(life for group_lives in groups.values() for life in group_lives.values())]
    size = max(life.size for life in all_lives)
    chains = CHAINS if size % CHAINS == 0 and any(life.fit for life in all_lives) else 1

    def split_into_chains(values: Any) -> Array:
        return np.reshape(values if np.size(values) == size else np.resize(values, size), (chains, -1))

    recipes, ungrouped = _recipes_and_draws(lives, size)
    by_group = {name: _recipes_and_draws(group_lives, size) for name, group_lives in groups.items()}
    if "new_group" in lives:  # the groups need not have them: one that borrows a prior of its own is not pooled
        ungrouped["posterior"] |= _shared_variables(lives["new_group"], _flatten_life(lives["new_group"], "", {}))
    for lives_by_label, recipes_by_label in [
        (lives, recipes),
        *((groups[name], by_group[name][0]) for name in list(groups)[:1]),
    ]:
        for label in (label for label in lives_by_label if label != "new_group"):
            ungrouped["posterior"] |= _shared_variables(lives_by_label[label], recipes_by_label[label])

    coordinates: dict[str, Any] = {
        "chain": (("chain",), np.arange(chains)),
        "draw": (("draw",), np.arange(size // chains)),
    }
    datasets = {}
    for title, variables in ungrouped.items():
        datasets[title] = dataset = coordinates | {
            name: (("chain", "draw"), split_into_chains(values).copy()) for name, values in variables.items()
        }
        rows = [contents[title] for _, contents in by_group.values()]
        for name in dict.fromkeys(name for row in rows for name in row):
            dataset["group"] = (("group",), np.array([group.replace("\0", "?") for group in groups], dtype=object))
            dataset[name] = (
                ("chain", "draw", "group"),
                np.stack([split_into_chains(row.get(name, np.nan)) for row in rows], axis=-1),
            )
    first_group = next(iter(groups.values()), {})
    if stats := _sample_stats(
        {label: life for label, life in {**first_group, **lives}.items() if label != "new_group"}, all_lives, size
    ):
        datasets["sample_stats"] = coordinates | {name: (("chain", "draw"), values) for name, values in stats.items()}
    main_life = lives.get("life")
    if (
        main_life
        and main_life.fit
        and (observed := main_life.fit.data.observations)
        and len(observed) <= _MAX_OBSERVED_ROWS
    ):
        datasets["observed_data"] = {
            name: (("row",), getattr(observed, name)) for name in ("entry", "lower", "upper", "weight")
        }
    recipes_json = json.dumps({"lives": recipes, "groups": {name: contents[0] for name, contents in by_group.items()}})
    return DrawTree(
        datasets,
        {"format": 1, "time_unit": all_lives[0].time_unit, "credible": all_lives[0].credible, "lives": recipes_json},
    )


def lives_from_posterior(posterior: Any) -> tuple[dict[str, Fitted], dict[str, dict[str, Fitted]]]:
    """Rebuild the lives, and each group's lives, from a stored posterior. Their logs and priors are not restored."""
    recipes = json.loads(posterior.attrs["lives"])
    shared_fields = {"time_unit": str(posterior.attrs["time_unit"]), "credible": float(posterior.attrs["credible"])}
    variables = {str(name): array.to_numpy() for name, array in posterior.data_vars.items()}

    def load_life(recipe: dict[str, Any], draws: Mapping[str, Array]) -> Fitted:
        life = _rebuild_life(recipe, draws, shared_fields)
        texts = recipe.get("warnings", ())
        codes = recipe.get("codes") or [("stored", None)] * len(texts)  # the first release stored none
        warnings = tuple(Notice(code, key, text) for (code, key), text in zip(codes, texts, strict=True))
        return replace(life, fit=replace(life.fit or Fit(), warnings=warnings))

    groups = {}
    for index, (name, group_recipes) in enumerate(recipes["groups"].items()):
        columns = {key: values[..., index] for key, values in variables.items() if values.ndim == 3}
        groups[name] = {label: load_life(recipe, columns) for label, recipe in group_recipes.items()}
    return {label: load_life(recipe, variables) for label, recipe in recipes["lives"].items()}, groups
