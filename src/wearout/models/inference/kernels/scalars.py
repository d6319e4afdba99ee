"""PyTensor's scalar operations as Python expressions."""

import math
from typing import Any

from wearout.models.inference.kernels.lengths import Unsupported

_INFIX_OPERATORS = {"Add": " + ", "Mul": " * ", "Sub": " - ", "TrueDiv": " / ", "AND": " & ", "OR": " | "}
_INFIX_OPERATORS |= {"GT": " > ", "GE": " >= ", "LT": " < ", "LE": " <= ", "EQ": " == ", "NEQ": " != "}
# Slow functions. If two loops need the same result of one, it is stored and not recomputed.
COSTLY = {name: f"math.{name.lower()}({{0}})" for name in ("Exp", "Expm1", "Log", "Log1p", "Erf", "Erfc", "Tanh")} | {
    "GammaLn": "math.lgamma({0})",
    "Psi": "digamma({0})",
    "Sigmoid": "sigmoid({0})",
    "Softplus": "softplus({0})",
    "Log1mexp": "log1mexp({0})",
    "Pow": "math.pow({0}, {1})",
}
_TEMPLATES = COSTLY | {
    "Neg": "-{0}",
    "Abs": "abs({0})",
    "Sqr": "{0} * {0}",
    "Sqrt": "math.sqrt({0})",
    "Reciprocal": "1 / {0}",
    "Identity": "{0}",
    "Second": "{1}",
    "IsInf": "math.isinf({0})",
    "IsNan": "math.isnan({0})",
    "Switch": "{1} if {0} else {2}",
    "Maximum": "{0} if ({0} > {1}) | ({0} != {0}) else {1}",
    "Minimum": "{0} if ({0} < {1}) | ({0} != {0}) else {1}",
    "Clip": "{1} if {0} < {1} else {2} if {0} > {2} else {0}",
}


def name_of(node: Any) -> str:
    return type(node.op.scalar_op).__name__.removeprefix("Scalar")


def literal(value: Any) -> str:
    if isinstance(value, float) and not math.isfinite(value):
        return "math.nan" if math.isnan(value) else "math.inf" if value > 0 else "(-math.inf)"
    return f"({value!r})"


def expression(node: Any, inputs: list[str]) -> str:
    name, dtype = name_of(node), node.outputs[0].type.dtype
    if "float" in dtype:
        # So that each helper is compiled for one type, and so that integers divide as they do in PyTensor.
        inputs = [
            text if "float" in operand.type.dtype or (name, position) == ("Switch", 0) else f"(1.0 * {text})"
            for position, (operand, text) in enumerate(zip(node.inputs, inputs, strict=True))
        ]
    if name in _INFIX_OPERATORS:
        return _INFIX_OPERATORS[name].join(inputs)
    if name == "Cast" and "float" in dtype:
        return inputs[0]
    if name == "Pow" and inputs[1] in ("(2.0)", "(1.0 * (2))"):
        return f"{inputs[0]} * {inputs[0]}"
    if name not in _TEMPLATES or len(node.outputs) > 1 or (name in ("Maximum", "Minimum") and len(inputs) != 2):
        raise Unsupported(node.op)
    return _TEMPLATES[name].format(*inputs)
