"""Finds the keys that a site's plan needs, in an export whose study does not give them."""

from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.data import names
from wearout.data.columns.money import amounts
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import quoted
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.orders import columns
from wearout.data.spec import AUTO_WORDS, DataSpec

_COMPONENT_HEADINGS = names.word_set("component part bauteil komponente baugruppe composant componente onderdeel")
_MOST_COMPONENT_LABELS = 200


def _without_totals(candidates: list[SheetColumn]) -> list[SheetColumn]:
    """The column that is the total of the others, if one is; and otherwise all of them, to be added up."""
    try:
        sample = candidates[0].sheet.sample().with_separate_notes()
        values = np.nan_to_num([amounts(column.within(sample))[0] for column in candidates])
    except InputError:
        return candidates  # reading them will name the cell
    dearest = int(values.sum(axis=1).argmax())
    others = values.sum(axis=0) - values[dearest]
    is_total = np.isclose(values[dearest], others, rtol=0.01, atol=0.05).mean() > 0.9
    return (
        [candidates[dearest]] if is_total or names.has(candidates[dearest].name, "total gesamt totale") else candidates
    )


def _cost_columns(roles: Roles) -> list[str]:
    candidates = columns.likely_cost_columns(roles.free)
    if len(candidates) > 1 and all(map(columns.is_plainly_money, candidates)):
        return [column.name for column in _without_totals(candidates)]
    if len(candidates) > 1:
        candidate_names = [column.name for column in candidates]
        fault = f"the cost could be any of the columns {quoted(candidate_names)}. Name one with cost."
        raise roles.sheet.error(fault, "column-unclear", "cost", candidate_names)
    return [column.name for column in candidates]


def _component_keys(roles: Roles, spec: DataSpec) -> dict[str, Any]:
    """A column that names components is taken as it is. Otherwise they are looked for in the text."""
    free = [column for column in roles.free if not (names.is_asset(column.name) or names.is_kind(column.name))]
    of_components = [column for column in roles.free if names.key(column.name) in _COMPONENT_HEADINGS]
    texts = columns.likely_text_columns([column for column in free if column not in of_components])
    group = roles.sheet.column(spec.group, "group") if spec.group else next(iter([*of_components, *texts]), None)
    if group is None:
        fault = f"no column plainly describes the work. Name one of {quoted(roles.sheet.names, 30)} with group."
        raise roles.sheet.error(fault, "column-needed", "group", roles.sheet.names)
    has_few_labels = len(group.labels()) <= _MOST_COMPONENT_LABELS
    holds_labels = has_few_labels and (names.key(group.name) in _COMPONENT_HEADINGS or not columns.holds_phrases(group))
    keys: dict[str, Any] = {"group": group.name}
    if spec.group_words or not holds_labels:
        keys["group_words"] = AUTO_WORDS
        texts = [group]
    if spec.position is None and texts:
        keys |= {"position": texts[0].name, "position_words": AUTO_WORDS}
    return keys


def plan_keys(sheet: Sheet, spec: DataSpec) -> dict[str, Any]:
    """The keys to add to `spec` for a plan: the columns of cost, downtime and text, and "auto" for all else."""
    roles, keys = Roles(sheet.with_separate_notes(), spec), dict[str, Any]()
    if len(downtime := columns.likely_downtime_columns(roles.free)) == 1 and spec.downtime is None:
        keys["downtime"] = roles.taken["downtime"] = downtime[0].name
    if cost := spec.cost or _cost_columns(roles):
        keys |= {"cost": cost if len(cost) > 1 else cost[0], "min_cost": AUTO_WORDS}
        roles.taken |= {f"cost {name}": name for name in cost}
    keys |= _component_keys(roles, spec)
    return {key: value for key, value in keys.items() if getattr(spec, key) in (None, [])}
