from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special

from wearout import Life
from wearout.decisions import draws
from wearout.decisions.importance.shares import importance


@dataclass(frozen=True)
class Record:
    life: Life
    factor: np.ndarray
    idle: np.ndarray
    known: np.ndarray


def record(life_draws, other_draws):
    def lognormal(sigma, count):
        return np.exp(sigma * special.ndtri((np.arange(count) + 0.5) / count))

    life = Life.from_draws("exponential", rate=lognormal(0.3, life_draws))
    return Record(life, lognormal(0.4, other_draws), lognormal(5, other_draws), np.ones(1))


def test_shares_are_those_of_the_variance_of_a_products_log():
    influences = importance(record(500, 500), lambda inputs: inputs.life.mean() * inputs.factor * inputs.known, 0.9)
    assert [(influence.input, influence.share) for influence in influences] == [
        ("factor", pytest.approx(0.64)),
        ("life", pytest.approx(0.36)),
    ]
    assert (influences[0].low, influences[0].high) == pytest.approx(np.exp([-0.4 * 1.645, 0.4 * 1.645]), rel=0.01)


def test_infinite_draws_leave_the_shares_finite():
    influences = importance(
        record(500, 500), lambda inputs: np.where(inputs.factor > 1.2, np.inf, inputs.life.mean()), 0.9
    )
    assert influences[0].input == "factor" and influences[0].high == np.inf
    assert sum(influence.share for influence in influences) == pytest.approx(1)


@pytest.mark.parametrize(("life", "others", "both"), [(500, 4000, 500), (3, 4000, 4000), (8000, 4000, 8000)])
def test_a_life_of_enough_draws_sets_their_number(life, others, both):
    aligned = draws.aligned(record(life, others))
    assert (aligned.life.size, aligned.factor.size, aligned.known.size) == (both, both, 1)
    assert np.median(aligned.factor) == pytest.approx(1, abs=0.01)
    assert np.array_equal(np.concatenate([part.factor for part in draws.chunks(aligned, 300)]), aligned.factor)
