"""It is read as any table of costs is."""

from wearout.workflows.kinds.costs.kind import CostFile

KIND = CostFile()
