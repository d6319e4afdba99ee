"""Failure records: lifetimes, work orders, counts and test results. Every life table can name such a log."""

from wearout.data.spec import DataSpec, RegisterSpec, RenewalsSpec
from wearout.models.spec import LifeSpec
from wearout.workflows.kinds.listing import KindListing

LISTING = KindListing(
    name="failures",
    contents="failures",
    table="life",
    table_spec=LifeSpec,
    file_spec=DataSpec,
    gives_life=True,
    roles={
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
            "cost": "Cost of the order",
            "downtime": "Downtime",
            "position": "Position of the part",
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
    side_files={
        RegisterSpec: {"Register": {"asset": "Asset", "installed": "Installed", "retired": "Retired"}},
        RenewalsSpec: {
            "Planned changes": {"asset": "Asset", "date": "Date of the change", "age": "Meter reading", "group": "Part"}
        },
    },
)
