"""All that a policy may know of an asset, as the nodes of a Markov chain."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wearout.data.inspections.sightings import Whole
from wearout.decisions.renewal.wear import Wear

_FEWEST_BANDS, _BAND = 8, 0.2


class Links(NamedTuple):
    """For each node. Node 0 is a new asset."""

    state: Whole
    row: Whole  # of the wear
    later: Whole  # the node a period on, by the state then
    restored: Whole  # the node after a rehabilitation that works


@dataclass(frozen=True)
class Chain:
    """Nodes of state, age and stay, in order of age.

    In a worn state the age matters only to a rehabilitation. So the age at which that state was first seen may be
    rounded to a `band`, which keeps the chain small.
    """

    wear: Wear
    ages: int
    band: int
    age: Whole
    stay: Whole
    places: Whole  # each node's position, by state, band and stay
    links: Links

    def __len__(self) -> int:
        return len(self.age)

    def node(self, state: Any, age: Any, stay: Any) -> Whole:
        return np.asarray(self.places[_place(self.wear, self.ages, self.band, state, age, stay)])

    def reach(self, age: int) -> int:
        """How many nodes it takes to hold every asset up to this age."""
        return int(np.searchsorted(self.age, age, side="right")) if self.band == 1 else len(self)

    def likely_reach(self, age: int) -> int:
        """The same for all but the very few whose age is rounded up again and again."""
        return int(np.searchsorted(self.age, age + 3 * (self.band - 1), side="right"))


def _grid(wear: Wear, ages: int, band: int) -> tuple[Whole, Whole]:
    """Each state's width of band, and its number of them."""
    width = np.where(wear.stays > 1, band, 1)
    return width, (ages + width // 2) // width + 1


def _place(wear: Wear, ages: int, band: int, state: Any, age: Any, stay: Any) -> Any:
    (width, bands), stays = _grid(wear, ages, band), wear.stays
    age = np.minimum(age, ages)
    stay = np.minimum(np.minimum(stay, age), stays[state] - 1)
    # Half of the ties go each way, so that rounding neither ages an asset nor renews it.
    entered = np.rint((age - stay) / width[state]).astype(np.int64)
    return (np.cumsum(bands * stays) - bands * stays)[state] + entered * stays[state] + stay


def _widest(wear: Wear) -> int:
    """The band at which a rehabilitated asset's wear is still told well: a share of the first stay's median."""
    return int(_BAND * (np.cumprod(wear.moves[: wear.rows[0], 0, 0]) > 0.5).sum())


def chain_of(wear: Wear, ages: int, most_nodes: float, *, rehabilitation: bool, rough: bool = False) -> Chain:
    """The finest chain of about `most_nodes` for assets up to `ages`; or more, if it would otherwise be `rough`."""
    worn, widest = wear.stays[wear.stays > 1], ages // _FEWEST_BANDS if rough else _widest(wear)
    band = int(np.clip(np.ceil((worn * (ages - worn / 2)).sum() / most_nodes), 1, max(widest, 1)))
    band = band if rehabilitation or not len(worn) else 2 * ages + 2
    (width, bands), stays = _grid(wear, ages, band), wear.stays
    state = np.repeat(np.arange(len(stays)), bands * stays)
    entered, stay = np.divmod(np.concatenate([np.arange(count) for count in bands * stays]), stays[state])
    age = entered * width[state] + stay
    kept = np.flatnonzero(age <= ages + width[state] // 2)
    kept = kept[np.argsort(age[kept], kind="stable")]
    places = np.zeros(len(age), np.int64)
    places[kept] = np.arange(len(kept))
    state, age, stay = state[kept], age[kept], stay[kept]
    then = np.arange(len(stays))
    later = _place(wear, ages, band, then, age[:, None] + 1, (stay[:, None] + 1) * (then == state[:, None]))
    restored = _place(wear, ages, band, 0, age, 0)
    links = Links(state, wear.row(state, age, stay), places[later], places[restored])
    return Chain(wear, ages, band, age, stay, places, links)


@dataclass(frozen=True)
class Slots:
    """Nodes of state and stay alone, in order of stay: enough where the age is known."""

    state: Whole
    stay: Whole
    later: Whole
    rows: Whole  # of the wear, by age and slot
    places: Whole  # each slot's position, by state and stay

    @classmethod
    def of(cls, wear: Wear, ages: int) -> "Slots":
        stays, then = wear.stays, np.arange(len(wear.rows))
        stay, state = np.nonzero(np.arange(stays.max())[:, None] < stays)
        places = np.zeros((len(stays), stays.max() + 1), np.int64)
        places[state, stay] = np.arange(len(state))
        places = np.maximum.accumulate(places, axis=1)
        later = places[then, (stay[:, None] + 1) * (then == state[:, None])]
        rows = wear.row(state, np.arange(ages + 1)[:, None], stay)
        return cls(*map(np.ascontiguousarray, (state, stay, later, rows, places)))

    def __len__(self) -> int:
        return len(self.state)

    def slot(self, state: Any, stay: Any) -> Whole:
        return np.asarray(self.places[state, np.minimum(stay, self.places.shape[1] - 1)])

    def at(self, age: int) -> Links:
        return Links(self.state, self.rows[age], self.later, np.zeros(len(self), np.int64))
