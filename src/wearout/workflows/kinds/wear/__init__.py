"""Readings of wear, such as wall thicknesses. Their model gives each asset's remaining life, and the life from new."""

from wearout.data.wear.spec import SurveySpec
from wearout.decisions.registry import Listing
from wearout.decisions.wear.spec import WearModelSpec, WearSpec
from wearout.workflows.kinds.listing import KindListing

LISTING = KindListing(
    name="wear",
    contents="readings of wear",
    table="wear",
    table_spec=WearModelSpec,
    file_spec=SurveySpec,
    read_with=("limit", "start"),
    gives_life=True,
    further_decisions=("monitoring",),
    roles={
        "Readings": {
            "asset": "Asset or location",
            "reading": "Reading",
            "date": "Date of the reading",
            "age": "Age at the reading",
            "installed": "Installed",
        },
        "What sets assets apart": {"nominal": "Reading when new", "limit": "Limit", "group": "Kind of asset"},
    },
    decision=Listing(
        "wear",
        WearSpec,
        "wear",
        "Wear",
        "Each asset's remaining life and next inspection. LOG is of readings, such as wall thicknesses.",
        "How long until it wears to its limit?",
        "For thickness, crack length or vibration. Needs readings and a limit.",
    ),
)
