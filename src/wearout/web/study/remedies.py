"""Turns the settings that warnings suggest, such as `frailty = true`, into changes that a button can make."""

import re
from collections.abc import Iterable, Iterator

from wearout.core.notices import AlternativeKeys, Notice
from wearout.web.study import keys, roles
from wearout.web.study.drafts import Remedy
from wearout.web.study.field_text import text_of, value_from
from wearout.workflows.key_paths import within

_SETTING = r"""\b([a-z_]+) = ("[^"<>]*"|true|false|\d+(?:\.\d+)?(?:e-?\d+)?)(?![\w…])"""
_SETTINGS_TOGETHER = re.compile(rf"{_SETTING}(?:,? (?:and|with) {_SETTING})*")
_COLUMN_OR_VALUE_KEYS = ("installed", "observed_from", "observed_until")


def _full_key(notice: Notice, name: str) -> str:
    """The full key of a setting that the notice names; empty if its table is unknown."""
    if notice.path and keys.last(notice.path) == name:
        return notice.path
    return (
        (within(notice.table, [notice.changed(key=name, path=None)])[0].path or "")
        if notice.table or notice.path
        else ""
    )


def _can_be_set_alone(key: str) -> bool:
    """Whether a button can set this key. A column's role cannot be: other keys must change with it."""
    is_role = keys.last(key) in roles.role_labels_for(keys.parent(key)) and keys.last(key) not in _COLUMN_OR_VALUE_KEYS
    return keys.field_at(key) is not None and not keys.model_at(key) and not is_role


def _remedies_from_text(notice: Notice, study: keys.Table) -> Iterator[Remedy]:
    for settings in _SETTINGS_TOGETHER.finditer(notice):
        texts = {_full_key(notice, name): text for name, text in re.findall(_SETTING, settings[0])}
        if all(map(_can_be_set_alone, texts)):
            changes = {key: value_from(key, text) for key, text in texts.items()}
            value_texts = {
                key: {"true": "yes", "false": "no"}.get(texts[key]) or text_of(key, changes[key]) for key in texts
            }
            words = " and ".join(f"{keys.breadcrumb(key, study=study)}: {text}" for key, text in value_texts.items())
            yield Remedy(words=words, changes=changes)


def _remedies_from_readings(notice: Notice, study: keys.Table) -> Iterator[Remedy]:
    if (file := keys.join(notice.table, "data")) in keys.file_keys(study):
        for option in notice.options:
            changes = (
                {keys.join(file, name): value for name, value in option.items()}
                if isinstance(option, AlternativeKeys)
                else {}
            )
            if changes and all(map(keys.field_at, changes)):
                yield Remedy(words=f"{keys.breadcrumb(file, study=study)}: {option.meaning}", changes=changes)


def _is_applicable(remedy: Remedy, study: keys.Table) -> bool:
    """Whether the remedy's tables exist, and it would change something."""
    tables_exist = all(isinstance(keys.at(study, keys.parent(key)), dict) for key in remedy.changes)
    pools_nothing = any(
        keys.last(key) == "pooling" and keys.at(study, keys.join(keys.parent(key), "data.group")) is None
        for key in remedy.changes
    )
    return (
        tables_exist
        and not pools_nothing
        and any(keys.at(study, key) != value for key, value in remedy.changes.items())
    )


def suggested(warnings: Iterable[str], study: keys.Table) -> list[Remedy]:
    """The remedies for these warnings. Each sets its keys in the table that its warning is about."""
    remedies_by_label: dict[str, Remedy] = {}
    for notice in (warning for warning in warnings if isinstance(warning, Notice)):
        has_readings = any(isinstance(option, AlternativeKeys) for option in notice.options)
        for remedy in (_remedies_from_readings if has_readings else _remedies_from_text)(notice, study):
            if _is_applicable(remedy, study):
                remedies_by_label.setdefault(remedy.words, remedy)
    return list(remedies_by_label.values())
