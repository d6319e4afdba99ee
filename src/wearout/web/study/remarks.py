"""What a field says under a value that is valid, but may not do what was meant."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from wearout.core import units
from wearout.decisions.proof_test.spec import ChannelSpec
from wearout.web.study import keys
from wearout.web.study.typed import is_of_times, items_of, kind_at, text_of, value_from

_POINT_OR_THOUSANDS = re.compile(r"(?<![\w.])[1-9]\d{0,2}\.\d{3}(?![\d.]|[eE][-+]?\d)")
_STEEP_DISCOUNT = 0.5  # as a factor; below this it is more likely a rate
_MOST_NAMED = 4


def _named(names: list[str]) -> str:
    shown = names[:_MOST_NAMED] + [f"{len(names) - _MOST_NAMED:,} more"] * (len(names) > _MOST_NAMED)
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))


def on_text(key: str, text: str) -> str:
    """How a text was read, if it has another reading."""
    value, said = value_from(key, text), []
    of_labels = kind_at(key) == "list" and keys.last(key) != "state_limits" and _is_of_a_file(key)
    if not of_labels and (kind_at(key) != "text" or keys.last(key) == "merge_within"):
        said += [
            f"{each} is read as {float(each):g}. If the point marks thousands, type {each.replace('.', '')}."
            for each in dict.fromkeys(_POINT_OR_THOUSANDS.findall(text))
        ][:2]
    if is_of_times(key) and isinstance(value, list) and not text.lstrip().startswith("["):
        pairs = zip(value, items_of(text), strict=True)
        if any(isinstance(time, str) and time != item.strip().strip('"') for time, item in pairs):
            said.append(f"This is read as {text_of(key, value)}.")
    return " ".join(said)


def _is_of_a_file(key: str) -> bool:
    return "file" in getattr(keys.model_at(keys.parent(key)), "model_fields", ())


def as_a_factor(percentage: float) -> str:
    return f"For a rate of {percentage:g}% a period, type {1 / (1 + percentage / 100):.4f}."


def on_value(key: str, value: Any, unit: str) -> Iterator[str]:
    is_number = isinstance(value, int | float)
    if key == "renewal.discount" and is_number and 0 < value < _STEEP_DISCOUNT:
        yield f"This is a factor: costs lose {100 * (1 - value):g}% each period. {as_a_factor(100 * value)}"
    if key == "replacement.discount_rate" and is_number and value > (0.5 if unit == "years" else 1e-3):
        meant = f"{value if value >= 1 else 100 * value:g}%"
        yield f"This is {100 * value:g}% per {units.singular(unit)}. For {meant} a year, type {meant} per year."
    if is_of_times(key) and isinstance(value, list):
        bare = [f"{each:g}" for each in value if isinstance(each, int | float)]
        if bare and any(units.has_a_unit(each) and units.canonical(each.split()[-1]) != unit for each in value):
            yield f"With no unit, {_named(bare)} {'is' if len(bare) == 1 else 'are'} in {unit}."


def is_shared(key: str, study: keys.Table) -> bool:
    """Whether this is a key of [proof_test] that each of its subsystems takes, unless it has its own."""
    of_all = keys.parent(key) == "proof_test" and keys.last(key) in ChannelSpec.model_fields
    return of_all and bool(keys.subsystems(study))


def inherited(key: str, study: keys.Table) -> Any:
    """What a subsystem's key comes to where it is empty, if [proof_test] says so."""
    shared = keys.joined("proof_test", keys.last(key))
    return keys.at(study, shared) if keys.parent(key) in keys.subsystems(study) and is_shared(shared, study) else None


def on_reach(key: str, study: keys.Table) -> Iterator[str]:
    """What a value applies to, where other keys narrow or widen that."""
    if is_shared(key, study) and keys.at(study, key) is not None:
        takers = [part for part in keys.subsystems(study) if keys.last(key) not in keys.table_at(study, part)]
        names = [keys.name_of(part, study) for part in takers]
        yield f"This holds for {_named(names)}." if names else "This changes nothing: every subsystem has its own."
    if key == "replacement.failure_cost" and (modes := keys.table_at(study, "replacement.mode_costs")):
        yield f"This does not hold for {_named(list(modes))}, whose cost is under Mode costs."


def on_cost_table(file: str, costs: Mapping[str, Collection[str]], groups: list[str]) -> dict[str, str]:
    """By key. `costs` has the keys that the table gives for each group."""
    said = {}
    for name in {name for own in costs.values() for name in own}:
        rest = [group for group in groups if name not in costs.get(" ".join(group.split()).casefold(), ())]
        if not rest:
            text = f"{file} gives this for every group of the log, so a value here changes none of them."
        elif len(rest) < len(groups):
            text = f"A value here counts only for {_named(rest)}. {file} gives it for the other groups."
        else:
            continue
        said[f"replacement.{name}"] = text
    return said
