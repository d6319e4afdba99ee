"""The renewal equation, solved on a grid: the expected cost of all failures by a time, if each renews the asset."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array


@dataclass(frozen=True)
class RenewalReward:
    """The solution M of M = G + F * M, on an even grid of times from 0.

    F is the life's distribution function, * is convolution, G is the expected cost of the first failure by each time,
    and M that of all failures. With G = F, M is the renewal function. Arrays are shaped (draws, nodes).
    """

    step: Array
    first: Array  # G
    later: Array  # M - G, the cost of later failures, which is smoother than M and so interpolates better

    @classmethod
    def solve(cls, step: Array, first: Array, failed_midway: Array) -> "RenewalReward":
        """Solve by Xie's Riemann-Stieltjes rule, from G at the nodes and F midway between them."""
        survival, first_by_node = np.ascontiguousarray(1 - failed_midway.T), np.ascontiguousarray(first.T)
        increments = np.zeros_like(first_by_node)
        for node in range(1, len(first_by_node)):
            convolution = np.einsum("nd,nd->d", increments[1:node], survival[node - 1 : 0 : -1])
            increments[node] = (first_by_node[node] - convolution) / np.maximum(survival[0], 1e-12)
        return cls(step, first, np.maximum(np.cumsum(increments, axis=0).T - first, 0))

    @property
    def span(self) -> Array:
        """The time of the last node."""
        return self.step * (self.first.shape[1] - 1)

    def at(self, times: Array, first: Array) -> Array:
        """M at times within the span, given G at those times."""
        position, last = times / self.step, self.first.shape[1] - 1
        node = np.clip(position.astype(np.intp) - 1, 0, last - 3)
        x = position - node
        lagrange_basis = (
            -(x - 1) * (x - 2) * (x - 3) / 6,
            x * (x - 2) * (x - 3) / 2,
            -x * (x - 1) * (x - 3) / 2,
            x * (x - 1) * (x - 2) / 6,
        )
        cubic = sum(
            basis * np.take_along_axis(self.later, node + offset, axis=1) for offset, basis in enumerate(lagrange_basis)
        )
        # Within the first step, the chance of a second failure grows about as the square of that of a first.
        in_first_step = self.later[:, 1:2] * np.nan_to_num(first / self.first[:, 1:2]) ** 2
        return np.asarray(first + np.where(position < 1, in_first_step, np.maximum(cubic, 0)))
