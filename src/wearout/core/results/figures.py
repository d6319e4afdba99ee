"""A result's JSON as a flat list of figures, each with what its field declares."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from wearout.core.results.fields import (
    Diagnostic,
    Estimated,
    FieldDeclaration,
    Naming,
    Nested,
    item_annotation,
    split_annotation,
    stored_annotations,
)
from wearout.core.summary import Summary

Path = tuple[str | int, ...]
# A quantile of a total of whole jobs can jump by this many of the total's standard deviations.
_JOB_SIZES = {"low": 5.0, "median": 2.0, "high": 5.0, "mean": 0.5, "sd": 0.5}


@dataclass(frozen=True)
class Figure:
    """One number, word or flag of a result."""

    path: Path  # an entry of a named table is found by its name, and any other by its position
    series: Path  # the path with "*" for each entry and group, which like figures share
    value: Any
    declared: FieldDeclaration | None
    labels: tuple[str, ...]  # of the fields on its path, outermost first
    resolution: float = 0.0  # a difference that never counts, known without a second run

    @property
    def where(self) -> str:
        return ".".join(map(str, self.path))

    def _inner(self, key: str | int, value: Any, *, one_of_many: bool) -> "Figure":
        series = (*self.series, "*" if one_of_many else key)
        return Figure((*self.path, key), series, value, self.declared, self.labels)


def figures(stored: Any, annotation: Any) -> dict[Path, Figure]:
    """Every figure in a result's JSON by its path, except the diagnostics."""
    return {figure.path: figure for figure in _within(Figure((), (), stored, None, ()), annotation)}


def _within(outer: Figure, annotation: Any, names: list[Any] | None = None) -> Iterator[Figure]:
    """`names` are those of the rows, if the value is a column of a named table."""
    bare, declared, _ = split_annotation(annotation)
    if isinstance(declared, Diagnostic):
        return
    if declared:
        bare = declared.stored_as or bare
        inherited = outer.declared if isinstance(declared, Nested) and outer.value is not None else declared
        outer = replace(outer, declared=inherited, labels=(*outer.labels, declared.label))
    value = outer.value
    if isinstance(value, dict) and bare is Summary:
        yield from _summary_figures(outer)
    elif isinstance(value, dict):
        annotations = stored_annotations(bare)
        row_names = value.get(_naming_field(bare) or "")
        for key, item in value.items():
            inner = outer._inner(key, item, one_of_many=not annotations)
            yield from _within(inner, annotations.get(key, item_annotation(bare)), row_names)
    elif isinstance(value, list):
        item_type = item_annotation(bare)
        if naming_field := _naming_field(split_annotation(item_type)[0]):
            names = [item.get(naming_field) if isinstance(item, dict) else None for item in value]
        named = isinstance(names, list) and len(set(map(str, names))) == len(names) == len(value)
        for index, item in enumerate(value):
            key = str(names[index]) if named and names else index
            yield from _within(outer._inner(key, item, one_of_many=True), item_type)
    else:
        yield replace(outer, resolution=_resolution(outer))


def _naming_field(record_type: Any) -> str | None:
    annotations = stored_annotations(record_type).items()
    return next((name for name, annotation in annotations if isinstance(split_annotation(annotation)[1], Naming)), None)


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _resolution(figure: Figure) -> float:
    if figure.declared is None or not is_number(figure.value):
        return 0.0
    slack = figure.declared.slack if isinstance(figure.declared, Estimated) else 0.0
    return max(figure.declared.unit.step, slack * abs(float(figure.value)))


def _summary_figures(outer: Figure) -> Iterator[Figure]:
    """A summary's own width bounds the Monte Carlo error of its five numbers."""
    sd, low, high = (outer.value.get(key) for key in ("sd", "low", "high"))
    for key, value in outer.value.items():
        figure = outer._inner(key, value, one_of_many=False)
        if key in ("mean", "sd") and value is None and high is not None:
            continue  # one infinite draw in thousands makes these infinite
        if not all(map(is_number, (sd, low, high))):
            yield figure
            continue
        heavy_tailed = sd > 0.4 * (high - low)
        if key == "sd":
            resolution = math.inf if heavy_tailed else 0.05 * (high - low)
        elif key == "mean":
            resolution = (0.2 if heavy_tailed else 0.05) * sd
        else:
            of_a_count = low != high and low % 1 == high % 1 == 0
            resolution = 0.02 * (high - low) + (1 if of_a_count else 0)
        if isinstance(outer.declared, Estimated) and outer.declared.lumpy:
            resolution = max(resolution, _JOB_SIZES.get(key, 0) * sd, outer.declared.unit.step)
        yield replace(figure, resolution=resolution)
