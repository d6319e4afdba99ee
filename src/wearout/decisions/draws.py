"""Selects posterior draws from all fields of a decision's inputs at once.

A record here is a dataclass whose fields are lives, arrays of draws or plain values. A field with one draw is a known
value, and is left as it is.
"""

from collections.abc import Callable, Iterator
from dataclasses import is_dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution

Record = TypeVar("Record", bound=Any)

# If a life has at least this many draws, all other inputs are resized to match it. So thinning the life speeds up the
# whole decision.
_LEADING_LIFE_DRAWS = 400


def _nested_records(record: Any) -> dict[str, tuple[Any, ...]]:
    """The fields whose value is a tuple of dataclasses, such as a safety function's subsystems."""
    return {
        name: value
        for name, value in vars(record).items()
        if isinstance(value, tuple) and value and is_dataclass(value[0])
    }


def _direct_uncertain(record: Any) -> dict[str, Distribution | Array]:
    return {
        name: value
        for name, value in vars(record).items()
        if isinstance(value, Distribution | np.ndarray) and value.size > 1
    }


def uncertain(record: Any) -> dict[str, Distribution | Array]:
    """The fields that have more than one draw. Those of a record within it are named as "subsystems.0.life"."""
    by_name = _direct_uncertain(record)
    for field, nested_records in _nested_records(record).items():
        by_name |= {
            f"{field}.{index}.{name}": value
            for index, nested_record in enumerate(nested_records)
            for name, value in uncertain(nested_record).items()
        }
    return by_name


def size(record: Any) -> int:
    return max((value.size for value in uncertain(record).values()), default=1)


def _with_each_field(record: Record, change: Callable[[str, Any], Any], prefix: str = "") -> Record:
    changes = {name: change(prefix + name, value) for name, value in _direct_uncertain(record).items()}
    for field, nested_records in _nested_records(record).items():
        changes[field] = tuple(
            _with_each_field(nested_record, change, f"{prefix}{field}.{index}.")
            for index, nested_record in enumerate(nested_records)
        )
    return replace(record, **changes)


def _at_positions(record: Record, positions: Callable[[int], Any]) -> Record:
    return _with_each_field(record, lambda _, value: value.take(positions(value.size)))


def _with_draw_count(record: Record, draw_count: int) -> Record:
    positions = np.arange(draw_count)
    return _at_positions(
        record,
        lambda available: positions * available // draw_count if available > draw_count else positions % available,
    )


def aligned(record: Record) -> Record:
    """The record with the same number of draws in every uncertain field: that of its `life`, if that has enough."""
    life_sizes = [value.size for name, value in uncertain(record).items() if name.rpartition(".")[2] == "life"]
    return _with_draw_count(
        record, min((count for count in life_sizes if count >= _LEADING_LIFE_DRAWS), default=size(record))
    )


def thinned(record: Record, most: int) -> Record:
    """An aligned record with at most that many draws, evenly spaced."""
    return record if size(record) <= most else _with_draw_count(record, most)


def select_draws(record: Record, positions: NDArray[Any]) -> Record:
    """An aligned record with only the draws at these positions."""
    return _at_positions(record, lambda _: positions)


def chunks(record: Record, most: int) -> Iterator[Record]:
    """An aligned record in pieces of at most that many draws, which bounds the memory that a calculation takes."""
    draw_count = size(record)
    for start in range(0, draw_count, most):
        yield record if draw_count <= most else select_draws(record, np.arange(start, min(start + most, draw_count)))


def central(record: Record, but: str | None = None) -> Record:
    """The record with every uncertain field fixed at its median, except the field named by `but`."""

    def median(name: str, value: Any) -> Any:
        if name == but:
            return value
        return value.central() if isinstance(value, Distribution) else np.median(value, keepdims=True)

    return _with_each_field(record, median)
