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


def _in_words(kind: Any) -> str | None:
    """None where it has a user's family, which can change under one name."""
    if isinstance(kind, Family):
        return kind.name if kind.built_in else None
    if not isinstance(kind, tuple):
        return repr(kind)
    parts = [_in_words(each) for each in kind]
    return None if None in parts else repr(parts)


@dataclass(frozen=True, eq=False)
class Density:
    """Called with a flat point, it gives the log density and its gradient."""

    kernel: Kernel
    start: dict[str, Array]  # the free variables, in their order
    data: dict[str, Array]
    pivot: tuple[float, float] = (0.0, 0.0)  # and its power, as in HazardPivot; a power of 0 for none
    whitening: tuple[Array, Array] | None = None  # a point is then the centre + the root × that given

    @classmethod
    def of(
        cls, kind: Hashable, build: Callable[[dict[str, Any]], None], data: dict[str, Any], start: dict[str, Any]
    ) -> "Density":
        data = {
            name: np.asarray(each, np.int64 if np.asarray(each).dtype.kind in "iu" else float)
            for name, each in data.items()
        }
        start = {name: np.asarray(each, float) for name, each in start.items()}
        key = (
            kind,
            *(tuple((name, each.dtype.kind, each.ndim) for name, each in own.items()) for own in (start, data)),
        )

        def written() -> tuple[str, Any]:
            import_pymc()
            from wearout.models.inference.kernels.source import source_of

            return source_of(build, data, start)

        if key not in _kernels:
            import_nutpie()
            _kernels[key] = kernel_of(_in_words(key), written)
        return cls(_kernels[key], start, data)

    @property
    def size(self) -> int:
        return sum(each.size for each in self.start.values())

    def whitened(self, centre: Array, root: Array) -> "Density":
        return replace(self, whitening=(centre, root))

    @cached_property
    def packed(self) -> Array:
        """One buffer, as frame.py describes it. A table gives the place and the shape of each variable and array."""
        head = np.concatenate([[0, 0, *self.pivot], *map(np.ravel, self.whitening or [np.zeros(self.size)])])
        table, entries = [], sum(1 + each.ndim for each in (*self.start.values(), *self.data.values()))
        for place, arrays in ((0, self.start), (len(head) + entries, self.data)):
            for each in arrays.values():
                table += [place, *each.shape]
                place += each.size
        parts = [head, np.array(table, np.int64), *(each.ravel() for each in self.data.values())]
        whole = np.concatenate([each.view(np.int64) for each in parts])
        whole[:2] = len(whole), self.whitening is not None
        return whole.view(float)

    def __call__(self, at: Array) -> tuple[float, Array]:
        at, gradient = np.array(at, float).reshape(self.size), np.empty(self.size)
        return self.kernel.framed(at, gradient, self.packed, self.packed.view(np.int64)), gradient

    def for_nutpie(self, first_point: Callable[[int], Array]) -> Any:
        """What `nutpie.compile_pymc_model` would return, with the one variable "point"."""
        from nutpie.compile_pymc import CompiledPyMCModel

        unused = [each.name for each in fields(CompiledPyMCModel) if each.default is MISSING]
        return CompiledPyMCModel(
            **dict.fromkeys(unused)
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
