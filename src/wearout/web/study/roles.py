"""The roles that a column can have, in plain words."""

from typing import Any

from wearout.data.inspections.spec import InspectionSpec
from wearout.data.spec import DataSpec, RegisterSpec, RenewalsSpec
from wearout.decisions.replacement.spec import CostTable
from wearout.web.study import keys

UNUSED = "ignore"
OF_MANY = (UNUSED, "covariates")
_ROLES: dict[Any, dict[str, dict[str, str]]] = {
    DataSpec: {
        "One row for each life": {
            "time": "Age at failure or last seen",
            "event": "Status: failed or not",
            "count": "Number of units in the row",
            "entry": "Age when watching began",
            "lower": "Last age seen working",
            "upper": "Age found failed",
        },
        "Work orders": {
            "asset": "Asset",
            "date": "Date of the order",
            "age": "Meter reading",
            "installed": "Installed",
            "observed_from": "Start of the record",
            "observed_until": "End of the record",
        },
        "Counts and tests": {
            "failures": "Failures",
            "suspensions": "Suspensions",
            "at_risk": "Units at risk",
            "exposure": "Total time in service",
            "tested": "Units tested",
            "found_failed": "Units found failed",
            "shipped": "Units shipped",
        },
        "What sets units apart": {
            "group": "Group: advice for each",
            "mode": "Failure mode",
            "covariates": "Operating condition",
            "size": "Size or length",
        },
    },
    InspectionSpec: {
        "Inspections": {
            "asset": "Asset",
            "state": "Condition grade",
            "date": "Date of the inspection",
            "installed": "Installed",
            "rebuilt": "Rebuilt",
            "age": "Age at the inspection",
        },
        "What sets assets apart": {
            "group": "Kind of asset",
            "size": "Size or length",
            "consequence": "Consequence of failure",
        },
    },
    RegisterSpec: {"Register": {"asset": "Asset", "installed": "Installed", "retired": "Retired"}},
    RenewalsSpec: {
        "Planned changes": {"asset": "Asset", "date": "Date of the change", "age": "Meter reading", "group": "Part"}
    },
    CostTable: {"Costs": {"group": "Group"}},
}


def grouped(key: str) -> dict[str, dict[str, str]]:
    """The roles for the file at this key, under their headings."""
    return _ROLES.get(keys.model_at(key), {})


def offered(key: str) -> dict[str, str]:
    return {UNUSED: "Not used"} | {name: words for group in grouped(key).values() for name, words in group.items()}


def same(stated: Any, column: str) -> bool:
    return " ".join(str(stated).split()).casefold() == column.casefold()


def stated(key: str, table: keys.Table, column: str) -> list[str]:
    """The roles that a file's keys give to this column."""
    return [name for name in offered(key) if any(same(each, column) for each in keys.listed(table.get(name)))]
