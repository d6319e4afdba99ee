"""Which assets were in service, and which of a log's rows speak of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.identifiers import checked_asset_column
from wearout.data.columns.roles import Roles, named_columns
from wearout.data.files.cells import Mask, Places, count_with_noun, normalised, pc, quoted, to_numpy
from wearout.data.files.sheet import Column, Sheet
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.spec import DataSpec


@dataclass
class Population:
    log: Sheet
    names: NDArray[Any]
    asset: Places  # of each row of the log; -1 for none
    watched: Mask  # the assets that the study is about
    live: Mask  # the rows of the log that have not been skipped
    column: Column | None = None
    register: Roles | None = None
    listed: Places | None = None  # the asset of each row of the register

    def drop(self, rows: Mask, reason: str) -> int:
        """Skip those of these rows that are still live, and count them."""
        rows = rows & self.live
        self.log.skip(rows, reason)
        self.live = self.live & ~rows
        return int(rows.sum())

    def of_rows(self, assets: Mask) -> Mask:
        """The rows of the log that belong to these assets."""
        return assets[self.asset] & (self.asset >= 0)

    def unwatch(self, assets: Mask, reason: str) -> None:
        if self.register is not None:
            self.register.sheet.skip((assets & self.watched)[self.listed], reason)
        self.watched = self.watched & ~assets
        self.drop(self.of_rows(assets), reason)

    def find(self, name: str, key: str) -> Column:
        """A column of the log, or else of the register."""
        in_register = self.register.sheet.get(name) if self.register else None
        return (self.log.get(name) or in_register or self.log.column(name, key)).use()


def extremes(values: Array, owner: Places, owners: int) -> tuple[Array, Array]:
    """Each owner's least and greatest value, NaN if it has none."""
    known = ~np.isnan(values) & (owner >= 0)
    least, greatest = np.full(owners, np.nan), np.full(owners, np.nan)
    np.fmin.at(least, owner[known], values[known])
    np.fmax.at(greatest, owner[known], values[known])
    return least, greatest


def population_of(roles: Roles, spec: DataSpec, sources: Mapping[str, Source]) -> Population:
    """All assets of the log and the register, narrowed by `where` and `contains`."""
    log = roles.sheet
    live = np.ones(len(log), bool)
    searches = (lambda: roles.usual("asset"), lambda: _named_like_assets(roles))
    column = roles.need("asset", "the asset", *searches) if spec.register else roles.find("asset", *searches)
    if column is None:
        alone = spec.repair == "none"
        if spec.asset is None:
            log.notes.assume(
                "no-asset",
                "asset",
                f"No column names the asset, so {'each row is' if alone else 'all rows are'} one asset; "
                "the key asset names one.",
            )
        titles = np.array([f"row {row}" for row in log.rows] if alone else ["the asset"], object)
        population = Population(log, titles, np.arange(len(log)) * alone, np.ones(len(titles), bool), live)
    elif spec.register is None:
        labels = checked_asset_column(column).labels()
        titles = to_numpy(labels.shown)
        population = Population(log, titles, np.where(column.blank, -1, labels.codes), titles != "", live, column)
    else:
        population = _registered(column, spec, sources)
    _select(population, spec)
    if population.register is not None and column is not None:
        _unregistered(population, column, spec)
    return population


def _named_like_assets(roles: Roles) -> list[Column]:
    """A plain "id" that never repeats may as well number the orders."""
    found = [column for column in roles.free if names.is_asset(column.name) and not column.blank.all()]
    return [c for c in found if names.key(c.name) != "id" or len(c.spellings[0]) < len(roles.sheet)]


def _holding_the_names(column: Column, register: Roles) -> list[Column]:
    """The register's columns that hold most of the log's assets, and name few of them twice."""
    ours = normalised(column.spellings[0][:1000])
    found = [each for each in register.free if len(each.spellings[0]) > len(register.sheet) / 2]
    return [each for each in found if to_numpy(pc.is_in(ours, normalised(each.spellings[0]))).mean() > 0.5]


def _registered(column: Column, spec: DataSpec, sources: Mapping[str, Source]) -> Population:
    log, keys = column.sheet, spec.register
    assert keys is not None
    sheet = read_table(sources[keys.file], keys, named_columns(keys), log.notes)
    roles = Roles(sheet, keys)
    namesake = [each for each in sheet.columns if names.key(each.name) == names.key(column.name)]
    searches = (lambda: namesake, lambda: roles.usual("asset"), lambda: _holding_the_names(column, roles))
    tags = roles.need("asset", "the register's asset (register.asset)", *searches)
    tags.require()
    theirs, ours = checked_asset_column(tags).labels(), checked_asset_column(column).labels()
    asset = to_numpy(pc.index_in(ours.keys, theirs.keys).fill_null(-1)).astype(np.int64)
    strangers = (asset < 0) & to_numpy(pc.not_equal(ours.keys, ""))
    if not (asset >= 0).any():
        raise log.error(
            f"no asset in {column.name!r}, such as {quoted(ours.shown[-2:].to_pylist())}, is in "
            f"{tags.name!r} of {sheet.label}, which has {quoted(theirs.shown[-2:].to_pylist())}. "
            "Check asset and register.asset. Names are text, so 007 is not 7.",
            "column-needed",
            "register.asset",
            sheet.names,
        )
    asset[strangers] = len(theirs) + np.arange(strangers.sum())
    titles = np.concatenate([to_numpy(theirs.shown), to_numpy(ours.shown)[strangers]])
    chosen = sheet.select(keys.where, keys.contains)
    # An asset may be listed once for each of its parts or groups.
    roles.sheet, listed = chosen, theirs.codes[np.isin(sheet.places, chosen.places)]
    watched = np.isin(np.arange(len(titles)), listed) | (np.arange(len(titles)) >= len(theirs))
    population = Population(log, titles, asset[ours.codes], watched, np.ones(len(log), bool), column, roles, listed)
    population.drop(population.of_rows(~watched), "its asset is left out of the register by where or contains")
    if repeats := len(listed) - len(np.unique(listed)):
        log.notes.assume(
            "register-repeats",
            "register.asset",
            f"{sheet.name} has {count_with_noun(repeats, 'row')} that repeat an asset. Each asset counts once; "
            "register.asset names the column that tells assets apart.",
        )
    return population


def _unregistered(population: Population, column: Column, spec: DataSpec) -> None:
    assert population.register is not None
    strangers = population.watched & ~np.isin(np.arange(len(population.names)), np.asarray(population.listed))
    rows, name = population.of_rows(strangers) & population.live, population.register.sheet.name
    if spec.unregistered == "refuse":
        column.refuse(rows, f"is not in {name}. Add it there, or set unregistered to skip or keep.")
    if spec.unregistered == "keep":
        return
    population.unwatch(strangers, "its asset is not in the register")
    if rows.any():
        missed = list(population.names[np.unique(population.asset[rows])])
        notes = population.log.notes
        notes.assume(
            "unregistered-assets",
            "unregistered",
            f"Skipped {count_with_noun(rows.sum(), 'row')} for assets that {name} lacks "
            f"({quoted(missed, 3)}). If they were "
            'scrapped for failing, the rest look too reliable; unregistered = "keep" counts them.',
            doubtful=not spec.unregistered,
        )


def _select(population: Population, spec: DataSpec) -> None:
    """A condition on what an asset is leaves assets out. A condition on what was done to it leaves only orders out."""
    log, on_orders = population.log, []
    for key, conditions in (("where", spec.where), ("contains", spec.contains)):
        for name, wanted in conditions.items():
            column = population.find(name, key)
            reason = f"left out by {key} on {column.name!r}"
            twin = _in_register(population, column)
            if twin is not None:
                assert population.listed is not None
                kept = np.isin(np.arange(len(population.names)), population.listed[twin.selected(key, wanted)])
                registered = np.isin(np.arange(len(population.names)), population.listed)
                population.unwatch(registered & ~kept, reason)
                if column.sheet is not log:
                    continue
            rows = column.selected(key, wanted, allow_none=twin is not None)
            chosen = np.isin(np.arange(len(population.names)), population.asset[rows])
            if twin is not None:
                population.unwatch(~registered & ~chosen, reason)
                continue
            population.drop(~rows, reason)
            if column is population.column:
                population.unwatch(~chosen, reason)
            elif _is_about_work(column, spec) or not _describes_assets(population, column):
                on_orders.append(column.name)
            elif spec.unselected_assets is None and population.register is None:
                if (population.watched & ~chosen).any():
                    log.notes.assume(
                        "unselected-assets-dropped",
                        "unselected_assets",
                        f"{column.name!r} never changes within an asset, so {key} also leaves out "
                        f"{count_with_noun((population.watched & ~chosen).sum(), 'asset')}; "
                        'unselected_assets = "keep" keeps '
                        "them.",
                    )
                population.unwatch(~chosen, reason)
            else:
                on_orders.append(column.name)
                if spec.unselected_assets is None and population.register is not None:
                    log.notes.assume(
                        "selects-orders-only",
                        "register.where",
                        f"{key} on {column.name!r} selects orders only. If it is meant to select assets, "
                        "give register.where too.",
                    )
    if not population.live.any() and population.register is None:
        raise InputError(f"{log.label}: no row meets all the conditions of where and contains. Loosen one.")
    idle = population.watched & ~np.isin(np.arange(len(population.names)), population.asset[population.live])
    if spec.unselected_assets == "drop" or (population.column is None and spec.repair == "none"):
        population.unwatch(idle, "has no selected order (unselected_assets)")
    elif on_orders and idle.any() and spec.unselected_assets is None and population.register is None:
        log.notes.assume(
            "unselected-assets-kept",
            "unselected_assets",
            f"Assets with no selected order ({quoted(list(population.names[idle]), 3)}) are taken to have the part and "
            'to have run without one; unselected_assets = "drop" leaves them out.',
        )


def _is_about_work(column: Column, spec: DataSpec) -> bool:
    kinds = {*names.USUAL["event"], *names.ORDER_KINDS, *(names.key(name) for name in (spec.event, spec.mode) if name)}
    return names.key(column.name) in kinds - {"type"} or not names.WORK_WORDS.isdisjoint(names.words(column.name))


def varies(population: Population, column: Column) -> bool:
    """Whether a column of the log differs between the rows of some asset. Its first rows usually show that."""
    for size in (20_000, len(population.log)):
        part = column.within(population.log.take(np.arange(len(population.log)) < size))
        codes = np.where(part.blank, np.nan, part.labels().codes)
        least, greatest = extremes(codes, population.asset[:size], len(population.names))
        if (least < greatest).any():
            return True
    return False


def _describes_assets(population: Population, column: Column) -> bool:
    """Whether a column is the same in all of an asset's rows, where some asset has several."""
    assets = population.asset[~column.blank & (population.asset >= 0)]
    return bool(np.bincount(assets, minlength=1).max() > 1) and not varies(population, column)


def _in_register(population: Population, column: Column) -> Column | None:
    """The register's column that says the same. One name, such as Status, may mean two things in two files."""
    if population.register is None or population.listed is None:
        return None
    sheet = population.register.sheet
    if column.sheet is not population.log:
        return column
    if column is population.column:
        return sheet.get(population.register.taken["asset"])
    if (twin := sheet.get(column.name)) is None:
        return None
    row = np.full(len(population.names), -1)
    row[population.listed] = np.arange(len(sheet))
    joined = np.flatnonzero(population.of_rows(row >= 0) & ~column.blank)[:5000]
    same = pc.equal(normalised(column.cells.take(joined)), normalised(twin.cells.take(row[population.asset[joined]])))
    return twin if len(joined) and to_numpy(same).mean() >= 0.8 else None


def described_by(population: Population, name: str, key: str) -> Column:
    """The column for a property of assets: the register's if it has one, since that covers those with no orders."""
    column = population.find(name, key)
    return (_in_register(population, column) or column).use()
