"""Finds the keys that a site's plan needs, in an export whose study does not give them."""

from typing import Any

from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import quoted
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.orders import columns
from wearout.data.orders.cost_columns import cost_columns
from wearout.data.spec import AUTO_WORDS, DataSpec

_COMPONENT_HEADINGS = names.word_set(
    "component part subsystem subassembly assembly objectpart failedpart failedcomponent componentname componenttype "
    "maintainableitem bauteil komponente baugruppe objektteil composant organe componente onderdeel"
)
_POSITION_HEADINGS = names.word_set("position side seite einbauort côté posición lado posição posizione lato positie")
_MOST_COMPONENT_LABELS, _MOST_POSITIONS = 200, 24


def _position_column(roles: Roles) -> SheetColumn | None:
    """A column of a few positions. In some systems "Position" numbers an order's items instead: 10, 20, 30."""
    for column in roles.free:
        if names.key(column.name) in _POSITION_HEADINGS and not column.mostly(r"^\d+0$"):
            return column if 1 < len(set(column.labels().text) - {""}) <= _MOST_POSITIONS else None
    return None


def _labels_as_words(column: SheetColumn) -> dict[str, list[str]]:
    """Each label as its own word, the longest first, so that "seal" does not take the orders of "seal ring"."""
    labels = sorted(filter(None, column.labels().shown.to_pylist()), key=lambda label: (-len(label), label))
    return {label: [f" {label} "] for label in labels}


def _asset_column(roles: Roles, spec: DataSpec) -> str | None:
    """The one column of tags, if no heading names the asset. Read as one asset, a site's plan would be wrong."""
    if spec.asset or spec.register or any(names.is_asset(column.name) for column in roles.free):
        return None
    candidates = []
    for column in roles.free:
        contents = ColumnContents(column.within(roles.sheet.sample().with_separate_notes()))
        is_of_types = names.is_kind(column.name) or column.among([*(spec.failed or ()), *(spec.renewed or ())]).any()
        is_repeated = 1 < contents.distinct_count <= len(contents) / 3 and contents.filled.mean() > 0.8
        is_a_name = contents.numbers is None or column.mostly(r"^\d{4,}$")
        if is_repeated and is_a_name and not is_of_types and contents.dates is None:
            candidates.append(column)
    if len(tags := [column for column in candidates if column.mostly(r"^(\S+ )?\S*\d\S*$")]) == 1:
        return tags[0].name
    if headings := [column.name for column in candidates]:
        fault = f'no column plainly names the asset. Name one of {quoted(headings)} with asset, or set asset = "none".'
        raise roles.sheet.error(fault, "column-needed", "asset", headings)
    return None


def _component_keys(roles: Roles, spec: DataSpec) -> dict[str, Any]:
    """A column that names components is taken as it is. Otherwise they are looked for in the text."""
    position = _position_column(roles)
    of_components = [column for column in roles.free if names.key(column.name) in _COMPONENT_HEADINGS]
    free = [column for column in roles.free if not (names.is_asset(column.name) or names.is_kind(column.name))]
    asset = roles.stated("asset") or next((column for column in roles.free if names.is_asset(column.name)), None)
    free = [column for column in free if column not in (*of_components, position)]
    texts = columns.likely_text_columns(free, asset)
    group = roles.sheet.column(spec.group, "group") if spec.group else next(iter([*of_components, *texts]), None)
    if group is None:
        fault = f"no column plainly describes the work. Name one of {quoted(roles.sheet.names, 30)} with group."
        raise roles.sheet.error(fault, "column-needed", "group", roles.sheet.names)
    has_few_labels = len(group.labels()) <= _MOST_COMPONENT_LABELS
    holds_labels = has_few_labels and (names.key(group.name) in _COMPONENT_HEADINGS or not columns.holds_phrases(group))
    keys: dict[str, Any] = {"group": group.name, "unselected_assets": AUTO_WORDS}
    if spec.group_words or not holds_labels:
        keys["group_words"] = AUTO_WORDS
        texts = [group]
    elif group.blank.any():  # with words, an order that names no component goes to `other`
        keys["group_words"] = _labels_as_words(group)
    if spec.position is None and position is not None and spec.position_words is None:
        keys["position"] = position.name
    elif spec.position is None and texts:
        keys |= {"position": texts[0].name, "position_words": AUTO_WORDS}
    return keys


def plan_keys(sheet: Sheet, spec: DataSpec) -> dict[str, Any]:
    """The keys to add to `spec` for a plan: the columns of cost, downtime and text, and "auto" for all else."""
    roles, keys = Roles(sheet.with_separate_notes(), spec), dict[str, Any]()
    if len(downtime := columns.likely_downtime_columns(roles.free)) == 1 and spec.downtime is None:
        keys["downtime"] = roles.taken["downtime"] = downtime[0].name
    if cost := spec.cost or cost_columns(roles.free):
        keys |= {"cost": cost if len(cost) > 1 else cost[0], "min_cost": AUTO_WORDS}
        roles.taken |= {f"cost {name}": name for name in cost}
    keys |= _component_keys(roles, spec)
    roles.taken |= {key: keys[key] for key in ("group", "position") if key in keys}
    if asset := _asset_column(roles, spec):
        keys["asset"] = asset
    return {key: value for key, value in keys.items() if getattr(spec, key) in (None, [])}
