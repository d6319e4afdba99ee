"""A league table of groups: figures that do not depend on how many assets a group has."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearout.core.results.fields import Counted, Estimated, Naming, Nested, Stated, Unit
from wearout.core.summary import Array, quantiles, tails
from wearout.core.units import HOURS_IN
from wearout.data.observations import Observations
from wearout.models.assets.histories import AssetHistories, in_chunks
from wearout.models.assets.register import AssetsInService
from wearout.models.families.distribution import quietly
from wearout.models.families.traits import FRAILTY
from wearout.models.fitted import Fitted
from wearout.models.posterior import Sampling

_MOST_VALUES, _FEWEST_DRAWS, _MOST_DRAWS = 1_000_000, 200, 2000  # the first is of draws × rows
_ROUND_NUMBERS = (1, 2, 3, 5)
_SLIGHTLY = 1.05  # an age that is no further than this beyond the oldest is not marked
_UNSEEN_YOUTH = 0.25  # of the common age


@dataclass(frozen=True)
class LeagueRows:
    """The groups, the highest failure rate first. Each estimate is a posterior median, with its credible interval."""

    group: Annotated[list[str], Naming("Group")]
    units: Annotated[Array, Counted("Units", Unit.NUMBER)]
    failures: Annotated[Array, Counted("Failures", Unit.NUMBER)]
    service: Annotated[Array, Counted("Time in service, in the rate's unit")]
    rate: Annotated[Array, Estimated("Failures for each unit and that time", slack=0.05)]
    rate_low: Annotated[Array, Estimated("Low end of the rate", slack=0.1)]
    rate_high: Annotated[Array, Estimated("High end of the rate", slack=0.1)]
    failure_probability: Annotated[Array, Estimated("Chance of failing by the common age", Unit.PROBABILITY)]
    low: Annotated[Array, Estimated("Low end of that chance", Unit.PROBABILITY)]
    high: Annotated[Array, Estimated("High end of that chance", Unit.PROBABILITY)]
    # The least and the greatest age observed; NaN for totals, which have no ages.
    youngest: Annotated[Array, Counted("Youngest age observed", Unit.TIME)]
    oldest: Annotated[Array, Counted("Oldest age observed", Unit.TIME)]
    extrapolated: Annotated[NDArray[np.bool_], Counted("The chance is for ages that the group's log lacks")]


@dataclass(frozen=True)
class League:
    """The groups by their failure rates, and by their chances of failing before one `age`."""

    rate_unit: Annotated[str, Stated("The rate's unit of time")]  # years, if the study's unit converts to them
    age: Annotated[float, Counted("Common age", Unit.TIME)]
    typical_size: Annotated[float | None, Counted("The size that the figures are for")]
    groups: Annotated[LeagueRows, Nested("Groups")]


class Member(NamedTuple):
    life: Fitted
    assets: AssetsInService


def _at_risk(history: Observations) -> Observations:
    """The rows with a failure between two ages taken as halfway between them."""
    if history.shape not in ("bounds", "tests"):
        return history
    return replace(history, lower=np.where(history.failed, (history.lower + history.upper) / 2, history.lower))


def _rate_draws(life: Fitted, rows: Observations, service: float, rng: np.random.Generator) -> Array:
    """The failures that each draw expects of the group's own assets, at the ages they had, over their service."""
    histories, totals = AssetHistories(rows, life.kijima), []
    for chunk in in_chunks(
        life.thinned(int(np.clip(_MOST_VALUES // len(rows), _FEWEST_DRAWS, _MOST_DRAWS))), len(rows)
    ):
        hazards = histories.hazards(chunk)
        frailty, expected = histories.frailties(chunk, hazards), hazards * rows.weight
        if frailty is not None:
            expected = histories.assets.sums(expected) * rng.gamma(frailty.shape) / frailty.rate
        totals.append(expected.sum(axis=1))
    return np.concatenate(totals) / service if service else np.full(1, np.nan)


def _round_below(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return max(digit * power for digit in _ROUND_NUMBERS if digit * power <= value * (1 + 1e-9))


def _common_age(oldest: Array, service: Array, units: Array, year: float | None) -> float:
    """A round age that at least half of the groups have reached; in whole years, if it is as long as one."""
    known = oldest[oldest > 0]
    if not len(known) and year:
        return year
    reached = float(np.sort(known)[len(known) // 2] if len(known) else service.sum() / max(units.sum(), 1))
    return year * _round_below(reached / year) if year and reached >= year else _round_below(reached)


@quietly
def league_of(members: Mapping[str, Member], age: float | None, time_unit: str, sampling: Sampling) -> League:
    """`age` is the common age, or None for a round one. Every member has records."""
    year = HOURS_IN["years"] / HOURS_IN[time_unit] if time_unit in HOURS_IN else None
    histories = [_at_risk(member.assets.history) for member in members.values() if member.assets.history is not None]
    units, failures, service, youngest, oldest = np.array(
        [
            (
                rows.units,
                rows.failures,
                (rows.weight * rows.relative_size) @ (rows.lower - rows.entry),
                *((np.nan, np.nan) if rows.shape == "totals" else (rows.entry.min(), rows.last_seen.max())),
            )
            for rows in histories
        ],
        float,
    ).T
    age, levels = age or _common_age(oldest, service, units, year), tails(sampling.credible)
    service, rates, chances = service / (year or 1), [], []
    for (name, (life, _)), rows, time in zip(members.items(), histories, service, strict=True):
        rates.append(quantiles(_rate_draws(life, rows, time, sampling.rng("league", name)), levels))
        chances.append(quantiles(_chance_of_failing(life, age), levels))
    (rate_low, rate, rate_high), (low, chance, high) = np.array(rates).T, np.array(chances).T
    order = np.argsort(-np.nan_to_num(rate), kind="stable")
    extrapolated = (age > _SLIGHTLY * oldest) | (youngest > _UNSEEN_YOUTH * age)
    columns = units, failures, service, rate, rate_low, rate_high, chance, low, high, youngest, oldest, extrapolated
    names = list(members)
    return League(
        "years" if year else time_unit,
        age,
        next(iter(members.values())).assets.typical_size,
        LeagueRows([names[row] for row in order], *(column[order] for column in columns)),
    )


def _chance_of_failing(life: Fitted, age: float) -> Array:
    """That of a new asset whose own frailty is not yet known."""
    hazard, variance = life.cumulative_hazard(age)[:, 0], life.trait(FRAILTY.name)
    return np.asarray(-np.expm1(-hazard if variance is None else -np.log1p(variance * hazard) / variance))
