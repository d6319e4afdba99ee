"""Records of lives and arrays of draws, taken draw by draw. A field of one draw is known, and stays so."""

from collections.abc import Callable, Iterator
from dataclasses import is_dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution

Record = TypeVar("Record", bound=Any)

# A life of this many draws sets the number for all inputs, so that a thinned life makes a quick decision.
_ENOUGH = 400


def _parts(record: Any) -> dict[str, tuple[Any, ...]]:
    """The fields that hold records of their own."""
    return {name: v for name, v in vars(record).items() if isinstance(v, tuple) and v and is_dataclass(v[0])}


def _own_uncertain(record: Any) -> dict[str, Distribution | Array]:
    return {name: v for name, v in vars(record).items() if isinstance(v, Distribution | np.ndarray) and v.size > 1}


def uncertain(record: Any) -> dict[str, Distribution | Array]:
    """The fields that have more than one draw. Those of a record within it are named as "subsystems.0.life"."""
    own = _own_uncertain(record)
    for field, parts in _parts(record).items():
        own |= {f"{field}.{at}.{name}": v for at, part in enumerate(parts) for name, v in uncertain(part).items()}
    return own


def size(record: Any) -> int:
    return max((value.size for value in uncertain(record).values()), default=1)


def _changed(record: Record, change: Callable[[str, Any], Any], prefix: str = "") -> Record:
    own = {name: change(prefix + name, value) for name, value in _own_uncertain(record).items()}
    for field, parts in _parts(record).items():
        own[field] = tuple(_changed(part, change, f"{prefix}{field}.{at}.") for at, part in enumerate(parts))
    return replace(record, **own)


def _taken(record: Record, positions: Callable[[int], Any]) -> Record:
    return _changed(record, lambda _, value: value.take(positions(value.size)))


def _resized(record: Record, count: int) -> Record:
    wanted = np.arange(count)
    return _taken(record, lambda have: wanted * have // count if have > count else wanted % have)


def aligned(record: Record) -> Record:
    """The record with as many draws in every uncertain field. A field named `life` leads."""
    lives = [value.size for name, value in uncertain(record).items() if name.rpartition(".")[2] == "life"]
    return _resized(record, min((each for each in lives if each >= _ENOUGH), default=size(record)))


def thinned(record: Record, most: int) -> Record:
    """An aligned record with at most that many draws, evenly spaced."""
    return record if size(record) <= most else _resized(record, most)


def picked(record: Record, positions: NDArray[Any]) -> Record:
    """An aligned record with only the draws at these positions."""
    return _taken(record, lambda _: positions)


def chunks(record: Record, most: int) -> Iterator[Record]:
    """An aligned record in pieces of at most that many draws, which bounds the memory that a calculation takes."""
    count = size(record)
    for start in range(0, count, most):
        yield record if count <= most else picked(record, np.arange(start, min(start + most, count)))


def central(record: Record, but: str | None = None) -> Record:
    """The record with every field known, at its median, except the one named."""

    def median(name: str, value: Any) -> Any:
        if name == but:
            return value
        return value.central() if isinstance(value, Distribution) else np.median(value, keepdims=True)

    return _changed(record, median)
