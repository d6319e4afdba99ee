"""Readings on the scale of one kind of path, and what given parameters make of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wearout.core.summary import Array
from wearout.data.wear.paths import WearPaths
from wearout.models.families.wear import WearFamily

PARAMETERS = ("rate", "rate_spread", "start", "start_spread", "wander", "reading_error", "exponent")
Values = Mapping[str, float]  # one value of each parameter; only a power path has an exponent


def as_vector(values: Values) -> Array:
    return np.array([values.get(name, 1.0) for name in PARAMETERS], dtype=float)


class PathStates(NamedTuple):
    """Draws of each path's rate, and the normal of its true wear at its last reading. Shaped (paths, draws)."""

    rate: Array
    wear: Array
    variance: Array


@dataclass(frozen=True, eq=False)
class WearSeries:
    paths: WearPaths
    family: WearFamily

    @cached_property
    def _data(self) -> tuple[Array, Array, int, bool, float]:
        """The arguments of `kalman.filter_inputs` that follow the values."""
        paths, levels = self.paths, self.family.level(self.paths.reading)
        if paths.has_nominal:
            levels = levels - self.family.level(paths.nominal)[paths.path_of_reading]
        # This keeps the likelihood finite for readings that lie exactly on their paths.
        least_variance = float((2e-4 * (np.abs(levels - levels[:1]).max(initial=0) or 1e-3)) ** 2)
        start_sign = 0 if paths.has_nominal else paths.direction
        return paths.direction * levels, paths.age, start_sign, self.family.path == "exponential", least_variance

    def start_levels(self, start: Array | float) -> Array:
        """The level of each path when new, shaped (paths, draws)."""
        return np.asarray(self.family.level(self.paths.nominal[:, None] if self.paths.has_nominal else start))

    def wear_at(self, readings: Array, start: Array | float) -> Array:
        """The wear that one reading of each path stands for, shaped (paths, draws of the start)."""
        return np.asarray(self.paths.direction * (self.family.level(readings)[:, None] - self.start_levels(start)))

    def _arguments(self, values: Values) -> tuple[Any, ...]:
        from wearout.models.wear.kalman import filter_inputs

        wear, clock, parameters = filter_inputs(as_vector(values), *self._data)
        return wear, clock, self.paths.edges, parameters

    def log_likelihood(self, vector: Array) -> tuple[float, Array]:
        """The log likelihood of the wear and its gradient, at values in the order of PARAMETERS."""
        from wearout.models.wear.kalman import total_and_gradient

        total, gradient = total_and_gradient(vector, *self._data, self.paths.edges)
        return total, gradient

    def log_densities(self, values: Values) -> Array:
        """The log density of each path's readings in their own unit, so that kinds of path can be compared."""
        from wearout.models.wear.kalman import likelihood

        by_path: Array = likelihood(*self._arguments(values))[0]
        if self.family.path != "exponential":
            return by_path
        return by_path - np.bincount(self.paths.path_of_reading, np.log(self.paths.reading), len(self.paths))

    def surprises(self, values: Values) -> Array:
        """How far each reading is from what the earlier ones lead to, in standard deviations."""
        from wearout.models.wear.kalman import likelihood

        return np.asarray(likelihood(*self._arguments(values))[4])

    def states(self, draws: Mapping[str, Array], repeats: int, rng: np.random.Generator) -> PathStates:
        """`repeats` draws of each path's state for each draw of the parameters, which are adjacent."""
        from wearout.models.wear.kalman import draw_states

        size = len(draws["rate"])
        states = np.empty((3, len(self.paths), size, repeats))
        for draw in range(size):
            levels = (np.arange(repeats) + rng.uniform(size=(len(self.paths), repeats))) / repeats
            values = {name: float(parameter_draws[draw]) for name, parameter_draws in draws.items()}
            states[:, :, draw] = draw_states(*self._arguments(values), levels)
        return PathStates(*states.reshape(3, len(self.paths), size * repeats))
