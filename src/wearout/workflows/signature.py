"""The keys of a study that make its report a record to sign. None of them changes a figure."""

import datetime
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from wearout.core.schema import Keys

# A log has a key `date` too, so flags and keyword arguments give the report's another name.
KEY_OF_ARGUMENT = {"author": "author", "report_date": "date", "notes": "notes", "sources": "sources"}


def _line(value: Any) -> str:
    if not isinstance(value, str) or not 0 < len(line := " ".join(value.split())) <= 300:
        raise ValueError(f"must be text of 1 to 300 characters, not {value!r:.60}")
    return line


def _date(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, str) and value.strip().casefold() in ("today", "now"):
        raise ValueError("must be written out, such as 2025-03-15, so that the report does not depend on the clock")
    if not isinstance(value, str):
        raise ValueError(f"must be a date, such as 2025-03-15, not {value!r:.60}")
    return _line(value)


def _notes(value: Any) -> str:
    paragraphs = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(paragraph, str) for paragraph in paragraphs):
        raise ValueError(f"must be text, or a list of texts, not {value!r:.60}")
    return "\n\n".join(paragraphs)


def _sources(value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise ValueError(f'must be keys with their sources, such as {{failure_cost = "2024 invoices"}}, not {value!r}')
    sources: dict[str, str] = {}
    for key, source in value.items():
        if isinstance(source, Mapping):  # TOML reads a dotted key as nested tables
            sources |= {f"{key}.{inner}": text for inner, text in _sources(source).items()}
        else:
            sources[str(key)] = _line(source)
    return sources


class Signature(Keys):
    author: Annotated[str, PlainValidator(_line)] | None = Field(None, description="Who prepared the report.")
    date: Annotated[str, PlainValidator(_date)] | None = Field(
        None, description="The report's date, such as 2025-03-15. It is never taken from the clock."
    )
    notes: Annotated[str, PlainValidator(_notes)] | None = Field(
        None, description="Caveats for whoever signs, shown at the top of the report."
    )

    @property
    def byline(self) -> str:
        if self.author:
            return ", ".join(filter(None, [f"Prepared by {self.author}", self.date]))
        return f"Dated {self.date}" if self.date else ""

    @property
    def caveats(self) -> list[str]:
        return paragraphs_of(self.notes or "")


class SourcedSignature(Signature):
    sources: Annotated[dict[str, str], PlainValidator(_sources)] = Field(
        {}, title="Sources of inputs", description="KEY=TEXT: where a stated input comes from, for the table of inputs."
    )


def paragraphs_of(notes: str) -> list[str]:
    return [" ".join(paragraph.split()) for paragraph in re.split(r"\n\s*\n", notes) if paragraph.strip()]


def signature_keys(**arguments: Any) -> dict[str, Any]:
    """The study's keys for those of a function's or a command's arguments that were given."""
    return {KEY_OF_ARGUMENT[name]: value for name, value in arguments.items() if value is not None}


def keys_within(table: Keys, path: str) -> Iterator[str]:
    """The dotted path of each key that a table states, and of those in the tables within it."""
    for key in (key for key in type(table).model_fields if key in table.model_fields_set):
        yield f"{path}.{key}"
        value = getattr(table, key)
        items = {f".{index}": item for index, item in enumerate(value)} if isinstance(value, list) else {"": value}
        for place, item in items.items():
            if isinstance(item, Keys):
                yield from keys_within(item, f"{path}.{key}{place}")


def names_path(key: str, path: str) -> bool:
    """Whether a key of `sources` names this dotted path, or a table around it. It may leave out the first parts."""
    return f".{key}." in f".{path}."
