"""The inputs that a study's tables state or leave to their defaults, read from the schemas."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic.fields import FieldInfo

from wearout.core.schema import Keys
from wearout.data.spec import FileSpec
from wearout.models.priors.spec import PriorSpec
from wearout.models.stated_life import StatedLife
from wearout.workflows.record.rows import (
    DEFAULT,
    THE_STUDY,
    UsedInput,
    as_text,
    described_default,
    label_of,
    value_in_words,
)
from wearout.workflows.study_keys import value_at

# These find a file's cells, or describe other keys. The rows of a file or of a life account for them.
_NO_INPUTS = frozenset(
    {"file", "sheet", "header_row", "decimal", "encoding", "ignore", "source", "name", "borrowed", "columns"}
)


def _names_a_column(info: FieldInfo) -> bool:
    return (info.description or "").startswith(("Column", "Register's column", "Its column", "The cost table's"))


@dataclass(frozen=True)
class KeyReader:
    stored: Mapping[str, Any]  # the study as its report holds it
    time_unit: str

    def stated_at(self, path: str) -> Any:
        """The value at a dotted path, or None. One table may stand for a list of one."""
        value: Any = self.stored
        for part in path.split("."):
            value = value if part == "0" and isinstance(value, dict) else value_at(value, (part,))
        return value

    def _applies(self, table: Keys, path: str, key: str) -> bool:
        """Whether the default of this key plays a part."""
        needs = table.default_applies_with.get(key)
        if needs is not None and all(
            self.stated_at(need if "." in need else f"{path}.{need}") is None for need in needs
        ):
            return False
        return not (heirs := self._heirs(table, key)) or any(key not in heir.model_fields_set for heir in heirs)

    @staticmethod
    def _heirs(table: Keys, key: str) -> list[Keys]:
        """The tables in a list within this one that take their default for the key from it, as subsystems do."""
        lists = (value for _, value in table if isinstance(value, list))
        return [item for items in lists for item in items if isinstance(item, Keys) and key in type(item).model_fields]

    def _default(self, table: Keys, path: str, key: str, label: str) -> Iterator[UsedInput]:
        info = type(table).model_fields[key]
        if isinstance(table, FileSpec) or (isinstance(table, StatedLife) and key not in table.default_applies_with):
            return  # what was assumed in reading or fitting is known only afterwards
        has_value = info.default not in (None, [], {})
        text = value_in_words(info.default, info, self.time_unit) if has_value else described_default(info)
        if text and self._applies(table, path, key):
            yield UsedInput(f"{path}.{key}", label, text, "default", DEFAULT)

    def rows(self, table: Keys, path: str, subject: str, inherits: frozenset[str] = frozenset()) -> Iterator[UsedInput]:
        """A row for each input of this table and those within it. `inherits` has the keys of a table around it."""
        fields = type(table).model_fields
        for key, info in fields.items():
            if key in _NO_INPUTS or info.exclude or (isinstance(table, FileSpec) and _names_a_column(info)):
                continue
            value, stated = getattr(table, key), self.stated_at(f"{path}.{key}")
            label = f"{subject}: {label_of(key, info)}"
            inner = value if isinstance(value, list) else [value]
            is_table = bool(inner) and all(isinstance(item, Keys) and item.main_keys for item in inner)
            if isinstance(value, FileSpec):
                yield from self.rows(value, f"{path}.{key}", label.replace(": ", ", "))
            elif is_table and isinstance(value, list):
                for index, item in enumerate(value):
                    name = getattr(item, "name", None) or f"{label_of(key, info).removesuffix('s')} {index + 1}"
                    yield from self.rows(item, f"{path}.{key}.{index}", f"{subject}, {name}", frozenset(fields))
            elif is_table and isinstance(stated, dict) and stated.keys().isdisjoint(("dist", "between")):
                yield from self.rows(value, f"{path}.{key}", label.replace(": ", ", "))
            elif stated is not None:
                yield self._stated(f"{path}.{key}", label, table, key)
            elif key not in inherits:
                yield from self._default(table, path, key, label + self._scope(table, key))
        for key in getattr(table, "own_parameters", ()):
            yield self._stated(f"{path}.{key}", f"{subject}: {label_of(key)}", table, key)

    def _scope(self, table: Keys, key: str) -> str:
        return (
            ", where not stated below" if any(key in heir.model_fields_set for heir in self._heirs(table, key)) else ""
        )

    def _stated(self, path: str, label: str, table: Keys, key: str) -> UsedInput:
        prior = getattr(table, key, None)
        source = (prior.source if isinstance(prior, PriorSpec) else None) or getattr(table, "source", None)
        text = value_in_words(self.stated_at(path), type(table).model_fields.get(key), self.time_unit)
        if self.stated_at(path) is True and isinstance(prior, PriorSpec):
            text = f"fitted, with the default prior {as_text(prior.model_dump(exclude_unset=True))}"
        return UsedInput(path, label + self._scope(table, key), text, "stated", source or THE_STUDY)
