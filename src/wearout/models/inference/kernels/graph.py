"""A PyMC model's log density and gradient as a plain PyTensor graph. Importing this loads PyMC."""

from collections.abc import Callable, Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor import config
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import rewrite_graph
from pytensor.tensor.elemwise import Elemwise


def _simplify_graph(graph: Any) -> Any:
    # PyTensor 2 would rewrite 0 / x into zeros shaped like 0 / x, for ever.
    return rewrite_graph(
        graph, include=["canonicalize", "stabilize", "local_remove_check_parameter"], exclude=["local_zero_div"]
    )


def is_gather(node: Any) -> bool:
    """Whether the node indexes along the first axis, by one index or by an array of them."""
    is_indexing_op = type(node.op).__name__ in ("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1")
    return is_indexing_op and _has_one_index(node, 2)


def is_scatter(node: Any) -> bool:
    """Whether the node increments an array along its first axis, at one index or at an array of them."""
    is_increment_op = type(node.op).__name__ in ("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")
    return is_increment_op and _has_one_index(node, 3) and not node.op.set_instead_of_inc


def _has_one_index(node: Any, input_count: int) -> bool:
    index_list = getattr(node.op, "idx_list", [0])
    is_single_index = len(node.inputs) == input_count and len(index_list) == 1 and not isinstance(index_list[0], slice)
    is_integer = is_single_index and "int" in getattr(node.inputs[-1].type, "dtype", "")
    return is_integer and not getattr(node.op, "ignore_duplicates", False)


def _rebuild_graph(
    outputs: Sequence[Any], change: Callable[[Any], Sequence[Any] | None], substitutions: dict[Any, Any] | None = None
) -> list[Any]:
    """The graph with `change` applied to each node, inputs first. It returns new outputs, or None to keep the node."""
    replacements = dict(substitutions or {})

    def rebuild(variable: Any) -> Any:
        if variable not in replacements and (node := variable.owner) is not None:
            new_node = node.op.make_node(*map(rebuild, node.inputs))
            replacements.update(zip(node.outputs, change(new_node) or new_node.outputs, strict=True))
        return replacements.get(variable, variable)

    return [rebuild(output) for output in outputs]


def _inline_inner_graph(node: Any) -> Sequence[Any] | None:
    """The outputs of an OpFromGraph's inner graph, in place of the node."""
    if not isinstance(node.op, OpFromGraph):
        return None
    substitutions = dict(zip(node.op.inner_inputs, node.inputs, strict=True))
    return _rebuild_graph(node.op.inner_outputs, _inline_inner_graph, substitutions)


def _apply_before_gather(node: Any) -> Sequence[Any] | None:
    """Rewrites f(x[index]) as f(x)[index], so that it is computed once for each group and not for each row."""
    array_operands = (
        [operand for operand in node.inputs if not all(operand.type.broadcastable)]
        if isinstance(node.op, Elemwise)
        else []
    )
    gathers = [operand.owner for operand in array_operands if operand.owner and is_gather(operand.owner)]
    if not array_operands or len(gathers) < len(array_operands) or len(node.outputs) > 1:
        return None
    if any(gather.inputs[1] is not gathers[0].inputs[1] or gather.inputs[0].ndim != 1 for gather in gathers):
        return None
    inputs = [
        operand.owner.inputs[0] if operand in array_operands else operand.dimshuffle(()) for operand in node.inputs
    ]
    return [node.op(*inputs)[gathers[0].inputs[1]]] if len(gathers) == 1 else None


def graph_of(
    build: Callable[[dict[str, Any]], None], data: dict[str, Any], names: Sequence[str]
) -> tuple[list[Any], list[Any], list[Any]]:
    """Three lists: the free variables' symbols, the data's symbols, and the log density followed by its gradients."""
    symbols = {
        name: pt.tensor(name, dtype=str(array.dtype), shape=(None,) * array.ndim) for name, array in data.items()
    }
    # Folding a constant must not call for a C compiler.
    with config.change_flags(cxx=""):
        with pm.Model(check_bounds=False) as model:
            build(symbols)
        value_variables = {variable.name: model.rvs_to_values[variable] for variable in model.free_RVs}
        free_variables = [value_variables[name] for name in names]
        assert len(free_variables) == len(value_variables)
        density = _simplify_graph(_rebuild_graph([_simplify_graph(model.logp())], _apply_before_gather)[0])
        outputs = _simplify_graph([density, *pt.grad(density, free_variables)])
        return (
            free_variables,
            list(symbols.values()),
            rewrite_graph(_rebuild_graph(outputs, _inline_inner_graph), include=[]),
        )


def by_pytensor(inputs: list[Any], outputs: list[Any]) -> Any:
    """The graph under PyTensor's own Numba backend, which takes every operation and compiles much more slowly."""
    with config.change_flags(numba__cache=False, cxx=""):
        return pm.pytensorf.compile(inputs, outputs, mode="NUMBA", on_unused_input="ignore").vm.jit_fn
