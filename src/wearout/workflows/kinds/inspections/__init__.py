"""Condition grades from inspections. Their model gives the stay in each state, on which renewal is planned."""

from wearout.data.inspections.spec import InspectionSpec
from wearout.decisions.renewal.spec import DeteriorationSpec
from wearout.workflows.kinds.listing import KindListing

LISTING = KindListing(
    name="inspections",
    contents="condition grades",
    table="renewal",
    table_spec=DeteriorationSpec,
    file_spec=InspectionSpec,
    read_with=("misgrading", "survivors_only"),
    roles={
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
)
