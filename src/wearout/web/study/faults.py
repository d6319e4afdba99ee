"""A study's errors, each at the key whose field should show it."""

import copy
import re
from collections.abc import Iterator

from pydantic import ValidationError

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.schema import fault_of
from wearout.web.study import keys, priors, remarks
from wearout.web.study.typed import kind_at
from wearout.workflows.key_paths import table_of_life
from wearout.workflows.study import Study

NEEDED = "This is needed."


def _field_named(key: str, text: str) -> tuple[str, str]:
    """A table's error belongs to the key that it starts with."""
    if (word := re.match(r"(\w+)(: | is (?=missing)|(?= ))", text)) and keys.field_at(own := keys.joined(key, word[1])):
        return own, text[word.end() :] if word[2] else text
    return key, text


def _sentence(key: str, text: str) -> str:
    if re.match(r"(is )?missing\. Give it as a key", text):
        return NEEDED
    text = f"This {text}" if re.match(r"(must|is|needs|has|does|cannot) ", text) else text
    text += "." * (not text.endswith((".", "?")))
    if re.search(r"not '[-\d\s.,]*\d[,\s]\d[\d.,]*'\.$", text):
        text += " Leave out thousands separators, and write decimals with a point."
    elif typed := re.search(r"a number, not '(\d+\.?\d*) ?(%|percent)[^']*'\.$", text):
        text += _instead_of_percentage(key, float(typed[1]))
    return text


def _instead_of_percentage(key: str, percentage: float) -> str:
    if key == "renewal.discount":
        share = f" For costs that keep {percentage:g}% of their worth, type {percentage / 100:g}." * (
            50 <= percentage <= 100
        )
        return f" It is a factor, not a rate. {remarks.as_a_factor(percentage)}{share}"
    return f" Write {percentage:g}% as {percentage / 100:g}." * priors.is_a_probability(key)


def _errors(study: keys.Table) -> Iterator[tuple[str, str]]:
    try:
        Study.model_validate(study)
    except ValidationError as raised:
        for error in raised.errors():
            key = keys.joined(*error["loc"])
            while key and keys.field_at(key) is None:
                key = keys.parent(key)
            key, text = _field_named(key, fault_of(error)) if keys.model_at(key) else (key, fault_of(error))
            yield key, _sentence(key, text)


def of_study(study: keys.Table) -> dict[str, str]:
    found, study = dict(reversed([*_errors(study)])), copy.deepcopy(study)
    # A table names one missing key at a time, and only once its others are sound. Stand-ins bring out the rest.
    new = set(found)
    while new:
        for key in new:
            if keys.model_at(key) is None:
                keys.put(study, key, 1)
        new = {key for key, text in _errors(study) if text == NEEDED} - set(found)
        found |= dict.fromkeys(new, NEEDED)
    return found


def of_units(study: keys.Table, unit: str) -> dict[str, str]:
    """The times that cannot be given in the study's unit, which the schema does not know."""
    found, files = {}, tuple(keys.file_keys(study))
    for key, value in keys.flattened(study):
        if keys.field_at(key) and not key.startswith(files) and kind_at(key) != "text":
            for each in filter(units.has_a_unit, keys.listed(value)):
                try:
                    units.in_unit(each, unit, "")
                except InputError:
                    found[key] = (
                        f"{each!r} cannot be converted to {unit}, the unit of this study. Give it in {unit}."
                        if unit != units.UNNAMED
                        else f"{each!r} needs the study's unit. Give the time unit under Report, or a bare number."
                    )
    return found


def keys_of_run(error: InputError, study: keys.Table) -> list[str]:
    """The keys that an error of a run may be about, the likeliest first."""
    tables = {keys.parent(key) for key, _ in keys.flattened(study)} | set(study) | {""}
    tables = {each for each in tables if keys.model_at(each)}
    starts = re.findall(r"(?:^|(?<=: ))([\w.\[\]]+): ", str(error))
    named = [own for start in starts for own in (_from_zero(start), table_of_life(start)) if keys.model_at(own)]
    for name in map(_from_zero, filter(None, (error.key, *reversed(starts)))):
        found = [key for table in sorted(tables | {*named}) if keys.field_at(key := keys.joined(table, name))]
        if found := [key for key in found if any(key.startswith(f"{each}.") for each in named)] or found:
            return sorted(found, key=lambda key: (keys.at(study, key) is None, len(key)))
    return []


def _from_zero(name: str) -> str:
    return re.sub(r"\[(\d+)\]", lambda place: f".{int(place[1]) - 1}", name)


def of_run(error: InputError, study: keys.Table) -> tuple[str, str]:
    """The key of an error that only a run could find, or "" if it has none; and its text."""
    return next(iter(keys_of_run(error, study)), ""), str(error)
