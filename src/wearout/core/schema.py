"""What all tables of a study share: strict keys, checked numbers, and one plain message for a mistake."""

import math
import numbers
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from wearout.core.errors import InputError, suggestion


class Keys(BaseModel):
    """A table of a study. Each field is also a flag, whose help is the field's description."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
    main_keys: ClassVar[tuple[str, ...]] = ()  # the keys that a form shows first
    # For a key whose default matters only beside one of some others: those, with dots if they are of another table.
    default_applies_with: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, Mapping):
            for key in table:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}. {suggestion(str(key), cls.model_fields)}")
        return table


def finite(value: Any) -> float:
    """The value as a finite float. Text that spells a number is accepted, since flags are text; booleans are not."""
    try:
        if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
            raise ValueError
        number = float(value)
    except (ValueError, OverflowError):
        raise ValueError(f"must be a number, not {value!r}") from None
    if not math.isfinite(number):
        raise ValueError(f"must be a finite number, not {value!r}")
    return number


def within(low: float, high: float = math.inf, *, ends: bool) -> AfterValidator:
    """A validator that a number lies between two limits, which count if `ends`. A prior or the like passes."""
    if high == math.inf:
        wanted = f"{low:g} or more" if ends else f"greater than {low:g}"
    else:
        wanted = f"between {low:g} and {high:g}" + ("" if ends else " (neither included)")

    def check(value: Any) -> Any:
        if isinstance(value, float) and not (low <= value <= high if ends else low < value < high):
            raise ValueError(f"must be {wanted}, not {value:g}")
        return value

    return AfterValidator(check)


def _as_list(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[float, BeforeValidator(finite)]
Positive = Annotated[Number, within(0, ends=False)]
NonNegative = Annotated[Number, within(0, ends=True)]
Probability = Annotated[Number, within(0, 1, ends=True)]
OpenProbability = Annotated[Number, within(0, 1, ends=False)]
ONE_OR_MANY = BeforeValidator(_as_list)

Model = TypeVar("Model", bound=BaseModel)


def fault_of(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors in plain words, to follow the name of the key."""
    if error["type"] == "missing":
        return f"is missing. Give it as a key, or as the flag --{str(error['loc'][-1]).replace('_', '-')}"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] in ("model_type", "dict_type"):
        return f"must be a table of keys, not {error['input']!r}"
    return f"{error['msg'].replace('Input should', 'must')}, not {error['input']!r}"


def validated(model: type[Model], table: Any, origin: str = "") -> Model:
    """Check a table against its schema. `origin`, such as a file's name, starts the message."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in first["loc"]).lstrip(".")
        message = ": ".join(part for part in (origin, place, fault_of(first)) if part)
        message += "" if message.endswith((".", "?")) else "."
        raise InputError(message, code="bad-key", key=place or None, file=origin or None) from None
