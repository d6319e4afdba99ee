"""Units as their next stretch of service begins: all that their past says of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.assets.conditions import Conditions
from wearout.models.assets.histories import Gammas, Histories, Owners, in_chunks
from wearout.models.families.distribution import quietly
from wearout.models.families.traits import FRAILTY
from wearout.models.fitted import Fitted


class Start(NamedTuple):
    """Each field is shaped (draws or 1, spans)."""

    age: Array  # the virtual one, under imperfect repair
    repaired: Array  # the virtual age just after the last repair
    hazard: Array  # cumulative over the span, if no failure came, at a frailty of 1
    frailty: Gammas | None

    @property
    def mean_frailty(self) -> Array:
        return np.ones((1, 1)) if self.frailty is None else self.frailty.shape / self.frailty.rate

    def chance(self) -> Array:
        """Of a failure."""
        if self.frailty is None:
            return -np.expm1(-self.hazard)
        return -np.expm1(-self.frailty.shape * np.log1p(self.hazard / self.frailty.rate))


def running_on(running: Observations, horizon: float | Array) -> Observations:
    """The spans of service in which these units run on from their last sightings."""
    return replace(running, entry=running.lower, lower=running.lower + horizon)


class InService:
    """`spans` are rows with no failure, in which no planned renewal comes. `past` is the log that the life saw."""

    def __init__(self, life: Fitted, past: Observations, spans: Observations) -> None:
        self.spans, self.conditions, self.lengths = spans, Conditions(spans), spans.lower - spans.entry
        frail = life.trait(FRAILTY.name) is not None
        self.owners = Owners(spans.owners() if frail or spans.position is not None else np.arange(len(spans)))
        self._histories, self.work = None, len(spans)
        if frail or past.repair == "imperfect":
            rows = past.joined(spans)
            if frail and rows.position is None:
                rows = replace(rows, position=rows.owners())
            assert rows.position is not None
            order = np.argsort(rows.position, kind="stable")
            order = order[np.isin(rows.position[order], rows.position[len(past) :])]
            self._histories, self._is_past = Histories(rows.take(order), life.kijima), order < len(past)
            self._places, self.work = np.argsort(order)[len(order) - len(spans) :], len(order)

    @quietly
    def start(self, life: Fitted) -> Start:
        spans = self.spans
        if self._histories is None:
            hazard = self.conditions.gained(life, spans.entry[None], spans.lower[None]) * spans.relative_size
            return Start(spans.entry[None], np.zeros((1, len(spans))), hazard, None)
        ages, places = self._histories.ages(life), self._places
        expected = self._histories.expected(life, ages)
        frailty, own = self._histories.frailties(life, expected * self._is_past), self._histories.owners.of_row[places]
        frailty = frailty and Gammas(frailty.shape[:, own], frailty.rate[:, own])
        return Start(ages.start[:, places], ages.repaired[:, places], expected[:, places], frailty)

    def whole_start(self, life: Fitted) -> Start:
        """As `start`, for more draws than can be followed along every history at once."""
        parts = [(self.start(chunk), chunk.size) for chunk in in_chunks(life, self.work)]

        def stacked(arrays: list[Array]) -> Array:
            return np.vstack([np.broadcast_to(a, (n, a.shape[1])) for a, (_, n) in zip(arrays, parts, strict=True)])

        frailties = [part.frailty for part, _ in parts if part.frailty]
        frailty = (
            Gammas(stacked([f.shape for f in frailties]), stacked([f.rate for f in frailties])) if frailties else None
        )
        age, repaired, hazard = (stacked([getattr(part, key) for part, _ in parts]) for key in Start._fields[:3])
        return Start(age, repaired, hazard, frailty)

    def frailties(self, start: Start, rng: np.random.Generator) -> Array:
        """A draw of each asset's, for each of its spans."""
        if start.frailty is None:
            return np.ones((1, 1))
        shape, rate = (each[:, self.owners.first_rows] for each in start.frailty)
        return np.asarray(np.maximum(rng.gamma(shape) / rate, 1e-200)[:, self.owners.of_row])

    def risks(self, life: Fitted) -> Array:
        """The posterior probability that a unit fails in each span."""
        return np.asarray(sum(self.start(each).chance().sum(axis=0) for each in in_chunks(life, self.work)) / life.size)
