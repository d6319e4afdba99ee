"""A table of what is known of each component's life."""

from wearout.models.borrowed_spec import LibrarySpec
from wearout.models.spec import LifeSpec
from wearout.workflows.kinds.listing import KindListing

LISTING = KindListing(
    name="library",
    contents="components' lives",
    table="life",
    table_spec=LifeSpec,
    file_field="library",
    file_spec=LibrarySpec,
    roles={"Library": {"component": "Component"}},
    has_model=False,
)
