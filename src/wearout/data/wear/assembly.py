"""Sorts one group's readings into paths: which way they wear, where each path starts, and what is left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.notices import Notes
from wearout.core.summary import Array
from wearout.data.columns.dates import moment
from wearout.data.files.cells import count_with_noun, quoted
from wearout.data.inspections.ages import fill_both_ways
from wearout.data.wear.columns import Readings, SurveyLayout
from wearout.data.wear.paths import LEFT_OUT, RENEWED, SUDDEN, Flags, Positions, WearPaths
from wearout.data.wear.screening import Screened, screen

MISTYPED = "mistyped reading"
_MOST_NAMED = 12


@dataclass(frozen=True)
class Finding:
    """A reading that was not taken as it stands."""

    asset: str
    row: int
    column: str
    when: str
    reading: float
    treatment: str


@dataclass(frozen=True)
class PathRules:
    """What the study says about all assets, and how the file is laid out."""

    label: str  # the file's, for errors
    layout: SurveyLayout
    limit: float | None
    start: float | None
    keep_all: bool
    now: float  # the time of the file's latest reading


@dataclass(frozen=True)
class Assembled:
    paths: WearPaths
    left_out: dict[str, Positions]  # the row of each reading that was left out, by reason
    findings: list[Finding]


class _Assembly:
    def __init__(self, readings: Readings, rules: PathRules, notes: Notes) -> None:
        self.rules, self.notes, self.left_out = rules, notes, dict[str, Positions]()
        self.findings = list[Finding]()
        asset = np.unique(readings.asset, return_inverse=True)[1]
        order = np.lexsort((readings.value, readings.time, asset))
        filled: dict[str, Any] = {
            key: fill_both_ways(getattr(readings, key), asset, order) for key in ("installed", "nominal", "limit")
        }
        self.readings = replace(readings, **filled).take(order)
        self.ages_known = bool(np.isfinite(self.readings.installed).any())

    @property
    def age(self) -> Array:
        return self.readings.time - self.readings.installed

    @property
    def starts_path(self) -> Flags:
        asset, installed = self.readings.asset, self.readings.installed
        return np.asarray(np.r_[True, (asset[1:] != asset[:-1]) | (np.abs(np.diff(installed)) > 0)])

    def refuse(self, faulty: Flags, fault: str, key: str) -> None:
        if faulty.any():
            row, asset = int(self.readings.row[faulty.argmax()]), self.readings.asset[faulty.argmax()]
            message = f"{self.rules.label}: row {row}: {asset} {fault}"
            raise InputError(message, code="bad-cell", key=key, file=self.rules.label, row=row)

    def leave_out(self, unusable: Flags, reason: str) -> None:
        if unusable.all():
            raise InputError(f"{self.rules.label}: no reading can be used ({reason}). Check the columns' roles.")
        if unusable.any():
            self.left_out[reason] = self.readings.row[unusable]
            self.readings = self.readings.take(~unusable)

    def leave_out_unusable(self) -> None:
        readings = self.readings
        repeats = (readings.asset[1:] == readings.asset[:-1]) & (np.diff(readings.time) == 0)
        self.leave_out(np.r_[False, repeats & (np.diff(readings.value) == 0)], "repeats another reading")
        if not self.ages_known:
            return
        remedy = "Fill it in, or give one date for all with installed."
        self.refuse(np.isnan(self.readings.installed), f"has no date of installation. {remedy}", "installed")
        if (too_early := self.age < 0).any():
            assets = quoted(np.unique(self.readings.asset[too_early]).tolist())
            text = f"Left out {count_with_noun(too_early.sum(), 'reading')} from before installation, of {assets}."
            self.notes.warn("read-before-installed", "installed", f"{text} Check the dates.")
            self.leave_out(too_early, "read before it was installed")

    def fill_from_study(self) -> None:
        """Where the file gives an asset no limit or no nominal value, take the study's."""
        for key, study_key, stated in (("limit", "limit", self.rules.limit), ("nominal", "start", self.rules.start)):
            values = getattr(self.readings, key)
            if stated is not None:
                self.readings = replace(self.readings, **{key: np.where(np.isnan(values), stated, values)})
            elif np.isfinite(values).any():
                remedy = f"Fill it in, or give {study_key} in [wear] for such assets."
                self.refuse(np.isnan(values), f"has no {key} value. {remedy}", key)

    def warn_of_changed_values(self) -> None:
        for key in ("nominal", "limit"):
            changes = np.r_[False, np.abs(np.diff(getattr(self.readings, key))) > 0] & ~self.starts_path
            if changes.any():
                assets, row = quoted(np.unique(self.readings.asset[changes]).tolist()), self.readings.row[changes][0]
                text = f"The {key} value of {assets} changes between readings, as in row {row}. The latest is used."
                self.notes.warn("value-changes", None, text)

    def direction(self) -> int:
        """1 if wear raises the readings, and -1 if it lowers them."""
        readings, is_first = self.readings, self.starts_path
        is_last = np.r_[is_first[1:], True]
        new = np.where(np.isnan(readings.nominal), np.median(readings.value[is_first]), readings.nominal)
        # Repeated readings of one survey are sorted by value, so they show no trend until they are averaged.
        starts_survey = is_first | np.r_[True, np.diff(readings.time) != 0]
        survey = np.cumsum(starts_survey) - 1
        means = np.bincount(survey, readings.value) / np.bincount(survey)
        changes = np.sign(np.diff(means))[~is_first[starts_survey][1:]]
        overall = np.sign(means[survey[is_last]] - means[survey[is_first]])
        trend = int(np.sign(overall.sum() or changes.sum())) or 1
        if np.isnan(readings.limit).all():
            return trend
        is_plain = any(trend * signs.sum() > 3 * np.sqrt(np.abs(signs).sum()) for signs in (changes, overall))
        toward_limit = np.sign(readings.limit - new)
        direction = 1 if toward_limit.sum() >= 0 else -1
        if is_plain and trend != direction and toward_limit.any():
            raise InputError(
                f"{self.rules.label}: the readings {'rise' if trend > 0 else 'fall'} from about {np.median(new):g}, "
                f"away from the limit of {np.median(readings.limit):g}. Give the limit as a reading, in the same "
                "unit, and not as an allowed loss. If the assets are all past it, give start too.",
                code="away-from-limit",
                key="limit",
            )
        if np.isfinite(readings.nominal).all():
            self.refuse(toward_limit != direction, "is at or past its limit when new. Correct the two.", "limit")
        return direction

    def take_exact_start(self) -> bool:
        """If all assets read their nominal value at age 0, or all the same, make that the start."""
        readings, is_new = self.readings, self.age == 0
        if not is_new.any():
            return False
        if np.isnan(readings.nominal).all():
            if np.ptp(readings.value[is_new]) > 0 or 2 * is_new.sum() <= self.starts_path.sum():
                return False
            self.readings = readings = replace(readings, nominal=np.full(len(readings), readings.value[is_new][0]))
        if (readings.value != readings.nominal)[is_new].any() or 2 * is_new.sum() <= self.starts_path.sum():
            return False
        text = "Every reading at age 0 is the same as new, so it is the start of its path, and not a measurement."
        self.notes.choose("exact-start", "start_spread", text)
        return True

    def count_from_first_reading(self) -> None:
        """With no date of installation, each asset's first reading stands for its start."""
        first = np.flatnonzero(self.starts_path)[np.cumsum(self.starts_path) - 1]
        effect = (
            "the first survey's loss is unused"
            if np.isfinite(self.readings.nominal).all()
            else "the life from new is understated"
        )
        self.readings = replace(self.readings, installed=self.readings.time[first], nominal=self.readings.value[first])
        self.notes.warn(
            "no-installation",
            "installed",
            "Nothing says when the assets were new, so ages and wear count from each one's first reading. Remaining "
            f"lives hold, but {effect}. Give installed, as a column or one date.",
        )

    def _record(self, positions: Sequence[int], treatment: str) -> str:
        """Keep a finding for each of these readings, and return the first few in words."""
        readings, layout, findings = self.readings, self.rules.layout, []
        for position in positions:
            time = float(readings.time[position])
            when = f"{date_at(time, layout):%Y-%m-%d}" if layout.dated else f"age {time:g}"
            place = readings.asset[position], int(readings.row[position]), readings.heading[position]
            findings.append(Finding(*place, when, float(readings.value[position]), treatment))
        self.findings += findings
        named = [f"{each.asset} ({each.reading:g} at {each.when}, row {each.row})" for each in findings[:_MOST_NAMED]]
        return "; ".join(named) + (f"; and {len(findings) - len(named):,} more" if len(findings) > len(named) else "")

    def warn_of(self, screened: Screened) -> None:
        remedy = "Correct the file, or set keep_all = true to take every reading as it stands."
        if screened.mistyped:
            named = self._record(screened.mistyped, "left out as mistyped")
            text = f"Left out as mistyped, being far from the asset's other readings: {named}. {remedy}"
            self.notes.warn("mistyped-reading", "keep_all", text)
        if screened.replaced:
            named = self._record(list(screened.replaced), "starts a new path")
            text = f"A jump back to new is taken as an unrecorded replacement, and starts a new path: {named}."
            self.notes.warn("unrecorded-replacement", "keep_all", f"{text} Check that against the work orders.")
        if screened.sudden:
            named = self._record(screened.sudden, "counts only for its own asset")
            self.notes.warn(
                "sudden-wear",
                "keep_all",
                f"A last reading is suddenly far worse: {named}. It may be mistyped or real, so read it again now. It "
                "counts for its own asset, but not in the fit of the others.",
            )
        if screened.recovered:
            named = self._record(screened.recovered, "kept, though it improves")
            text = f"A reading improves by more than gauge error, but not to new: {named}. It was kept."
            self.notes.warn("reading-recovers", None, f"{text} If that was a repair, give the asset a new name there.")

    def apply(self, screened: Screened) -> Array:
        """Start the new paths and leave out the mistyped readings. Returns a remark for each remaining reading."""
        readings, path = self.readings, np.cumsum(self.starts_path)
        installed, remark = readings.installed.copy(), np.full(len(readings), "", object)
        for position, age in sorted(screened.replaced.items()):
            later = slice(position, np.searchsorted(path, path[position], side="right"))
            installed[later], remark[later] = readings.time[position] - age, RENEWED
        is_mistyped = np.isin(np.arange(len(readings)), screened.mistyped)
        remark[np.r_[is_mistyped[1:] & (np.diff(path) == 0), False]] = LEFT_OUT
        remark[screened.sudden] = SUDDEN
        self.readings = replace(readings, installed=installed)
        self.leave_out(is_mistyped, MISTYPED)
        return remark[~is_mistyped]

    def paths(self) -> WearPaths:
        self.leave_out_unusable()
        self.fill_from_study()
        self.warn_of_changed_values()
        exact_start = self.ages_known and self.take_exact_start()
        direction = self.direction()
        screened = Screened()
        if not self.rules.keep_all:
            path, readings = np.cumsum(self.starts_path) - 1, self.readings
            age = self.age if self.ages_known else readings.time - readings.time[self.starts_path][path]
            nominal = readings.nominal if self.ages_known else np.full(len(path), np.nan)
            screened = screen(path, age, readings.value, nominal, direction)
        self.warn_of(screened)
        if not self.ages_known:
            self.readings = replace(self.readings, installed=np.zeros(len(self.readings)))
        remark = self.apply(screened)
        as_new = self.readings.nominal
        if not self.ages_known:
            self.count_from_first_reading()

        readings, is_first, layout = self.readings, self.starts_path, self.rules.layout
        is_last = np.r_[is_first[1:], True]
        is_start = (self.age == 0) & (readings.value == readings.nominal) & (exact_start or not self.ages_known)
        counts = np.bincount(np.cumsum(is_first) - 1, ~is_start).astype(np.int64)
        asset = readings.asset[is_last]
        return WearPaths(
            edges=np.r_[0, np.cumsum(counts)],
            age=self.age[~is_start],
            reading=readings.value[~is_start],
            asset=asset,
            nominal=readings.nominal[is_last],
            as_new=np.where(np.isnan(as_new), readings.nominal, as_new)[is_last],
            limit=readings.limit[is_last],
            installed=readings.installed[is_last] if layout.dated else np.full(len(asset), np.nan),
            in_service=np.r_[asset[1:] != asset[:-1], True],
            last_row=readings.row[is_last],
            remark=remark[is_last],
            direction=direction,
            exact_start=exact_start,
            ages_known=self.ages_known,
            reading_name=layout.reading_name,
            as_of=date_at(self.rules.now, layout) if layout.dated else None,
            now=self.rules.now if layout.dated else np.nan,
        )


def date_at(time: float, layout: SurveyLayout) -> datetime:
    return moment(round(time * 3600 * units.HOURS_IN[layout.time_unit]))


def assemble(readings: Readings, rules: PathRules, notes: Notes) -> Assembled:
    """The paths of readings that all have a value and a time."""
    assembly = _Assembly(readings, rules, notes)
    return Assembled(assembly.paths(), assembly.left_out, assembly.findings)
