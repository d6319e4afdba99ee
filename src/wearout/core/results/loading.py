"""Turns a result's JSON back into its declared types."""

import math
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from wearout.core.results.fields import item_annotation, split_annotation, stored_annotations
from wearout.core.summary import Record, plain

_NO_TEMPLATE: Any = object()


class _TypedRecord(Record):
    """A record that is also an instance of its declared class. It stays a dict, since `wo.load` promises one."""

    _declared_class: type
    _field_names: frozenset[str]
    __setattr__ = object.__setattr__
    _repr_html_ = None  # a decision's page needs fields that are not stored

    def __getattribute__(self, name: str) -> Any:
        if name not in type(self)._field_names:
            return super().__getattribute__(name)
        # The declared class has defaults, which must neither hide a stored value nor stand in for an absent one.
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return _typed_record, (self._declared_class, dict(self)), vars(self)


@cache
def _record_class(cls: type) -> type:
    names = frozenset(field.name for field in fields(cls))
    return type(cls.__name__, (_TypedRecord, cls), {"_declared_class": cls, "_field_names": names})


def _typed_record(cls: type, values: dict[str, Any]) -> Record:
    record: Record = _record_class(cls)(values)
    return record


def as_records(stored: Any, annotation: Any) -> Any:
    """The JSON with each object as a Record of its declared class. Arrays stay lists, and null stays None."""
    bare, declared, _ = split_annotation(annotation)
    bare = declared.stored_as if declared and declared.stored_as else bare
    if isinstance(stored, list):
        nested = any(isinstance(item, dict | list) for item in stored)
        return [as_records(item, item_annotation(bare)) for item in stored] if nested else stored
    if not isinstance(stored, dict):
        return stored
    annotations, other = stored_annotations(bare), item_annotation(bare)
    values = {name: as_records(value, annotations.get(name, other)) for name, value in stored.items()}
    cls = get_origin(bare) or bare
    return _typed_record(cls, values) if isinstance(cls, type) and is_dataclass(cls) else Record(values)


def restore_from_json(stored: Any, annotation: Any, template: Any = _NO_TEMPLATE) -> Any:
    """The JSON as the object that wrote it, with arrays and infinities.

    `template` is the same object from a fresh run. It supplies the fields that are not stored, and tells whether a
    null was infinite or undefined. Raises TypeError if such a field is needed and there is no template.
    """
    bare, declared, optional = split_annotation(annotation)
    if template is not _NO_TEMPLATE and ((declared and declared.stored_as) or plain(template) == stored):
        return template
    if stored is None:
        return None if optional else math.inf
    cls = get_origin(bare) or bare
    if isinstance(stored, dict) and isinstance(cls, type) and is_dataclass(cls):
        usable = isinstance(template, cls)
        values = {
            name: restore_from_json(stored[name], field_annotation, getattr(template, name) if usable else _NO_TEMPLATE)
            for name, field_annotation in stored_annotations(bare).items()
            if name in stored
        }
        return replace(template, **values) if usable else cls(**values)
    if isinstance(stored, dict):
        key_type = int if get_args(bare)[:1] == (int,) else str
        annotations, other = stored_annotations(bare), item_annotation(bare)
        templates = template if isinstance(template, dict) else {}
        return {
            key_type(key): restore_from_json(
                value, annotations.get(key, other), templates.get(key_type(key), _NO_TEMPLATE)
            )
            for key, value in stored.items()
        }
    if isinstance(stored, list) and (cls in (np.ndarray, NDArray) or isinstance(template, np.ndarray)):
        return _array(stored, template)
    if isinstance(stored, list):
        aligned = isinstance(template, list | tuple) and len(template) == len(stored)
        return [
            restore_from_json(item, item_annotation(bare), template[index] if aligned else _NO_TEMPLATE)
            for index, item in enumerate(stored)
        ]
    return stored


def _array(stored: list[Any], template: Any) -> np.ndarray:
    if any(isinstance(item, str) for item in stored):
        return np.array(stored, dtype=object)
    values = np.array(stored)
    if values.dtype != object:
        return values
    values = np.array(stored, dtype=float)
    infinite = isinstance(template, np.ndarray) and template.dtype.kind == "f" and np.isinf(template).any()
    return np.where(np.isnan(values), np.inf, values) if infinite else values
