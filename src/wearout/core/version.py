"""The version, which the build reads too, and those of the libraries."""

from functools import cache

__version__ = "0.1.0"


@cache
def installed(package: str) -> str:
    """A library's version, without importing it."""
    from importlib.metadata import version

    return version(package)
