"""wearout's version, which the build also reads, and the versions of installed libraries."""

from functools import cache

__version__ = "0.1.0"


@cache
def installed(package: str) -> str:
    """A library's version, without importing it."""
    from importlib.metadata import version

    return version(package)
