"""A log likelihood that is written as a Numba function, as one PyTensor operation."""

from pkgutil import resolve_name
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_funcify


class LoopOp(Op):
    """Calls the Numba function that `loop` names, as "module:function".

    That function returns its value in an array, followed by its gradients with respect to the first `varying` inputs.
    """

    __props__ = ("loop", "varying")

    def __init__(self, loop: str, varying: int) -> None:
        self.loop, self.varying = loop, varying

    def make_node(self, *inputs: Any) -> Any:
        tensors = [pt.as_tensor_variable(value) for value in inputs]
        return Apply(self, tensors, [pt.dvector(), *(tensor.type() for tensor in tensors[: self.varying])])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        for storage, values in zip(outputs, resolve_name(self.loop)(*inputs), strict=True):
            storage[0] = values

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[position < self.varying, *[False] * self.varying] for position in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        no_gradients = [DisconnectedType()() for _ in inputs[self.varying :]]
        return [*(cotangents[0][0] * gradient for gradient in outputs[1:]), *no_gradients]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


numba_funcify.register(LoopOp)(lambda op, **_: resolve_name(op.loop))
