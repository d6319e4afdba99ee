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


def _unpacking_lines(arrays: list[Array], free_count: int) -> tuple[list[str], list[tuple[Stored, Shape]]]:
    """Source lines that read each array's offset and shape from `Density.packed`, and each array's location.

    The first `free_count` arrays are free variables, held in the sampler's point. The rest are data.
    """
    lines, array_locations, table_position = ["table = 4 + len(point) * (1 + len(point) * integers[1])"], [], 0
    for number, array in enumerate(arrays):
        names = [f"at{number}", *(f"n{number}_{axis}" for axis in range(array.ndim))]
        lines += [f"{name} = integers[table + {table_position + position}]" for position, name in enumerate(names)]
        table_position += len(names)
        buffer = "point" if number < free_count else "floats" if array.dtype.kind == "f" else "integers"
        array_locations.append((Stored(buffer, names[0]), tuple(names[1:])))
    return lines, array_locations


def _with_checksum(line: str) -> str:
    """Append the imported package's checksum to an import line, so that Numba recompiles when that package changes."""
    if not line.startswith("from "):
        return line
    package = Path(str(import_module(line.split()[1]).__file__)).parent
    return f"{line}  # {zlib.crc32(b''.join(path.read_bytes() for path in sorted(package.glob('*.py'))))}"


def source_of(
    build: Callable[[dict[str, Any]], None], data: dict[str, Array], start: dict[str, Array]
) -> tuple[str, Any]:
    """The kernel's source text, and a fallback function or None.

    If the graph has an operation that `loops` cannot write, the text calls the fallback, compiled by PyTensor, under
    the name `by_pytensor`.
    """
    free_variables, symbols, outputs = graph.graph_of(build, data, list(start))
    lines, array_locations = _unpacking_lines([*start.values(), *data.values()], len(free_variables))
    gradients = [
        (Stored("model_gradient", array.offset), shape) for array, shape in array_locations[: len(free_variables)]
    ]
    fallback = None
    try:
        header, body = loops.write_loops(
            dict(zip([*free_variables, *symbols], array_locations, strict=True)), outputs, gradients
        )
    except Unsupported:
        header, fallback = [], graph.by_pytensor([*free_variables, *symbols], outputs)
        body = [f"results = by_pytensor({', '.join(array.as_array(shape) for array, shape in array_locations)})"]
        for number, (location, shape) in enumerate(gradients, 1):
            size = " * ".join(shape) or 1
            body.append(f"model_gradient[{location.offset} : {location.offset} + {size}] = np.ravel(results[{number}])")
        body.append("return np.ravel(results[0])[0]")
    frame = Path(__file__).with_name("frame.py").read_text(encoding="utf-8")
    definition = [
        "@jit",
        "def density(point, model_gradient, floats, integers):",
        *(f"    {line}" for line in (*lines, *body)),
    ]
    return "\n".join([frame, *map(_with_checksum, header), "", *definition, ""]), fallback
