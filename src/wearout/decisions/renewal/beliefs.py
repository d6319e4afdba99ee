"""The probability of each asset's state and stay given its own inspections, by forward filtering."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray, Readings, Stock
from wearout.decisions.renewal import steps
from wearout.decisions.renewal.chain import Chain, Links, Slots
from wearout.decisions.renewal.wear import Wear
from wearout.models.inspections.histories import grade_probabilities

_IMPOSSIBLE = 1e-250  # a probability below this counts as 0


def slot_probabilities(slots: Slots, wear: Wear) -> Array:
    """The probability of each (state, stay) slot for a new asset that gets no work, shaped (age, slot)."""
    probabilities_by_age = [np.eye(len(slots), 1)]
    for age in range(len(slots.rows) - 1):
        probabilities_by_age.append(
            steps.advance(slots.at(age), wear.transitions, probabilities_by_age[-1], len(slots))
        )
    return np.array(probabilities_by_age)[..., 0]


@compiled
def _condition_on_grade(belief: Array, state: IntArray, likelihood: Array, fallback_slot: int) -> None:
    """Update `belief` in place by Bayes' rule, with the grade's `likelihood` in each state.

    If deterioration cannot explain the grade, all the probability goes to `fallback_slot`.
    """
    total = 0.0
    for slot in range(len(state)):
        belief[slot, 0] *= likelihood[state[slot]]
        total += belief[slot, 0]
    for slot in range(len(state)):
        belief[slot, 0] = belief[slot, 0] / total if total > _IMPOSSIBLE else 1.0 * (slot == fallback_slot)


@compiled
def _filter(
    slots: tuple[IntArray, ...],
    transitions: Array,
    grade_probability: Array,
    readings: IntArray,
    starts: IntArray,
    age_now: IntArray,
    beliefs: Array,
) -> None:
    """Run the forward filter over each asset's readings, which are rows of age and grade.

    On entry `beliefs[0]` holds each asset's slot probabilities just before its first reading. On return it holds those
    at its last reading, and `beliefs[1]` those at `age_now`.
    """
    state, next_slot, rows, lookup = slots
    for asset in range(len(age_now)):
        first, end = starts[asset], starts[asset + 1]
        belief = beliefs[0, asset]
        age = readings[first, 0] if first < end else 0
        previous_age = 0
        for row in range(first, end + 1):
            if row == end:
                for slot in range(len(state)):
                    beliefs[0, asset, slot, 0] = belief[slot, 0]
            while age < (readings[row, 0] if row < end else age_now[asset]):
                belief = steps.advance(Links(state, rows[age], next_slot, state), transitions, belief, len(state))
                age = age + 1
            if row < end:
                # After unrecorded work, the state is taken to have begun halfway between the two inspections.
                grade = readings[row, 1]
                stay = min((age - previous_age) // 2, lookup.shape[1] - 1)
                _condition_on_grade(belief, state, grade_probability[grade], lookup[grade, stay])
                previous_age = age
        for slot in range(len(state)):
            beliefs[1, asset, slot, 0] = belief[slot, 0]


@dataclass(frozen=True)
class Beliefs:
    """Each asset's probability of every (state, stay) slot given its inspections, shaped (asset, slot)."""

    slots: Slots
    age_seen: IntArray  # age at the last inspection, in whole periods
    age: IntArray  # age now, in whole periods
    when_seen: Array  # the probabilities at the last inspection
    now: Array

    @classmethod
    def of(cls, stock: Stock, slots: Slots, wear: Wear, misgrading: float) -> "Beliefs":
        history = stock.readings or Readings(np.arange(len(stock.asset)), stock.age_seen, stock.state)
        age_now = np.rint(stock.age_now).astype(np.int64)
        age = np.maximum(
            age_now[history.asset] - np.rint(stock.age_now[history.asset] - history.age).astype(np.int64), 0
        )
        age_seen = np.zeros_like(age_now)
        np.maximum.at(age_seen, history.asset, age)
        starts = np.searchsorted(history.asset, np.arange(len(age_now) + 1))
        beliefs = np.zeros((2, len(age_now), len(slots), 1))
        beliefs[0, ..., 0] = slot_probabilities(slots, wear)[np.append(age, 0)[starts[:-1]] * (np.diff(starts) > 0)]
        layout = (slots.state, slots.next_slot, slots.rows, slots.lookup)
        readings = np.column_stack([age, history.state])
        _filter(
            layout,
            wear.transitions,
            grade_probabilities(len(wear.rows), misgrading),
            readings,
            starts,
            age_now,
            beliefs,
        )
        return cls(slots, age_seen, age_now, *beliefs[..., 0])

    @property
    def states(self) -> Array:
        """The chance of each state now, shaped (asset, state)."""
        return np.asarray(self.now @ np.eye(len(self.slots.lookup))[self.slots.state])

    def _cohorts(self, chain: Chain, weights: Array) -> Iterator[tuple[int, IntArray, IntArray]]:
        """Group the assets of positive weight by age now. Yields (age, chain node of each slot, asset indices)."""
        for age in np.unique(self.age[weights > 0]):
            yield (
                age,
                chain.node(self.slots.state, age, self.slots.stay),
                np.flatnonzero((self.age == age) & (weights > 0)),
            )

    def expected(self, chain: Chain, wear: Wear, by_node: Array, weights: Array) -> Array:
        """Each asset's expected value of the per-node quantity `by_node`, times its weight, shaped (asset, lane).

        Each lane uses its own transition probabilities for the time since the asset's last inspection.
        """
        expectations = np.zeros((len(self.age), wear.lanes))
        for age_now, nodes, assets in self._cohorts(chain, weights):
            value = by_node[nodes]
            earlier_value = np.empty((len(nodes), wear.lanes))
            age_seen = self.age_seen[assets]
            for age in range(age_now, age_seen.min() - 1, -1):
                if age < age_now:
                    steps.look_ahead(self.slots.at(age), wear.transitions, 1.0, value, earlier_value, len(nodes))
                    value, earlier_value = earlier_value, value
                expectations[assets[age_seen == age]] = self.when_seen[assets[age_seen == age]] @ value
        return expectations * weights[:, None]

    def mass(self, chain: Chain, wear: Wear, weights: Array) -> Array:
        """The expected sum of `weights` over the assets that are now at each node, shaped (node, lane)."""
        by_node = np.zeros((len(chain), wear.lanes))
        for age_now, nodes, assets in self._cohorts(chain, weights):
            mass = np.zeros((len(nodes), wear.lanes))
            age_seen = self.age_seen[assets]
            ages_seen = set(age_seen.tolist())
            for age in range(min(ages_seen), age_now + 1):
                if age in ages_seen:
                    mass += (weights[assets[age_seen == age]] @ self.when_seen[assets[age_seen == age]])[:, None]
                mass = steps.advance(self.slots.at(age), wear.transitions, mass, len(nodes)) if age < age_now else mass
            np.add.at(by_node, nodes, mass)
        return by_node
