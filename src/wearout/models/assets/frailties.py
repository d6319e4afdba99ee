"""Which assets fail more often than their age, size and conditions explain."""

import numpy as np
from scipy import special

from wearout.core.notices import Notice
from wearout.core.summary import tails
from wearout.data.observations import Observations
from wearout.models.assets.histories import Histories, in_chunks
from wearout.models.families.distribution import quietly
from wearout.models.families.traits import FRAILTY
from wearout.models.fitted import Fitted
from wearout.models.history_findings import Frailties
from wearout.models.priors.distributions import Prior

_MOST_VALUES = 16_000_000  # draws × assets
_VARIANCES = np.geomspace(0.05, 20, 14)
_SURPRISE = 11.0  # twice the log likelihood ratio: one-sided, about 1 in 2,000
_MATERIAL = 0.15  # the least variance that is worth a warning


def asset_names(rows: Observations) -> list[str]:
    """Each row's asset, or its row of the log if it has no name."""
    named = [""] * len(rows) if rows.asset is None else rows.asset.tolist()
    return [name or f"row {row}" for name, row in zip(named, rows.row.tolist(), strict=True)]


def frailty_stays(observed: Observations) -> bool:
    """Whether a replacement keeps its asset's frailty. The fit has assumed so if the log has any renewal."""
    if observed.position is None or observed.new is None:
        return True
    return bool(((np.diff(observed.position) == 0) & (np.diff(observed.new) != 0)).any())


def frailties(life: Fitted, observed: Observations, rng: np.random.Generator) -> Frailties:
    histories = Histories(observed, life.kijima)
    count = len(histories.failures)
    draws = life.resized(int(np.clip(_MOST_VALUES // count, 400, 4000)))
    drawn, (mean, expected), at = np.empty((count, draws.size), np.float32), np.zeros((2, count)), 0
    for chunk in in_chunks(draws, len(observed)):
        own = histories.expected(chunk)
        found = histories.frailties(chunk, own)
        assert found is not None
        drawn[:, at : at + chunk.size], at = (rng.gamma(found.shape) / found.rate).T, at + chunk.size
        mean += (found.shape / found.rate).sum(axis=0) / draws.size
        expected += histories.owners.sums(own.sum(axis=0)) / draws.size
    worse = np.count_nonzero(drawn > 1, axis=1) / draws.size
    drawn.sort(axis=1)
    low, high = drawn[:, [round(level * (draws.size - 1)) for level in tails(life.credible)[::2]]].T.astype(float)
    order = np.argsort(-mean, kind="stable")
    columns = (each[order] for each in (histories.failures, expected, mean, low, high, worse))
    return Frailties(asset_names(observed.take(histories.owners.first_rows[order])), *columns)


def cannot_tell(life: Fitted, prior: float | Prior) -> list[Notice]:
    variance = life.trait(FRAILTY.name)
    if variance is None or not isinstance(prior, Prior) or prior.shared:
        return []
    if np.log(variance).std() < 0.6 * prior.spread or np.quantile(variance, 0.95) < 0.5:
        return []
    text = (
        "The log cannot tell how much the assets differ, as too few of them have failed more than once. Each one's "
        "frailty rests on the prior of frailty_variance."
    )
    return [Notice("frailty-unknown", FRAILTY.name, text)]


@quietly
def unlike_assets(life: Fitted, observed: Observations) -> list[Notice]:
    """A warning if a life without frailty leaves failures crowded on some assets, by a likelihood ratio."""
    histories = Histories(observed, life.kijima)
    count, expected = histories.failures, histories.owners.sums(histories.expected(life.central())[0])
    if np.count_nonzero(count > 1) < 2 or len(count) < 3 or not expected.any():
        return []
    expected *= count.sum() / expected.sum()
    repeats, times = np.unique(count, return_counts=True)

    def gain(shape: float) -> float:
        level = 1.0
        for _ in range(5):
            level = count.sum() / (expected * (shape + count) / (shape + level * expected)).sum()
        rising = times @ (special.gammaln(shape + repeats) - special.gammaln(shape) - repeats * np.log(shape))
        lasting = ((shape + count) * np.log1p(level * expected / shape)).sum()
        return float(rising + count.sum() * (1 + np.log(level)) - lasting)

    best, variance = max((gain(1 / each), each) for each in _VARIANCES.tolist())
    if not 2 * best > _SURPRISE or variance < _MATERIAL:
        return []
    worst = int(np.argmax((count - expected) / np.sqrt(expected + 1)))
    (name,) = asset_names(observed.take(histories.owners.first_rows[[worst]]))
    text = (
        f"The assets differ more than this model allows: {name!r} has had {count[worst]:,.0f} failures, where it "
        f"expects {float(f'{expected[worst]:.2g}'):,g}. That hides wear-out and makes every range too narrow. Set "
        "frailty = true to give each asset its own rate"
        + (", and name a column of their sizes with size if they have one." if observed.size is None else ".")
    )
    return [Notice("assets-differ", "frailty", text)]
