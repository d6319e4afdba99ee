"""Matches a source to the study: its components to the log's groups, and its family and unit to the life's."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from wearout.core.errors import InputError, suggestion
from wearout.core.typed_text import folded
from wearout.core.units import UNNAMED
from wearout.data import names
from wearout.data.files.cells import quoted
from wearout.data.files.source import Source
from wearout.data.log import Log
from wearout.models.families import BUILT_IN
from wearout.models.inference.one_family import ALONE, NEW
from wearout.models.posterior import Sampling
from wearout.models.priors.quantities import Unit
from wearout.models.spec import LifeSpec
from wearout.workflows import lives
from wearout.workflows.inputs import Place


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
    for normalise in (str, folded, names.key):
        if len(matching := [choice for choice in choices if normalise(choice) == normalise(name)]) == 1:
            return matching[0]
    return None


def groups_of(log: Log | None) -> list[str]:
    return [] if log is None or log.observations.group is None else list(lives.by_group(log.observations))


def components_for(spec: LifeSpec, log: Log | None, offered: list[str], origin: str) -> dict[str | None, str]:
    """The source's component for each group of the log, or under None one for the whole log."""
    named, groups = [name for name in offered if name not in (ALONE, NEW)], groups_of(log)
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


def near_misses(log: Log | None, components: Mapping[str | None, str], offered: list[str], origin: str) -> list[str]:
    """Warnings on groups that found nothing, though the source has an unused name much like theirs."""
    unmatched = [] if None in components else [group for group in groups_of(log) if group not in components]
    unused = {name.casefold(): name for name in offered if name not in (NEW, *components.values())}
    alike = {group: get_close_matches(group.casefold(), unused, 1, 0.8) for group in unmatched[:200]}
    pairs = [f"{group!r} and {unused[close[0]]!r}" for group, close in alike.items() if close]
    if not pairs:
        return []
    return [f"These names in the log and in {origin} differ, so they are not matched: {'; '.join(pairs[:6])}."]


def group_key(group: str | None) -> dict[str, str]:
    return {} if group is None else {"group": group}


def preferred_family(spec: LifeSpec, log: Log | None) -> str:
    if spec.chooses_family:
        return spec.family
    return "exponential" if log and log.observations.shape == "totals" else BUILT_IN[0].name


def unit_factor(from_unit: str | None, to_unit: str, origin: str) -> float:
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
