"""What each control of the page does to a draft. `routes` maps the page's actions to these functions."""

import copy
import tomllib
from typing import Any, Literal

import tomli_w

from wearout.core.errors import InputError
from wearout.data.spec import LABEL_KEYS, FileSpec
from wearout.models.families import FAMILIES
from wearout.models.spec import AUTO, LifeSpec
from wearout.web.study import keys, remarks, roles
from wearout.web.study.drafts import DIGEST_SEPARATOR, Draft, merge_variants
from wearout.web.study.field_text import value_from
from wearout.web.study.keys import LOG, Table
from wearout.workflows.registry import DECISIONS, USUAL_KIND, kind_named, life_givers

# The keys with which a decision's table starts.
_INITIAL_TABLES: dict[str, Table] = {
    "standby": {"repair": {"family": "fixed"}},
    "monitoring": {"pf_interval": {"family": "fixed"}},
}
_DEFAULT_FAMILY = LifeSpec.model_fields["family"].default
_POLICY_BY_REPAIR = {"minimal": "minimal-repair", "imperfect": "overhaul"}
# Keys that, like the parameters, apply to one distribution family and are removed when it changes.
_FAMILY_KEYS = ("survival", "survival_error_factor", "b10", "mtbf")


def type_text(draft: Draft, key: str, text: str, anew: bool = False) -> None:
    """Set a key from its field's text. `anew` means that the field was entered afresh, which starts a new undo step."""
    draft.last_typed, had_value = "" if anew else draft.last_typed, keys.at(draft.table, key) is not None
    with draft.changing(typed=key) as study:
        _put(draft, study, key, value := value_from(key, text))
    draft.two_ways = {name: typed for name, typed in draft.two_ways.items() if name != key}
    if remarks.on_text(key, text):
        draft.two_ways[key] = text.strip()
    if had_value or value is not None:
        draft.emptied = [other for other in draft.emptied if other != key]
        if value is None:
            draft.emptied.append(key)


def _put(draft: Draft, study: Table, key: str, value: Any) -> None:
    if keys.last(key) == "family" and keys.is_life(keys.parent(key)):
        _change_family(draft, study, key, value)
    else:
        _set_key(study, key, value)


def _change_family(draft: Draft, study: Table, key: str, family: Any) -> None:
    """Change a life's family. The old family's parameters are remembered, and the new one's restored."""
    life = keys.table_at(study, keys.parent(key))
    old_parameters = {
        name: life[name] for name in (*_parameter_names(life.get("family")), *_FAMILY_KEYS) if name in life
    }
    draft.parameters = draft.parameters | {
        f"{key} {life.get('family') or _DEFAULT_FAMILY}": tomli_w.dumps(old_parameters)
    }
    _set_key(study, key, family)
    life = keys.table_at(study, keys.parent(key))
    life |= tomllib.loads(draft.parameters.get(f"{key} {family or _DEFAULT_FAMILY}", "")) | life


def apply_changes(draft: Draft, changes: dict[str, Any]) -> None:
    """Set each key to its value, or remove it for None, as one step."""
    with draft.changing() as study:
        # Setting family, event or state clears related keys. Set those first, so that they do not undo the other
        # changes.
        for key in sorted(changes, key=lambda key: keys.last(key) not in ("family", "event", "state")):
            _put(draft, study, key, changes[key])
        _add_or_drop_life(study)


def _add_or_drop_life(study: Table) -> None:
    """Add a [life] table if a decision needs one, and drop an empty one if none does."""
    if keys.needs_life(study):
        study.setdefault("life", {})
    elif study.get("life") == {}:
        del study["life"]


def _parameter_names(family: Any) -> tuple[str, ...]:
    definition = FAMILIES.get(str(family or _DEFAULT_FAMILY))
    return definition.names if definition else ()


def _set_key(study: Table, key: str, value: Any) -> None:
    """Set a key, and remove the keys that would contradict its new value."""
    name = keys.last(key)
    model = keys.model_at(keys.parent(key))
    table = keys.table_at(study, keys.parent(key))
    stale_names: tuple[str, ...] = ()
    if keys.is_life(keys.parent(key)) and name == "family" and value != table.get(name):
        stale_names = (*set(_parameter_names(table.get(name))) - set(_parameter_names(value)), *_FAMILY_KEYS)
    elif model is LifeSpec and name in ("library", "learn_from") and value is None:
        stale_names = ("component", "trust")
    elif keys.is_life(keys.parent(key)) and name == "data" and value is None:
        stale_names = ("pooling", "at", "family") if table.get("family") == AUTO else ("pooling", "at")
    elif name == "event" and table.get(name) not in (None, value):
        stale_names = LABEL_KEYS
    elif name in ("states", "state_limits") and value is not None:
        stale_names = tuple({"states", "state_limits"} - {name})
    elif name == "state" and table.get(name) not in (None, value):
        stale_names = ("states", "state_limits", "missing")
    for stale_name in stale_names:
        table.pop(stale_name, None)
    keys.put(study, key, value)
    if key == f"{LOG}.repair":
        _match_policy_to_repair(study)
    if value is None and model and not table and keys.last(keys.parent(key)) == "partial_test":
        keys.put(study, keys.parent(key), None)


def _match_policy_to_repair(study: Table) -> None:
    """Choose the policy that suits the log's kind of repair, unless the user chose another.

    The default policy renews at each failure, which is wrong for an asset that is repaired in place.
    """
    if "replacement" in study and keys.at(study, "replacement.policy") in (None, *_POLICY_BY_REPAIR.values()):
        keys.put(study, "replacement.policy", _POLICY_BY_REPAIR.get(str(keys.at(study, f"{LOG}.repair"))))


def _file_table(study: Table, key: str) -> Table:
    if key not in keys.file_keys(study):
        raise InputError("That file is no longer part of this study.")
    return keys.table_at(study, key)


def attach(draft: Draft, key: str, file: str) -> None:
    """Set a table's file. If it had one, its other keys stay, as when this month's export replaces the last."""
    if not issubclass(keys.model_at(key) or object, FileSpec):
        raise InputError(f"{key!r} takes no file.")
    with draft.changing() as study:
        life = keys.table_at(study, keys.parent(key))
        has_no_parameters = not any(name in life for name in (*_parameter_names(life.get("family")), *_FAMILY_KEYS))
        first_log = keys.model_at(keys.parent(key)) is LifeSpec and keys.last(key) == "data" and "data" not in life
        if first_log and (life.get("family") == "fixed" or (has_no_parameters and "family" not in life)):
            _set_key(study, keys.join(keys.parent(key), "family"), AUTO)
        keys.put(study, keys.join(key, "file"), file)
        if key in keys.MAIN_FILES:
            study.pop("update", None)  # which tells how the replaced file was joined to an earlier report
        _add_or_drop_life(study)


def set_role(draft: Draft, key: str, column: str, text: str, was: str = "") -> None:
    """Give a column the role `text`, and no other. `was` is its previous role, whether stated or detected."""
    with draft.changing() as study:
        table, role_labels = _file_table(study, key), roles.role_labels_for(key)
        if text not in role_labels:
            raise InputError(f"A column of this file cannot be {text!r}.")
        for name in roles.stated_roles_of(key, table, column):
            other_columns = [
                column_name for column_name in keys.as_list(table[name]) if not roles.names_column(column_name, column)
            ]
            _set_key(study, keys.join(key, name), other_columns or None)
        for name in LABEL_KEYS if was == "event" != text else ():
            table.pop(name, None)
        takes_many_columns = text in roles.MULTI_COLUMN
        _set_key(
            study, keys.join(key, text), [*keys.as_list(table.get(text)), column] if takes_many_columns else column
        )


def set_labels(
    draft: Draft,
    key: str,
    column: str,
    failed: list[str],
    renewed: list[str] | None = None,
    routine: list[str] | None = None,
) -> None:
    """Make `column` the status, and set which of its labels mean a failure and which a planned renewal.

    For work orders, `routine` lists all the labels that were offered. Those that are not marked become routine work.
    """
    if not failed:
        raise InputError("Mark at least one label as a failure.")
    if conflicting_labels := set(failed) & set(renewed or ()):
        raise InputError(f"{conflicting_labels.pop()!r} is marked as a failure and as planned. Keep one of the two.")
    with draft.changing() as study:
        table = _file_table(study, key)
        _set_key(study, keys.join(key, "event"), column)
        labels_by_key = {"failed": failed} | ({} if routine is None else {"renewed": renewed or []})
        marked_labels = [label for group in labels_by_key.values() for label in group]
        for name in set(LABEL_KEYS) - {"routine", *labels_by_key}:
            labels_by_key[name] = [label for label in keys.as_list(table.get(name)) if str(label) not in marked_labels]
        assigned_labels = [str(label) for group in labels_by_key.values() for label in group]
        labels_by_key["routine"] = [label for label in routine or () if label not in assigned_labels]
        for name in LABEL_KEYS:
            keys.put(study, keys.join(key, name), labels_by_key[name] or None)
        # A filter on the same column would still drop the rows of a label that is marked here.
        conditions = keys.table_at(table, "where")
        for name in [filter_column for filter_column in conditions if roles.names_column(filter_column, column)]:
            filter_values = keys.as_list(conditions[name])
            if missing_labels := [
                label for label in marked_labels if not any(roles.names_column(value, label) for value in filter_values)
            ]:
                conditions[name] = filter_values + missing_labels
    if routine is None and key in draft.known:
        draft.known[key].labels.pop(column, None)  # the study lists no survivor labels, so record the file's anew


def set_grades(draft: Draft, key: str, column: str, grade: list[str], state: list[int]) -> None:
    """Set the condition states. `state` holds each `grade`'s state counted from 1, or 0 if it means "not graded"."""
    order = sorted(set(state) - {0})
    pairs = list(zip(grade, state, strict=False))
    if len(order) < 2:
        raise InputError("Put the grades into two states or more, from the best to the failed one.")
    with draft.changing() as study:
        _file_table(study, key)
        _set_key(study, keys.join(key, "state"), column)
        _set_key(
            study,
            keys.join(key, "states"),
            [[text for text, number in pairs if number == wanted] for wanted in order],
        )
        _set_key(study, keys.join(key, "missing"), [text for text, number in pairs if not number] or None)


def filter_rows(
    draft: Draft, key: str, column: str, how: Literal["where", "contains"], text: str, drop: bool = False
) -> None:
    """Keep only the rows with this text in a column, or with `drop` remove that condition."""
    if not text.strip():
        raise InputError("Type the text to look for.")
    with draft.changing() as study:
        conditions = keys.table_at(_file_table(study, key), how)
        filter_values = [value for value in keys.as_list(conditions.pop(column, None)) if str(value) != text]
        if not drop:
            filter_values.append(text)
        if filter_values:
            conditions[column] = filter_values
        keys.put(study, keys.join(key, how), conditions or None)


def _set_decisions(draft: Draft, study: Table, wanted: list[str]) -> None:
    """Make `wanted` the study's decisions, and move the main file to where they need it.

    The tables of the other decisions are shelved, in case they are chosen again.
    """
    shelved_tables = tomllib.loads(draft.shelved)
    file = next(filter(None, (keys.table_at(study, key) for key in keys.MAIN_FILES)), None)
    shelved_tables |= {name: study.pop(name) for name in ("life", *DECISIONS) if name in study}
    needs_life = not wanted or (any(DECISIONS[name].on_life for name in wanted) and not keys.replaces_life(wanted))
    for name in ["life", *wanted] if needs_life else wanted:
        initial = (
            _INITIAL_TABLES.get(name, {}) if needs_life or name != "monitoring" else {}
        )  # wear needs no P-F interval
        study[name] = shelved_tables.pop(name, copy.deepcopy(initial))
    if keys.at(study, f"{LOG}.repair") and not keys.at(study, "replacement.policy"):
        _match_policy_to_repair(study)
    _add_or_drop_life(study)
    draft.shelved, file_key = tomli_w.dumps(shelved_tables), LOG if needs_life else keys.main_file_for(wanted)
    needs_two_files = needs_life and keys.main_file_for(wanted) != LOG
    if file and keys.table_at(study, file_key).get("file") != file.get("file") and not needs_two_files:
        keys.put(study, file_key, {name: value for name, value in file.items() if name in FileSpec.model_fields})
        if needs_life:
            study["life"].setdefault("family", AUTO)


def ask(draft: Draft, questions: list[str]) -> None:
    """Choose the decisions by their keys. With none, the life is only fitted."""
    if unknown := set(questions) - set(DECISIONS):
        raise InputError(f"There is no question {unknown.pop()!r}.")
    with draft.changing() as study:
        # A file such as readings of wear goes on giving the life to any question that needs one.
        needs_life = any(DECISIONS[name].on_life for name in questions)
        givers = [listing.table for listing in life_givers(study) if needs_life and keys.at(study, listing.file_key)]
        _set_decisions(draft, study, list(dict.fromkeys([*givers, *questions])))
    draft.asked, draft.tried = True, False


def set_data_kind(draft: Draft, kind: str) -> None:
    """Set the kind of data that the main file holds. A kind other than the usual one also chooses its decision."""
    listing = kind_named(kind)
    file_key = next(keys.file_keys(draft.table), None)
    if listing is not (keys.kind_at(file_key) if file_key else USUAL_KIND):
        questions = [] if listing is USUAL_KIND else [listing.table]
        with draft.changing() as study:
            _set_decisions(draft, study, questions)
        draft.asked, draft.tried = bool(questions), False


def accept_warning(draft: Draft, question_id: str) -> None:
    """Settle a question by leaving things as they are."""
    draft.accepted = [*draft.accepted, question_id]
    draft.add_side_step(accepted=question_id)


def undo(draft: Draft) -> None:
    draft.last_typed, draft.remarks = "", []
    if draft.asides and (draft.asides[-1].after >= draft.steps or not draft.earlier):
        side_step = draft.asides.pop()
        if side_step.removed:
            draft.variants = merge_variants(
                draft.variants[: side_step.place], [side_step.removed, *draft.variants[side_step.place :]]
            )
        elif tokens := [
            token for token in draft.accepted if token.partition(DIGEST_SEPARATOR)[0] == side_step.accepted
        ]:
            draft.accepted.remove(tokens[-1])
    elif draft.earlier:
        draft.study, draft.steps = draft.earlier.pop(), draft.steps - 1


def remove_variant(draft: Draft, variant: str) -> None:
    for index, kept_variant in enumerate(draft.variants):
        if kept_variant.name == variant:
            draft.add_side_step(removed=kept_variant, place=index)
    draft.variants = [kept_variant for kept_variant in draft.variants if kept_variant.name != variant]
