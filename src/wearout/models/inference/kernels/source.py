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


def _unpacked(arrays: list[Array], free: int) -> tuple[list[str], list[tuple[Stored, Shape]]]:
    """Lines that read each array's place and shape from the table that `density.packed` writes."""
    lines, found, entry = ["table = 4 + len(point) * (1 + len(point) * whole[1])"], [], 0
    for number, array in enumerate(arrays):
        names = [f"at{number}", *(f"n{number}_{axis}" for axis in range(array.ndim))]
        lines += [f"{name} = whole[table + {entry + place}]" for place, name in enumerate(names)]
        entry += len(names)
        home = "point" if number < free else "floats" if array.dtype.kind == "f" else "whole"
        found.append((Stored(home, names[0]), tuple(names[1:])))
    return lines, found


def _stamp(line: str) -> str:
    """Numba would not notice that an imported loop has changed, so its package's checksum is part of the text."""
    if not line.startswith("from "):
        return line
    package = Path(str(import_module(line.split()[1]).__file__)).parent
    return f"{line}  # {zlib.crc32(b''.join(each.read_bytes() for each in sorted(package.glob('*.py'))))}"


def source_of(
    build: Callable[[dict[str, Any]], None], data: dict[str, Array], start: dict[str, Array]
) -> tuple[str, Any]:
    """The text; and PyTensor's own compiled function, if the text must call that as `by_pytensor`."""
    free, symbols, outputs = graph.graph_of(build, data, list(start))
    lines, places = _unpacked([*start.values(), *data.values()], len(free))
    slopes, function = [(Stored("slope", each.offset), shape) for each, shape in places[: len(free)]], None
    try:
        header, body = loops.written(dict(zip([*free, *symbols], places, strict=True)), outputs, slopes)
    except Unsupported:
        header, function = [], graph.by_pytensor([*free, *symbols], outputs)
        body = [f"found = by_pytensor({', '.join(each.whole(shape) for each, shape in places)})"]
        for number, (slope, shape) in enumerate(slopes, 1):
            body.append(
                f"slope[{slope.offset} : {slope.offset} + {' * '.join(shape) or 1}] = np.ravel(found[{number}])"
            )
        body.append("return np.ravel(found[0])[0]")
    frame = Path(__file__).with_name("frame.py").read_text(encoding="utf-8")
    own = ["@jit", "def density(point, slope, floats, whole):", *(f"    {line}" for line in (*lines, *body))]
    return "\n".join([frame, *map(_stamp, header), "", *own, ""]), function
