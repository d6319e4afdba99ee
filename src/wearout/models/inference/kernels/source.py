"""A kernel's source text, from a PyMC model. Importing this loads PyMC."""

import zlib
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from wearout.core.summary import Array
from wearout.models.inference.kernels import graph, loops
from wearout.models.inference.kernels.lengths import Shape, Unsupported
from wearout.models.inference.kernels.loops import Stored


def _unpacking_lines(arrays: list[Array], free: int) -> tuple[list[str], list[tuple[Stored, Shape]]]:
    """Lines that read each array's offset and shape from the table that `density.packed` writes."""
    lines, stored, entry = ["table = 4 + len(point) * (1 + len(point) * integers[1])"], [], 0
    for number, array in enumerate(arrays):
        names = [f"at{number}", *(f"n{number}_{axis}" for axis in range(array.ndim))]
        lines += [f"{name} = integers[table + {entry + position}]" for position, name in enumerate(names)]
        entry += len(names)
        buffer = "point" if number < free else "floats" if array.dtype.kind == "f" else "integers"
        stored.append((Stored(buffer, names[0]), tuple(names[1:])))
    return lines, stored


def _with_checksum(line: str) -> str:
    """Numba would not notice that an imported loop has changed, so its package's checksum is part of the text."""
    if not line.startswith("from "):
        return line
    package = Path(str(import_module(line.split()[1]).__file__)).parent
    return f"{line}  # {zlib.crc32(b''.join(path.read_bytes() for path in sorted(package.glob('*.py'))))}"


def source_of(
    build: Callable[[dict[str, Any]], None], data: dict[str, Array], start: dict[str, Array]
) -> tuple[str, Any]:
    """The text; and PyTensor's own compiled function, if the text must call that as `by_pytensor`."""
    free, symbols, outputs = graph.graph_of(build, data, list(start))
    lines, stored = _unpacking_lines([*start.values(), *data.values()], len(free))
    gradients = [(Stored("model_gradient", array.offset), shape) for array, shape in stored[: len(free)]]
    function = None
    try:
        header, body = loops.write_loops(dict(zip([*free, *symbols], stored, strict=True)), outputs, gradients)
    except Unsupported:
        header, function = [], graph.by_pytensor([*free, *symbols], outputs)
        body = [f"results = by_pytensor({', '.join(array.as_array(shape) for array, shape in stored)})"]
        for number, (place, shape) in enumerate(gradients, 1):
            size = " * ".join(shape) or 1
            body.append(f"model_gradient[{place.offset} : {place.offset} + {size}] = np.ravel(results[{number}])")
        body.append("return np.ravel(results[0])[0]")
    frame = Path(__file__).with_name("frame.py").read_text(encoding="utf-8")
    definition = [
        "@jit",
        "def density(point, model_gradient, floats, integers):",
        *(f"    {line}" for line in (*lines, *body)),
    ]
    return "\n".join([frame, *map(_with_checksum, header), "", *definition, ""]), function
