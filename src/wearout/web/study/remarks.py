"""The notes shown under a form field whose value is valid, but may not do what the user meant."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from wearout.core import units
from wearout.core.typed_text import folded
from wearout.decisions.proof_test.spec import ChannelSpec
from wearout.web.study import keys
from wearout.web.study.field_text import input_kind_at, items_of, takes_durations, text_of, value_from

_POINT_OR_THOUSANDS = re.compile(r"(?<![\w.])[1-9]\d{0,2}\.\d{3}(?![\d.]|[eE][-+]?\d)")
_STEEP_DISCOUNT = 0.5  # a discount factor below this was probably meant as a rate
_MAX_NAMED = 4


def _join_names(names: list[str]) -> str:
    """The names as "a, b and c", with a count in place of any beyond the first few."""
    shown_names = names[:_MAX_NAMED]
    if len(names) > _MAX_NAMED:
        shown_names.append(f"{len(names) - _MAX_NAMED:,} more")
    return " and ".join(filter(None, (", ".join(shown_names[:-1]), shown_names[-1])))


def on_text(key: str, text: str) -> str:
    """A remark on how the typed text was read, if it could have been meant in another way."""
    value, sentences = value_from(key, text), []
    holds_labels = input_kind_at(key) == "list" and keys.last(key) != "state_limits" and _is_file_key(key)
    if not holds_labels and (input_kind_at(key) != "text" or keys.last(key) == "merge_within"):
        sentences += [
            f"{number} is read as {float(number):g}. If the point marks thousands, type {number.replace('.', '')}."
            for number in dict.fromkeys(_POINT_OR_THOUSANDS.findall(text))
        ][:2]
    if takes_durations(key) and isinstance(value, list) and not text.lstrip().startswith("["):
        pairs = zip(value, items_of(text), strict=True)
        if any(isinstance(time, str) and time != item.strip().strip('"') for time, item in pairs):
            sentences.append(f"This is read as {text_of(key, value)}.")
    return " ".join(sentences)


def _is_file_key(key: str) -> bool:
    return "file" in getattr(keys.model_at(keys.parent(key)), "model_fields", ())


def discount_factor_hint(percentage: float) -> str:
    return f"For a rate of {percentage:g}% a period, type {1 / (1 + percentage / 100):.4f}."


def on_value(key: str, value: Any, unit: str) -> Iterator[str]:
    """Remarks on a value that looks like a common mistake."""
    is_number = isinstance(value, int | float)
    if key == "renewal.discount" and is_number and 0 < value < _STEEP_DISCOUNT:
        yield f"This is a factor: costs lose {100 * (1 - value):g}% each period. {discount_factor_hint(100 * value)}"
    if key == "replacement.discount_rate" and is_number and value > (0.5 if unit == "years" else 1e-3):
        intended_rate = f"{value if value >= 1 else 100 * value:g}%"
        yield (
            f"This is {100 * value:g}% per {units.singular(unit)}. For {intended_rate} a year, type "
            f"{intended_rate} per year."
        )
    if takes_durations(key) and isinstance(value, list):
        bare_numbers = [f"{item:g}" for item in value if isinstance(item, int | float)]
        if bare_numbers and any(units.has_a_unit(item) and units.canonical(item.split()[-1]) != unit for item in value):
            yield f"With no unit, {_join_names(bare_numbers)} {'is' if len(bare_numbers) == 1 else 'are'} in {unit}."


def is_shared(key: str, study: keys.Table) -> bool:
    """Whether this is a key of [proof_test] that each of its subsystems takes, unless it has its own."""
    is_channel_key = keys.parent(key) == "proof_test" and keys.last(key) in ChannelSpec.model_fields
    return is_channel_key and bool(keys.subsystems(study))


def inherited_value(key: str, study: keys.Table) -> Any:
    """The value that a subsystem's key inherits from [proof_test], if any."""
    shared_key = keys.join("proof_test", keys.last(key))
    return (
        keys.at(study, shared_key)
        if keys.parent(key) in keys.subsystems(study) and is_shared(shared_key, study)
        else None
    )


def on_scope(key: str, study: keys.Table) -> Iterator[str]:
    """Remarks on what a value applies to, where other keys narrow or widen that."""
    if is_shared(key, study) and keys.at(study, key) is not None:
        inheriting_subsystems = [
            part for part in keys.subsystems(study) if keys.last(key) not in keys.table_at(study, part)
        ]
        names = [keys.name_of(part, study) for part in inheriting_subsystems]
        yield f"This holds for {_join_names(names)}." if names else "This changes nothing: every subsystem has its own."
    if key == "replacement.failure_cost" and (modes := keys.table_at(study, "replacement.mode_costs")):
        yield f"This does not hold for {_join_names(list(modes))}, whose cost is under Mode costs."


def on_cost_table(file: str, costs: Mapping[str, Collection[str]], groups: list[str]) -> dict[str, str]:
    """Remarks, by key, on the costs that a table of costs overrides. `costs` has its keys for each group."""
    remarks = {}
    for name in {name for names in costs.values() for name in names}:
        groups_without_cost = [group for group in groups if name not in costs.get(folded(group), ())]
        if not groups_without_cost:
            text = f"{file} gives this for every group of the log, so a value here changes none of them."
        elif len(groups_without_cost) < len(groups):
            text = (
                f"A value here counts only for {_join_names(groups_without_cost)}. {file} gives it for "
                "the other groups."
            )
        else:
            continue
        remarks[f"replacement.{name}"] = text
    return remarks
