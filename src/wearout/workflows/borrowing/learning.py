"""Turns `learn_from` into a prior for the log, or for each of its groups."""

from typing import Any

from wearout.core.errors import InputError
from wearout.core.units import UNNAMED
from wearout.data.log import Log
from wearout.data.observations import Observations
from wearout.data.overlap import shared_records
from wearout.models.borrowed_spec import SourceSpec
from wearout.models.families import FAMILIES
from wearout.models.families.family import Family
from wearout.models.families.matching import is_plain
from wearout.models.fitted import Fitted
from wearout.models.inference.one_family import ALONE, NEW
from wearout.models.spec import LifeSpec
from wearout.reports.numbers import counted
from wearout.workflows import lives
from wearout.workflows.borrowing import elsewhere
from wearout.workflows.borrowing.checks import USE_UPDATE
from wearout.workflows.borrowing.elsewhere import Elsewhere
from wearout.workflows.borrowing.lending import family_to_lend, lent_prior, records_in_words
from wearout.workflows.borrowing.matching import (
    Surroundings,
    components_for,
    group_key,
    near_misses,
    preferred_family,
    unit_factor,
)
from wearout.workflows.inputs import folder_in

_PASSED_ON = ("misfit", "second-opinion", "no-failures", "prior-conflict", "prior-holds-back")  # a source's warnings


def _open(spec: LifeSpec, log: Log | None, study: Surroundings) -> Elsewhere:
    assert spec.learn_from is not None
    source, family = spec.learn_from, preferred_family(spec, log)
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
    there = there.stretched(unit_factor(source.time_unit, study.time_unit, source.origin))
    same_file = source.content == study.sources[spec.data.file].content
    if count := shared_records(log.observations, there, same_file=same_file):
        raise InputError(
            f"learn_from: {source.origin} and {log.name} have at least {counted(count, 'record')} in common, which "
            f"would be counted twice. {USE_UPDATE} If one file holds both plants, set them apart with where.",
            code="rows-counted-twice",
            key="learn_from",
        )


def _prior_of(
    life: Fitted, component: str, source: Elsewhere, table: SourceSpec, family: Family
) -> tuple[dict[str, Any], str]:
    """As `lent_prior`, with the unit and the provenance that the source gives."""
    observed = source.rows_behind(life, component)
    keys, matched = lent_prior(life, family, observed)
    if source.time_unit == UNNAMED:
        keys.pop("time_unit", None)
    if table.time_unit:
        keys.setdefault("time_unit", table.time_unit)
    if component not in (ALONE, NEW):
        keys["component"] = component
    stated_source = "" if table.source == source.origin else table.source
    about = [stated_source, "as a new group of its pool" if component == NEW else "", records_in_words(observed)]
    if any(about):
        keys["source"] = "; ".join(filter(None, about))
    return keys, matched


def learnt_priors(spec: LifeSpec, log: Log | None, study: Surroundings) -> dict[str, Any]:
    """The keys of `borrowed` that the table's `learn_from` gives."""
    assert spec.learn_from is not None
    source = _open(spec, log, study)
    components = components_for(spec, log, source.groups, source.origin)
    if log and (there := source.rows_of(set(components.values()))) is not None:
        _refuse_shared_records(spec, log, source, there, study)
    with lives.blamed_on("learn_from"):
        fitted = source.lives(set(components.values()))
    notes, priors = list(source.notes), []
    warnings = [*source.warnings, *near_misses(log, components, source.groups, source.origin)]
    family_is_settled = spec.chooses_family or (log is not None and log.observations.shape == "totals")
    for group, component in components.items():
        life = fitted[component]
        place = source.origin if component in (ALONE, NEW) else f"{component} in {source.origin}"
        if isinstance(life, str):
            if all(isinstance(fitted[name], str) for name in components.values()):
                raise InputError(f"learn_from: {place}: {life}")
            warnings.append(f"Nothing is borrowed from {place}: {life}")
            continue
        family = FAMILIES[preferred_family(spec, log)] if family_is_settled else family_to_lend(life)
        with lives.blamed_on(f"learn_from: {place}"):
            keys, matched = _prior_of(life, component, source, spec.learn_from, family)
        priors.append(group_key(group) | keys)
        if matched:
            title = family.title or family.name
            notes.append(f"The life of {place} is {life.title}, and was borrowed as the {title} of the same {matched}.")
        warnings += [f"In {place}: {warning}" for warning in life.warnings if warning.code in _PASSED_ON]
    return {"origin": source.origin, "sha256": source.sha256, "notes": notes, "warnings": warnings, "priors": priors}
