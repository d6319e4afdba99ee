"""A borrowed prior as a normal on the logarithms, and one parameter's share of the robust mixture."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.models.priors.distributions import LogNormal, Prior, stratified


def normal_on_logs(draws: Mapping[str, Array], spreads: Mapping[str, float]) -> tuple[dict[str, float | Prior], float]:
    """Lognormal priors with the moments of the draws' logarithms, widened by `spreads`; and their correlation.

    There are one or two parameters. One that has no spread at all is a known value.
    """
    logs = np.log(list(draws.values()))
    covariance = np.atleast_2d(np.cov(logs, bias=True)) + np.diag([spreads.get(name, 0.0) ** 2 for name in draws])
    medians, sigmas = np.exp(logs.mean(axis=1)).tolist(), np.sqrt(np.diag(covariance))
    varies = sigmas > 1e-9
    priors: dict[str, float | Prior] = {
        name: LogNormal(medians[index], float(sigmas[index])) if varies[index] else medians[index]
        for index, name in enumerate(draws)
    }
    correlation = covariance[0, 1] / sigmas.prod() if len(draws) == 2 and varies.all() else 0.0
    return priors, float(np.clip(correlation, -0.999, 0.999))


@dataclass(frozen=True)
class MixedPrior(Prior):
    """One parameter's prior under a mixture. It is only shown and drawn from: each part is fitted by itself."""

    dist = "mixture"
    words: str
    values: Array = field(repr=False, compare=False)  # ascending
    levels: Array = field(repr=False, compare=False)  # the cumulative probability of each

    @classmethod
    def of(cls, words: str, trusted: Array, doubted: Array, trust: float) -> "MixedPrior":
        """From draws of each part."""
        values = np.r_[trusted, doubted]
        weights = np.r_[np.full(len(trusted), trust / len(trusted)), np.full(len(doubted), (1 - trust) / len(doubted))]
        order = np.argsort(values)[weights[np.argsort(values)] > 0]
        return cls(words, values[order], np.cumsum(weights[order]) - weights[order] / 2)

    @property
    def spread(self) -> float:
        return np.inf  # so that no check shifts it: the advice without borrowing takes the place of those

    def quantile(self, level: Any) -> Array:
        return np.interp(level, self.levels, self.values)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.quantile(stratified(size, rng))

    def __str__(self) -> str:
        return self.words
