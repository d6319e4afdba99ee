"""How many units a station has, how many must run, and how many can be repaired at once."""

from typing import NamedTuple


class Layout(NamedTuple):
    units: int
    needed: int
    crews: int

    @property
    def down_at(self) -> int:
        """The number of failed units that stops the system."""
        return self.units - self.needed + 1


PAIR = Layout(units=2, needed=1, crews=1)
