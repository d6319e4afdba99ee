"""The keys of [renewal]."""

from wearout.schema import Keys


class RenewalSpec(Keys):
    pass
