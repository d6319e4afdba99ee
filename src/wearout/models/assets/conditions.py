"""Adjusts a life for the operating conditions (covariates) of each row of a log."""

from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.families.composite import Blend, Competing
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.fitted import Fitted


class RowConditions:
    """The covariates of some rows. The effects are computed once for each distinct combination of their values."""

    def __init__(self, rows: Observations) -> None:
        self._combinations, self._combination_of_row = dict[str, Any](), np.zeros(len(rows), np.int64)
        if rows.covariates and len(rows):
            columns = [values.astype(str) if values.dtype == object else values for values in rows.covariates.values()]
            codes = np.column_stack([np.unique(values, return_inverse=True)[1] for values in columns])
            _, first_rows, combination = np.unique(codes, axis=0, return_index=True, return_inverse=True)
            self._combinations = {name: values[first_rows] for name, values in rows.covariates.items()}
            self._combination_of_row = combination.ravel()

    def _stretch_by_combination(self, life: Fitted) -> Array | None:
        effects = life.fit.effects if life.fit and self._combinations else None
        return None if effects is None else np.exp(effects.log_stretch(self._combinations))

    def stretch(self, life: Fitted) -> Array:
        """How many times longer than `life` each row's asset lasts, shaped (draws, rows).

        It is 1 for a life of failure modes, since each mode has a stretch of its own.
        """
        if isinstance(life, Blend):
            return np.choose(life.choice[:, None], [self.stretch(member) for member in life.members.values()])
        stretch = self._stretch_by_combination(life)
        return np.ones((1, len(self._combination_of_row))) if stretch is None else stretch[:, self._combination_of_row]

    @quietly
    def hazard_between(self, life: Fitted, start: Array, end: Array) -> Array:
        """The cumulative hazard from one age to another under each row's conditions, shaped (draws, rows)."""
        if life.modes:
            return np.asarray(sum(self.hazard_between(mode, start, end) for mode in life.modes.values()))
        stretch = self.stretch(life)
        hazard_gain, is_used = life.cumulative_hazard(end / stretch), start > 0
        if is_used.any():
            # Age 0 is left out, since a hazard that underflows is slow to compute.
            hazard_gain = hazard_gain - np.where(
                is_used, life.cumulative_hazard(np.where(is_used, start, end) / stretch), 0
            )
        return np.where(end > start, np.maximum(np.fmin(hazard_gain, 1e200), 0), 0)

    def life_of_pairs(self, life: Fitted, draw: Any, row: Any) -> Distribution:
        """A life whose i-th draw is draw `draw[i]` of `life`, under the conditions of row `row[i]`."""
        if life.parts:
            members = {name: self.life_of_pairs(part, draw, row) for name, part in life.parts.items()}
            if isinstance(life, Blend):
                return Blend(life.family, {}, kijima=life.kijima, members=members, choice=life.choice[draw % life.size])
            return Competing(life.family, {}, members=members)
        life_at_draws = Distribution(life.family, life.draws, kijima=life.kijima).take(draw)
        if (stretch := self._stretch_by_combination(life)) is None:
            return life_at_draws
        return life_at_draws.stretched(stretch[draw % len(stretch), self._combination_of_row[row]])
