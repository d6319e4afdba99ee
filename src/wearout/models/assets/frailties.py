"""Which assets fail more often than their age, size and conditions explain."""

import numpy as np
from scipy import special

from wearout.core.notices import Notice
from wearout.core.summary import tails
from wearout.data.observations import Observations
from wearout.models.assets.histories import AssetHistories, in_chunks
from wearout.models.families.distribution import quietly
from wearout.models.families.traits import FRAILTY
from wearout.models.fitted import Fitted
from wearout.models.history_findings import Frailties
from wearout.models.priors.distributions import Prior

_MOST_VALUES = 16_000_000  # draws × assets
_TRIED_VARIANCES = np.geomspace(0.05, 20, 14)
_CRITICAL_DEVIANCE = 11.0  # twice the log likelihood ratio: a one-sided test at about 1 in 2,000
_MATERIAL_VARIANCE = 0.15  # the smallest frailty variance that is worth a warning


def asset_names(rows: Observations) -> list[str]:
    """Each row's asset, or its row number in the log if it has no name."""
    names = [""] * len(rows) if rows.asset is None else rows.asset.tolist()
    return [name or f"row {row}" for name, row in zip(names, rows.row.tolist(), strict=True)]


def frailty_survives_renewal(observed: Observations) -> bool:
    """Whether a replacement keeps its asset's frailty. The fit has assumed so if the log has any renewal."""
    if observed.position is None or observed.new is None:
        return True
    return bool(((np.diff(observed.position) == 0) & (np.diff(observed.new) != 0)).any())


def summarise_frailties(life: Fitted, observed: Observations, rng: np.random.Generator) -> Frailties:
    """The posterior of each asset's frailty, worst first."""
    histories = AssetHistories(observed, life.kijima)
    asset_count = len(histories.failures)
    resized_life = life.resized(int(np.clip(_MOST_VALUES // asset_count, 400, 4000)))
    size, draws_done = resized_life.size, 0
    draws, (mean_frailty, expected_failures) = np.empty((asset_count, size), np.float32), np.zeros((2, asset_count))
    for chunk in in_chunks(resized_life, len(observed)):
        hazards = histories.hazards(chunk)
        frailty = histories.frailties(chunk, hazards)
        assert frailty is not None
        draws[:, draws_done : draws_done + chunk.size] = (rng.gamma(frailty.shape) / frailty.rate).T
        draws_done += chunk.size
        mean_frailty += frailty.mean.sum(axis=0) / size
        expected_failures += histories.assets.sums(hazards.sum(axis=0)) / size
    worse_probability = np.count_nonzero(draws > 1, axis=1) / size
    draws.sort(axis=1)
    low, high = draws[:, [round(level * (size - 1)) for level in tails(life.credible)[::2]]].T.astype(float)
    order = np.argsort(-mean_frailty, kind="stable")
    columns = (
        column[order] for column in (histories.failures, expected_failures, mean_frailty, low, high, worse_probability)
    )
    return Frailties(asset_names(observed.take(histories.assets.first_rows[order])), *columns)


def unknown_frailty_warning(life: Fitted, prior: float | Prior) -> list[Notice]:
    """A warning if the log has hardly narrowed the prior of the frailties' variance."""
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
def missing_frailty_warning(life: Fitted, observed: Observations) -> list[Notice]:
    """A warning if the failures crowd on some assets more than a life without frailty allows.

    It is a likelihood ratio test of negative binomial counts against Poisson counts.
    """
    histories = AssetHistories(observed, life.kijima)
    failures, expected = histories.failures, histories.assets.sums(histories.hazards(life.central())[0])
    if np.count_nonzero(failures > 1) < 2 or len(failures) < 3 or not expected.any():
        return []
    expected *= failures.sum() / expected.sum()
    distinct_counts, assets_with_count = np.unique(failures, return_counts=True)

    def log_likelihood_ratio(shape: float) -> float:
        level = 1.0  # the common factor on the expected counts, maximised by fixed-point iteration
        for _ in range(5):
            level = failures.sum() / (expected * (shape + failures) / (shape + level * expected)).sum()
        gamma_terms = assets_with_count @ (
            special.gammaln(shape + distinct_counts) - special.gammaln(shape) - distinct_counts * np.log(shape)
        )
        survival_terms = ((shape + failures) * np.log1p(level * expected / shape)).sum()
        return float(gamma_terms + failures.sum() * (1 + np.log(level)) - survival_terms)

    best_log_ratio, variance = max(
        (log_likelihood_ratio(1 / trial_variance), trial_variance) for trial_variance in _TRIED_VARIANCES.tolist()
    )
    if not 2 * best_log_ratio > _CRITICAL_DEVIANCE or variance < _MATERIAL_VARIANCE:
        return []
    worst = int(np.argmax((failures - expected) / np.sqrt(expected + 1)))
    (name,) = asset_names(observed.take(histories.assets.first_rows[[worst]]))
    text = (
        f"The assets differ more than this model allows: {name!r} has had {failures[worst]:,.0f} failures, where it "
        f"expects {float(f'{expected[worst]:.2g}'):,g}. That hides wear-out and makes every range too narrow. Set "
        "frailty = true to give each asset its own rate"
        + (", and name a column of their sizes with size if they have one." if observed.size is None else ".")
    )
    return [Notice("assets-differ", "frailty", text)]
