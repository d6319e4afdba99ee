"""The versions and the processor on which the last digits of a result depend."""

import hashlib
import platform
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from wearout.core.version import __version__, installed

_PACKAGES = ("arviz", "matplotlib", "numba", "numpy", "nutpie", "pyarrow", "pymc", "pytensor", "scipy")


def _code_hash() -> str:
    """A hash of the package's source, since installs from Git can differ under one version number."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    files = [*package.rglob("*.py"), *package.glob("reports/templates/*")]
    start = len(package.as_posix()) + 1  # slicing is far quicker than Path.relative_to
    for name in sorted(path.as_posix()[start:] for path in files):
        if not name.startswith("bench/"):
            digest.update((package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


@cache
def environment() -> dict[str, str]:
    """The versions and the machine, as a manifest records them."""
    instructions = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found", [])
    model = ""
    with suppress(OSError), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        model = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), "")
    return {
        "wearout": __version__,
        "wearout's code": _code_hash(),
        "python": platform.python_version(),
        **{name: installed(name) for name in _PACKAGES},
        "system": " ".join([platform.system(), *platform.libc_ver()]).strip(),
        "processor": " ".join(filter(None, [platform.machine(), model, *instructions[-1:]])),
    }


def software() -> dict[str, str]:
    """What must be the same on every machine that works on one study."""
    versions = {
        name: value for name, value in environment().items() if name not in ("system", "processor", "matplotlib")
    }
    return versions | {"python": versions["python"].rpartition(".")[0]}
