"""The label, unit and kind of a result's field, written as `Annotated[float, Estimated("Cost rate", Unit.COST_RATE)]`.

A declaration also holds for all that the field contains, unless an inner field has its own.
"""

from dataclasses import dataclass, fields, is_dataclass
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, NotRequired, TypeVar, Union, get_args, get_origin, get_type_hints, is_typeddict


class Unit(Enum):
    """What a figure is measured in. `{time}` stands for the study's time unit."""

    NONE = ""
    TIME = "{time}"
    RATE = "per {time}"
    COST = "cost"
    COST_RATE = "cost per {time}"
    PROBABILITY = "probability"  # worked out for each draw, so it can be very small
    SHARE = "share"  # of the draws, the assets or a cost
    NUMBER = "number"  # of assets or events, which come whole
    PERIODS = "periods"

    @property
    def step(self) -> float:
        """A difference that one asset, one period or a few draws can always make."""
        return {Unit.SHARE: 0.005, Unit.NUMBER: 1.0, Unit.PERIODS: 1.0}.get(self, 0.0)


@dataclass(frozen=True)
class FieldDeclaration:
    label: str
    unit: Unit = Unit.NONE
    stored_as: Any = None  # the type of its JSON, for a value that writes that itself with `to_dict`


class Nested(FieldDeclaration):
    """A record, or several, whose own fields are declared."""


class Counted(FieldDeclaration):
    """A count or another fact from the user's files. No seed changes it."""


class Stated(FieldDeclaration):
    """A setting of the study, repeated in the result. No seed changes it."""


class Naming(FieldDeclaration):
    """Names the entries of a table, so that two tables in different orders can be matched."""


class Diagnostic(FieldDeclaration):
    """Describes how one run sampled or what it warned of. It is no part of the answer."""


@dataclass(frozen=True)
class Estimated(FieldDeclaration):
    """A figure from posterior draws or a simulation, so it has Monte Carlo error."""

    slack: float = 0.0  # a relative difference that is always allowed, where a few draws decide the figure
    lumpy: bool = False  # a summary of whole jobs, whose quantiles jump by the size of a job


@dataclass(frozen=True)
class Chosen(FieldDeclaration):
    """Advice: an interval, a stock or an action. Near a tie, other draws may choose otherwise."""

    main: bool = False  # the figure that people sign, which is held to a tighter limit


def split_annotation(annotation: Any) -> tuple[Any, FieldDeclaration | None, bool]:
    """The annotation's bare type, its declaration if it has one, and whether it allows None."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is NotRequired:
        return split_annotation(arguments[0])
    if origin is Annotated:
        bare, inner, optional = split_annotation(arguments[0])
        return bare, next((extra for extra in arguments[1:] if isinstance(extra, FieldDeclaration)), inner), optional
    if origin in (Union, UnionType):
        bare, declared, _ = split_annotation(next(argument for argument in arguments if argument is not NoneType))
        return bare, declared, NoneType in arguments
    return annotation, None, annotation is Any


def _substituted(annotation: Any, bound: dict[Any, Any]) -> Any:
    if isinstance(annotation, TypeVar):
        return bound.get(annotation, Any)
    free = getattr(annotation, "__parameters__", ()) if get_origin(annotation) else ()
    return annotation[tuple(bound.get(variable, Any) for variable in free)] if free else annotation


@cache
def stored_annotations(record_type: Any) -> dict[str, Any]:
    """The annotation of each stored field of a dataclass or a TypedDict. Empty for any other type."""
    cls = get_origin(record_type) or record_type
    if not (is_dataclass(cls) or is_typeddict(cls)):
        return {}
    annotations = get_type_hints(cls, include_extras=True)
    names = [field.name for field in fields(cls) if field.metadata.get("stored", True)] if is_dataclass(cls) else None
    bound = dict(zip(getattr(cls, "__parameters__", ()), get_args(record_type), strict=False))
    return {name: _substituted(annotations[name], bound) for name in (annotations if names is None else names)}


def item_annotation(container_type: Any) -> Any:
    """The annotation of a list's items or a dict's values. Any for an array or an unknown type."""
    origin, arguments = get_origin(container_type), get_args(container_type)
    if origin in (list, tuple) and arguments:
        return arguments[0]
    return arguments[1] if origin is dict and arguments else Any
