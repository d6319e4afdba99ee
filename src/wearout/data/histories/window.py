"""When each position was new, and from when until when it was watched."""

from dataclasses import dataclass, replace

import numpy as np

from wearout.core.errors import suggestion
from wearout.core.summary import Array
from wearout.data.columns.dates import day_order
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import Mask, Places, count_with_noun
from wearout.data.files.sheet import Column
from wearout.data.histories.assets import Population, extremes
from wearout.data.histories.clock import Clock
from wearout.data.histories.positions import Positions
from wearout.data.spec import DataSpec

_RECORDS = {"installed": "first record", "observed_from": "first record", "observed_until": "last record"}


@dataclass(frozen=True)
class Window:
    installed: Array  # NaN where it is unknown
    start: Array
    end: Array  # NaN where it is unknown
    running: Mask
    end_row: Places  # the log's row that ends the record; 0 for none
    final: float  # the end of all the records


@dataclass(frozen=True)
class WindowFinder:
    """Works out the window from the keys. All of an asset's rows show that it was in service, selected or not."""

    positions: Positions
    clock: Clock
    spec: DataSpec
    time: Array  # of each row of the log
    also: tuple[Places, Array] | None = None  # the assets and times of a second file's rows

    @property
    def population(self) -> Population:
        return self.positions.population

    def window(self, roles: Roles, leaving: Mask, sighted: Mask) -> Window:
        """`leaving` rows take a position out of service, and `sighted` rows say only that it was working."""
        start = self._stated("observed_from")
        end, end_row, final = self._end(sighted)
        if start is not None and not (start < end).any():
            raise self.population.log.error(
                f"observed_from is not before the end of the records, "
                f"{self.clock.show(final)}. Correct observed_from or observed_until.",
                "no-window",
                "observed_from",
            )
        installed = self._installed(roles, start)
        running = end >= final if self.clock.dated else ~np.isnan(end)
        if self.clock.dated and (stopped := ~running & (end > installed)).any() and self.spec.repair != "none":
            self.population.log.notes.assume(
                "records-end-early",
                "observed_until",
                f"The records of {self.positions.names(stopped)} end before {self.clock.show(final)}, so they do not "
                "count as still running; a date in observed_until changes that.",
            )
        of_row = self.positions.of_row
        left = extremes(np.where(leaving, self.time, np.nan), of_row, len(end))[0]
        if self.population.register and (column := self.population.register.find("retired")):
            left = np.fmin(left, self._column(column))
        gone = ~np.isnan(left) & ~self.clock.after(left, end)
        end, end_row = np.where(gone, left, end), np.where(gone, 0, end_row)
        last = leaving & (of_row >= 0) & gone[of_row] & (self.time == end[of_row])
        end_row[of_row[last]] = self.population.log.rows[last]
        start = np.full(len(end), -np.inf) if start is None else np.where(np.isnan(start), -np.inf, start)
        return Window(installed, start, end, running & ~gone, end_row, final)

    def stated_end(self, of_row: Places) -> Array:
        """For each row of the log, the end that observed_until gives its position; NaN if there is none."""
        end = self._stated("observed_until")
        return np.full(len(of_row), np.nan) if end is None else np.where(of_row >= 0, end[of_row], np.nan)

    def _span(self) -> tuple[Array, Array]:
        asset, time = self.population.asset, self.time
        if self.also is not None:
            asset, time = np.r_[asset, self.also[0]], np.r_[time, self.also[1]]
        first, last = extremes(time, asset, len(self.population.names))
        return first[self.positions.asset], last[self.positions.asset]

    def _column(self, column: Column) -> Array:
        clock, register = self.clock, self.population.register
        if register and column.sheet is not self.population.log and clock.dated:
            stated = register.spec.day_first
            order = stated if stated is not None else day_order([column], None)
            clock = replace(clock, day_first=self.spec.day_first if order is None else order)
        remedy = "Give each asset one value."
        if self.population.column is None:
            remedy = 'Name the column of assets with asset, or set repair = "none" if each row is a unit of its own.'
        return self.positions.gathered(column.use(), clock.read(column, checked=self.positions.checked(column)), remedy)

    def _stated(self, key: str) -> Array | None:
        value, log = getattr(self.spec, key), self.population.log
        if value is None:
            return None
        if isinstance(value, str):
            sheets = [log, self.population.register.sheet] if self.population.register else [log]
            # The register first, since it also covers the assets that have no orders.
            for sheet in reversed(sheets):
                if column := sheet.get(value):
                    return self._column(column)
            if value.casefold().replace("-", " ").replace("_", " ") == _RECORDS[key]:
                return self._span()[key == "observed_until"]
        if (one := self.clock.one(value, key)) is None:
            raise log.error(
                f"{key} is {value!r}, which is no column and no "
                f"{'date such as 2021-03-15' if self.clock.dated else 'reading'}. "
                f"{suggestion(value, [*log.names, _RECORDS[key]])}",
                "no-moment",
                key,
            )
        return np.full(len(self.positions), one)

    def _installed(self, roles: Roles, start: Array | None) -> Array:
        notes, register = self.population.log.notes, self.population.register
        column = register.find("installed") if register else None
        if column is None and self.spec.installed is None:
            column = roles.find("installed")
        installed = self._stated("installed")
        if isinstance(self.spec.installed, str) and (stated := roles.sheet.get(self.spec.installed)):
            roles.taken["installed"] = stated.name
        if column is not None:
            found = self._column(column)
            installed = found if installed is None else np.where(np.isnan(found), installed, found)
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
            return self._span()[0] if start is None else np.fmin(self._span()[0], start)
        return np.full(len(self.positions), np.nan)

    def _end(self, sighted: Mask) -> tuple[Array, Places, float]:
        notes, of_row = self.population.log.notes, self.positions.of_row
        end, last = self._stated("observed_until"), self._span()[1]
        final = float(np.nanmax(self.time, initial=-np.inf))
        if final == -np.inf and self.clock.dated and (end is None or np.isnan(end).all()):
            raise self.population.log.error(
                "holds no date on which the records end. Set observed_until.", "no-end", "observed_until"
            )
        end_row, seen_last = np.zeros(len(last), np.int64), np.zeros(len(last), bool)
        sighted = sighted & (of_row >= 0)
        if end is None or self.spec.repair == "none":
            closing = sighted & (self.time == last[of_row])
            seen_last[of_row[closing]] = True
            for rows in (sighted & np.isnan(self.time), closing):
                end_row[of_row[rows]] = self.population.log.rows[rows]
        if end is not None:
            if self.clock.dated and np.isnan(end).any():
                final = max(final, float(np.nanmax(end, initial=-np.inf)))
                notes.assume(
                    "end-date-missing",
                    "observed_until",
                    f"Where observed_until gives no date, the asset ran until {self.clock.show(final)}, the last one.",
                )
            end = np.where(np.isnan(end), final if self.clock.dated else last, end)
            return np.where(seen_last, np.fmin(end, last), end), end_row, float(np.nanmax(end, initial=-np.inf))
        end = np.where(seen_last | (not self.clock.dated), last, final)
        if not self.clock.dated and not seen_last.all():
            notes.assume(
                "ends-at-last-reading",
                "observed_until",
                "Each asset's record ends at its last reading. Running since then is missed, which shortens the "
                "lives; observed_until names a column of present readings.",
            )
        elif self.clock.dated and not seen_last.all():
            notes.assume(
                "ends-at-last-date",
                "observed_until",
                f"Assets are taken to have run until {self.clock.show(final)}, the last date in the log; "
                "the key observed_until changes that.",
            )
            self._warn_of_silence(final, ~seen_last)
        return end, end_row, final

    def _warn_of_silence(self, final: float, open_ended: Mask) -> None:
        """An asset whose steady stream of orders stops has probably left, and would add years without a failure."""
        population, (first, last) = self.population, self._span()
        orders = np.bincount(population.asset[population.asset >= 0], minlength=len(population.names))[
            self.positions.asset
        ]
        share = (last - first) / np.maximum(final - first, 1)
        silent = open_ended & (orders >= 10) & (share < 0.9) & (share ** np.maximum(orders - 1, 0) < 1e-3 / len(first))
        retirements_known = self.spec.retired or (population.register and population.register.find("retired"))
        if silent.any() and not retirements_known:
            population.log.notes.warn(
                "orders-stop-early",
                "observed_until",
                "Orders stop long before the log ends for "
                f"{count_with_noun(len(set(self.positions.asset[silent])), 'asset')} "
                f"({self.positions.names(silent)}). If they left service, lives look too long: "
                'set observed_until = "last record", or name a column.',
            )
