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
_VIEW_OPS = ("DimShuffle", "Alloc", *UNCHANGED)
_INITIAL_VALUES = {"Sum": "0.0", "Max": "-math.inf", "Min": "math.inf"}


@dataclass(frozen=True)
class Stored:
    """An array within a flat buffer, in the generated code."""

    name: str
    offset: str = "0"

    def at(self, shape: Shape, index: Index) -> str:
        """The expression for one element."""
        position = "0"
        for length, subscript in zip(shape, index, strict=True):
            position = (
                position
                if length == "1"
                else subscript
                if position == "0"
                else f"({position}) * {length} + {subscript}"
            )
        # An unsigned index spares Numba its test for a negative one.
        return f"{self.name}[numba.uintp({position if self.offset == '0' else f'{self.offset} + {position}'})]"

    def as_array(self, shape: Shape) -> str:
        """The expression for the whole array."""
        if not shape:
            return f"{self.name}[{self.offset} : {self.offset} + 1].reshape(())"
        return f"{self.name}[{self.offset} : {self.offset} + {_size(shape)}].reshape(({', '.join(shape)},))"


@dataclass
class _Loop:
    lines: list[str] = field(default_factory=list)
    computed: dict[tuple[Any, Index], str] = field(default_factory=dict)


def _size(shape: Shape) -> str:
    return " * ".join(shape) or "1"


def _ancestors(outputs: Sequence[Any]) -> list[Any]:
    """All the variables of the graph, each after those that it is computed from."""
    sorted_variables: dict[Any, None] = {}

    def visit(variable: Any) -> None:
        if variable not in sorted_variables:
            for operand in variable.owner.inputs if variable.owner else ():
                visit(operand)
            sorted_variables[variable] = None

    for output in outputs:
        visit(output)
    return list(sorted_variables)


def _broadcast_index(index: Index, shape: Shape) -> Index:
    """An index into the result of a broadcast, as an index into an operand of this shape."""
    return tuple(
        "0" if length == "1" else subscript
        for length, subscript in zip(shape, index[len(index) - len(shape) :], strict=True)
    )


class _Writer:
    """Collects the lines of the generated function.

    The work is in numbered stages. A stage's loops can read whatever earlier stages have finished, such as their sums.
    """

    def __init__(self, lengths: Lengths, inputs: dict[Any, Stored], to_store: set[Any]) -> None:
        self.lengths, self.to_store, self.header = lengths, to_store, list[str]()
        self._stored: dict[Any, Stored | str] = dict(inputs)  # a scalar is held as source text
        self._added: dict[Any, Stored] = {}  # the increments that each scatter adds to its first input
        self._stage: dict[Any, int] = {}  # the stage after which each variable can be read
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
        times = Counter(key[0] for stage in self._loops.values() for loop in stage.values() for key in loop.computed)
        return {
            variable
            for variable, repeats in times.items()
            if repeats > 1 and scalars.name_of(variable.owner) in scalars.COSTLY
        }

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
        """Write the code that this variable depends on, and return the stage after which it can be read."""
        if variable not in self._stage:
            stage, shape = self._prepare(variable, kind_of(variable), variable.owner), self.lengths[variable]
            if variable in self.to_store and not isinstance(self._stored.get(variable), Stored):
                (loop, index), array = self.loop(stage, shape), self._array(variable)
                loop.lines.append(f"{array.at(shape, index)} = {self.element(variable, index, loop)}")
                self._stored[variable], stage = array, stage + 1
            elif variable not in self._stored and set(shape) <= {"1"}:
                self._stored[variable] = self.element(variable, ("0",) * len(shape), self._after[stage])
            self._stage[variable] = stage
        return self._stage[variable]

    def _prepare(self, variable: Any, kind: str, node: Any) -> int:
        if variable in self._stored:
            return 0
        if (integer_text := self.lengths.integer_value(variable)) is not None:
            self._stored[variable] = f"({integer_text})"
            return 0
        if kind == "Constant":
            values = np.asarray(variable.data).ravel().tolist()
            self._stored[variable] = scalars.literal(values[0])
            if len(values) > 1 or variable in self.to_store:
                self._stored[variable] = Stored(name := next(self._names))
                self.header.append(f"{name} = np.array([{', '.join(map(scalars.literal, values))}])")
            return 0
        if kind in _VIEW_OPS or (kind == "Elemwise" and scalars.name_of(node) == "Second"):
            return self.ready(node.inputs[0 if kind in _VIEW_OPS else 1])
        if kind in ("Shape", "MakeVector"):
            return self._write_vector(variable, node)
        stage = max(map(self.ready, node.inputs))
        if kind in REDUCTIONS:
            return self._write_reduction(variable, kind, node, stage)
        if kind == "Scatter":
            return max(self._write_scatter(variable, node), stage)
        return self._write_call(node, stage) if kind == "LoopOp" else stage

    def _write_vector(self, variable: Any, node: Any) -> int:
        is_shape = kind_of(variable) == "Shape"
        stage, array = 0 if is_shape else max(map(self.ready, node.inputs), default=0), self._array(variable)
        after_loops = self._after[stage]
        items = (
            self.lengths[node.inputs[0]]
            if is_shape
            else [self.element(operand, (), after_loops) for operand in node.inputs]
        )
        after_loops.lines += [f"{array.name}[{position}] = {item}" for position, item in enumerate(items)]
        self._stored[variable] = array
        return stage

    def _write_reduction(self, variable: Any, kind: str, node: Any, stage: int) -> int:
        (loop, index), shape = self.loop(stage, self.lengths[node.inputs[0]]), self.lengths[variable]
        term = self.element(node.inputs[0], index, loop)
        if set(shape) <= {"1"}:
            self._stored[variable] = total = next(self._names)
            self._after[0].lines.append(f"{total} = {_INITIAL_VALUES[kind]}")
        else:
            self._stored[variable] = array = self._array(variable, _INITIAL_VALUES[kind])
            total = array.at(
                shape, tuple(subscript for axis, subscript in enumerate(index) if axis not in reduced_axes(node))
            )
        loop.lines.append(f"{total} += {term}" if kind == "Sum" else f"{total} = {kind.lower()}({total}, {term})")
        return stage + 1

    def _write_scatter(self, variable: Any, node: Any) -> int:
        _, values, indices = node.inputs
        shape, rank, stage = self.lengths[variable], len(self.lengths[indices]), max(map(self.ready, node.inputs[1:]))
        loop, index = self.loop(stage, self.lengths[indices] + shape[1:])
        self._added[variable] = array = self._array(variable)
        total = array.at(shape, (self._index_expression(indices, index[:rank], shape[0], loop), *index[rank:]))
        loop.lines.append(f"{total} += {self.element(values, _broadcast_index(index, self.lengths[values]), loop)}")
        return stage + 1

    def _write_call(self, node: Any, stage: int) -> int:
        (module, _, function), name, names = (
            node.op.loop.partition(":"),
            next(self._names),
            [next(self._names) for _ in node.outputs],
        )
        self.header.append(f"from {module} import {function} as {name}")
        arrays = [
            array.as_array(self.lengths[operand])
            for operand in node.inputs
            if isinstance(array := self._stored[operand], Stored)
        ]
        self._after[stage].lines.append(f"{', '.join(f'{result}_' for result in names)} = {name}({', '.join(arrays)})")
        for output, result in zip(node.outputs, names, strict=True):
            self._after[stage].lines.append(f"{result} = {result}_.ravel()")
            self._stored[output], self._stage[output] = Stored(result), stage
        return stage

    def _index_expression(self, indices: Any, index: Index, length: str, loop: _Loop) -> str:
        position = self.element(indices, index, loop)
        from_the_end = kind_of(indices) == "Constant" and (np.asarray(indices.data) < 0).any()
        return f"({position} % {length})" if from_the_end else position

    def element(self, variable: Any, index: Index, loop: _Loop) -> str:
        """An expression for one element, after any lines that it needs have been added to the loop."""
        kind, node, shape = kind_of(variable), variable.owner, self.lengths[variable]
        if (location := self._stored.get(variable)) is not None:
            return location if isinstance(location, str) else location.at(shape, index)

        def operand_element(source: Any) -> str:
            return self.element(source, _broadcast_index(index, self.lengths[source]), loop)

        if kind == "DimShuffle":
            subscript_by_axis = dict(zip(node.op.new_order, index, strict=True))
            return self.element(
                node.inputs[0], tuple(subscript_by_axis.get(axis, "0") for axis in range(node.inputs[0].ndim)), loop
            )
        if kind in _VIEW_OPS or (kind == "Elemwise" and scalars.name_of(node) == "Second"):
            return operand_element(node.inputs[0 if kind in _VIEW_OPS else 1])
        if kind == "Gather":
            (source, indices), rank = node.inputs, len(self.lengths[node.inputs[1]])
            position = self._index_expression(indices, index[:rank], self.lengths[source][0], loop)
            return self.element(source, (position, *index[rank:]), loop)
        if kind == "Scatter":
            return f"({operand_element(node.inputs[0])} + {self._added[variable].at(shape, index)})"
        if (variable, index) not in loop.computed:
            text = scalars.expression(node, [operand_element(operand) for operand in node.inputs])
            loop.computed[variable, index] = name = next(self._names)
            loop.lines.append(f"{name} = {text}")
        return loop.computed[variable, index]


def _arrays_to_store(variables: Sequence[Any], lengths: Lengths) -> set[Any]:
    """The arrays that are read out of order, handed to a compiled loop, or broadcast along another axis."""

    def count_axes(variable: Any) -> int:
        return sum(length != "1" for length in lengths[variable])

    def elementwise_sources(variable: Any) -> list[Any]:
        kind = kind_of(variable)
        return (
            elementwise_sources(variable.owner.inputs[0])
            if kind in _VIEW_OPS
            else [variable]
            if kind == "Elemwise" and count_axes(variable) > 0
            else []
        )

    to_store = set()
    for variable in variables:
        kind, inputs = kind_of(variable), variable.owner.inputs if variable.owner else []
        if kind == "Gather" and variable.ndim:
            to_store.update(elementwise_sources(inputs[0]))
            to_store.update(operand for operand in inputs[:1] if kind_of(operand) == "Scatter")
        elif kind == "LoopOp":
            to_store.update(inputs)
        elif kind in ("Elemwise", "Alloc"):
            to_store.update(
                array
                for operand in inputs
                if count_axes(operand) < count_axes(variable)
                for array in elementwise_sources(operand)
            )
    return to_store


def write_loops(
    inputs: dict[Any, tuple[Stored, Shape]], outputs: Sequence[Any], gradients: Sequence[tuple[Stored, Shape]]
) -> tuple[list[str], list[str]]:
    """The generated function's header lines and body lines.

    The body returns the first of `outputs`, the log density, and writes the others to `gradients`.
    """
    variables = _ancestors(outputs)
    lengths = Lengths({symbol: shape for symbol, (_, shape) in inputs.items()}, variables)
    to_store = _arrays_to_store(variables, lengths)
    while True:
        writer = _Writer(lengths, {symbol: location for symbol, (location, _) in inputs.items()}, to_store)
        for output, (gradient, shape) in zip(outputs[1:], gradients, strict=True):
            loop, index = writer.loop(
                writer.ready(output), shape := tuple(lengths.canonical(length) for length in shape)
            )
            value = writer.element(output, _broadcast_index(index, lengths[output]), loop)
            loop.lines.append(f"{gradient.at(shape, index)} = {value}")
        writer.ready(outputs[0])
        log_density = writer.element(outputs[0], (), _Loop())
        if not (recomputed_variables := writer.repeated() - to_store):
            return writer.header, [*writer.lines(), f"return {log_density}"]
        to_store |= recomputed_variables
