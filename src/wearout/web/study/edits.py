"""What each control of the page does to a draft."""

import copy
import tomllib
from typing import Any, Literal

import tomli_w

from wearout.core.errors import InputError
from wearout.data.spec import LABEL_KEYS, FileSpec
from wearout.models.families import FAMILIES
from wearout.models.spec import AUTO, LifeSpec
from wearout.web.study import keys, remarks, roles
from wearout.web.study.drafts import OF_FILE, Draft, merged
from wearout.web.study.keys import LOG, Table
from wearout.web.study.typed import value_from
from wearout.workflows.registry import DECISIONS, USUAL_KIND, kind_named

_STARTS: dict[str, Table] = {"standby": {"repair": {"family": "fixed"}}}
_USUAL = LifeSpec.model_fields["family"].default
_POLICIES = {"minimal": "minimal-repair", "imperfect": "overhaul"}  # by what a repair does
# The keys that belong to one family, beside its parameters.
_OF_A_FAMILY = ("survival", "survival_error_factor")


def typed(draft: Draft, key: str, text: str, anew: bool = False) -> None:
    """`anew` says that the field was entered afresh, so this is no part of the last step."""
    draft.last_typed, had = "" if anew else draft.last_typed, keys.at(draft.table, key) is not None
    with draft.changing(typed=key) as study:
        _put(draft, study, key, value := value_from(key, text))
    draft.two_ways = {name: each for name, each in draft.two_ways.items() if name != key}
    if remarks.on_text(key, text):
        draft.two_ways[key] = text.strip()
    if had or value is not None:
        draft.emptied = [each for each in draft.emptied if each != key] + [key] * (value is None)


def _put(draft: Draft, study: Table, key: str, value: Any) -> None:
    if keys.last(key) == "family" and keys.model_at(keys.parent(key)) is LifeSpec:
        _change_family(draft, study, key, value)
    else:
        _set(study, key, value)


def _change_family(draft: Draft, study: Table, key: str, family: Any) -> None:
    life = keys.table_at(study, keys.parent(key))
    own = {name: life[name] for name in (*_parameters(life.get("family")), *_OF_A_FAMILY) if name in life}
    draft.parameters = draft.parameters | {f"{key} {life.get('family') or _USUAL}": tomli_w.dumps(own)}
    _set(study, key, family)
    life = keys.table_at(study, keys.parent(key))
    life |= tomllib.loads(draft.parameters.get(f"{key} {family or _USUAL}", "")) | life


def answer(draft: Draft, changes: dict[str, Any]) -> None:
    with draft.changing() as study:
        # Those first that clear other keys, which the same answer may give.
        for key in sorted(changes, key=lambda key: keys.last(key) not in ("family", "event", "state")):
            _put(draft, study, key, changes[key])
        _suit_life(study)


def _suit_life(study: Table) -> None:
    """The study has a life of its own while something needs one. One that says nothing goes when nothing does."""
    if keys.needs_life(study):
        study.setdefault("life", {})
    elif study.get("life") == {}:
        del study["life"]


def _parameters(family: Any) -> tuple[str, ...]:
    law = FAMILIES.get(str(family or _USUAL))
    return law.names if law else ()


def _set(study: Table, key: str, value: Any) -> None:
    """With the keys that would contradict the new value taken out."""
    name, model, table = keys.last(key), keys.model_at(keys.parent(key)), keys.table_at(study, keys.parent(key))
    stale: tuple[str, ...] = ()
    if model is LifeSpec and name == "family" and value != table.get(name):
        stale = (*set(_parameters(table.get(name))) - set(_parameters(value)), *_OF_A_FAMILY)
    elif model is LifeSpec and name == "data" and value is None:
        stale = ("pooling", "at", *["family"] * (table.get("family") == AUTO))
    elif name == "event" and table.get(name) not in (None, value):
        stale = LABEL_KEYS
    elif name in ("states", "state_limits") and value is not None:
        stale = tuple({"states", "state_limits"} - {name})
    elif name == "state" and table.get(name) not in (None, value):
        stale = ("states", "state_limits", "missing")
    for each in stale:
        table.pop(each, None)
    keys.put(study, key, value)
    if key == f"{LOG}.repair":
        _suit_policy(study)
    if value is None and model and not table and keys.last(keys.parent(key)) == "partial_test":
        keys.put(study, keys.parent(key), None)


def _suit_policy(study: Table) -> None:
    """The usual policy renews at each failure, which is not what happens to an asset that is repaired in place."""
    if "replacement" in study and keys.at(study, "replacement.policy") in (None, *_POLICIES.values()):
        keys.put(study, "replacement.policy", _POLICIES.get(str(keys.at(study, f"{LOG}.repair"))))


def _file_table(study: Table, key: str) -> Table:
    if key not in keys.file_keys(study):
        raise InputError("That file is no longer part of this study.")
    return keys.table_at(study, key)


def attach(draft: Draft, key: str, file: str) -> None:
    """Give a table its file. One that had a file keeps its keys, as for this month's export in place of the last."""
    if not issubclass(keys.model_at(key) or object, FileSpec):
        raise InputError(f"{key!r} takes no file.")
    with draft.changing() as study:
        life = keys.table_at(study, keys.parent(key))
        unstated = not any(name in life for name in (*_parameters(life.get("family")), *_OF_A_FAMILY))
        first_log = keys.model_at(keys.parent(key)) is LifeSpec and "data" not in life
        if first_log and (life.get("family") == "fixed" or (unstated and "family" not in life)):
            _set(study, keys.joined(keys.parent(key), "family"), AUTO)
        keys.put(study, keys.joined(key, "file"), file)
        _suit_life(study)


def role(draft: Draft, key: str, column: str, text: str, was: str = "") -> None:
    """Give a column one role, and no other. `was` is the one that it had, stated or not."""
    with draft.changing() as study:
        table, offered = _file_table(study, key), roles.offered(key)
        if text not in offered:
            raise InputError(f"A column of this file cannot be {text!r}.")
        for name in roles.stated(key, table, column):
            rest = [each for each in keys.listed(table[name]) if not roles.same(each, column)]
            _set(study, keys.joined(key, name), rest or None)
        for name in LABEL_KEYS if was == "event" != text else ():
            table.pop(name, None)
        many = text in roles.OF_MANY
        _set(study, keys.joined(key, text), [*keys.listed(table.get(text)), column] if many else column)


def labels(
    draft: Draft,
    key: str,
    column: str,
    failed: list[str],
    renewed: list[str] | None = None,
    routine: list[str] | None = None,
) -> None:
    """`routine` lists the labels that were on offer, of which those that mean nothing else are other work."""
    if not failed:
        raise InputError("Mark at least one label as a failure.")
    if both := set(failed) & set(renewed or ()):
        raise InputError(f"{both.pop()!r} is marked as a failure and as planned. Keep one of the two.")
    with draft.changing() as study:
        table = _file_table(study, key)
        _set(study, keys.joined(key, "event"), column)
        chosen = {"failed": failed} | ({} if routine is None else {"renewed": renewed or []})
        meant = [each for own in chosen.values() for each in own]
        for name in set(LABEL_KEYS) - {"routine", *chosen}:
            chosen[name] = [each for each in keys.listed(table.get(name)) if str(each) not in meant]
        taken = [str(each) for own in chosen.values() for each in own]
        chosen["routine"] = [each for each in routine or () if each not in taken]
        for name in LABEL_KEYS:
            keys.put(study, keys.joined(key, name), chosen[name] or None)
        # A filter on the same column would still drop the rows of a label that is marked here.
        conditions = keys.table_at(table, "where")
        for name in [each for each in conditions if roles.same(each, column)]:
            wanted = keys.listed(conditions[name])
            if more := [each for each in meant if not any(roles.same(own, each) for own in wanted)]:
                conditions[name] = wanted + more
    if routine is None and key in draft.known:
        draft.known[key].labels.pop(column, None)  # no key lists the labels that mean no failure


def grades(draft: Draft, key: str, column: str, grade: list[str], state: list[int]) -> None:
    """Each grade's state from 1, or 0 where it means that none was given."""
    order, pairs = sorted(set(state) - {0}), list(zip(grade, state, strict=False))
    if len(order) < 2:
        raise InputError("Put the grades into two states or more, from the best to the failed one.")
    with draft.changing() as study:
        _file_table(study, key)
        _set(study, keys.joined(key, "state"), column)
        _set(study, keys.joined(key, "states"), [[each for each, own in pairs if own == place] for place in order])
        _set(study, keys.joined(key, "missing"), [each for each, own in pairs if not own] or None)


def select(
    draft: Draft, key: str, column: str, how: Literal["where", "contains"], text: str, drop: bool = False
) -> None:
    """Keep only the rows with this text in a column, or with `drop` undo that."""
    if not text.strip():
        raise InputError("Type the text to look for.")
    with draft.changing() as study:
        conditions = keys.table_at(_file_table(study, key), how)
        wanted = [each for each in keys.listed(conditions.pop(column, None)) if str(each) != text]
        conditions |= {column: wanted + [text] * (not drop)} if wanted or not drop else {}
        keys.put(study, keys.joined(key, how), conditions or None)


def _asked(draft: Draft, study: Table, wanted: list[str]) -> None:
    """A question that is dropped keeps its keys, in case it is asked again."""
    shelf = tomllib.loads(draft.shelved)
    file = next(filter(None, (keys.table_at(study, key) for key in keys.MAIN_FILES)), None)
    shelf |= {name: study.pop(name) for name in ("life", *DECISIONS) if name in study}
    on_life = not wanted or (any(DECISIONS[name].on_life for name in wanted) and not keys.gives_the_life(wanted))
    for name in ["life"] * on_life + wanted:
        study[name] = shelf.pop(name, copy.deepcopy(_STARTS.get(name, {})))
    if keys.at(study, f"{LOG}.repair") and not keys.at(study, "replacement.policy"):
        _suit_policy(study)
    _suit_life(study)
    draft.shelved, home = tomli_w.dumps(shelf), LOG if on_life else keys.home_of_file(wanted)
    needs_two_files = on_life and keys.home_of_file(wanted) != LOG
    if file and keys.table_at(study, home).get("file") != file.get("file") and not needs_two_files:
        keys.put(study, home, {name: value for name, value in file.items() if name in FileSpec.model_fields})
        if on_life:
            study["life"].setdefault("family", AUTO)


def ask(draft: Draft, questions: list[str]) -> None:
    """With no question, the life is only fitted."""
    if unknown := set(questions) - set(DECISIONS):
        raise InputError(f"There is no question {unknown.pop()!r}.")
    with draft.changing() as study:
        _asked(draft, study, list(dict.fromkeys(questions)))
    draft.asked, draft.tried = True, False


def holds(draft: Draft, kind: str) -> None:
    """Say what kind of data the main file holds. A kind other than the usual one brings its own question."""
    listing = kind_named(kind)
    file_key = next(keys.file_keys(draft.table), None)
    if listing is not (keys.kind_at(file_key) if file_key else USUAL_KIND):
        questions = [] if listing is USUAL_KIND else [listing.table]
        ask(draft, questions)
        draft.asked = bool(questions)


def accept(draft: Draft, doubt: str) -> None:
    draft.accepted = [*draft.accepted, doubt]
    draft.set_aside(accepted=doubt)


def undo(draft: Draft) -> None:
    draft.last_typed, draft.remarks = "", []
    if draft.asides and (draft.asides[-1].after >= draft.steps or not draft.earlier):
        aside = draft.asides.pop()
        if aside.removed:
            draft.variants = merged(draft.variants[: aside.place], [aside.removed, *draft.variants[aside.place :]])
        elif own := [each for each in draft.accepted if each.partition(OF_FILE)[0] == aside.accepted]:
            draft.accepted.remove(own[-1])
    elif draft.earlier:
        draft.study, draft.steps = draft.earlier.pop(), draft.steps - 1


def forget(draft: Draft, variant: str) -> None:
    for place, each in enumerate(draft.variants):
        if each.name == variant:
            draft.set_aside(removed=each, place=place)
    draft.variants = [each for each in draft.variants if each.name != variant]
