"""Puts a file's readings into one question, with the failures that each gives and the keys that choose it."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from wearout.core.errors import InputError
from wearout.core.notices import Alternative, Notice
from wearout.data.files.cells import count_with_noun
from wearout.data.files.sheet import Sheet
from wearout.data.log import Log
from wearout.data.readings.rival import CLEAR, Keys, Rival
from wearout.data.spec import DataSpec


class Option(NamedTuple):
    rival: Rival
    log: Log | None  # None if its keys alone do not read the file


def _tally(log: Log) -> str:
    seen = log.observations
    size = f"{seen.exposure:,.0f}" if seen.exposure >= 100 else f"{seen.exposure:.3g}"
    lasted = 0 if seen.shape == "totals" else round(seen.weight[~seen.failed].sum())
    suspensions = f" and {count_with_noun(lasted, 'suspension')}" if lasted else ""
    return f"{count_with_noun(seen.failures, 'failure')}{suspensions} in {size} {log.time_unit}"


def _stated(spec: DataSpec, path: str) -> Any:
    *file, key = path.split(".")
    return getattr(getattr(spec, file[0]) if file else spec, key)


def _changes(spec: DataSpec, keys: Keys) -> Keys:
    """The keys that differ from the study's, each with its whole new value."""
    whole = {key: [*_stated(spec, key), *value] if key.endswith("ignore") else value for key, value in keys.items()}
    return {key: value for key, value in whole.items() if value != _stated(spec, key)}


def _setting(spec: DataSpec, keys: Keys) -> str:
    changes = _changes(spec, keys)
    *first, last = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in changes.items() if value] or [
        ""
    ]
    removed = " and ".join(key for key, value in changes.items() if value is None)
    return f"set {', '.join(first)}{' and ' * bool(first)}{last}" + (f", without {removed}" if removed else "")


def _sentence(spec: DataSpec, option: Option) -> str:
    rival, log = option
    result = f", it has {_tally(log)}:" if log and "size" not in rival.keys else ","  # a size changes no count
    return f"If {rival.meaning}{result} {rival.remedy or _setting(spec, rival.keys)}."


def _alternatives(spec: DataSpec, options: Sequence[Option]) -> list[Alternative]:
    return [
        Alternative(
            _changes(spec, each.rival.keys),
            _opened(each.rival.meaning),
            _tally(each.log) if each.log else "",
            _sentence(spec, each),
        )
        for each in options
        if not each.rival.remedy
    ]


def _opened(clause: str) -> str:
    return clause[:1].upper() + clause[1:]


def _ruling_out(rivals: Sequence[Rival]) -> Keys:
    """The keys that confirm the present reading against all of these."""
    keys: Keys = {}
    for rival in rivals:
        for key, value in ({"ignore": [rival.column]} if rival.otherwise is None else rival.otherwise).items():
            keys[key] = list(dict.fromkeys([*keys.get(key, []), *value])) if key.endswith("ignore") else value
    return keys


def _as_read(log: Log) -> str:
    """The present reading, as it follows "if"."""
    if log.layout == "lifetimes" and "time" in log.columns:
        every = "is a failure at" if log.observations.failed.all() else "is a life of"
        return f"each row {every} the age in {log.columns['time']!r}"
    return (
        "every order is a failure"
        if log.layout == "histories" and "event" not in log.columns
        else "it is none of these"
    )


def _key(rival: Rival) -> str:
    return next(iter(rival.keys))


def refusal(sheet: Sheet, spec: DataSpec, present: Log | InputError, options: list[Option]) -> InputError:
    """The question between readings that are too close to choose from."""
    best = options[0].rival
    if isinstance(present, Log):
        confirmed = _ruling_out([each.rival for each in options])
        options = [*options, Option(Rival(confirmed, _as_read(present), 0, best.column), present)]
    sentences = " ".join(_sentence(spec, each) for each in options)
    fault = f"can be read in more than one way, and the answer depends on which. {sentences}"
    return sheet.error(fault, "reading-unclear", _key(best), _alternatives(spec, options), column=best.column)


def fault(spec: DataSpec, error: InputError, taken: Sequence[Rival], hints: list[Option]) -> InputError:
    """An error of the present reading, with what that reading took for granted and the readings that avoid it."""
    if taken:
        error.args = (f"{error} The file was read so that {'; '.join(each.meaning for each in taken)}.",)
    elif hints:
        error.args = (f"{error} {' '.join(_sentence(spec, each) for each in hints)}",)
        error.readings = tuple(_alternatives(spec, hints))
    return error


def notices(spec: DataSpec, log: Log, taken: Sequence[Rival], doubts: Sequence[Option]) -> list[Notice]:
    """One notice for what was taken from the values and what is in doubt. It is a warning unless all is clear."""
    if not taken and not doubts:
        return []
    rivals = [each.rival for each in doubts]
    kept: Keys = {key: value for rival in taken for key, value in rival.keys.items()}
    # Stating what was taken rules out its own rivals.
    confirmed = kept | _ruling_out([each for each in rivals if all(each.keys.get(key) == kept[key] for key in kept)])
    if taken:
        meaning = "; ".join(each.meaning for each in taken)
        text = f"Going by the values in {log.name}, {meaning}. That gives {_tally(log)}."
    else:
        text = f"{log.name} was read as {_tally(log)}, but may mean something else."
    text = " ".join([text, *(_sentence(spec, each) for each in doubts)])
    if any(each.code == "every-order-fails" for each in rivals):
        text += " List any label of planned work that puts in a new part with renewed."
    options = _alternatives(spec, doubts)
    if _changes(spec, confirmed):
        sentence = f"If it was read rightly, {_setting(spec, confirmed)}."
        text += f" {sentence}"
        options.append(Alternative(_changes(spec, confirmed), "It was read rightly", _tally(log), sentence))
    if doubts:
        return [Notice(rivals[0].code, _key(rivals[0]), text, column=rivals[0].column or None, options=(*options,))]
    level: Any = "assumption" if all(each.weight >= CLEAR for each in taken) else "warning"
    if level == "assumption" and (other := _changes(spec, _ruling_out(taken[:1]))):
        options.append(Alternative(other, "No, go by the headings"))
    return [Notice("read-by-values", _key(taken[0]), text, level, taken[0].column, (*options,))]
