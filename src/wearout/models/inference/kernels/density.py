"""A model's compiled log density with its data, for Python and for nutpie."""

from collections.abc import Callable, Hashable
from dataclasses import MISSING, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.models.families.family import Family
from wearout.models.inference.compiler import import_nutpie, import_pymc
from wearout.models.inference.kernels.store import Kernel, kernel_of

_kernels: dict[Hashable, Kernel] = {}


def _disk_key(kind: Any) -> str | None:
    """The kind of model as text, for the disk cache. None with a user's family, whose code may change between runs."""
    if isinstance(kind, Family):
        return kind.name if kind.built_in else None
    if not isinstance(kind, tuple):
        return repr(kind)
    item_keys = [_disk_key(item) for item in kind]
    return None if None in item_keys else repr(item_keys)


@dataclass(frozen=True, eq=False)
class Density:
    """Called with a flat point, it gives the log density and its gradient."""

    kernel: Kernel
    start: dict[str, Array]  # the free variables, in their order
    data: dict[str, Array]
    pivot: tuple[float, float] = (0.0, 0.0)  # the pivot and its power, as in HazardPivot; a power of 0 for none
    whitening: tuple[Array, Array] | None = (
        None  # a centre and a root: the model's point is centre + root × the given one
    )

    @classmethod
    def of(
        cls, kind: Hashable, build: Callable[[dict[str, Any]], None], data: dict[str, Any], start: dict[str, Any]
    ) -> "Density":
        """The density of the model that `build` declares. Its kernel is compiled only once for each kind of model."""
        data = {
            name: np.asarray(array, np.int64 if np.asarray(array).dtype.kind in "iu" else float)
            for name, array in data.items()
        }
        start = {name: np.asarray(array, float) for name, array in start.items()}
        key = (
            kind,
            *(
                tuple((name, array.dtype.kind, array.ndim) for name, array in arrays.items())
                for arrays in (start, data)
            ),
        )

        def write_source() -> tuple[str, Any]:
            import_pymc()
            from wearout.models.inference.kernels.source import source_of

            return source_of(build, data, start)

        if key not in _kernels:
            import_nutpie()
            _kernels[key] = kernel_of(_disk_key(key), write_source)
        return cls(_kernels[key], start, data)

    @property
    def size(self) -> int:
        return sum(array.size for array in self.start.values())

    def whitened(self, centre: Array, root: Array) -> "Density":
        return replace(self, whitening=(centre, root))

    @cached_property
    def packed(self) -> Array:
        """The kernel's inputs in one float array: the change of variables, a table of offsets and shapes, the data."""
        header = np.concatenate([[0, 0, *self.pivot], *map(np.ravel, self.whitening or [np.zeros(self.size)])])
        table, entries = [], sum(1 + array.ndim for array in (*self.start.values(), *self.data.values()))
        for offset, arrays in ((0, self.start), (len(header) + entries, self.data)):
            for array in arrays.values():
                table += [offset, *array.shape]
                offset += array.size
        parts = [header, np.array(table, np.int64), *(array.ravel() for array in self.data.values())]
        words = np.concatenate([part.view(np.int64) for part in parts])
        words[:2] = len(words), self.whitening is not None
        return words.view(float)

    def __call__(self, point: Array) -> tuple[float, Array]:
        point, gradient = np.array(point, float).reshape(self.size), np.empty(self.size)
        return self.kernel.framed(point, gradient, self.packed, self.packed.view(np.int64)), gradient

    def for_nutpie(self, first_point: Callable[[int], Array]) -> Any:
        """What `nutpie.compile_pymc_model` would return, with the one variable "point"."""
        from nutpie.compile_pymc import CompiledPyMCModel

        required_fields = [field.name for field in fields(CompiledPyMCModel) if field.default is MISSING]
        return CompiledPyMCModel(
            **dict.fromkeys(required_fields)
            | {
                "compiled_logp_func": self.kernel.for_nutpie,
                "compiled_expand_func": self.kernel.keep_point,
                "initial_point_func": first_point,
                "user_data": self.packed,
                "n_expanded": self.size,
                "shape_info": (["point"], [slice(0, self.size)], [(self.size,)]),
                "_n_dim": self.size,
                "_shapes": {"point": (self.size,)},
            }
        )
