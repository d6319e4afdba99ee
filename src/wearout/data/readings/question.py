"""Writes the errors and notices that list a file's other possible interpretations, and how to select each."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from wearout.core.errors import InputError
from wearout.core.notices import AlternativeKeys, Notice
from wearout.data.files.cells import count_with_noun
from wearout.data.files.sheet import Sheet
from wearout.data.log import Log
from wearout.data.readings.rival import CLEAR, KeyChanges, RivalReading
from wearout.data.spec import DataSpec


class ReadingOption(NamedTuple):
    rival: RivalReading
    log: Log | None  # None if the file cannot be read with the rival's keys alone


def _totals_text(log: Log) -> str:
    observed = log.observations
    exposure = f"{observed.exposure:,.0f}" if observed.exposure >= 100 else f"{observed.exposure:.3g}"
    suspension_count = 0 if observed.shape == "totals" else round(observed.weight[~observed.failed].sum())
    suspensions = f" and {count_with_noun(suspension_count, 'suspension')}" if suspension_count else ""
    return f"{count_with_noun(observed.failures, 'failure')}{suspensions} in {exposure} {log.time_unit}"


def _stated_value(spec: DataSpec, path: str) -> Any:
    *file, key = path.split(".")
    return getattr(getattr(spec, file[0]) if file else spec, key)


def _changes(spec: DataSpec, keys: KeyChanges) -> KeyChanges:
    """The keys that differ from the study's, each with its whole new value."""
    new_values = {
        key: [*_stated_value(spec, key), *value] if key.endswith("ignore") else value for key, value in keys.items()
    }
    return {key: value for key, value in new_values.items() if value != _stated_value(spec, key)}


def _setting_text(spec: DataSpec, keys: KeyChanges) -> str:
    """The instruction to make these changes, such as 'set count = "n", without time'."""
    changes = _changes(spec, keys)
    settings = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in changes.items() if value]
    settings_text = f"{', '.join(settings[:-1])} and {settings[-1]}" if len(settings) > 1 else "".join(settings)
    removed_keys = " and ".join(key for key, value in changes.items() if value is None)
    return f"set {settings_text}" + (f", without {removed_keys}" if removed_keys else "")


def _sentence(spec: DataSpec, option: ReadingOption) -> str:
    rival, log = option
    result = f", it has {_totals_text(log)}:" if log and "size" not in rival.keys else ","  # a size changes no count
    return f"If {rival.meaning}{result} {rival.remedy or _setting_text(spec, rival.keys)}."


def _alternatives(spec: DataSpec, options: Sequence[ReadingOption]) -> list[AlternativeKeys]:
    return [
        AlternativeKeys(
            _changes(spec, option.rival.keys),
            _capitalise(option.rival.meaning),
            _totals_text(option.log) if option.log else "",
            _sentence(spec, option),
        )
        for option in options
        if not option.rival.remedy
    ]


def _capitalise(clause: str) -> str:
    return clause[:1].upper() + clause[1:]


def _keys_ruling_out(rivals: Sequence[RivalReading]) -> KeyChanges:
    """The study settings that confirm the current reading, so that none of these rivals is proposed again."""
    keys: KeyChanges = {}
    for rival in rivals:
        for key, value in ({"ignore": [rival.column]} if rival.ruled_out_by is None else rival.ruled_out_by).items():
            keys[key] = list(dict.fromkeys([*keys.get(key, []), *value])) if key.endswith("ignore") else value
    return keys


def _present_meaning(log: Log) -> str:
    """The present reading, as a clause to follow "if"."""
    if log.layout == "lifetimes" and "time" in log.columns:
        verb_phrase = "is a failure at" if log.observations.failed.all() else "is a life of"
        return f"each row {verb_phrase} the age in {log.columns['time']!r}"
    return (
        "every order is a failure"
        if log.layout == "histories" and "event" not in log.columns
        else "it is none of these"
    )


def _first_key(rival: RivalReading) -> str:
    return next(iter(rival.keys))


def ambiguity_error(
    sheet: Sheet, spec: DataSpec, present: Log | InputError, options: list[ReadingOption]
) -> InputError:
    """The error that asks the user to choose between readings that score too closely."""
    best = options[0].rival
    if isinstance(present, Log):
        confirming_keys = _keys_ruling_out([option.rival for option in options])
        options = [
            *options,
            ReadingOption(RivalReading(confirming_keys, _present_meaning(present), 0, best.column), present),
        ]
    sentences = " ".join(_sentence(spec, option) for option in options)
    fault = f"can be read in more than one way, and the answer depends on which. {sentences}"
    return sheet.error(fault, "reading-unclear", _first_key(best), _alternatives(spec, options), column=best.column)


def error_with_context(
    spec: DataSpec, error: InputError, taken: Sequence[RivalReading], hints: list[ReadingOption]
) -> InputError:
    """The present reading's error, extended with the rivals that were taken, or else the readings that avoid it."""
    if taken:
        error.args = (f"{error} The file was read so that {'; '.join(rival.meaning for rival in taken)}.",)
    elif hints:
        error.args = (f"{error} {' '.join(_sentence(spec, hint) for hint in hints)}",)
        error.readings = tuple(_alternatives(spec, hints))
    return error


def notices(spec: DataSpec, log: Log, taken: Sequence[RivalReading], doubts: Sequence[ReadingOption]) -> list[Notice]:
    """A list of at most one notice, on the rival readings that were adopted or remain in doubt.

    It is a warning, unless none is in doubt and every adopted one scored as clear.
    """
    if not taken and not doubts:
        return []
    rivals = [doubt.rival for doubt in doubts]
    taken_keys: KeyChanges = {key: value for rival in taken for key, value in rival.keys.items()}
    # Setting the adopted keys rules out any rival that conflicts with them. Only the other rivals need keys of their
    # own.
    confirming_keys = taken_keys | _keys_ruling_out(
        [rival for rival in rivals if all(rival.keys.get(key) == taken_keys[key] for key in taken_keys)]
    )
    if taken:
        meaning = "; ".join(rival.meaning for rival in taken)
        text = f"Going by the values in {log.name}, {meaning}. That gives {_totals_text(log)}."
    else:
        text = f"{log.name} was read as {_totals_text(log)}, but may mean something else."
    text = " ".join([text, *(_sentence(spec, doubt) for doubt in doubts)])
    if any(rival.code == "every-order-fails" for rival in rivals):
        text += " List any label of planned work that puts in a new part with renewed."
    options = _alternatives(spec, doubts)
    if _changes(spec, confirming_keys):
        sentence = f"If it was read rightly, {_setting_text(spec, confirming_keys)}."
        text += f" {sentence}"
        options.append(
            AlternativeKeys(_changes(spec, confirming_keys), "It was read rightly", _totals_text(log), sentence)
        )
    if doubts:
        return [
            Notice(rivals[0].code, _first_key(rivals[0]), text, column=rivals[0].column or None, options=(*options,))
        ]
    level: Any = "assumption" if all(rival.score >= CLEAR for rival in taken) else "warning"
    if level == "assumption" and (undo_keys := _changes(spec, _keys_ruling_out(taken[:1]))):
        options.append(AlternativeKeys(undo_keys, "No, go by the headings"))
    return [Notice("read-by-values", _first_key(taken[0]), text, level, taken[0].column, (*options,))]
