"""Replaces each `library` and `learn_from` of a study by the priors that it gives, under the key `borrowed`."""

from collections.abc import Mapping
from typing import Any

from wearout.core.errors import InputError
from wearout.core.schema import Keys
from wearout.core.units import UNNAMED
from wearout.data.log import Log
from wearout.models.families import FAMILIES
from wearout.models.families.restated import SIZES
from wearout.models.priors.quantities import quantity_in
from wearout.models.spec import AUTO, LifeSpec
from wearout.workflows import lives
from wearout.workflows.borrowing.learning import learnt_priors
from wearout.workflows.borrowing.matching import (
    Surroundings,
    components_for,
    group_key,
    near_misses,
    preferred_family,
    unit_factor,
)
from wearout.workflows.folders.swap import sha256
from wearout.workflows.kinds.kind import ReadSettings
from wearout.workflows.registry import KINDS

_TRAIT_KEYS = ("restoration", "kijima", "frailty_variance")


def _from_library(spec: LifeSpec, log: Log | None, study: Surroundings) -> dict[str, Any]:
    assert spec.library is not None
    settings = ReadSettings(study.sources, study.time_unit, spec.data.group if spec.data else None)
    library = KINDS["library"].reader.read_file(spec.library, spec, settings)
    components = components_for(spec, log, list(library.rows), library.name)
    family = preferred_family(spec, log)
    priors = [group_key(group) | library.prior_of(component, family) for group, component in components.items()]
    return {
        "origin": library.name,
        "sha256": sha256(study.sources[spec.library.file].content),
        "notes": [notice.text for notice in library.notices if notice.level != "warning"],
        "warnings": [
            *(notice.text for notice in library.notices if notice.level == "warning"),
            *near_misses(log, components, list(library.rows), library.name),
        ],
        "priors": priors,
    }


def _note_units(borrowed: dict[str, Any], log: Log | None, time_unit: str) -> None:
    """Add what was done or assumed about units to the notes and warnings."""
    origin = borrowed["origin"]
    for unit in dict.fromkeys(prior.get("time_unit") for prior in borrowed["priors"]):
        unit_factor(unit, time_unit, origin)
        if unit is None and time_unit != UNNAMED:
            borrowed["notes"].append(f"Where {origin} names no unit, its figures are taken to be in {time_unit}.")
        elif unit is not None and time_unit == UNNAMED and log:
            borrowed["warnings"].append(
                f"{log.name} names no unit, and is taken to be in {unit}, as {origin} is. If it is not, set time_unit."
            )
        elif unit is not None and time_unit not in (unit, UNNAMED):
            borrowed["notes"].append(f"Converted the figures of {origin} from {unit} to {time_unit}.")


def _require_a_size(spec: LifeSpec, prior: Mapping[str, Any], origin: str) -> None:
    sizes = (FAMILIES[prior["family"]].time_parameter, *SIZES, "survival")
    if not any(name in prior or spec.stated(name) is not None for name in sizes):
        raise InputError(
            f"{origin} does not say how long {prior.get('component', 'the part')} lasts, and there is no log. Give its "
            f"{sizes[0]}, b10 or mtbf."
        )


def _resolved_life(table: Mapping[str, Any], spec: LifeSpec, study: Surroundings) -> dict[str, Any]:
    key, log = "library" if spec.library else "learn_from", study.log_of(spec)
    borrowed: dict[str, Any] = {"key": key} | (_from_library if spec.library else learnt_priors)(spec, log, study)
    _note_units(borrowed, log, study.time_unit)
    life = {name: value for name, value in table.items() if name not in (key, "component")}
    first, for_all = borrowed["priors"][0], "group" not in borrowed["priors"][0]
    if log is None:
        _require_a_size(spec, first, borrowed["origin"])
    if spec.family == AUTO:
        borrowed["notes"].append(
            f'family = "auto" weighs families under their default priors only, so a life that borrows takes the family '
            f"of {borrowed['origin']}. A family that fits much better is still offered as a second opinion."
        )
    if not spec.chooses_family and log and log.observations.shape == "totals":
        life["family"] = preferred_family(spec, log)  # for the groups that borrow nothing too
    elif not spec.chooses_family and for_all:
        life["family"] = first["family"]
    for prior in borrowed["priors"]:
        traits = {name: prior.pop(name) for name in _TRAIT_KEYS if name in prior}
        if for_all and log is None:
            life = traits | life
        elif traits:
            borrowed["notes"].append(
                f"The {' and '.join(traits)} in {borrowed['origin']} depend on each plant's own upkeep, and are not "
                "borrowed beside a log. State them in the study to use them."
            )
    borrowed |= {name: list(dict.fromkeys(borrowed[name])) for name in ("notes", "warnings")}
    return life | {"borrowed": {name: value for name, value in borrowed.items() if value}}


def life_tables_in(value: Any) -> list[LifeSpec]:
    """Every life table within these checked keys."""
    if isinstance(value, LifeSpec):
        return [value]
    inner = value if isinstance(value, list) else dict(value).values() if isinstance(value, Keys) else ()
    return [table for item in inner for table in life_tables_in(item)]


def with_resolved_priors(table: Any, spec: Any, study: Surroundings, path: str = "") -> Any:
    """The keys, with `borrowed` in place of each `library` and `learn_from`. `spec` is the same keys, checked."""
    if isinstance(spec, LifeSpec):
        if not (spec.library or spec.learn_from):
            return table
        if path == "life":
            return _resolved_life(table, spec, study)
        with lives.blamed_on(path):
            return _resolved_life(table, spec, study)
    if isinstance(spec, list) and spec and isinstance(spec[0], Keys):
        pairs = enumerate(zip(table if isinstance(table, list) else [table], spec, strict=True), 1)
        return [with_resolved_priors(item, checked, study, f"{path}[{number}]") for number, (item, checked) in pairs]
    if isinstance(spec, Keys) and isinstance(table, Mapping):
        return {
            key: with_resolved_priors(value, getattr(spec, key, None), study, f"{path}.{key}".lstrip("."))
            for key, value in table.items()
        }
    return table


def unit_of_priors(life: LifeSpec) -> str | None:
    """The unit in which the table states or borrows how long its life is, if it names one."""
    sizes = [life.stated(name) for name in (*life.sizes, *(() if life.family == AUTO else [life.law.time_parameter]))]
    units = [quantity.unit.name for size in sizes if isinstance(size, str) and (quantity := quantity_in(size))]
    units += [prior.time_unit for prior in (life.borrowed.priors if life.borrowed else ()) if prior.time_unit]
    return next(iter(units), None)
