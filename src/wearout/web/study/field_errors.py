"""A study's errors, each under the key of the field that should show it."""

import copy
import re
from collections.abc import Iterator

from pydantic import ValidationError

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.schema import fault_of
from wearout.web.study import keys, priors, remarks
from wearout.web.study.field_text import input_kind_at
from wearout.workflows.key_paths import table_of_life
from wearout.workflows.study import Study

NEEDED = "This is needed."


def _move_to_named_field(key: str, text: str) -> tuple[str, str]:
    """The key and text of a table's error, moved to one of its fields if the text begins with that field's name."""
    word = re.match(r"(\w+)(: | is (?=missing)|(?= ))", text)
    if word and keys.field_at(field_key := keys.join(key, word[1])):
        return field_key, text[word.end() :] if word[2] else text
    return key, text


def _as_sentence(key: str, text: str) -> str:
    """The schema's message as a sentence, with a hint if a number was typed in a form that is not read."""
    if re.match(r"(is )?missing\. Give it as a key", text):
        return NEEDED
    text = f"This {text}" if re.match(r"(must|is|needs|has|does|cannot) ", text) else text
    if not text.endswith((".", "?")):
        text += "."
    if re.search(r"not '[-\d\s.,]*\d[,\s]\d[\d.,]*'\.$", text):
        text += " Leave out thousands separators, and write decimals with a point."
    elif percentage_match := re.search(r"a number, not '(\d+\.?\d*) ?(%|percent)[^']*'\.$", text):
        text += _percentage_hint(key, float(percentage_match[1]))
    return text


def _percentage_hint(key: str, percentage: float) -> str:
    if key == "renewal.discount":
        hint = f" It is a factor, not a rate. {remarks.discount_factor_hint(percentage)}"
        if 50 <= percentage <= 100:
            hint += f" For costs that keep {percentage:g}% of their worth, type {percentage / 100:g}."
        return hint
    return f" Write {percentage:g}% as {percentage / 100:g}." if priors.is_a_probability(key) else ""


def _schema_errors(study: keys.Table) -> Iterator[tuple[str, str]]:
    try:
        Study.model_validate(study)
    except ValidationError as raised:
        for error in raised.errors():
            key = keys.join(*error["loc"])
            while key and keys.field_at(key) is None:
                key = keys.parent(key)
            key, text = _move_to_named_field(key, fault_of(error)) if keys.model_at(key) else (key, fault_of(error))
            yield key, _as_sentence(key, text)


def in_study(study: keys.Table) -> dict[str, str]:
    """The first error of each key, according to the schema."""
    errors = dict(reversed([*_schema_errors(study)]))
    study = copy.deepcopy(study)
    # The schema reports one missing key of a table at a time, and only once its other keys are valid. So put a
    # placeholder in each faulty key and validate again, until no more are reported.
    new_error_keys = set(errors)
    while new_error_keys:
        for key in new_error_keys:
            if keys.model_at(key) is None:
                keys.put(study, key, 1)
        new_error_keys = {key for key, text in _schema_errors(study) if text == NEEDED} - set(errors)
        errors |= dict.fromkeys(new_error_keys, NEEDED)
    return errors


def in_units(study: keys.Table, unit: str) -> dict[str, str]:
    """Errors for the times that cannot be converted to the study's unit, which the schema does not check."""
    errors, files = {}, tuple(keys.file_keys(study))
    for key, value in keys.flatten(study):
        if keys.field_at(key) and not key.startswith(files) and input_kind_at(key) != "text":
            for amount in filter(units.has_a_unit, keys.as_list(value)):
                try:
                    units.in_unit(amount, unit, "")
                except InputError:
                    errors[key] = (
                        f"{amount!r} cannot be converted to {unit}, the unit of this study. Give it in {unit}."
                        if unit != units.UNNAMED
                        else f"{amount!r} needs the study's unit. Give the time unit under Report, or a bare number."
                    )
    return errors


def keys_for_run_error(error: InputError, study: keys.Table) -> list[str]:
    """The keys that an error raised by a run may be about, the likeliest first."""
    tables = {keys.parent(key) for key, _ in keys.flatten(study)} | set(study) | {""}
    tables = {table_key for table_key in tables if keys.model_at(table_key)}
    prefixes = re.findall(r"(?:^|(?<=: ))([\w.\[\]]+): ", str(error))
    tables_in_message = [
        table_key
        for start in prefixes
        for table_key in (_zero_based(start), table_of_life(start))
        if keys.model_at(table_key)
    ]
    for name in map(_zero_based, filter(None, (error.key, *reversed(prefixes)))):
        candidates = [
            key for table in sorted(tables | {*tables_in_message}) if keys.field_at(key := keys.join(table, name))
        ]
        in_named_table = [
            key for key in candidates if any(key.startswith(f"{table_key}.") for table_key in tables_in_message)
        ]
        if candidates:
            return sorted(in_named_table or candidates, key=lambda key: (keys.at(study, key) is None, len(key)))
    return []


def _zero_based(name: str) -> str:
    """Convert a key as messages write it, such as sojourns[2], to a dotted key from 0, such as sojourns.1."""
    return re.sub(r"\[(\d+)\]", lambda match: f".{int(match[1]) - 1}", name)


def in_run(error: InputError, study: keys.Table) -> tuple[str, str]:
    """For an error raised by a run: the study key that it is likeliest to be about (or ""), and its text."""
    return next(iter(keys_for_run_error(error, study)), ""), str(error)
