"""Infers the length of each axis in a graph, as source text. Axes that must be equally long get the same text."""

from collections.abc import Sequence
from typing import Any

from pytensor.graph.basic import Constant

from wearout.models.inference.kernels.graph import is_gather, is_scatter
from wearout.models.inference.kernels.loop_op import LoopOp

Shape = tuple[str, ...]
# Operations that check or relabel their first input, and return its values unchanged.
UNCHANGED = ("SpecifyShape", "Assert", "CheckAndRaise", "ScalarFromTensor", "TensorFromScalar", "ViewOp")
REDUCTIONS = ("Sum", "Max", "Min")


class Unsupported(Exception):
    """The graph has an operation for which no loop is written."""


def kind_of(variable: Any) -> str:
    node = variable.owner
    if node is None:
        return "Constant" if isinstance(variable, Constant) else "Input"
    return "Gather" if is_gather(node) else "Scatter" if is_scatter(node) else type(node.op).__name__


def reduced_axes(node: Any) -> Sequence[int]:
    return range(node.inputs[0].ndim) if node.op.axis is None else node.op.axis


class Lengths:
    """Each variable's shape, as names of lengths. Lengths that broadcasting shows to be equal get one name."""

    def __init__(self, inputs: dict[Any, Shape], variables: Sequence[Any]) -> None:
        self._shapes, self._same = dict(inputs), dict[str, str]()
        for variable in variables:
            self._shape(variable)

    def __getitem__(self, variable: Any) -> Shape:
        return tuple(map(self.canonical, self._shape(variable)))

    def canonical(self, length: str) -> str:
        """The one name of all the lengths that are known to equal this one."""
        return self.canonical(self._same[length]) if length in self._same else length

    def _broadcast(self, shapes: Sequence[Shape]) -> Shape:
        """The shapes broadcast against each other. PyTensor stretches only an axis whose length is declared to be 1."""
        rank, result_shape = max(map(len, shapes)), []
        for lengths in zip(*(("1",) * (rank - len(shape)) + shape for shape in shapes), strict=True):
            first, *others = sorted({self.canonical(length) for length in lengths} - {"1"}) or ["1"]
            self._same |= dict.fromkeys(others, first)
            result_shape.append(first)
        return tuple(result_shape)

    def integer_value(self, variable: Any) -> str | None:
        """Source text for an integer that is a constant or a length; None for any other variable."""
        kind, node = kind_of(variable), variable.owner
        if kind == "Constant" and not variable.type.ndim and "int" in variable.type.dtype:
            return str(int(variable.data))
        if kind == "Shape_i":
            return self[node.inputs[0]][node.op.i]
        if kind == "Gather" and kind_of(node.inputs[0]) == "Shape" and kind_of(node.inputs[1]) == "Constant":
            return None if variable.ndim else self[node.inputs[0].owner.inputs[0]][int(node.inputs[1].data)]
        if kind == "DimShuffle" and kind_of(node.inputs[0]) == "Shape" and not variable.ndim:
            return self[node.inputs[0].owner.inputs[0]][0]
        return self.integer_value(node.inputs[0]) if kind in UNCHANGED else None

    def _shape(self, variable: Any) -> Shape:
        if variable not in self._shapes:
            self._shapes[variable] = self._infer(variable, kind_of(variable), variable.owner)
        return self._shapes[variable]

    def _infer(self, variable: Any, kind: str, node: Any) -> Shape:
        if kind == "Constant":
            return tuple(map(str, getattr(variable.data, "shape", ())))
        if node is None:
            raise Unsupported(variable)
        shapes = [self._shape(operand) for operand in node.inputs]
        if kind == "Elemwise":
            return self._broadcast(shapes)
        if kind == "DimShuffle":
            return tuple("1" if axis == "x" else shapes[0][axis] for axis in node.op.new_order)
        if kind in REDUCTIONS:
            return tuple(length for axis, length in enumerate(shapes[0]) if axis not in reduced_axes(node))
        if kind == "Gather":
            return shapes[1] + shapes[0][1:]
        if kind == "Scatter":
            self._broadcast([shapes[1], shapes[2] + shapes[0][1:]])
            return shapes[0]
        if kind == "Alloc" and all(lengths := [self.integer_value(operand) for operand in node.inputs[1:]]):
            return self._broadcast([shapes[0], tuple(map(str, lengths))])
        if kind in ("Shape", "Shape_i", "MakeVector"):
            return () if kind == "Shape_i" else (str(len(shapes[0]) if kind == "Shape" else len(shapes)),)
        if isinstance(node.op, LoopOp):
            return shapes[variable.index - 1] if variable.index else ("1",)
        if kind in UNCHANGED:
            return shapes[0]
        raise Unsupported(node.op)
