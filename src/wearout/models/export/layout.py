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


def _flattened(life: Fitted, prefix: str, variables: dict[str, Any]) -> dict[str, Any]:
    """Add the life's draws to `variables`, and return the recipe for rebuilding it. Names hold no user's text."""
    recipe: dict[str, Any] = {"family": life.family, "prefix": prefix, "size": life.size, "draws": list(life.draws)}
    variables |= {prefix + name: values for name, values in life.draws.items()}
    if life.fit:  # what was fitted beside the life, such as a misgrading
        beside = [name for name in life.fit.priors.by_name if name not in life.draws and name in life.fit.priors.draws]
        variables |= {prefix + name: life.fit.priors.draws[name] for name in beside}
    if life.kijima != 1:
        recipe["kijima"] = life.kijima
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


def _rebuilt(recipe: dict[str, Any], variables: Mapping[str, Array], common: dict[str, Any]) -> Fitted:
    def read(name: str) -> Any:
        return variables[recipe["prefix"] + name].ravel()[: recipe["size"]]

    common = common | {"kijima": recipe.get("kijima", 1)}
    members = {name: _rebuilt(part, variables, common) for name, part in recipe["parts"].items()}
    if recipe["family"] == AUTO:
        return FittedBlend(AUTO, {}, **common, members=members, choice=read("family").astype(np.int64))
    if members:
        return FittedModes("competing", {}, **common, members=members)
    life = Fitted(family_named(recipe["family"]).name, {name: read(name) for name in recipe["draws"]}, **common)
    if "covariates" not in recipe:
        return life
    covariates = [Covariate(**each | {"seen": tuple(each["seen"])}) for each in recipe["covariates"]]
    spreads = [covariate.spread for covariate in covariates for _ in covariate.effects]
    draws = np.column_stack([read(f"effect{index + 1}") * spread for index, spread in enumerate(spreads)])
    return replace(life, fit=Fit(effects=Effects(covariates, draws, recipe["conditions"])))


def _predictive(life: Fitted) -> Array:
    seed = fingerprint([leaf.draws for _, leaf in leaves(life.take(np.arange(8)))])
    return life.sample(np.random.default_rng(int(seed[:32], 16)))[:, 0]


def _prefix(label: str) -> str:
    return "" if label == "life" else label.replace(".", "_") + "_"


@dataclass(frozen=True)
class Groups:
    """ArviZ's groups of variables, each variable with its dimensions. A coordinate is named as its dimension."""

    datasets: dict[str, dict[str, tuple[tuple[str, ...], Any]]]
    attributes: dict[str, Any]  # of the posterior

    def moved_to_netcdf(self) -> bytes:
        """Each variable is dropped once written, so that a fleet's draws are not held twice.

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
                    d: n for dims, values in variables.values() for d, n in zip(dims, values.shape, strict=True)
                }
                for name in list(variables):
                    dims, values = variables.pop(name)
                    kind = {"O": h5py.string_dtype(), "b": np.int8}.get(values.dtype.kind, values.dtype)
                    stored = group.create_variable(name, dims, kind, data=values.astype(kind, copy=False))
                    if values.dtype == bool:
                        stored.attrs["dtype"] = "bool"  # xarray's mark, as netCDF has no such type
            file["posterior"].attrs.update(self.attributes)
        return buffer.getvalue()


def _contents(lives: Mapping[str, Fitted], size: int) -> tuple[dict[str, Any], dict[str, dict[str, Array]]]:
    """The lives' recipes, and their draws by ArviZ's group and then by name."""
    variables: dict[str, Array] = {}
    recipes = {
        label: _flattened(life, _prefix(label), variables)
        | {"warnings": life.warnings, "codes": [(w.code, w.key) for w in life.warnings]}
        for label, life in lives.items()
    }
    predictive = {label.replace(".", "_"): _predictive(life.take(np.arange(size))) for label, life in lives.items()}
    return recipes, {"posterior": variables, "posterior_predictive": predictive}


def _shared(life: Fitted, recipe: dict[str, Any]) -> dict[str, Array]:
    found = {recipe["prefix"] + name: values for name, values in shared_draws(life).items()}
    for name, part in life.parts.items():
        found |= _shared(part, recipe["parts"][name])
    return found


def prefixed(life: Fitted, prefix: str) -> Iterator[tuple[Fitted, str]]:
    """The plain lives within a life, each with the start of its variables' names."""
    if not life.parts:
        yield life, prefix
    for index, (name, part) in enumerate(life.parts.items()):
        yield from prefixed(part, prefix + (f"{name}_" if isinstance(life, Blend) else f"mode{index + 1}_"))


def _sample_stats(lives: Mapping[str, Fitted], others: list[Fitted], size: int) -> Mapping[str, Any]:
    """The leading sampler's statistics, those of any others under their prefixes, and whether any sampler diverged."""

    def of(life: Fitted, prefix: str = "") -> dict[str, dict[str, Array]]:
        found = {
            own: part.fit.posterior.sample_stats
            for part, own in prefixed(life, prefix)
            if part.fit and part.fit.posterior
        }
        return {own: stats for own, stats in found.items() if stats and stats["diverging"].size == size}

    samplers = {own: stats for label, life in lives.items() for own, stats in of(life, _prefix(label)).items()}
    every = [*samplers.values(), *(stats for life in others for stats in of(life).values())]
    if not every:
        return {}
    main = next(iter(lives.values()), others[0] if others else None)
    leading = next(iter(of(main.leader).values()), every[0]) if isinstance(main, Blend) else every[0]
    named = {own + name: each for own, stats in samplers.items() if len(samplers) > 1 for name, each in stats.items()}
    return leading | named | {"diverging": np.any([stats["diverging"] for stats in every], axis=0)}


def layout(lives: Mapping[str, Fitted], groups: Mapping[str, Mapping[str, Fitted]] | None = None) -> Groups:
    """`lives` are by label: the variables of "life" have their plain names, and others start with their label.

    `groups` has, for each group, its own lives by label. Their variables get the dimension `group`.
    """
    groups = groups or {}
    every = [*lives.values(), *(life for own in groups.values() for life in own.values())]
    size = max(life.size for life in every)
    chains = CHAINS if size % CHAINS == 0 and any(life.fit for life in every) else 1

    def shaped(values: Any) -> Array:
        return np.reshape(values if np.size(values) == size else np.resize(values, size), (chains, -1))

    recipes, ungrouped = _contents(lives, size)
    by_group = {name: _contents(own, size) for name, own in groups.items()}
    for own, own_recipes in [(lives, recipes), *((groups[name], by_group[name][0]) for name in list(groups)[:1])]:
        for label in (label for label in own if label != "new_group"):
            ungrouped["posterior"] |= _shared(own[label], own_recipes[label])

    coordinates: dict[str, Any] = {
        "chain": (("chain",), np.arange(chains)),
        "draw": (("draw",), np.arange(size // chains)),
    }
    datasets = {}
    for title, variables in ungrouped.items():
        datasets[title] = dataset = coordinates | {
            name: (("chain", "draw"), shaped(each).copy()) for name, each in variables.items()
        }
        rows = [contents[title] for _, contents in by_group.values()]
        for name in dict.fromkeys(name for row in rows for name in row):
            dataset["group"] = (("group",), np.array([each.replace("\0", "?") for each in groups], dtype=object))
            dataset[name] = (
                ("chain", "draw", "group"),
                np.stack([shaped(row.get(name, np.nan)) for row in rows], axis=-1),
            )
    first = next(iter(groups.values()), {})
    if stats := _sample_stats({k: v for k, v in {**first, **lives}.items() if k != "new_group"}, every, size):
        datasets["sample_stats"] = coordinates | {name: (("chain", "draw"), each) for name, each in stats.items()}
    main = lives.get("life")
    if main and main.fit and (observed := main.fit.data.observations) and len(observed) <= _MAX_OBSERVED_ROWS:
        datasets["observed_data"] = {
            name: (("row",), getattr(observed, name)) for name in ("entry", "lower", "upper", "weight")
        }
    stored = json.dumps({"lives": recipes, "groups": {name: each[0] for name, each in by_group.items()}})
    return Groups(
        datasets, {"format": 1, "time_unit": every[0].time_unit, "credible": every[0].credible, "lives": stored}
    )


def lives_in(posterior: Any) -> tuple[dict[str, Fitted], dict[str, dict[str, Fitted]]]:
    """The arguments from which `layout` made this posterior, without the logs and priors."""
    recipes = json.loads(posterior.attrs["lives"])
    common = {"time_unit": str(posterior.attrs["time_unit"]), "credible": float(posterior.attrs["credible"])}
    variables = {str(name): array.to_numpy() for name, array in posterior.data_vars.items()}

    def revived(recipe: dict[str, Any], draws: Mapping[str, Array]) -> Fitted:
        life = _rebuilt(recipe, draws, common)
        texts = recipe.get("warnings", ())
        codes = recipe.get("codes") or [("stored", None)] * len(texts)  # the first release stored none
        warnings = tuple(Notice(code, key, text) for (code, key), text in zip(codes, texts, strict=True))
        return replace(life, fit=replace(life.fit or Fit(), warnings=warnings))

    groups = {}
    for index, (name, own) in enumerate(recipes["groups"].items()):
        columns = {key: values[..., index] for key, values in variables.items() if values.ndim == 3}
        groups[name] = {label: revived(recipe, columns) for label, recipe in own.items()}
    return {label: revived(recipe, variables) for label, recipe in recipes["lives"].items()}, groups
