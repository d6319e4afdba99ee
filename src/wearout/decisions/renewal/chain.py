"""The Markov chain whose nodes hold all that a policy may know of an asset: its state, age and stay."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wearout.data.inspections.sightings import IntArray
from wearout.decisions.renewal.wear import Wear

_MIN_BANDS = 8  # the fewest age bands that a rough chain may have
_BAND_SHARE = 0.2  # the widest band of age, as a share of the median stay in the first state


class Links(NamedTuple):
    """The structure of a chain, as arrays indexed by node. Node 0 is a new asset."""

    state: IntArray
    row: IntArray  # the node's row of `Wear.transitions`
    next_node: IntArray  # the node one period later, by the state at that time
    restored: IntArray  # the node after a successful rehabilitation


@dataclass(frozen=True)
class Chain:
    """Nodes of state, age and stay, in order of age.

    In a worn state the age matters only after a rehabilitation. So the age at which that state was first seen is
    rounded to a multiple of `band`, which keeps the chain small.
    """

    wear: Wear
    ages: int
    band: int
    age: IntArray
    stay: IntArray
    lookup: IntArray  # maps a flat index from `_grid_index` to its node
    links: Links

    def __len__(self) -> int:
        return len(self.age)

    def node(self, state: Any, age: Any, stay: Any) -> IntArray:
        return np.asarray(self.lookup[_grid_index(self.wear, self.ages, self.band, state, age, stay)])

    def nodes_up_to(self, age: int) -> int:
        """How many nodes, counted from node 0, are needed to cover every asset up to this age."""
        return int(np.searchsorted(self.age, age, side="right")) if self.band == 1 else len(self)

    def likely_nodes_up_to(self, age: int) -> int:
        """How many nodes, counted from node 0, cover nearly every asset up to this age.

        Banding can round an asset's age up. This allows for three such roundings; more are very rare.
        """
        return int(np.searchsorted(self.age, age + 3 * (self.band - 1), side="right"))


def _age_bands(wear: Wear, ages: int, band: int) -> tuple[IntArray, IntArray]:
    """For each state, the width of its bands of age and their number."""
    width = np.where(wear.stays > 1, band, 1)
    return width, (ages + width // 2) // width + 1


def _grid_index(wear: Wear, ages: int, band: int, state: Any, age: Any, stay: Any) -> Any:
    """The flat index in the grid of state, band of age at entry, and stay."""
    (width, bands), stays = _age_bands(wear, ages, band), wear.stays
    age = np.minimum(age, ages)
    stay = np.minimum(np.minimum(stay, age), stays[state] - 1)
    # Ties round to even, so that rounding makes assets neither older nor younger on average.
    entry_band = np.rint((age - stay) / width[state]).astype(np.int64)
    return (np.cumsum(bands * stays) - bands * stays)[state] + entry_band * stays[state] + stay


def _widest_band(wear: Wear) -> int:
    """The widest age band, in periods, that keeps a rehabilitated asset's transition probabilities accurate."""
    return int(_BAND_SHARE * (np.cumprod(wear.transitions[: wear.rows[0], 0, 0]) > 0.5).sum())


def build_chain(wear: Wear, ages: int, max_nodes: float, *, rehabilitation: bool, rough: bool = False) -> Chain:
    """The finest chain of about `max_nodes` nodes for assets up to the age `ages`.

    The chain has more nodes if its bands would otherwise be too wide to be accurate, unless `rough` allows that.
    """
    stay_counts = wear.stays[wear.stays > 1]
    widest_band = ages // _MIN_BANDS if rough else _widest_band(wear)
    band = int(np.clip(np.ceil((stay_counts * (ages - stay_counts / 2)).sum() / max_nodes), 1, max(widest_band, 1)))
    if not rehabilitation and len(stay_counts):
        band = 2 * ages + 2  # one band for all ages, since a worn asset's age then never matters
    (width, bands), stays = _age_bands(wear, ages, band), wear.stays
    state = np.repeat(np.arange(len(stays)), bands * stays)
    entry_band, stay = np.divmod(np.concatenate([np.arange(grid_size) for grid_size in bands * stays]), stays[state])
    age = entry_band * width[state] + stay
    reachable = np.flatnonzero(age <= ages + width[state] // 2)
    reachable = reachable[np.argsort(age[reachable], kind="stable")]
    lookup = np.zeros(len(age), np.int64)
    lookup[reachable] = np.arange(len(reachable))
    state, age, stay = state[reachable], age[reachable], stay[reachable]
    next_state = np.arange(len(stays))
    next_index = _grid_index(
        wear, ages, band, next_state, age[:, None] + 1, (stay[:, None] + 1) * (next_state == state[:, None])
    )
    index_after_rehabilitation = _grid_index(wear, ages, band, 0, age, 0)
    links = Links(state, wear.row(state, age, stay), lookup[next_index], lookup[index_after_rehabilitation])
    return Chain(wear, ages, band, age, stay, lookup, links)


@dataclass(frozen=True)
class Slots:
    """The (state, stay) pairs, called slots, in order of stay. They replace nodes where the age is known."""

    state: IntArray
    stay: IntArray
    next_slot: IntArray  # the slot one period later, by the state at that time
    rows: IntArray  # the row of `Wear.transitions`, by age and slot
    lookup: IntArray  # the slot, by state and stay

    @classmethod
    def of(cls, wear: Wear, ages: int) -> "Slots":
        stays, next_state = wear.stays, np.arange(len(wear.rows))
        stay, state = np.nonzero(np.arange(stays.max())[:, None] < stays)
        lookup = np.zeros((len(stays), stays.max() + 1), np.int64)
        lookup[state, stay] = np.arange(len(state))
        lookup = np.maximum.accumulate(lookup, axis=1)
        next_slot = lookup[next_state, (stay[:, None] + 1) * (next_state == state[:, None])]
        rows = wear.row(state, np.arange(ages + 1)[:, None], stay)
        return cls(*map(np.ascontiguousarray, (state, stay, next_slot, rows, lookup)))

    def __len__(self) -> int:
        return len(self.state)

    def slot(self, state: Any, stay: Any) -> IntArray:
        return np.asarray(self.lookup[state, np.minimum(stay, self.lookup.shape[1] - 1)])

    def at(self, age: int) -> Links:
        """The slots as a chain, for assets of this age."""
        return Links(self.state, self.rows[age], self.next_slot, np.zeros(len(self), np.int64))
