"""Places each group's assets on the nodes of its Markov chain, ready for planning under a budget."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from wearout.core.summary import Array
from wearout.decisions.renewal import policies
from wearout.decisions.renewal.chain import Chain, build_chain
from wearout.decisions.renewal.consequences import ConsequenceLevels, consequences, sizes
from wearout.decisions.renewal.programme import Programme
from wearout.decisions.renewal.terms import Economics
from wearout.decisions.renewal.wear import Wear

_MIN_PROBABILITY = 1e-7


@dataclass(frozen=True)
class GroupChain:
    """One group's chain, and where its assets are on it."""

    chain: Chain
    wear: Wear  # posterior predictive transition probabilities, repeated for each consequence level
    drawn: Wear  # each posterior draw's transition probabilities
    levels: ConsequenceLevels
    size: Array
    oldest: int
    node_probability: sparse.csr_array  # each asset's probability of being at each node now, shaped (asset, node)
    # A matrix that turns future costs by (node, consequence level), flattened, into future costs by asset. It has three
    # blocks of rows: the asset left alone, successfully rehabilitated, and replaced.
    outcomes: sparse.csr_array
    first_failure_cost: float  # expected cost of the failures found at the first epoch

    @classmethod
    def of(
        cls, programme: Programme, levels: ConsequenceLevels, terms: Economics, max_nodes: float, rough: bool
    ) -> "GroupChain":
        beliefs, lanes, size = programme.beliefs, len(levels.values), sizes(programme.stock)
        oldest = int(beliefs.age.max())
        chain = build_chain(
            programme.wear, oldest + terms.horizon, max_nodes, rehabilitation=terms.can_rehabilitate, rough=rough
        )
        asset, slot = np.nonzero(beliefs.now > _MIN_PROBABILITY)
        probability = beliefs.now[asset, slot] / np.bincount(asset, beliefs.now[asset, slot])[asset]
        node = chain.node(beliefs.slots.state[slot], beliefs.age[asset], beliefs.slots.stay[slot])
        node_probability = sparse.csr_array((probability, (asset, node)), shape=(len(size), len(chain)))
        all_assets = np.arange(len(size))
        rows = np.r_[asset, all_assets + len(size), all_assets + 2 * len(size)]
        columns = np.r_[node, chain.node(0, beliefs.age, 0), 0 * all_assets] * lanes + levels.below[rows % len(size)]
        probability = np.r_[probability, np.ones(2 * len(size))]
        share = levels.share[rows % len(size)]
        is_between_levels = share > 0
        entries = np.r_[probability * (1 - share), (probability * share)[is_between_levels]]
        entry_indices = (np.r_[rows, rows[is_between_levels]], np.r_[columns, columns[is_between_levels] + 1])
        outcomes = sparse.csr_array((entries, entry_indices), shape=(3 * len(size), len(chain) * lanes))
        first_failure_cost = (
            terms.failure_cost
            * (size * consequences(programme.stock))
            @ (node_probability @ (chain.links.state == len(chain.wear.rows) - 1))
        )
        wear = programme.wear.take(np.zeros(lanes, int))
        return cls(
            chain, wear, programme.drawn, levels, size, oldest, node_probability, outcomes, float(first_failure_cost)
        )

    @cached_property
    def ageing(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """One period's deterioration, as the chance of going from each node to each other; and its transpose."""
        state, row, next_node, _ = self.chain.links
        chances = self.wear.transitions[row, :, 0]
        node, next_state = np.nonzero((chances > 0) & (np.arange(chances.shape[1]) >= state[:, None]))
        entries = chances[node, next_state], (node, next_node[node, next_state])
        matrix = sparse.csr_array(entries, shape=(len(state), len(state)))
        return matrix, matrix.T.tocsr()

    def backward(self, terms: Economics, prices: Array) -> Iterator[tuple[int, Array]]:
        return policies.backward_induction(self.chain, self.wear, terms, self.oldest, self.levels.values, prices)

    def first_costs(self, ahead: Array) -> Array:
        """Each asset's future cost per unit of size if left, if restored and if new, shaped (3, asset)."""
        padded_costs = np.zeros(self.outcomes.shape[1])
        padded_costs[: ahead.size] = ahead.ravel()
        return np.asarray(self.outcomes @ padded_costs).reshape(3, -1)


def group_chains(
    programmes: Sequence[Programme], terms: Economics, entries: float, *, rough: bool = False
) -> list[GroupChain]:
    """Build each group's chain, sized so that nodes × consequence levels × epochs totals about `entries`."""
    levels = ConsequenceLevels.of(np.concatenate([consequences(programme.stock) for programme in programmes]))
    max_nodes = entries / (len(programmes) * len(levels.values) * terms.horizon)
    ends = np.cumsum([len(programme.stock.asset) for programme in programmes])[:-1]
    interpolations = zip(np.split(levels.below, ends), np.split(levels.share, ends), strict=True)
    return [
        GroupChain.of(programme, ConsequenceLevels(levels.values, *interpolation), terms, max_nodes, rough)
        for programme, interpolation in zip(programmes, interpolations, strict=True)
    ]
