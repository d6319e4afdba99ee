"""From a failure log to a maintenance decision, with its uncertainty.

>>> import wearout as wo
>>> life = wo.fit("data/ball_bearings.csv", engine="exact")
>>> wo.replacement(life, planned_cost=1, failure_cost=10).advice
'replace'
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wearout.core.errors import InputError
from wearout.core.version import __version__ as __version__

__all__ = [
    "Family",
    "InputError",
    "Life",
    "compare",
    "fit",
    "forecast",
    "library",
    "load",
    "model",
    "monitoring",
    "plan",
    "priorities",
    "proof_test",
    "renewal",
    "replacement",
    "run",
    "spares",
    "standby",
    "update",
    "wear",
]

# Imported on first use, so that `wearout --help` loads nothing heavy.
_HOMES = {
    "Family": "models.families.family",
    "Life": "workflows.life",
    "compare": "workflows.api.compare",
    "library": "workflows.api.library",
    "load": "workflows.folders.stored",
    "priorities": "workflows.api.priorities",
    "spares": "workflows.api.spares",
    "update": "workflows.api.update",
    **dict.fromkeys(("fit", "model", "run"), "workflows.api.studies"),
    **{
        name: f"workflows.api.{name}"
        for name in ("forecast", "monitoring", "plan", "proof_test", "renewal", "replacement", "standby", "wear")
    },
}

if TYPE_CHECKING:
    from wearout.models.families.family import Family
    from wearout.workflows.api.compare import compare
    from wearout.workflows.api.forecast import forecast
    from wearout.workflows.api.library import library
    from wearout.workflows.api.monitoring import monitoring
    from wearout.workflows.api.plan import plan
    from wearout.workflows.api.priorities import priorities
    from wearout.workflows.api.proof_test import proof_test
    from wearout.workflows.api.renewal import renewal
    from wearout.workflows.api.replacement import replacement
    from wearout.workflows.api.spares import spares
    from wearout.workflows.api.standby import standby
    from wearout.workflows.api.studies import fit, model, run
    from wearout.workflows.api.update import update
    from wearout.workflows.api.wear import wear
    from wearout.workflows.folders.stored import load
    from wearout.workflows.life import Life


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wearout' has no attribute {name!r}")
    return getattr(import_module(f"wearout.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
