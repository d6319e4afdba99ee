"""From a failure log to a maintenance decision, with its uncertainty.

>>> import wearout as wo
>>> life = wo.fit("data/ball_bearings.csv", engine="exact")
>>> wo.replacement(life, planned_cost=1, failure_cost=10).advice
'replace'
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wearout.core.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "Life", "fit", "load", "proof_test", "renewal", "replacement", "run", "standby"]

# Imported on first use, so that `wearout --help` loads nothing heavy.
_HOMES = {
    "Life": "models.life",
    "fit": "workflows.api",
    "load": "workflows.stored",
    "proof_test": "workflows.proof_test",
    "renewal": "workflows.renewal",
    "replacement": "workflows.replacement",
    "run": "workflows.api",
    "standby": "workflows.standby",
}

if TYPE_CHECKING:
    from wearout.models.fitted import Life
    from wearout.workflows.api.studies import fit, run
    from wearout.decisions.proof_test.decision import proof_test
    from wearout.decisions.renewal.decision import renewal
    from wearout.decisions.replacement.decision import replacement
    from wearout.decisions.standby.decision import standby
    from wearout.workflows.folders.stored import load


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wearout' has no attribute {name!r}")
    return getattr(import_module(f"wearout.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
