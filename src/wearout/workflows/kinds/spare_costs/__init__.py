"""A table of each group's lead time and price, for a study with no [replacement] to hold it."""

from dataclasses import replace

from wearout.decisions.spares.spec import SparesSpec
from wearout.workflows.kinds.costs import LISTING as COSTS

LISTING = replace(COSTS, name="spare_costs", contents="lead times", table="spares", table_spec=SparesSpec, read_with=())
