"""A life under the operating conditions of each of a log's rows."""

from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.families.composite import Blend, Competing
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.fitted import Fitted


class Conditions:
    """Rows under equal conditions share a cell, so that the effects are worked out once for each."""

    def __init__(self, rows: Observations) -> None:
        self._cells, self._of_row = dict[str, Any](), np.zeros(len(rows), np.int64)
        if rows.covariates and len(rows):
            columns = [each.astype(str) if each.dtype == object else each for each in rows.covariates.values()]
            codes = np.column_stack([np.unique(each, return_inverse=True)[1] for each in columns])
            _, first, cell = np.unique(codes, axis=0, return_index=True, return_inverse=True)
            self._cells, self._of_row = {name: each[first] for name, each in rows.covariates.items()}, cell.ravel()

    def _by_cell(self, life: Fitted) -> Array | None:
        effects = life.fit.effects if life.fit and self._cells else None
        return None if effects is None else np.exp(effects.log_stretch(self._cells))

    def stretch(self, life: Fitted) -> Array:
        """How much longer each row's unit lasts than the life, shaped (draws, rows). Failure modes have no one."""
        if isinstance(life, Blend):
            return np.choose(life.choice[:, None], [self.stretch(member) for member in life.members.values()])
        by_cell = self._by_cell(life)
        return np.ones((1, len(self._of_row))) if by_cell is None else by_cell[:, self._of_row]

    @quietly
    def gained(self, life: Fitted, start: Array, end: Array) -> Array:
        """The cumulative hazard from one age to another, shaped (draws, rows)."""
        if life.modes:
            return np.asarray(sum(self.gained(mode, start, end) for mode in life.modes.values()))
        stretch = self.stretch(life)
        before = np.where(start > 0, life.cumulative_hazard(start / stretch), 0)
        gained = np.nan_to_num(life.cumulative_hazard(end / stretch) - before, nan=1e200, posinf=1e200)
        return np.where(end > start, np.clip(gained, 0, 1e200), 0)

    def paired(self, life: Fitted, draw: Any, row: Any) -> Distribution:
        """A life with a draw for each of these pairs of a draw and a row."""
        if life.parts:
            members = {name: self.paired(part, draw, row) for name, part in life.parts.items()}
            if isinstance(life, Blend):
                return Blend(life.family, {}, kijima=life.kijima, members=members, choice=life.choice[draw % life.size])
            return Competing(life.family, {}, members=members)
        bare, by_cell = Distribution(life.family, life.draws, kijima=life.kijima).take(draw), self._by_cell(life)
        return bare if by_cell is None else bare.stretched(by_cell[draw % len(by_cell), self._of_row[row]])
