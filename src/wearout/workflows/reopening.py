"""Gives a stored report's result back as the objects that made it, with the draws and the advice that it stores."""

from pathlib import Path
from typing import Any, Protocol

from wearout.core.errors import InputError
from wearout.workflows import restoring
from wearout.workflows.context import StoredLives
from wearout.workflows.folders.packed import PackedReport
from wearout.workflows.folders.stored import stored_posterior
from wearout.workflows.inputs import Place
from wearout.workflows.lives import blamed_on
from wearout.workflows.result import Result

_OF_AN_UPDATE = ("update", "warnings", "notices")  # the parts of result.json that [update] adds to


class RunStudy(Protocol):
    def __call__(self, table: dict[str, Any], folder: Place, *, stored_lives: StoredLives | None = None) -> Result: ...


def _own_part(record: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in record.items() if key not in _OF_AN_UPDATE}


def reopened(report: PackedReport, run: RunStudy) -> Result:
    """The report's study is run again. Where another version or machine gives other draws, the stored ones are used."""
    with blamed_on(report.label):
        fresh = run(report.study, report.files)
    if _own_part(fresh.to_dict()) == _own_part(report.record):
        return fresh
    tree = stored_posterior(report.files["posterior.nc"], Path(report.label, "posterior.nc"))
    try:
        stored = restoring.StoredReport(
            report.files,
            _own_part(report.record) | {"warnings": report.record["warnings"]},
            tree["posterior"].to_dataset(),
            fresh.versions,
        )
        redecided = run(report.study, report.files, stored_lives=restoring.stored_lives(stored, fresh))
        return restoring.with_stored_fields(redecided, stored, fresh.resolved)
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(
            f"{report.label}: its result and posterior are not those of its study. Check it with wearout verify, and "
            "run its study.toml again."
        ) from None
