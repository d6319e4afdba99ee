"""The key `replace_with`, which [priorities] and [replacement] share."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from wearout.core.schema import validated
from wearout.models.spec import LifeSpec

_ONLY_OF_A_LIFE = {"family", "data", "library", "learn_from", "borrowed", "mtbf", "b10"}
DESCRIPTION = (
    "What a replacement is, if not like the old asset: conditions such as Material=PVC, a group's name, or a life "
    "table such as {shape=2, scale=80}."
)


def _successor(value: Any) -> Any:
    """A group's name, conditions by covariate, or a life table. Conditions named like a life's keys go under `at`."""
    if isinstance(value, LifeSpec):
        return value
    if isinstance(value, str | int) and not isinstance(value, bool) and str(value).strip():
        return str(value)
    if not isinstance(value, Mapping) or not value:
        raise ValueError(f'must be a group, conditions such as {{Material = "PVC"}}, or a life table, not {value!r}')
    if value.keys() == {"at"} and isinstance(value["at"], Mapping) and value["at"]:
        return dict(value["at"])
    is_a_life = value.keys() <= LifeSpec.model_fields.keys() or not _ONLY_OF_A_LIFE.isdisjoint(value)
    return validated(LifeSpec, value) if is_a_life else dict(value)


# It holds a LifeSpec too, which is left out here so that a flag and a form take the key as one text.
ReplaceWith = Annotated[dict[str, Any] | str, PlainValidator(_successor)]
