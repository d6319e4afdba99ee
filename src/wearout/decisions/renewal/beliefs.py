"""Each asset's state and stay, as far as its own inspections tell them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.data.inspections.sightings import Readings, Stock, Whole
from wearout.decisions.renewal import steps
from wearout.decisions.renewal.chain import Chain, Links, Slots
from wearout.decisions.renewal.wear import Wear
from wearout.models.inspections.readings import grade_chances

_IMPOSSIBLE = 1e-250


def left_alone(slots: Slots, wear: Wear) -> Array:
    """A new asset's chances, shaped (age, slot)."""
    chances = [np.eye(len(slots), 1)]
    for age in range(len(slots.rows) - 1):
        chances.append(steps.advance(slots.at(age), wear.moves, chances[-1], len(slots)))
    return np.array(chances)[..., 0]


@compiled
def _read(belief: Array, state: Whole, chances: Array, otherwise: int) -> None:
    """Weigh each slot by its chance of the grade. If wear cannot explain that grade, the slot is `otherwise`."""
    total = 0.0
    for slot in range(len(state)):
        belief[slot, 0] *= chances[state[slot]]
        total += belief[slot, 0]
    for slot in range(len(state)):
        belief[slot, 0] = belief[slot, 0] / total if total > _IMPOSSIBLE else 1.0 * (slot == otherwise)


@compiled
def _filter(
    slots: tuple[Whole, ...], moves: Array, chances: Array, readings: Whole, starts: Whole, now: Whole, found: Array
) -> None:
    """Turn each asset's chances before its first reading, in `found[0]`, into those at its last and, after them, now.

    Readings are rows of age and grade.
    """
    state, later, rows, places = slots
    for asset in range(len(now)):
        first, end = starts[asset], starts[asset + 1]
        belief, age, before = found[0, asset], readings[first, 0] if first < end else 0, 0
        for row in range(first, end + 1):
            for slot in range(len(state) * (row == end)):
                found[0, asset, slot, 0] = belief[slot, 0]
            while age < (readings[row, 0] if row < end else now[asset]):
                belief, age = steps.advance(Links(state, rows[age], later, state), moves, belief, len(state)), age + 1
            if row < end:
                # After unrecorded work, the state is taken to have begun halfway since the visit before.
                grade, stay = readings[row, 1], min((age - before) // 2, places.shape[1] - 1)
                _read(belief, state, chances[grade], places[grade, stay])
                before = age
        for slot in range(len(state)):
            found[1, asset, slot, 0] = belief[slot, 0]


@dataclass(frozen=True)
class Beliefs:
    """Chances are shaped (asset, slot), and are those of the predictive wear."""

    slots: Slots
    age_seen: Whole
    age: Whole
    when_seen: Array
    now: Array

    @classmethod
    def of(cls, stock: Stock, slots: Slots, wear: Wear, misgrading: float) -> "Beliefs":
        read = stock.readings or Readings(np.arange(len(stock.asset)), stock.age_seen, stock.state)
        now = np.rint(stock.age_now).astype(np.int64)
        age = np.maximum(now[read.asset] - np.rint(stock.age_now[read.asset] - read.age).astype(np.int64), 0)
        seen = np.zeros_like(now)
        np.maximum.at(seen, read.asset, age)
        starts, found = np.searchsorted(read.asset, np.arange(len(now) + 1)), np.zeros((2, len(now), len(slots), 1))
        found[0, ..., 0] = left_alone(slots, wear)[np.append(age, 0)[starts[:-1]] * (np.diff(starts) > 0)]
        layout, readings = (slots.state, slots.later, slots.rows, slots.places), np.column_stack([age, read.state])
        _filter(layout, wear.moves, grade_chances(len(wear.rows), misgrading), readings, starts, now, found)
        return cls(slots, seen, now, *found[..., 0])

    @property
    def states(self) -> Array:
        """The chance of each state now, shaped (asset, state)."""
        return np.asarray(self.now @ np.eye(len(self.slots.places))[self.slots.state])

    def _cohorts(self, chain: Chain, among: Array) -> Iterator[tuple[int, Whole, Whole]]:
        """Each age now, with its slots' nodes and its assets."""
        for age in np.unique(self.age[among > 0]):
            yield (
                age,
                chain.node(self.slots.state, age, self.slots.stay),
                np.flatnonzero((self.age == age) & (among > 0)),
            )

    def expected(self, chain: Chain, wear: Wear, by_node: Array, weights: Array) -> Array:
        """Each asset's mean of a value now, times its weight. It has worn as each lane says since it was last seen."""
        found = np.zeros((len(self.age), wear.lanes))
        for now, nodes, assets in self._cohorts(chain, weights):
            value, earlier, seen = by_node[nodes], np.empty((len(nodes), wear.lanes)), self.age_seen[assets]
            for age in range(now, seen.min() - 1, -1):
                if age < now:
                    steps.look_ahead(self.slots.at(age), wear.moves, 1.0, value, earlier, len(nodes))
                    value, earlier = earlier, value
                found[assets[seen == age]] = self.when_seen[assets[seen == age]] @ value
        return found * weights[:, None]

    def mass(self, chain: Chain, wear: Wear, weights: Array) -> Array:
        """The assets' weights by node now, shaped (node, lane)."""
        found = np.zeros((len(chain), wear.lanes))
        for now, nodes, assets in self._cohorts(chain, weights):
            mass, seen = np.zeros((len(nodes), wear.lanes)), self.age_seen[assets]
            for age in range(seen.min(), now + 1):
                mass += (weights[assets[seen == age]] @ self.when_seen[assets[seen == age]])[:, None]
                mass = steps.advance(self.slots.at(age), wear.moves, mass, len(nodes)) if age < now else mass
            np.add.at(found, nodes, mass)
        return found
