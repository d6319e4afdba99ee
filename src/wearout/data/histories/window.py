"""Finds when each position was new, and the period over which it was observed."""

from dataclasses import dataclass, replace

import numpy as np

from wearout.core.errors import suggestion
from wearout.core.notices import AlternativeKeys
from wearout.core.summary import Array
from wearout.data.columns.dates import day_order
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import Mask, Places, count_with_noun, quoted
from wearout.data.files.sheet import SheetColumn
from wearout.data.histories.assets import Population, min_max_by
from wearout.data.histories.clock import Clock
from wearout.data.histories.positions import Positions
from wearout.data.histories.silence import end_of_regular_orders, silent_assets
from wearout.data.spec import DataSpec

_RECORD_KEYWORDS = {"installed": "first record", "observed_from": "first record", "observed_until": "last record"}


@dataclass(frozen=True)
class ObservationWindow:
    """The period of observation of each position, in seconds since 1970 or on the meter."""

    installed: Array  # NaN where it is unknown
    start: Array
    end: Array  # NaN where it is unknown
    running: Mask  # still in service at `end`
    end_row: Places  # the log's row that ends the record; 0 for none
    final: float  # the end of all the records


@dataclass(frozen=True)
class WindowFinder:
    """Works out when each position was installed and observed, from the study's settings and the log.

    Any row of an asset shows that it was in service then, even one that the study does not select.
    """

    positions: Positions
    clock: Clock
    spec: DataSpec
    time: Array  # the date or meter reading of each row of the log
    renewal_rows: tuple[Places, Array] | None = None  # the assets and times of the rows in a file of renewals

    @property
    def population(self) -> Population:
        return self.positions.population

    def window(self, roles: Roles, leaving: Mask, seen_working: Mask) -> ObservationWindow:
        """Each position's installation and period of observation.

        `leaving` marks the rows that take a position out of service, and `seen_working` those that only report it
        working.
        """
        start = self._stated_times("observed_from")
        end, end_row, final = self._end_of_records(seen_working)
        if start is not None and not (start < end).any():
            raise self.population.sheet.error(
                f"observed_from is not before the end of the records, "
                f"{self.clock.show(final)}. Correct observed_from or observed_until.",
                "no-window",
                "observed_from",
            )
        installed = self._installation_times(roles, start)
        running = end >= final if self.clock.dated else ~np.isnan(end)
        if self.clock.dated and (ends_early := ~running & (end > installed)).any() and self.spec.repair != "none":
            self.population.sheet.notes.assume(
                "records-end-early",
                "observed_until",
                f"The records of {self.positions.names(ends_early)} end before "
                f"{self.clock.show(final)}, so they do not "
                "count as still running; a date in observed_until changes that.",
            )
        of_row = self.positions.of_row
        left_service = min_max_by(np.where(leaving, self.time, np.nan), of_row, len(end))[0]
        # A retirement that names no component ends all of its asset's.
        ends_asset = leaving & (of_row < 0) & self.population.in_use
        asset, asset_count = self.population.asset, len(self.population.names)
        asset_left = min_max_by(np.where(ends_asset, self.time, np.nan), asset, asset_count)[0]
        left_service = np.fmin(left_service, asset_left[self.positions.asset])
        retirements_known = bool(self.spec.retired)
        if self.population.register and (column := self.population.register.find("retired")):
            left_service, retirements_known = np.fmin(left_service, self._times_in_column(column)), True
        if self.clock.dated and self.spec.repair != "none" and (self.spec.silent_assets or not retirements_known):
            left_service = np.fmin(left_service, self._ends_of_silent_assets(installed, running, final))
        has_left = ~np.isnan(left_service) & ~self.clock.after(left_service, end)
        end, end_row = np.where(has_left, left_service, end), np.where(has_left, 0, end_row)
        is_leaving_row = leaving & (of_row >= 0) & has_left[of_row] & (self.time == end[of_row])
        end_row[of_row[is_leaving_row]] = self.population.sheet.rows[is_leaving_row]
        for place in np.flatnonzero(ends_asset & (self.time == asset_left[asset])).tolist():
            end_row[(self.positions.asset == asset[place]) & (end == self.time[place])] = self.population.sheet.rows[
                place
            ]
        start = np.full(len(end), -np.inf) if start is None else np.where(np.isnan(start), -np.inf, start)
        return ObservationWindow(installed, start, end, running & ~has_left, end_row, final)

    def stated_end(self, of_row: Places) -> Array:
        """For each row of the log, the end that observed_until gives its position; NaN if there is none."""
        end = self._stated_times("observed_until")
        return np.full(len(of_row), np.nan) if end is None else np.where(of_row >= 0, end[of_row], np.nan)

    def _all_records(self) -> tuple[Places, Array]:
        """The asset and the time of each row of the log and of the file of renewals."""
        if self.renewal_rows is None:
            return self.population.asset, self.time
        return np.r_[self.population.asset, self.renewal_rows[0]], np.r_[self.time, self.renewal_rows[1]]

    def _first_and_last_record(self) -> tuple[Array, Array]:
        asset, time = self._all_records()
        first, last = min_max_by(time, asset, len(self.population.names))
        return first[self.positions.asset], last[self.positions.asset]

    def _times_in_column(self, column: SheetColumn) -> Array:
        clock, register = self.clock, self.population.register
        if register and column.sheet is not self.population.sheet and clock.dated:
            stated_day_first = register.spec.day_first
            day_first = stated_day_first if stated_day_first is not None else day_order([column], None)
            clock = replace(clock, day_first=self.spec.day_first if day_first is None else day_first)
        remedy = "Give each asset one value."
        if self.population.column is None:
            remedy = 'Name the column of assets with asset, or set repair = "none" if each row is a unit of its own.'
        return self.positions.value_by_position(
            column.use(), clock.read(column, checked=self.positions.relevant_rows(column)), remedy
        )

    def _stated_times(self, key: str) -> Array | None:
        """The time that a key gives for each position: by a column, a keyword or one value. None if it is not set."""
        value, log = getattr(self.spec, key), self.population.sheet
        if value is None:
            return None
        if isinstance(value, str):
            sheets = [log, self.population.register.sheet] if self.population.register else [log]
            # The register first, since it also covers the assets that have no orders.
            for sheet in reversed(sheets):
                if column := sheet.get(value):
                    return self._times_in_column(column)
            if value.casefold().replace("-", " ").replace("_", " ") == _RECORD_KEYWORDS[key]:
                return self._first_and_last_record()[key == "observed_until"]
        if (time := self.clock.one(value, key)) is None:
            raise log.error(
                f"{key} is {value!r}, which is no column and no "
                f"{'date such as 2021-03-15' if self.clock.dated else 'reading'}. "
                f"{suggestion(value, [*log.names, _RECORD_KEYWORDS[key]])}",
                "no-moment",
                key,
            )
        return np.full(len(self.positions), time)

    def _installation_times(self, roles: Roles, start: Array | None) -> Array:
        notes, register = self.population.sheet.notes, self.population.register
        column = register.find("installed") if register else None
        if column is None and self.spec.installed is None:
            column = roles.find("installed")
        installed = self._stated_times("installed")
        if isinstance(self.spec.installed, str) and (stated_column := roles.sheet.get(self.spec.installed)):
            roles.taken["installed"] = stated_column.name
        if column is not None:
            from_column = self._times_in_column(column)
            installed = from_column if installed is None else np.where(np.isnan(from_column), installed, from_column)
        if installed is not None:
            return installed
        if not self.clock.dated:
            notes.assume(
                "meter-starts-at-zero",
                "installed",
                "Each asset was new at a reading of 0; the key installed changes that.",
            )
            return np.zeros(len(self.positions))
        if self.spec.repaired_in_place:
            notes.warn(
                "new-at-first-record",
                "installed",
                "No installation date is given, so each asset is taken as new at its first record"
                f"{'' if start is None else ', or at observed_from if that is earlier'}. "
                "If it was older, the ages and the advice are wrong: set installed.",
            )
            return (
                self._first_and_last_record()[0] if start is None else np.fmin(self._first_and_last_record()[0], start)
            )
        return np.full(len(self.positions), np.nan)

    def _end_of_records(self, seen_working: Mask) -> tuple[Array, Places, float]:
        """Each position's end of observation, the log's row that ends it, and the end of all the records."""
        notes, of_row = self.population.sheet.notes, self.positions.of_row
        end = self._stated_times("observed_until")
        last = self._first_and_last_record()[1]
        final = float(np.nanmax(self.time, initial=-np.inf))
        if final == -np.inf and self.clock.dated and (end is None or np.isnan(end).all()):
            raise self.population.sheet.error(
                "holds no date on which the records end. Set observed_until.", "no-end", "observed_until"
            )
        end_row, ends_with_sighting = np.zeros(len(last), np.int64), np.zeros(len(last), bool)
        seen_working = seen_working & (of_row >= 0)
        if end is None or self.spec.repair == "none":
            is_last_sighting = seen_working & (self.time == last[of_row])
            ends_with_sighting[of_row[is_last_sighting]] = True
            for rows in (seen_working & np.isnan(self.time), is_last_sighting):
                end_row[of_row[rows]] = self.population.sheet.rows[rows]
        if end is not None:
            if self.clock.dated and np.isnan(end).any():
                final = max(final, float(np.nanmax(end, initial=-np.inf)))
                notes.assume(
                    "end-date-missing",
                    "observed_until",
                    f"Where observed_until gives no date, the asset ran until {self.clock.show(final)}, the last one.",
                )
            end = np.where(np.isnan(end), final if self.clock.dated else last, end)
            return (
                np.where(ends_with_sighting, np.fmin(end, last), end),
                end_row,
                float(np.nanmax(end, initial=-np.inf)),
            )
        end = np.where(ends_with_sighting | (not self.clock.dated), last, final)
        if not self.clock.dated and not ends_with_sighting.all():
            notes.assume(
                "ends-at-last-reading",
                "observed_until",
                "Each asset's record ends at its last reading. Running since then is missed, which shortens the "
                "lives; observed_until names a column of present readings.",
            )
        elif self.clock.dated and not ends_with_sighting.all():
            notes.assume(
                "ends-at-last-date",
                "observed_until",
                f"Assets are taken to have run until {self.clock.show(final)}, the last date in the log; "
                "the key observed_until changes that.",
            )
            self._note_stray_last_orders(final)
        return end, end_row, final

    def _note_stray_last_orders(self, final: float) -> None:
        if (regular_end := end_of_regular_orders(self.time)) == final:
            return
        stray_orders, date = count_with_noun((self.time > regular_end).sum(), "order"), self.clock.show(regular_end)
        keys = {"observed_until": date, "silent_assets": "end"}
        remedy = f'If the export really ends there, set observed_until = "{date}" and silent_assets = "end".'
        self.population.sheet.notes.assume(
            "orders-thin-out",
            "observed_until",
            f"The orders all but stop on {date}, with only {stray_orders} from then to {self.clock.show(final)}. That "
            f"time counts as running without a failure. {remedy}",
            options=(AlternativeKeys(keys, f"The export ends on {date}", sentence=remedy),),
            doubtful=bool(self.spec.cost) and final - regular_end > 0.02 * (final - np.nanmin(self.time)),
        )

    def _ends_of_silent_assets(self, installed: Array, running: Mask, final: float) -> Array:
        """For each position of an asset that seems to have left service, its last order's date; NaN for the others."""
        population, spec, no_ends = self.population, self.spec, np.full(len(running), np.nan)
        asset, time = self._all_records()
        asset_installed = min_max_by(installed, self.positions.asset, len(population.names))[0]
        silent = silent_assets(asset, time, asset_installed, final)[self.positions.asset] & running
        has_an_end_for_each = isinstance(spec.observed_until, str) and not spec.observed_until[:1].isdigit()
        if not silent.any() or spec.silent_assets == "keep" or (has_an_end_for_each and not spec.silent_assets):
            return no_ends
        last = self._first_and_last_record()[1]
        last_by_name = dict(zip(population.names[self.positions.asset[silent]], last[silent], strict=True))
        subject = f"Orders stop long before the log ends for {count_with_noun(len(last_by_name), 'asset')}"
        listed = ", ".join(
            f"{quoted([name])} on {self.clock.show(date)[:10]}" for name, date in list(last_by_name.items())[:8]
        )
        subject += f" ({listed}{' and more' if len(last_by_name) > 8 else ''})"
        answers = (
            AlternativeKeys({"silent_assets": "end"}, "They have left service"),
            AlternativeKeys({"silent_assets": "keep"}, "They are still in service"),
        )
        if spec.observed_until is not None and spec.silent_assets is None:
            remedy = 'If they left service, set silent_assets = "end"; if not, "keep".'
            text = f"{subject}, but they run on to observed_until, so lives may look too long. {remedy}"
            answers[0].sentence = remedy
            population.sheet.notes.warn("orders-stop-early", "silent_assets", text, options=answers)
            return no_ends
        remedy = 'If they still run, give the end in observed_until, or set silent_assets = "keep".'
        answers[1].sentence = remedy
        population.sheet.notes.assume(
            "silent-assets",
            "observed_until",
            f"{subject}. Each is taken to have left service then. {remedy}",
            doubtful=spec.silent_assets is None,
            options=answers,
        )
        return np.where(silent, last, np.nan)
