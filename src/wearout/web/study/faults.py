"""A study's errors, each at the key whose field should show it."""

import copy
import re
from collections.abc import Iterator

from pydantic import ValidationError

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.schema import fault_of
from wearout.web.study import keys
from wearout.web.study.typed import kind_at
from wearout.workflows.study import Study

NEEDED = "This is needed."


def _field_named(key: str, text: str) -> tuple[str, str]:
    """A table's error belongs to the key that it starts with."""
    if (word := re.match(r"(\w+)(: | is (?=missing)|(?= ))", text)) and keys.field_at(own := keys.joined(key, word[1])):
        return own, text[word.end() :] if word[2] else text
    return key, text


def _sentence(text: str) -> str:
    if re.match(r"(is )?missing\. Give it as a key", text):
        return NEEDED
    text = f"This {text}" if re.match(r"(must|is|needs|has|does|cannot) ", text) else text
    text += "." * (not text.endswith((".", "?")))
    if re.search(r"not '[-\d\s.,]*\d[,\s]\d[\d.,]*'\.$", text):
        text += " Leave out thousands separators, and write decimals with a point."
    elif re.search(r"a number, not '[\d.]+ ?%'\.$", text):
        text += " Write 95% as 0.95."
    return text


def _errors(study: keys.Table) -> Iterator[tuple[str, str]]:
    try:
        Study.model_validate(study)
    except ValidationError as raised:
        for error in raised.errors():
            key = keys.joined(*error["loc"])
            while key and keys.field_at(key) is None:
                key = keys.parent(key)
            key, text = _field_named(key, fault_of(error)) if keys.model_at(key) else (key, fault_of(error))
            yield key, _sentence(text)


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


def of_run(error: InputError, study: keys.Table) -> tuple[str, str]:
    """The key of an error that only a run could find, or "" if it has none; and its text."""
    text = str(error)
    tables = {keys.parent(key) for key, _ in keys.flattened(study)} | set(study) | {""}
    tables = {each for each in tables if keys.model_at(each)}
    starts = re.findall(r"(?:^|(?<=: ))([\w.\[\]]+): ", text)
    for name in filter(None, (error.key, *reversed(starts))):
        name = re.sub(r"\[(\d+)\]", lambda place: f".{int(place[1]) - 1}", name)
        near = sorted(tables, key=lambda each: (not any(each.endswith(start) for start in starts), len(each), each))
        found = [key for table in near if keys.field_at(key := keys.joined(table, name))]
        if found:
            return next((key for key in found if keys.at(study, key) is not None), found[0]), text
    return "", text
