"""Replaces each `library` and `learn_from` of a study by the priors that it gives, under the key `borrowed`."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from wearout.core.errors import InputError, suggestion
from wearout.core.notices import Notice
from wearout.core.schema import Keys
from wearout.core.units import UNNAMED
from wearout.data import names
from wearout.data.files.cells import quoted
from wearout.data.files.source import Source
from wearout.data.log import Log
from wearout.data.observations import Observations
from wearout.data.overlap import FALSE_ALARM_RATE, has_failures_at, shared_records
from wearout.models.borrowed_spec import Borrowed
from wearout.models.families import BUILT_IN, FAMILIES
from wearout.models.families.matching import is_plain
from wearout.models.inference.one_family import ALONE, NEW
from wearout.models.posterior import Sampling
from wearout.models.priors.quantities import Unit
from wearout.models.spec import AUTO, LifeSpec
from wearout.reports.numbers import counted
from wearout.workflows import lives
from wearout.workflows.borrowing import elsewhere
from wearout.workflows.borrowing.elsewhere import Elsewhere
from wearout.workflows.borrowing.lending import family_to_lend, lent_prior, records_in_words
from wearout.workflows.folders.swap import sha256
from wearout.workflows.inputs import Place, folder_in
from wearout.workflows.kinds.kind import ReadSettings
from wearout.workflows.registry import KINDS

_PASSED_ON = ("misfit", "second-opinion", "no-failures", "prior-conflict", "prior-holds-back")  # a source's warnings
_TRAIT_KEYS = ("restoration", "kijima", "frailty_variance")
_UPDATE = "To add new rows to an earlier analysis, use wearout update, or fit the whole log without borrowing."


@dataclass(frozen=True)
class Surroundings:
    """What borrowing needs of the study."""

    sources: Mapping[str, Source]
    folder: Place
    time_unit: str
    sampling: Sampling
    log_of: Callable[[LifeSpec], Log | None]  # in the study's unit


def _match(name: str, choices: Collection[str]) -> str | None:
    """The choice of this name, whatever its case, spacing and punctuation."""
    for normalise in (str, lambda text: " ".join(text.casefold().split()), names.key):
        if len(matching := [choice for choice in choices if normalise(choice) == normalise(name)]) == 1:
            return matching[0]
    return None


def _groups_of(log: Log | None) -> list[str]:
    return [] if log is None or log.observations.group is None else list(lives.by_group(log.observations))


def _components(spec: LifeSpec, log: Log | None, offered: list[str], origin: str) -> dict[str | None, str]:
    """The source's component for each group of the log, or under None one for the whole log."""
    named, groups = [name for name in offered if name not in (ALONE, NEW)], _groups_of(log)
    if spec.component is not None:
        if not named:
            raise InputError(f"component: {origin} has no groups to choose from. Leave out component.", key="component")
        if (component := _match(spec.component, named)) is None:
            message = f"component: {origin} has no {spec.component!r}. {suggestion(spec.component, named)}"
            raise InputError(message, code="component-absent", key="component", options=named)
        return {None: component}
    if not named or (not groups and NEW in offered):
        return {None: NEW if named else ALONE}
    if not groups and len(named) == 1:
        return {None: named[0]}
    by_group: dict[str | None, str] = {group: found for group in groups if (found := _match(group, named))}
    if not by_group:
        fault = f"no group of the log ({quoted(groups, 6)}) is in" if groups else "is needed, to choose a life from"
        message = f"component: {fault} {origin}, which has {quoted(named, 20)}. Name one with component"
        message += ", or name the groups alike." if groups else "."
        raise InputError(message, code="component-absent", key="component", options=named)
    return by_group


def _preferred_family(spec: LifeSpec, log: Log | None) -> str:
    if spec.chooses_family:
        return spec.family
    return "exponential" if log and log.observations.shape == "totals" else BUILT_IN[0].name


def _for_group(group: str | None) -> dict[str, str]:
    return {} if group is None else {"group": group}


def _from_library(spec: LifeSpec, log: Log | None, study: Surroundings) -> dict[str, Any]:
    assert spec.library is not None
    settings = ReadSettings(study.sources, study.time_unit, spec.data.group if spec.data else None)
    library = KINDS["library"].reader.read_file(spec.library, spec, settings)
    components = _components(spec, log, list(library.rows), library.name)
    family = _preferred_family(spec, log)
    priors = [_for_group(group) | library.prior_of(component, family) for group, component in components.items()]
    return {
        "origin": library.name,
        "sha256": sha256(study.sources[spec.library.file].content),
        "notes": [notice.text for notice in library.notices if notice.level != "warning"],
        "warnings": [
            *(notice.text for notice in library.notices if notice.level == "warning"),
            *_near_misses(log, components, list(library.rows), library.name),
        ],
        "priors": priors,
    }


def _near_misses(log: Log | None, components: Mapping[str | None, str], offered: list[str], origin: str) -> list[str]:
    """Warnings on groups that found nothing, though the source has an unused name much like theirs."""
    unmatched = [] if None in components else [group for group in _groups_of(log) if group not in components]
    unused = {name.casefold(): name for name in offered if name not in (NEW, *components.values())}
    alike = {group: get_close_matches(group.casefold(), unused, 1, 0.8) for group in unmatched[:200]}
    pairs = [f"{group!r} and {unused[close[0]]!r}" for group, close in alike.items() if close]
    if not pairs:
        return []
    return [f"These names in the log and in {origin} differ, so they are not matched: {'; '.join(pairs[:6])}."]


def _factor(from_unit: str | None, to_unit: str, origin: str) -> float:
    """From the source's unit to the study's. Where either has no name, they are taken to be the same."""
    if from_unit in (None, UNNAMED) or to_unit == UNNAMED:
        return 1.0
    try:
        return Unit(str(from_unit)).factor_to(to_unit, "")
    except InputError:
        raise InputError(
            f"{origin} is in {from_unit}, which cannot be converted to the study's {to_unit}. Give both in units of "
            "one kind.",
            key="time_unit",
        ) from None


def _open(spec: LifeSpec, log: Log | None, study: Surroundings) -> Elsewhere:
    assert spec.learn_from is not None
    source, family = spec.learn_from, _preferred_family(spec, log)
    if not is_plain(FAMILIES[family]):
        raise InputError(
            f"learn_from describes a whole life by a shape and a scale, which does not say what the parameters of a "
            f"{family} life are. Leave out family, or state this one's priors and leave out learn_from.",
            key="family",
        )
    with lives.blamed_on("learn_from"):
        if source.report is not None:
            return elsewhere.from_report(folder_in(study.folder, source.report))
        if source.lives is not None:
            return elsewhere.from_lives(source.lives)
        return elsewhere.from_table(source, family, spec.data, study.sources, study.time_unit, study.sampling)


def _refuse_shared_records(
    spec: LifeSpec, log: Log, source: Elsewhere, there: Observations, study: Surroundings
) -> None:
    assert spec.data is not None
    there = there.stretched(_factor(source.time_unit, study.time_unit, source.origin))
    same_file = source.content == study.sources[spec.data.file].content
    if count := shared_records(log.observations, there, same_file=same_file):
        raise InputError(
            f"learn_from: {source.origin} and {log.name} have at least {counted(count, 'record')} in common, which "
            f"would be counted twice. {_UPDATE} If one file holds both plants, set them apart with where.",
            code="rows-counted-twice",
            key="learn_from",
        )


def _from_elsewhere(spec: LifeSpec, log: Log | None, study: Surroundings) -> dict[str, Any]:
    assert spec.learn_from is not None
    source = _open(spec, log, study)
    components = _components(spec, log, source.groups, source.origin)
    if log and (there := source.rows_of(set(components.values()))) is not None:
        _refuse_shared_records(spec, log, source, there, study)
    with lives.blamed_on("learn_from"):
        fitted = source.lives(set(components.values()))
    notes, priors = list(source.notes), []
    warnings = [*source.warnings, *_near_misses(log, components, source.groups, source.origin)]
    must_be = (
        _preferred_family(spec, log) if spec.chooses_family or (log and log.observations.shape == "totals") else ""
    )
    for group, component in components.items():
        life = fitted[component]
        place = source.origin if component in (ALONE, NEW) else f"{component} in {source.origin}"
        if isinstance(life, str):
            if group is None or all(isinstance(fitted[name], str) for name in components.values()):
                raise InputError(f"learn_from: {place}: {life}")
            warnings.append(f"Nothing is borrowed from {place}: {life}")
            continue
        observed = source.rows_behind(life, component)
        family = FAMILIES[must_be] if must_be else family_to_lend(life)
        with lives.blamed_on(f"learn_from: {place}"):
            keys, matched = lent_prior(life, family, observed)
        if source.time_unit == UNNAMED:
            keys.pop("time_unit", None)
        if spec.learn_from.time_unit:
            keys.setdefault("time_unit", spec.learn_from.time_unit)
        about = [spec.learn_from.source] if spec.learn_from.source not in (None, source.origin) else []
        about += ["as a new group of its pool"] if component == NEW else []
        about += [records_in_words(observed)] if observed else []
        keys |= {"source": "; ".join(map(str, about))} if about else {}
        priors.append(_for_group(group) | ({} if component in (ALONE, NEW) else {"component": component}) | keys)
        if matched:
            title = family.title or family.name
            notes.append(f"The life of {place} is {life.title}, and was borrowed as the {title} of the same {matched}.")
        warnings += [f"In {place}: {warning}" for warning in life.warnings if warning.code in _PASSED_ON]
    digest = {"sha256": source.sha256} if source.sha256 else {}
    return {"origin": source.origin, **digest, "notes": notes, "warnings": warnings, "priors": priors}


def _unit_notices(borrowed: dict[str, Any], log: Log | None, time_unit: str) -> None:
    """Add what was done or assumed about units to the notes and warnings."""
    origin = borrowed["origin"]
    for unit in dict.fromkeys(prior.get("time_unit") for prior in borrowed["priors"]):
        _factor(unit, time_unit, origin)
        if unit is None and time_unit != UNNAMED:
            borrowed["notes"].append(f"Where {origin} names no unit, its figures are taken to be in {time_unit}.")
        elif unit is not None and time_unit == UNNAMED and log:
            borrowed["warnings"].append(
                f"{log.name} names no unit, and is taken to be in {unit}, as {origin} is. If it is not, set time_unit."
            )
        elif unit is not None and time_unit not in (unit, UNNAMED):
            borrowed["notes"].append(f"Converted the figures of {origin} from {unit} to {time_unit}.")


def _resolved_life(table: Mapping[str, Any], spec: LifeSpec, study: Surroundings) -> dict[str, Any]:
    key, log = "library" if spec.library else "learn_from", study.log_of(spec)
    borrowed: dict[str, Any] = {"key": key} | (_from_library if spec.library else _from_elsewhere)(spec, log, study)
    _unit_notices(borrowed, log, study.time_unit)
    life = {name: value for name, value in table.items() if name not in (key, "component")}
    first, for_all = borrowed["priors"][0], "group" not in borrowed["priors"][0]
    if spec.family == AUTO:
        borrowed["notes"].append(
            f'family = "auto" weighs families under their default priors only, so a life that borrows takes the family '
            f"of {borrowed['origin']}. A family that fits much better is still offered as a second opinion."
        )
    if not spec.chooses_family and (for_all or _preferred_family(spec, log) == "exponential"):
        life["family"] = "exponential" if _preferred_family(spec, log) == "exponential" else first["family"]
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


def _refuse_own_failures(borrowed: Borrowed, log: Log, time_unit: str) -> None:
    """Refuse a prior that was fitted to some of this log's failures, as a row of a library made from it is."""
    observed = log.observations
    by_group = {} if observed.group is None else lives.by_group(observed)
    for prior in borrowed.priors:
        ages = np.array(prior.failure_ages) * _factor(prior.time_unit, time_unit, borrowed.origin)
        rows = observed if prior.group is None else by_group.get(prior.group)
        if rows is not None and has_failures_at(rows, ages, FALSE_ALARM_RATE / len(borrowed.priors)):
            place = borrowed.origin if prior.component is None else f"{prior.component} in {borrowed.origin}"
            raise InputError(
                f"{borrowed.key}: {place} was fitted to failures that {log.name} has too, which would be counted "
                f"twice. {_UPDATE}",
                code="rows-counted-twice",
                key=borrowed.key,
            )


def checked_notices(spec: LifeSpec, study: Surroundings) -> Iterator[Notice]:
    """Check a life's resolved priors against its log, and yield what the study as a whole should say of them."""
    if (borrowed := spec.borrowed) is None:
        return
    if log := study.log_of(spec):
        _refuse_own_failures(borrowed, log, study.time_unit)
    yield from (Notice("borrowing-assumed", borrowed.key, text, "assumption") for text in borrowed.notes)
    groups, served = _groups_of(log), {prior.group for prior in borrowed.priors}
    if groups:  # without groups, the life itself carries these
        yield from (Notice("source-doubtful", borrowed.key, text) for text in borrowed.warnings)
    if None not in served and (others := [group for group in groups if group not in served]):
        yield Notice(
            "groups-not-borrowing",
            borrowed.key,
            f"{borrowed.origin} has nothing on {counted(len(others), 'group')}, for which nothing is borrowed: "
            f"{quoted(others, 30)}.",
        )
    if None not in served and spec.pooling == "partial":
        text = (
            f"A group that is in {borrowed.origin} learns from that in place of the pool. Its log still informs the "
            "pool, and its advice without borrowing is the pooled one."
        )
        yield Notice("borrowing-before-pooling", "pooling", text, "assumption")
