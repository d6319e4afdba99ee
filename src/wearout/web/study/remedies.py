"""The settings that a report's warnings suggest in a study file's words, as changes that a button can make."""

import re
from collections.abc import Iterable, Iterator

from wearout.core.notices import Alternative, Notice
from wearout.web.study import keys, roles
from wearout.web.study.drafts import Remedy
from wearout.web.study.typed import text_of, value_from
from wearout.workflows.key_paths import within

_SETTING = r"""\b([a-z_]+) = ("[^"<>]*"|true|false|\d+(?:\.\d+)?(?:e-?\d+)?)(?![\w…])"""
_TOGETHER = re.compile(rf"{_SETTING}(?:,? (?:and|with) {_SETTING})*")
_NOT_ONLY_COLUMNS = ("installed", "observed_from", "observed_until")


def _path(notice: Notice, name: str) -> str:
    if notice.path and keys.last(notice.path) == name:
        return notice.path
    return (
        (within(notice.table, [notice.changed(key=name, path=None)])[0].path or "")
        if notice.table or notice.path
        else ""
    )


def _stands_alone(key: str) -> bool:
    """A column's new role needs other keys to change with it, which a sentence gives only in words."""
    is_role = keys.last(key) in roles.offered(keys.parent(key)) and keys.last(key) not in _NOT_ONLY_COLUMNS
    return keys.field_at(key) is not None and not keys.model_at(key) and not is_role


def _in_words(notice: Notice, study: keys.Table) -> Iterator[Remedy]:
    for settings in _TOGETHER.finditer(notice):
        texts = {_path(notice, name): text for name, text in re.findall(_SETTING, settings[0])}
        if all(map(_stands_alone, texts)):
            changes = {key: value_from(key, text) for key, text in texts.items()}
            shown = {key: {"true": "yes", "false": "no"}.get(texts[key]) or text_of(key, changes[key]) for key in texts}
            words = " and ".join(f"{keys.place_of(key, study=study)}: {text}" for key, text in shown.items())
            yield Remedy(words=words, changes=changes)


def _readings(notice: Notice, study: keys.Table) -> Iterator[Remedy]:
    if (file := keys.joined(notice.table, "data")) in keys.file_keys(study):
        for each in notice.options:
            changes = (
                {keys.joined(file, name): value for name, value in each.items()}
                if isinstance(each, Alternative)
                else {}
            )
            if changes and all(map(keys.field_at, changes)):
                yield Remedy(words=f"{keys.place_of(file, study=study)}: {each.meaning}", changes=changes)


def _can_be_made(remedy: Remedy, study: keys.Table) -> bool:
    homes = all(isinstance(keys.at(study, keys.parent(key)), dict) for key in remedy.changes)
    pools_nothing = any(
        keys.last(key) == "pooling" and keys.at(study, keys.joined(keys.parent(key), "data.group")) is None
        for key in remedy.changes
    )
    return homes and not pools_nothing and any(keys.at(study, key) != value for key, value in remedy.changes.items())


def suggested(warnings: Iterable[str], study: keys.Table) -> list[Remedy]:
    """Each sets its keys in the table that its warning is about, and sets together those that go together."""
    found: dict[str, Remedy] = {}
    for notice in (each for each in warnings if isinstance(each, Notice)):
        has_readings = any(isinstance(each, Alternative) for each in notice.options)
        for remedy in (_readings if has_readings else _in_words)(notice, study):
            if _can_be_made(remedy, study):
                found.setdefault(remedy.words, remedy)
    return list(found.values())
