"""Every group's assets, placed on their chains with a lane for each class of consequence."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wearout.core.summary import Array
from wearout.decisions.renewal import policies
from wearout.decisions.renewal.chain import Chain, chain_of
from wearout.decisions.renewal.consequences import Classes, consequences, sizes
from wearout.decisions.renewal.programme import Programme
from wearout.decisions.renewal.terms import Economics
from wearout.decisions.renewal.wear import Wear

_UNLIKELY = 1e-7


@dataclass(frozen=True)
class Part:
    """One group."""

    chain: Chain
    wear: Wear  # the predictive, in every lane
    drawn: Wear
    classes: Classes
    size: Array
    oldest: int
    where: sparse.csr_array  # the chance of each node now, by asset
    outcomes: sparse.csr_array  # picks the values of each asset as it is, then in state 1, then new, from (node × lane)
    owed: float  # for the failures found at the first epoch

    @classmethod
    def of(cls, programme: Programme, classes: Classes, terms: Economics, most_nodes: float, rough: bool) -> "Part":
        beliefs, lanes, size = programme.beliefs, len(classes.levels), sizes(programme.stock)
        oldest = int(beliefs.age.max())
        chain = chain_of(
            programme.wear, oldest + terms.horizon, most_nodes, rehabilitation=terms.can_rehabilitate, rough=rough
        )
        asset, slot = np.nonzero(beliefs.now > _UNLIKELY)
        chance = beliefs.now[asset, slot] / np.bincount(asset, beliefs.now[asset, slot])[asset]
        node = chain.node(beliefs.slots.state[slot], beliefs.age[asset], beliefs.slots.stay[slot])
        where = sparse.csr_array((chance, (asset, node)), shape=(len(size), len(chain)))
        every = np.arange(len(size))
        rows = np.r_[asset, every + len(size), every + 2 * len(size)]
        first = np.r_[node, chain.node(0, beliefs.age, 0), 0 * every] * lanes + classes.below[rows % len(size)]
        chance, share = np.r_[chance, np.ones(2 * len(size))], classes.share[rows % len(size)]
        split = share > 0
        entries = np.r_[chance * (1 - share), (chance * share)[split]]
        places = (np.r_[rows, rows[split]], np.r_[first, first[split] + 1])
        outcomes = sparse.csr_array((entries, places), shape=(3 * len(size), len(chain) * lanes))
        owed = (
            terms.failure_cost
            * (size * consequences(programme.stock))
            @ (where @ (chain.links.state == len(chain.wear.rows) - 1))
        )
        wear = programme.wear.take(np.zeros(lanes, int))
        return cls(chain, wear, programme.drawn, classes, size, oldest, where, outcomes, float(owed))

    def backward(self, terms: Economics, prices: Array) -> Iterator[tuple[int, Array]]:
        return policies.backward(self.chain, self.wear, terms, self.oldest, self.classes.levels, prices)

    def first(self, ahead: Array) -> Array:
        """Each asset's cost ahead as it is, in state 1 and new, for a unit of size."""
        whole = np.zeros(self.outcomes.shape[1])
        whole[: ahead.size] = ahead.ravel()
        return np.asarray(self.outcomes @ whole).reshape(3, -1)


def parts_of(programmes: Sequence[Programme], terms: Economics, entries: float, *, rough: bool = False) -> list[Part]:
    """On chains that have about that many nodes in all, counted in every lane and epoch."""
    classes = Classes.of(np.concatenate([consequences(each.stock) for each in programmes]))
    most_nodes = entries / (len(programmes) * len(classes.levels) * terms.horizon)
    ends = np.cumsum([len(each.stock.asset) for each in programmes])[:-1]
    shares = zip(np.split(classes.below, ends), np.split(classes.share, ends), strict=True)
    return [
        Part.of(each, Classes(classes.levels, *own), terms, most_nodes, rough)
        for each, own in zip(programmes, shares, strict=True)
    ]
