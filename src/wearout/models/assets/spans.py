"""Spans of future service, and each asset's virtual age and frailty at the start of its span."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.assets.conditions import RowConditions
from wearout.models.assets.histories import AssetHistories, FrailtyPosterior, RowsByAsset, in_chunks
from wearout.models.families.distribution import quietly
from wearout.models.families.traits import FRAILTY
from wearout.models.fitted import Fitted


class SpanState(NamedTuple):
    """The asset's state at the start of each span. The arrays are shaped (draws or 1, spans)."""

    age: Array  # the virtual age, under imperfect repair
    age_after_repair: Array  # the virtual age just after the last repair
    hazard: Array  # cumulative over the whole span if no failure came, at a frailty of 1
    frailty: FrailtyPosterior | None
    time_to_failure: Array | None = None  # where each draw has a future of its own for each asset, as with wear

    @property
    def mean_frailty(self) -> Array:
        return np.ones((1, 1)) if self.frailty is None else self.frailty.mean

    def failure_probability(self) -> Array:
        """The probability of at least one failure in the span, with the frailty integrated out."""
        if self.frailty is None:
            return -np.expm1(-self.hazard)
        return -np.expm1(-self.frailty.shape * np.log1p(self.hazard / self.frailty.rate))


class ServiceSpans:
    """Stretches of service that no planned renewal interrupts.

    `rows` has one row without a failure for each span, from the age `entry` to `lower`. `past` holds the records of
    the same assets, from which their virtual ages and frailties follow. In a backtest an asset may have several spans.
    """

    def __init__(self, life: Fitted, past: Observations, rows: Observations) -> None:
        self.rows, self.conditions, self.lengths = rows, RowConditions(rows), rows.lower - rows.entry
        has_frailty = life.trait(FRAILTY.name) is not None
        self.assets = RowsByAsset(rows.owners() if has_frailty or rows.position is not None else np.arange(len(rows)))
        self._histories, self.values_per_draw = None, len(rows)
        if has_frailty or past.repair == "imperfect":
            all_rows = past.joined(rows)
            if has_frailty and all_rows.position is None:
                all_rows = replace(all_rows, position=all_rows.owners())
            assert all_rows.position is not None
            order = np.argsort(all_rows.position, kind="stable")
            order = order[np.isin(all_rows.position[order], all_rows.position[len(past) :])]
            self._histories, self._is_past = AssetHistories(all_rows.take(order), life.kijima), order < len(past)
            self._span_rows, self.values_per_draw = np.argsort(order)[len(order) - len(rows) :], len(order)

    def __len__(self) -> int:
        return len(self.rows)

    @quietly
    def state(self, life: Fitted) -> SpanState:
        """The state under each draw of the life. It takes memory for `values_per_draw` values a draw."""
        rows, histories = self.rows, self._histories
        if histories is None:
            hazard = self.conditions.hazard_between(life, rows.entry[None], rows.lower[None]) * rows.relative_size
            return SpanState(rows.entry[None], np.zeros((1, len(rows))), hazard, None)
        ages, spans = histories.ages(life), self._span_rows
        hazards = histories.hazards(life, ages)
        frailty = histories.frailties(life, hazards * self._is_past)
        frailty = frailty and frailty.take(histories.assets.of_row[spans])
        return SpanState(ages.start[:, spans], ages.after_repair[:, spans], hazards[:, spans], frailty)

    def state_in_chunks(self, life: Fitted) -> SpanState:
        """The same result as `state`, computed a few draws at a time to limit memory."""
        chunks = [(self.state(chunk), chunk.size) for chunk in in_chunks(life, self.values_per_draw)]
        states, sizes = zip(*chunks, strict=True)

        def stack_chunks(arrays: list[Array]) -> Array:
            pairs = zip(arrays, sizes, strict=True)
            return np.vstack([np.broadcast_to(values, (size, values.shape[1])) for values, size in pairs])

        frailty = None
        if frailties := [state.frailty for state in states if state.frailty]:
            shapes, rates = zip(*frailties, strict=True)
            frailty = FrailtyPosterior(stack_chunks(list(shapes)), stack_chunks(list(rates)))
        age, after_repair, hazard = (stack_chunks([state[field] for state in states]) for field in range(3))
        return SpanState(age, after_repair, hazard, frailty)

    def draw_frailties(self, state: SpanState, rng: np.random.Generator) -> Array:
        """One frailty for each draw and asset, repeated for each of the asset's spans."""
        if state.frailty is None:
            return np.ones((1, 1))
        shape, rate = state.frailty.take(self.assets.first_rows)
        return np.asarray(np.maximum(rng.gamma(shape) / rate, 1e-200)[:, self.assets.of_row])

    def failure_probabilities(self, life: Fitted) -> Array:
        """The posterior probability that an asset fails in each span."""
        chunks = in_chunks(life, self.values_per_draw)
        return np.asarray(sum(self.state(chunk).failure_probability().sum(axis=0) for chunk in chunks) / life.size)
