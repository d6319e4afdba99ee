"""The versions and the processor on which the last digits of a result depend."""

import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import version

import numpy as np

from wearout import __version__

_PACKAGES = ("arviz", "matplotlib", "numba", "numpy", "nutpie", "pyarrow", "pymc", "pytensor", "scipy")


@cache
def environment() -> dict[str, str]:
    instructions = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found", [])
    model = ""
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:  # noqa: PTH123
        model = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), "")
    return {
        "wearout": __version__,
        "python": platform.python_version(),
        **{name: version(name) for name in _PACKAGES},
        "system": " ".join([platform.system(), *platform.libc_ver()]).strip(),
        "processor": " ".join(filter(None, [platform.machine(), model, *instructions[-1:]])),
    }
