"""A small kind of data for tests: each machine's running time and its number of stops.

test_new_kind.py copies this package into a copy of wearout, and adds its line to the registry.
"""

from pydantic import Field

from wearout.core.schema import Keys, Positive
from wearout.data.spec import FileSpec, Text
from wearout.decisions.registry import Listing
from wearout.workflows.kinds.listing import KindListing


class StoppageFile(FileSpec):
    ran: Text = Field("ran", description="Column of the running time.")
    stops: Text = Field("stops", description="Column of the number of stops.")
    group: Text | None = Field(None, description="Column of the line.")


class StoppageSpec(Keys):
    main_keys = ("ahead",)

    data: StoppageFile = Field(title="Stoppages")
    ahead: Positive = Field(100, description="The running time to look ahead.")


LISTING = KindListing(
    name="stoppages",
    contents="counts of stops",
    table="stoppages",
    table_spec=StoppageSpec,
    file_spec=StoppageFile,
    roles={"Stoppages": {"ran": "Running time", "stops": "Number of stops", "group": "Line"}},
    gives_life=True,
    decision=Listing(
        "stoppages",
        StoppageSpec,
        "stoppages",
        "Stoppages",
        "How many stops to expect.",
        "How often will it stop?",
        "Needs running times and stops.",
        "hours",
        package=__name__,
    ),
)
