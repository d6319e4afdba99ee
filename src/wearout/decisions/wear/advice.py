"""The result of [wear], and how it is worked out."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from wearout.core.results.fields import Chosen, Counted, Diagnostic, Estimated, Naming, Nested, Stated, Unit
from wearout.core.summary import NOT_STORED, Array, Record, Summary
from wearout.core.units import HOURS_IN
from wearout.data.wear.paths import SUDDEN, WearPaths
from wearout.decisions.advice import Advice
from wearout.models.fitted import Fitted
from wearout.models.wear.assets import outlook
from wearout.models.wear.findings import LastReadingCheck, PathScore
from wearout.reports.page import Headline

PAST_THE_LIMIT = "past the limit"
_LAST_DATE = np.datetime64("9000-01-01", "s").astype(float)


@dataclass(frozen=True)
class WearCounts:
    assets: Annotated[int, Counted("Assets", Unit.NUMBER)]
    readings: Annotated[int, Counted("Readings", Unit.NUMBER)]
    past_limit: Annotated[int, Counted("Assets last read at or past the limit", Unit.NUMBER)]


@dataclass(frozen=True)
class AssetWear:
    """The assets in service, worst first. Times run from each one's last reading. Dates are None without any."""

    asset: Annotated[list[str], Naming("Asset")]
    remark: Annotated[list[str], Counted("Remark")]
    age: Annotated[Array, Counted("Age at the last reading", Unit.TIME)]
    since_reading: Annotated[Array, Counted("Time from that to the file's latest reading", Unit.TIME)]
    reading: Annotated[Array, Counted("Last reading")]
    limit: Annotated[Array, Counted("Limit")]
    rate: Annotated[Array, Estimated("Rate of wear", Unit.RATE)]
    remaining_life: Annotated[Array, Estimated("Median remaining life", Unit.TIME)]
    remaining_low: Annotated[Array, Estimated("Low end of the remaining life", Unit.TIME)]
    remaining_high: Annotated[Array, Estimated("High end of the remaining life", Unit.TIME)]
    limit_probability: Annotated[Array, Estimated("Chance of passing the limit within the horizon", Unit.SHARE)]
    next_inspection: Annotated[Array, Estimated("Time to the next inspection", Unit.TIME)]
    half_life_rule: Annotated[Array, Counted("Time to the next inspection by the half-life rule", Unit.TIME)]
    reading_date: Annotated[list[str | None], Counted("Date of the last reading")]
    half_life_date: Annotated[list[str | None], Counted("Date by the half-life rule")]
    # These follow from the times above, by which they are compared.
    next_inspection_date: Annotated[list[str | None], Diagnostic("Date of the next inspection")]
    limit_date: Annotated[list[str | None], Diagnostic("Median date of reaching the limit")]
    limit_date_low: Annotated[list[str | None], Diagnostic("Early date of reaching the limit")]


@dataclass(frozen=True, kw_only=True, repr=False)
class WearAdvice(Advice):
    """The fitted wear, the life that it implies, and each asset's outlook. `life` serves any other decision."""

    path: Annotated[str, Chosen("Path")]
    paths_compared: Annotated[dict[str, PathScore], Nested("Paths compared")]
    parameters: Annotated[dict[str, Summary], Estimated("Parameters")]
    diagnostics: Annotated[Record, Diagnostic("Convergence")]
    check: Annotated[LastReadingCheck | None, Nested("Check of the last readings")]
    data: Annotated[WearCounts, Nested("Data")]
    b10: Annotated[Summary, Estimated("B10 life", Unit.TIME)]
    mean_life: Annotated[Summary, Estimated("Mean life", Unit.TIME)]
    horizon: Annotated[float | None, Stated("Horizon", Unit.TIME)]
    risk: Annotated[float, Stated("Accepted chance of passing the limit before an inspection", Unit.SHARE)]
    max_interval: Annotated[float | None, Stated("Longest interval", Unit.TIME)]
    assets: Annotated[AssetWear | None, Nested("Assets")]  # None without readings
    life: Fitted = field(metadata=NOT_STORED)
    paths: WearPaths | None = field(metadata=NOT_STORED)

    @property
    def headline(self) -> Headline:
        return headline(self.life)


def headline(life: Fitted) -> Headline:
    return Headline("B10 life", life.b10.median, life.time_unit)


def usual_gap(paths: WearPaths) -> float:
    """The median time from one reading of an asset to its next, or else to its only one, to two digits."""
    gaps = np.diff(paths.age)[np.diff(paths.path_of_reading) == 0]
    gaps = gaps[gaps > 0] if gaps.any() else paths.age[paths.age > 0]
    return float(f"{np.median(gaps):.2g}") if len(gaps) else 1.0


def half_life_rule(paths: WearPaths) -> Array:
    """Half the time to the limit at the greater of the long-term and the short-term rate. Infinite with no wear.

    An asset that was read once is measured against its nominal value, as is every asset if that was its first reading.
    """
    last_age, last_reading, last = paths.last_age, paths.last_reading, paths.edges[1:] - 1
    ages, readings, rate = np.r_[paths.age, np.nan], np.r_[paths.reading, np.nan], np.zeros(len(paths))
    is_earlier = paths.age < last_age[paths.path_of_reading]
    earlier_count = np.bincount(paths.path_of_reading, is_earlier, len(paths)).astype(np.int64)
    first, previous = np.minimum(paths.edges[:-1], last), paths.edges[:-1] + earlier_count - 1
    for position, from_new in ((first, (earlier_count == 0) | (not paths.ages_known)), (previous, earlier_count == 0)):
        age, reading = np.where(from_new, 0, ages[position]), np.where(from_new, paths.nominal, readings[position])
        with np.errstate(all="ignore"):
            rate = np.fmax(
                rate, np.where(last_age > age, paths.direction * (last_reading - reading) / (last_age - age), 0)
            )
    margin = paths.direction * (paths.limit - last_reading)
    return np.where(margin <= 0, 0.0, np.divide(margin, 2 * rate, out=np.full(len(paths), np.inf), where=rate > 0))


def _dates(paths: WearPaths, waits: Array | float, time_unit: str) -> list[str | None]:
    """The day on which each wait from the last reading ends."""
    seconds = np.round((paths.installed + paths.last_age + waits) * 3600 * HOURS_IN.get(time_unit, np.nan))
    known = seconds < _LAST_DATE
    days = np.where(known, seconds, 0).astype("datetime64[s]").astype("datetime64[D]").astype(str)
    return [day if is_known else None for day, is_known in zip(days.tolist(), known, strict=True)]


def is_past_limit(paths: WearPaths) -> Any:
    return paths.direction * (paths.last_reading - paths.limit) >= 0


def asset_wear(
    paths: WearPaths, life: Fitted, *, horizon: float, risk: float, max_interval: float, rng: np.random.Generator
) -> AssetWear:
    """Each asset's outlook. Those read past the limit come first, and the rest by how soon they may reach it."""
    tail = (1 - life.credible) / 2
    rate, (at_risk, low, median, high), chance = outlook(paths, life, [risk, tail, 0.5, 1 - tail], horizon, rng)
    is_past, is_sudden = is_past_limit(paths), paths.remark == SUDDEN
    next_inspection = np.where(is_past | is_sudden, 0, np.minimum(at_risk, max_interval))
    by_rule = np.minimum(half_life_rule(paths), max_interval)
    overshoot = np.where(is_past, paths.direction * (paths.last_reading - paths.limit), 0)
    order = np.lexsort((median, low - paths.since_last_reading, -overshoot, ~is_sudden, ~is_past))
    remarks = [
        "; ".join(filter(None, (PAST_THE_LIMIT if past else "", remark)))
        for past, remark in zip(is_past, paths.remark, strict=True)
    ]
    paths, unit = paths.take(order), life.time_unit
    return AssetWear(
        asset=paths.asset.tolist(),
        remark=[remarks[position] for position in order],
        age=paths.last_age,
        since_reading=paths.since_last_reading,
        reading=paths.last_reading,
        limit=paths.limit,
        rate=rate[order],
        remaining_life=median[order],
        remaining_low=low[order],
        remaining_high=high[order],
        limit_probability=chance[order],
        next_inspection=next_inspection[order],
        half_life_rule=by_rule[order],
        reading_date=_dates(paths, 0.0, unit),
        half_life_date=_dates(paths, by_rule[order], unit),
        next_inspection_date=_dates(paths, next_inspection[order], unit),
        limit_date=_dates(paths, median[order], unit),
        limit_date_low=_dates(paths, low[order], unit),
    )
