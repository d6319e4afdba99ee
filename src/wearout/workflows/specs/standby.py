"""The keys of [standby]."""

from wearout.schema import Keys


class StandbySpec(Keys):
    pass
