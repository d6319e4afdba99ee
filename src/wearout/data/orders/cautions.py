"""Warns that the orders counted as changes of one part are not all that."""

from collections.abc import Sequence

import numpy as np
import tomli_w

from wearout.core.notices import AlternativeKeys
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import count_with_noun, quoted
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.orders import columns
from wearout.data.orders.job_sizes import MixedJobs, mixed_jobs
from wearout.data.orders.sorting import SortedOrders, joined_position_words
from wearout.data.spec import DataSpec

_MOST_NAMED = 4  # groups, in one warning
_MOST_GROUPS = 200  # more are kinds of asset, not components, and searching each would be slow


def _inline_table(values: dict[str, object]) -> str:
    """As one line of a study."""
    lines = (" ".join(tomli_w.dumps({name: value}).split("\n")) for name, value in values.items())
    text = ", ".join(line.strip().replace("[     ", "[").replace(",     ", ", ").replace(", ]", "]") for line in lines)
    return f"{{ {text} }}"


def _whole_if_it_is(value: float) -> float:
    return int(value) if value.is_integer() else value


def _split_in_words(split: MixedJobs) -> str:
    return (
        f"{split.small_count:,} cost about {split.small_median:,.0f} each, and {split.large_count:,} about "
        f"{split.large_median:,.0f}"
    )


def warn_of_mixed_jobs(orders: SortedOrders, roles: Roles, spec: DataSpec) -> None:
    """Warn of the groups with no `min_cost` whose renewing orders are of very different size."""
    costs, splits = orders.costs, dict[str, MixedJobs]()
    least_share = 0.2 if costs.is_plainly_money else 0.5
    by_spend = sorted(orders.by_group(orders.changes), key=lambda item: -np.nansum(costs.values[item[1]]))
    for group, places in by_spend[:_MOST_GROUPS] if costs.column else ():
        split = mixed_jobs(costs.values[places], orders.rows.failed[places], least_share)
        if split and orders.groups[group] not in orders.min_cost:
            splits[orders.groups[group]] = split
    if not splits:
        return
    thresholds = {name: _whole_if_it_is(split.min_cost) for name, split in splits.items()}
    name, dearest = next(iter(splits.items()))
    subject = f"The orders counted as changes of {quoted(list(splits), _MOST_NAMED) if name else 'the part'}"
    example = f"for {name!r}, {_split_in_words(dearest)}" if len(splits) > 1 else _split_in_words(dearest)
    setting = f"min_cost = {_inline_table(dict(thresholds)) if name else thresholds[name]}"
    keys: dict[str, object] = {"min_cost": {**orders.min_cost, **thresholds} if name else thresholds[name]}
    if not spec.cost:
        setting, keys = f'cost = "{costs.column}" and {setting}', {"cost": costs.column, **keys}
    every_order = {**orders.min_cost, **dict.fromkeys(splits, 0)} if name else 0
    remedy = f"If only the dear ones put in a new part, set {setting}. If all do, set min_cost = 0."
    if orders.min_cost:
        entries = _inline_table(dict(thresholds)).strip("{ }")
        remedy = f"If only the dear ones put in a new part, add {entries} to min_cost. If all do, give 0 there."
    roles.sheet.notes.warn(
        "mixed-jobs",
        "min_cost",
        f"{subject} are jobs of very different size, by {costs.column!r}: {example}. Small jobs that count as changes "
        f"make the life far too short. {remedy}",
        column=costs.column,
        options=(
            AlternativeKeys(keys, "Only the dear orders change the part", setting, remedy),
            AlternativeKeys(keys | {"min_cost": every_order}, "Every order changes the part"),
        ),
    )


def note_missing_downtime(orders: SortedOrders, sheet: Sheet) -> None:
    failures = orders.changes & orders.rows.failed
    if orders.downtime_unit and (is_missing := failures & np.isnan(orders.downtime)).any():
        sheet.notes.assume(
            "downtime-missing",
            None,
            f"The downtime is empty for {is_missing.sum():,} of {count_with_noun(failures.sum(), 'failure')}, from row "
            f"{sheet.rows[is_missing][0]}, and counts as none. If it was only not recorded, failures cost more than "
            "is shown: fill it in, or give failure_cost.",
            doubtful=5 * is_missing.sum() > failures.sum(),
        )


def note_repeated_orders(orders: SortedOrders, sheet: Sheet, skipped: Sequence[int]) -> None:
    """Note the rows that repeat an earlier one in every column, as where two exports were pasted together."""
    rows, cost = orders.rows, orders.costs.values
    if not orders.costs.is_stated:
        return
    places = np.flatnonzero(rows.selected & (cost > 0) & ~np.isnan(rows.time))
    places = places[np.lexsort((cost[places], rows.time[places], rows.asset[places]))]
    ties = (np.diff([rows.asset[places], rows.time[places], cost[places]]) == 0).all(axis=0)
    places = np.unique(np.r_[places[1:][ties], places[:-1][ties]])
    first_places: dict[tuple[str, ...], int] = {}
    cells = zip(*(column.cells.to_pylist() for column in sheet.take(places).columns), strict=True)
    repeats = [
        place for place, row in zip(places.tolist(), cells, strict=True) if first_places.setdefault(row, place) != place
    ]
    if repeats:
        sheet.notes.assume(
            "repeated-orders",
            "skip_rows",
            f"The same in every column as an earlier row: {count_with_noun(len(repeats), 'order')} from row "
            f"{sheet.rows[repeats[0]]} on, at {cost[repeats].sum():,.0f} in all. Each is counted. If they were "
            "exported twice, remove them, or list them in skip_rows.",
            doubtful=cost[repeats].sum() > 0.05 * np.nansum(cost),
            options=(AlternativeKeys({"skip_rows": [*skipped, *sheet.rows[repeats].tolist()]}, "Count each once"),),
        )


def _columns_that_may_name_positions(orders: SortedOrders, roles: Roles, spec: DataSpec) -> list[SheetColumn]:
    searched = [orders.text_column, *map(roles.sheet.get, spec.contains)]
    unused = [column for column in roles.free if column.name not in roles.sheet.used]
    return [*filter(None, searched), *columns.likely_text_columns(unused)][:3]


def warn_of_positions(orders: SortedOrders, roles: Roles, spec: DataSpec) -> None:
    """Warn if the text names several positions of a part, and the study reads them as one history."""
    if len(orders.groups) > _MOST_GROUPS or spec.position == "none":
        return
    for column in _columns_that_may_name_positions(orders, roles, spec):
        # Types of work take turns too. Until the study names their column, any column of short labels may be it.
        may_be_types = spec.event is None and not columns.holds_phrases(column)
        found = orders.find_positions_in(column, usual_words_only=may_be_types)
        if not (found := {group: words for group, words in found.items() if group not in orders.positions_of_group}):
            continue
        stated = spec.position_words if isinstance(spec.position_words, dict) else {}
        words = joined_position_words(found) | stated
        group_names = [orders.groups[group] for group in found]
        part = quoted(group_names, _MOST_NAMED) if any(group_names) else "the part"
        setting = f'position = "{column.name}" and position_words = {_inline_table(dict(words))}'
        remedy = f'To give each its own history, set {setting}. If they are one part, set position = "none".'
        examples = [spellings[0].strip().upper() for spellings in next(iter(found.values())).values()]
        roles.sheet.notes.warn(
            "several-positions",
            "position_words",
            f"{column.name!r} names {count_with_noun(len(examples), 'position')} of {part}, such as "
            f"{quoted(examples, 4)}. They are read as one, so the time from a change of one to a change of the next "
            f"counts as a life. {remedy}",
            column=column.name,
            options=(
                AlternativeKeys(
                    {"position": column.name, "position_words": words}, "Each has its own history", "", remedy
                ),
                AlternativeKeys({"position": "none", "position_words": None}, "They are one part"),
            ),
        )
        return
