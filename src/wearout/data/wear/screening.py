"""Finds mistyped readings and unrecorded replacements, before any model is fitted.

True wear does not go back. So an improvement far beyond the gauge's scatter is either a slip in one reading, which its
neighbours give away, or a new part. A last reading that is suddenly far worse has no later one to judge it by.
"""

from dataclasses import dataclass, field

import numpy as np

from wearout.core.summary import Array
from wearout.data.wear.paths import Positions

_SCATTERS = 6  # a step back of this many standard deviations of the readings' scatter is no gauge error
_LEAST_SHARE = 0.2  # nor does one count that is under this share of the typical wear
_SUDDEN_FACTOR = 4  # on the wear that an asset's own past would give in the same time
_SD_PER_MEDIAN = 1.483  # of the absolute values of a normal variable


@dataclass
class Screened:
    """Positions among the readings."""

    mistyped: list[int] = field(default_factory=list)
    sudden: list[int] = field(default_factory=list)  # last readings, far worse than before
    recovered: list[int] = field(default_factory=list)  # lasting improvements that do not reach a new part's reading
    replaced: dict[int, float] = field(default_factory=dict)  # the first reading of a new part, and its age then


@dataclass(frozen=True)
class _Yardsticks:
    scatter: float  # of a reading about the line through its neighbours
    typical_wear: float
    start_tolerance: float  # how far a new asset may read from the assumed start
    typical_rate: float
    high_rate: float

    def step_back(self, own_wear: float) -> float:
        """The least improvement that needs explaining. Scatter tends to grow with an asset's own wear."""
        own_scale = max(1.0, own_wear / self.typical_wear)
        return own_scale * max(_SCATTERS * self.scatter, _LEAST_SHARE * self.typical_wear)


def _assumed_starts(path: Positions, age: Array, level: Array) -> Array:
    """Each path's level when new, where no nominal value is known: its first reading, drawn back at the usual rate.

    The second reading serves where the step between the two is out of all proportion.
    """
    first = np.flatnonzero(np.diff(path, prepend=-1))
    is_step = (np.diff(path) == 0) & (np.diff(age) > 0)
    if not is_step.any():
        return np.full(len(first), np.median(level))
    steps = np.diff(level)[is_step]
    usual_rate = max(float(np.median(steps / np.diff(age)[is_step])), 0)
    first_step = np.where(np.r_[is_step, False], np.abs(np.diff(level, append=0)), 0)[first]
    is_odd = first_step > _SCATTERS * np.quantile(np.abs(steps), 0.75, method="lower")
    is_odd &= np.abs(level[first] - np.median(level[first])) > np.abs(level[first + is_odd] - np.median(level[first]))
    return np.asarray((level - usual_rate * age)[first + is_odd])


def _yardsticks(path: Positions, age: Array, wear: Array, *, start_known: bool) -> _Yardsticks:
    is_first, is_last = np.diff(path, prepend=-1) != 0, np.diff(path, append=-1) != 0
    typical_wear = max(float(np.median(np.abs(wear[is_last]))), float(np.median(np.abs(wear))), 1e-300)
    earlier_age, earlier_wear = (np.where(is_first, 0, np.roll(values, 1)) for values in (age, wear))
    later_age, later_wear = np.roll(age, -1), np.roll(wear, -1)
    inner = ~is_last & (later_age > earlier_age) & (start_known | ~is_first)
    share = (age - earlier_age)[inner] / (later_age - earlier_age)[inner]
    off_line = np.abs(wear[inner] - earlier_wear[inner] - share * (later_wear - earlier_wear)[inner])
    steps = np.abs(wear - earlier_wear)[~is_first]
    # A few readings cannot show their scatter.
    scatter = _SD_PER_MEDIAN * float(np.median(off_line)) if inner.sum() >= 5 else 0.1 * typical_wear
    if steps.any() and (steps == 0).mean() > 0.1:  # a coarse gauge shows less scatter than it has
        scatter = max(scatter, float(steps[steps > 0].min()) / 2)
    rates = np.abs(wear[age > 0] / age[age > 0])
    typical_rate, high_rate = np.quantile(rates, [0.5, 0.9], method="lower") if len(rates) else (0.0, 0.0)
    start_scatter = _SD_PER_MEDIAN * float(np.median(np.abs(wear[is_first] - np.median(wear[is_first]))))
    tolerance = _SCATTERS * max(start_scatter, scatter) + (0 if start_known else typical_wear)
    return _Yardsticks(scatter, typical_wear, tolerance, float(typical_rate), float(high_rate))


class _PathScreen:
    """Screens one path. Its points start with the new asset, at age 0 with no wear, and lose any that is mistyped."""

    def __init__(self, positions: range, age: Array, wear: Array, reading: Array, yardsticks: _Yardsticks) -> None:
        self.positions, self.age, self.wear = [-1, *positions], [0.0, *age.tolist()], [0.0, *wear.tolist()]
        self.reading, self.yardsticks = dict(zip(positions, reading.tolist(), strict=True)), yardsticks
        own_wear = float(np.quantile(wear, 0.5, method="lower")) if len(wear) > 2 else 0.0
        self.step_back = yardsticks.step_back(own_wear)

    def _highest_plausible(self, point: int) -> float:
        """The most wear that the points before this one lead to."""
        age, wear, before = self.age, self.wear, point - 1
        rates = [self.yardsticks.typical_rate if before > 1 else self.yardsticks.high_rate]
        for earlier in {0, max(before - 1, 0)}:
            if age[before] > age[earlier]:
                rates.append((wear[before] - wear[earlier]) / (age[before] - age[earlier]))
        allowance = self.step_back if before else self.yardsticks.start_tolerance + self.step_back
        return wear[before] + _SUDDEN_FACTOR * max(rates) * (age[point] - age[before]) + allowance

    def _looks_new(self, point: int) -> bool:
        wear, before = self.wear[point], self.wear[point - 1]
        possible = _SUDDEN_FACTOR * self.yardsticks.high_rate * (self.age[point] - self.age[point - 1])
        is_large = before - wear > 2 * _LEAST_SHARE * self.yardsticks.typical_wear
        return is_large and -self.yardsticks.start_tolerance <= wear <= min(before / 2, possible + self.step_back)

    def _leave_out(self, point: int, screened: Screened) -> None:
        screened.mistyped.append(self.positions[point])
        for values in (self.positions, self.age, self.wear):
            del values[point]

    def _start_anew(self, point: int, screened: Screened) -> None:
        """Go on from this point as a new path. Its age is that at which the old part had as much wear."""
        gap, old_rate = self.age[point] - self.age[point - 1], self.wear[point - 1] / max(self.age[point - 1], 1e-300)
        screened.replaced[self.positions[point]] = new_age = min(max(self.wear[point] / old_rate, 0.0), gap)
        self.age = [0.0, *(age - self.age[point] + new_age for age in self.age[point:])]
        self.positions, self.wear = [-1, *self.positions[point:]], [0.0, *self.wear[point:]]

    def _explain_improvement(self, point: int, screened: Screened) -> int:
        """Account for an improvement at this point, and return the point to go on from."""
        wear, is_last = self.wear, point == len(self.wear) - 1
        next_resumes = not is_last and wear[point + 1] >= wear[point - 1] - self.step_back / 2
        if next_resumes or wear[point] < min(-self.yardsticks.start_tolerance, wear[point - 2] - self.step_back):
            self._leave_out(point, screened)
            return point
        fits_without_previous = wear[point] >= wear[point - 2] - self.step_back / 2
        previous_stands_out = wear[point - 1] > self._highest_plausible(point - 1) or not self._looks_new(point)
        if fits_without_previous and previous_stands_out:
            self._leave_out(point - 1, screened)
            return point - 1
        if self._looks_new(point):
            self._start_anew(point, screened)
            return 2
        if is_last:
            self._leave_out(point, screened)
        else:
            screened.recovered.append(self.positions[point])
        return point + 1

    def _has_slipped_decimal(self, point: int, direction: int) -> bool:
        """Whether the reading would be unremarkable with its decimal mark elsewhere."""
        reading, wear = self.reading[self.positions[point]], self.wear[point]
        lowest, highest = self.wear[point - 1] - self.step_back, self._highest_plausible(point)
        expected = self.wear[point - 1] * self.age[point] / self.age[point - 1] if self.age[point - 1] else highest
        highest = min(highest, 1.5 * expected + self.step_back)
        shifted = (wear + direction * reading * (factor - 1) for factor in (0.001, 0.01, 0.1, 10, 100, 1000))
        return any(lowest <= other_wear <= highest for other_wear in shifted)

    def run(self, direction: int, screened: Screened) -> None:
        wear, tolerance = self.wear, self.yardsticks.start_tolerance + self.step_back
        if wear[1] < -tolerance and (len(wear) == 2 or wear[2] > wear[1] + tolerance):
            self._leave_out(1, screened)
        point = 2
        while point < len(self.wear):
            if point > 1 and self.wear[point] < self.wear[point - 1] - self.step_back:
                point = self._explain_improvement(point, screened)
            else:
                point += 1
        if (last := len(self.wear) - 1) and self.wear[last] > self._highest_plausible(last):
            if self._has_slipped_decimal(last, direction):
                self._leave_out(last, screened)
            else:
                screened.sudden.append(self.positions[last])


def screen(path: Positions, age: Array, reading: Array, nominal: Array, direction: int) -> Screened:
    """The readings that need explaining. All arrays are by reading, sorted by path and age; `nominal` may be NaN."""
    screened, edges = Screened(), np.flatnonzero(np.diff(path, prepend=-1, append=-1))
    if len(path) < 3:
        return screened
    start_known = bool(np.isfinite(nominal).all())
    level = direction * reading
    wear = level - (direction * nominal if start_known else _assumed_starts(path, age, level)[path])
    yardsticks = _yardsticks(path, age, wear, start_known=start_known)
    for first, end in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        own = slice(first, end)
        _PathScreen(range(first, end), age[own], wear[own], reading[own], yardsticks).run(direction, screened)
    return screened
