"""Writes a graph as plain loops for Numba.

PyTensor's own backend gives code that takes several times as long to compile, and that cannot be loaded without
PyTensor. Here an element is worked out within the loop that needs it. Only sums, and arrays that are read out of order
or more than once, are stored. Loops of one stage over the same axes are one loop, so the density and its gradient
share their exponentials.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np

from wearout.models.inference.kernels import scalars
from wearout.models.inference.kernels.lengths import (
    REDUCTIONS,
    UNCHANGED,
    Lengths,
    Shape,
    Unsupported,
    kind_of,
    reduced_axes,
)

Index = tuple[str, ...]
_VIEWS = ("DimShuffle", "Alloc", *UNCHANGED)
_STARTS = {"Sum": "0.0", "Max": "-math.inf", "Min": "math.inf"}


@dataclass(frozen=True)
class Stored:
    """An array within a flat one."""

    name: str
    offset: str = "0"

    def at(self, shape: Shape, index: Index) -> str:
        place = "0"
        for length, each in zip(shape, index, strict=True):
            place = place if length == "1" else each if place == "0" else f"({place}) * {length} + {each}"
        # Unsigned, or Numba would test each index for counting from the end.
        return f"{self.name}[numba.uintp({place if self.offset == '0' else f'{self.offset} + {place}'})]"

    def whole(self, shape: Shape) -> str:
        if not shape:
            return f"{self.name}[{self.offset} : {self.offset} + 1].reshape(())"
        return f"{self.name}[{self.offset} : {self.offset} + {_size(shape)}].reshape(({', '.join(shape)},))"


@dataclass
class _Loop:
    lines: list[str] = field(default_factory=list)
    known: dict[tuple[Any, Index], str] = field(default_factory=dict)


def _size(shape: Shape) -> str:
    return " * ".join(shape) or "1"


def _ancestors(outputs: Sequence[Any]) -> list[Any]:
    """Each variable after those that it is made from."""
    found: dict[Any, None] = {}

    def visit(variable: Any) -> None:
        if variable not in found:
            for each in variable.owner.inputs if variable.owner else ():
                visit(each)
            found[variable] = None

    for each in outputs:
        visit(each)
    return list(found)


def _fitted(index: Index, shape: Shape) -> Index:
    """An index into an array that is broadcast."""
    return tuple(
        "0" if length == "1" else each for length, each in zip(shape, index[len(index) - len(shape) :], strict=True)
    )


class _Writer:
    def __init__(self, lengths: Lengths, inputs: dict[Any, Stored], kept: set[Any]) -> None:
        self.lengths, self.kept, self.header = lengths, kept, list[str]()
        self._stored: dict[Any, Stored | str] = dict(inputs)  # a scalar is a name
        self._added: dict[Any, Stored] = {}  # by a scatter, to its first input
        self._stage: dict[Any, int] = {}  # after which a variable can be read
        self._loops: dict[int, dict[Shape, _Loop]] = defaultdict(dict)
        self._after: dict[int, _Loop] = defaultdict(_Loop)  # the scalars and calls that follow a stage's loops
        self._names = (f"v{number}" for number in count())

    def lines(self) -> list[str]:
        lines = []
        for stage in range(max([*self._loops, *self._after]) + 1):
            for space, loop in self._loops[stage].items():
                lines += [f"{'    ' * depth}for i{depth} in range({length}):" for depth, length in enumerate(space)]
                lines += ["    " * len(space) + line for line in loop.lines]
            lines += self._after[stage].lines
        return lines

    def repeated(self) -> set[Any]:
        """The costly variables that are worked out more than once."""
        times = Counter(key[0] for stage in self._loops.values() for loop in stage.values() for key in loop.known)
        return {each for each, n in times.items() if n > 1 and scalars.name_of(each.owner) in scalars.COSTLY}

    def loop(self, stage: int, shape: Shape) -> tuple[_Loop, Index]:
        """A loop over this shape that runs once that stage is done, and its index."""
        depths, space = count(), tuple(length for length in shape if length != "1")
        index = tuple("0" if length == "1" else f"i{next(depths)}" for length in shape)
        return self._loops[stage + 1].setdefault(space, _Loop()), index

    def _array(self, variable: Any, start: str = "0.0") -> Stored:
        name, size = next(self._names), _size(self.lengths[variable])
        if "float" not in variable.type.dtype and start == "0.0":
            self._after[0].lines.append(
                f"{name} = np.zeros({size}, np.{'bool_' if variable.type.dtype == 'bool' else 'int64'})"
            )
        elif "float" not in variable.type.dtype:
            raise Unsupported(variable)
        else:
            self._after[0].lines.append(
                f"{name} = " + (f"np.zeros({size})" if start == "0.0" else f"np.full({size}, {start})")
            )
        return Stored(name)

    def ready(self, variable: Any) -> int:
        """Write what must come before this variable is read, and return that stage."""
        if variable not in self._stage:
            stage, shape = self._prepared(variable, kind_of(variable), variable.owner), self.lengths[variable]
            if variable in self.kept and not isinstance(self._stored.get(variable), Stored):
                (loop, index), array = self.loop(stage, shape), self._array(variable)
                loop.lines.append(f"{array.at(shape, index)} = {self.element(variable, index, loop)}")
                self._stored[variable], stage = array, stage + 1
            elif variable not in self._stored and set(shape) <= {"1"}:
                self._stored[variable] = self.element(variable, ("0",) * len(shape), self._after[stage])
            self._stage[variable] = stage
        return self._stage[variable]

    def _prepared(self, variable: Any, kind: str, node: Any) -> int:
        if variable in self._stored:
            return 0
        if (stated := self.lengths.stated(variable)) is not None:
            self._stored[variable] = f"({stated})"
            return 0
        if kind == "Constant":
            values = np.asarray(variable.data).ravel().tolist()
            self._stored[variable] = scalars.literal(values[0])
            if len(values) > 1 or variable in self.kept:
                self._stored[variable] = Stored(name := next(self._names))
                self.header.append(f"{name} = np.array([{', '.join(map(scalars.literal, values))}])")
            return 0
        if kind in _VIEWS or (kind == "Elemwise" and scalars.name_of(node) == "Second"):
            return self.ready(node.inputs[0 if kind in _VIEWS else 1])
        if kind in ("Shape", "MakeVector"):
            return self._listed(variable, node)
        stage = max(map(self.ready, node.inputs))
        if kind in REDUCTIONS:
            return self._reduced(variable, kind, node, stage)
        if kind == "Scatter":
            return max(self._scattered(variable, node), stage)
        return self._called(node, stage) if kind == "LoopOp" else stage

    def _listed(self, variable: Any, node: Any) -> int:
        of_lengths = kind_of(variable) == "Shape"
        stage, array = 0 if of_lengths else max(map(self.ready, node.inputs), default=0), self._array(variable)
        after = self._after[stage]
        items = self.lengths[node.inputs[0]] if of_lengths else [self.element(each, (), after) for each in node.inputs]
        after.lines += [f"{array.name}[{place}] = {item}" for place, item in enumerate(items)]
        self._stored[variable] = array
        return stage

    def _reduced(self, variable: Any, kind: str, node: Any, stage: int) -> int:
        (loop, index), shape = self.loop(stage, self.lengths[node.inputs[0]]), self.lengths[variable]
        term = self.element(node.inputs[0], index, loop)
        if set(shape) <= {"1"}:
            self._stored[variable] = total = next(self._names)
            self._after[0].lines.append(f"{total} = {_STARTS[kind]}")
        else:
            self._stored[variable] = array = self._array(variable, _STARTS[kind])
            total = array.at(shape, tuple(each for axis, each in enumerate(index) if axis not in reduced_axes(node)))
        loop.lines.append(f"{total} += {term}" if kind == "Sum" else f"{total} = {kind.lower()}({total}, {term})")
        return stage + 1

    def _scattered(self, variable: Any, node: Any) -> int:
        _, values, places = node.inputs
        shape, rank, stage = self.lengths[variable], len(self.lengths[places]), max(map(self.ready, node.inputs[1:]))
        loop, index = self.loop(stage, self.lengths[places] + shape[1:])
        self._added[variable] = array = self._array(variable)
        total = array.at(shape, (self._place(places, index[:rank], shape[0], loop), *index[rank:]))
        loop.lines.append(f"{total} += {self.element(values, _fitted(index, self.lengths[values]), loop)}")
        return stage + 1

    def _called(self, node: Any, stage: int) -> int:
        (module, _, function), name, names = (
            node.op.loop.partition(":"),
            next(self._names),
            [next(self._names) for _ in node.outputs],
        )
        self.header.append(f"from {module} import {function} as {name}")
        arrays = [
            array.whole(self.lengths[each]) for each in node.inputs if isinstance(array := self._stored[each], Stored)
        ]
        self._after[stage].lines.append(f"{', '.join(f'{each}_' for each in names)} = {name}({', '.join(arrays)})")
        for output, each in zip(node.outputs, names, strict=True):
            self._after[stage].lines.append(f"{each} = {each}_.ravel()")
            self._stored[output], self._stage[output] = Stored(each), stage
        return stage

    def _place(self, places: Any, index: Index, length: str, loop: _Loop) -> str:
        place = self.element(places, index, loop)
        from_the_end = kind_of(places) == "Constant" and (np.asarray(places.data) < 0).any()
        return f"({place} % {length})" if from_the_end else place

    def element(self, variable: Any, index: Index, loop: _Loop) -> str:
        """An expression for one element, after any lines that it needs have been added to the loop."""
        kind, node, shape = kind_of(variable), variable.owner, self.lengths[variable]
        if (stored := self._stored.get(variable)) is not None:
            return stored if isinstance(stored, str) else stored.at(shape, index)

        def beside(each: Any) -> str:
            return self.element(each, _fitted(index, self.lengths[each]), loop)

        if kind == "DimShuffle":
            moved = dict(zip(node.op.new_order, index, strict=True))
            return self.element(
                node.inputs[0], tuple(moved.get(axis, "0") for axis in range(node.inputs[0].ndim)), loop
            )
        if kind in _VIEWS or (kind == "Elemwise" and scalars.name_of(node) == "Second"):
            return beside(node.inputs[0 if kind in _VIEWS else 1])
        if kind == "Gather":
            (source, places), rank = node.inputs, len(self.lengths[node.inputs[1]])
            place = self._place(places, index[:rank], self.lengths[source][0], loop)
            return self.element(source, (place, *index[rank:]), loop)
        if kind == "Scatter":
            return f"({beside(node.inputs[0])} + {self._added[variable].at(shape, index)})"
        if (variable, index) not in loop.known:
            text = scalars.expression(node, [beside(each) for each in node.inputs])
            loop.known[variable, index] = name = next(self._names)
            loop.lines.append(f"{name} = {text}")
        return loop.known[variable, index]


def _to_store(variables: Sequence[Any], lengths: Lengths) -> set[Any]:
    """The arrays that are read out of order, handed to a compiled loop, or broadcast along another axis."""

    def axes(variable: Any) -> int:
        return sum(length != "1" for length in lengths[variable])

    def computed(variable: Any) -> list[Any]:
        kind = kind_of(variable)
        return (
            computed(variable.owner.inputs[0])
            if kind in _VIEWS
            else [variable] * (kind == "Elemwise" and axes(variable) > 0)
        )

    kept = set()
    for variable in variables:
        kind, inputs = kind_of(variable), variable.owner.inputs if variable.owner else []
        if kind == "Gather" and variable.ndim:
            kept.update(computed(inputs[0]))
            kept.update(each for each in inputs[:1] if kind_of(each) == "Scatter")
        elif kind == "LoopOp":
            kept.update(inputs)
        elif kind in ("Elemwise", "Alloc"):
            kept.update(found for each in inputs if axes(each) < axes(variable) for found in computed(each))
    return kept


def written(
    inputs: dict[Any, tuple[Stored, Shape]], outputs: Sequence[Any], slopes: Sequence[tuple[Stored, Shape]]
) -> tuple[list[str], list[str]]:
    """The lines that go before the function, and its body. It returns the first output, and the rest go to `slopes`."""
    variables = _ancestors(outputs)
    lengths = Lengths({each: shape for each, (_, shape) in inputs.items()}, variables)
    kept = _to_store(variables, lengths)
    while True:
        writer = _Writer(lengths, {each: stored for each, (stored, _) in inputs.items()}, kept)
        for output, (slope, shape) in zip(outputs[1:], slopes, strict=True):
            loop, index = writer.loop(writer.ready(output), shape := tuple(lengths.first(each) for each in shape))
            value = writer.element(output, _fitted(index, lengths[output]), loop)
            loop.lines.append(f"{slope.at(shape, index)} = {value}")
        writer.ready(outputs[0])
        height = writer.element(outputs[0], (), _Loop())
        if not (repeated := writer.repeated() - kept):
            return writer.header, [*writer.lines(), f"return {height}"]
        kept |= repeated
