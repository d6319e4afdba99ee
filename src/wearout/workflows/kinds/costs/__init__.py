"""A table of each group's own costs."""

from wearout.decisions.replacement.spec import CostTable, ReplacementSpec
from wearout.workflows.kinds.listing import KindListing

LISTING = KindListing(
    name="costs",
    contents="costs",
    table="replacement",
    table_spec=ReplacementSpec,
    file_field="costs",
    file_spec=CostTable,
    roles={"Costs": {"group": "Group"}},
    read_with=("planned_cost", "failure_cost"),
    has_model=False,
)
