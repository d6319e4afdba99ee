"""The replacement policies. A new one is a file here and a line below, which loads it only when it is used."""

from pkgutil import resolve_name
from typing import Any

POLICIES = {
    "age": "age:AgeReplacement",
    "block": "block:BlockReplacement",
    "shutdown": "shutdown:ShutdownReplacement",
    "minimal-repair": "minimal_repair:PeriodicReplacement",
    "overhaul": "overhaul:Overhaul",
}


def policy_named(name: str) -> Any:
    """The subclass of Policy with this name."""
    return resolve_name(f"{__name__}.{POLICIES[name]}")
