"""Finds which assets were in service, and which rows of the log belong to each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.identifiers import checked_asset_column
from wearout.data.columns.roles import Roles, named_columns
from wearout.data.files.cells import Mask, Places, count_with_noun, normalise_text, pc, quoted, to_numpy
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.spec import DataSpec


@dataclass
class Population:
    """The assets of a history and the log's rows. Assets and rows are marked as excluded as reading goes on."""

    sheet: Sheet
    names: NDArray[Any]  # each asset's name
    asset: Places  # each row's index into `names`; -1 if it names no asset
    included: Mask  # by asset: whether the study includes it
    in_use: Mask  # by row: whether it has not been skipped
    column: SheetColumn | None = None  # the log's column of asset names
    register: Roles | None = None
    register_assets: Places | None = None  # for each row of the register, the index of its asset
    selected: Mask = field(init=False)  # by row: whether `where` and `contains` keep it

    def skip_rows(self, rows: Mask, reason: str) -> int:
        """Skip those of these rows that are still in use, and return their number."""
        rows = rows & self.in_use
        self.sheet.skip(rows, reason)
        self.in_use = self.in_use & ~rows
        return int(rows.sum())

    def of_rows(self, assets: Mask) -> Mask:
        """The rows of the log that belong to these assets."""
        return assets[self.asset] & (self.asset >= 0)

    def exclude_assets(self, assets: Mask, reason: str) -> None:
        """Leave these assets out of the study, and skip their rows in the log and the register."""
        if self.register is not None:
            self.register.sheet.skip((assets & self.included)[self.register_assets], reason)
        self.included = self.included & ~assets
        self.skip_rows(self.of_rows(assets), reason)

    def find_column(self, name: str, key: str) -> SheetColumn:
        """The column of this name in the log, or else in the register."""
        in_register = self.register.sheet.get(name) if self.register else None
        return (self.sheet.get(name) or in_register or self.sheet.column(name, key)).use()


def min_max_by(values: Array, owner: Places, owner_count: int) -> tuple[Array, Array]:
    """The least and the greatest value for each owner (such as an asset), or NaN if it has none."""
    valid = ~np.isnan(values) & (owner >= 0)
    least, greatest = np.full(owner_count, np.nan), np.full(owner_count, np.nan)
    np.fmin.at(least, owner[valid], values[valid])
    np.fmax.at(greatest, owner[valid], values[valid])
    return least, greatest


def read_population(roles: Roles, spec: DataSpec, sources: Mapping[str, Source]) -> Population:
    """All assets of the log and the register, narrowed by `where` and `contains`."""
    sheet = roles.sheet
    in_use = np.ones(len(sheet), bool)
    searches = (lambda: roles.usual("asset"), lambda: _named_like_assets(roles))
    column = roles.need("asset", "the asset", *searches) if spec.register else roles.find("asset", *searches)
    if column is None:
        row_per_asset = spec.repair == "none"
        if spec.asset is None:
            sheet.notes.assume(
                "no-asset",
                "asset",
                f"No column names the asset, so {'each row is' if row_per_asset else 'all rows are'} one asset; "
                "the key asset names one.",
            )
        asset_names = np.array([f"row {row}" for row in sheet.rows] if row_per_asset else ["the asset"], object)
        asset = np.arange(len(sheet)) if row_per_asset else np.zeros(len(sheet), np.int64)
        population = Population(sheet, asset_names, asset, np.ones(len(asset_names), bool), in_use)
    elif spec.register is None:
        labels = checked_asset_column(column).labels()
        asset_names = to_numpy(labels.shown)
        population = Population(
            sheet, asset_names, np.where(column.blank, -1, labels.codes), asset_names != "", in_use, column
        )
    else:
        population = _population_with_register(column, spec, sources)
    _apply_selection(population, spec)
    population.selected = population.in_use
    if population.register is not None and column is not None:
        _handle_unregistered_assets(population, column, spec)
    return population


def _named_like_assets(roles: Roles) -> list[SheetColumn]:
    """The columns whose names suggest assets. An "id" that never repeats may be an order number, so is left out."""
    columns = [column for column in roles.free if names.is_asset(column.name) and not column.blank.all()]
    return [
        column for column in columns if names.key(column.name) != "id" or len(column.spellings[0]) < len(roles.sheet)
    ]


def _register_columns_with_asset_names(column: SheetColumn, register: Roles) -> list[SheetColumn]:
    """The register's columns that hold most of the log's asset names, and whose values are mostly distinct."""
    log_names = normalise_text(column.spellings[0][:1000])
    mostly_distinct = [
        candidate for candidate in register.free if len(candidate.spellings[0]) > len(register.sheet) / 2
    ]
    return [
        candidate
        for candidate in mostly_distinct
        if to_numpy(pc.is_in(log_names, normalise_text(candidate.spellings[0]))).mean() > 0.5
    ]


def _population_with_register(column: SheetColumn, spec: DataSpec, sources: Mapping[str, Source]) -> Population:
    """The assets of the register, followed by any that only the log names."""
    log_sheet, register_spec = column.sheet, spec.register
    assert register_spec is not None
    register = read_table(sources[register_spec.file], register_spec, named_columns(register_spec), log_sheet.notes)
    roles = Roles(register, register_spec)
    same_name = [candidate for candidate in register.columns if names.key(candidate.name) == names.key(column.name)]
    searches = (
        lambda: same_name,
        lambda: roles.usual("asset"),
        lambda: _register_columns_with_asset_names(column, roles),
    )
    register_column = roles.need("asset", "the register's asset (register.asset)", *searches)
    register_column.require()
    register_names = checked_asset_column(register_column).labels()
    log_names = checked_asset_column(column).labels()
    asset = to_numpy(pc.index_in(log_names.keys, register_names.keys).fill_null(-1)).astype(np.int64)
    unregistered = (asset < 0) & to_numpy(pc.not_equal(log_names.keys, ""))
    if not (asset >= 0).any():
        raise log_sheet.error(
            f"no asset in {column.name!r}, such as {quoted(log_names.shown[-2:].to_pylist())}, is in "
            f"{register_column.name!r} of {register.label}, which has {quoted(register_names.shown[-2:].to_pylist())}. "
            "Check asset and register.asset. Names are text, so 007 is not 7.",
            "column-needed",
            "register.asset",
            register.names,
        )
    asset[unregistered] = len(register_names) + np.arange(unregistered.sum())
    asset_names = np.concatenate([to_numpy(register_names.shown), to_numpy(log_names.shown)[unregistered]])
    selected_register = register.select(register_spec.where, register_spec.contains)
    # An asset may be listed once for each of its parts or groups.
    roles.sheet, register_assets = (
        selected_register,
        register_names.codes[np.isin(register.places, selected_register.places)],
    )
    included = np.isin(np.arange(len(asset_names)), register_assets) | (
        np.arange(len(asset_names)) >= len(register_names)
    )
    population = Population(
        log_sheet,
        asset_names,
        asset[log_names.codes],
        included,
        np.ones(len(log_sheet), bool),
        column,
        roles,
        register_assets,
    )
    population.skip_rows(population.of_rows(~included), "its asset is left out of the register by where or contains")
    if repeats := len(register_assets) - len(np.unique(register_assets)):
        log_sheet.notes.assume(
            "register-repeats",
            "register.asset",
            f"{register.name} has {count_with_noun(repeats, 'row')} that repeat an asset. Each asset counts once; "
            "register.asset names the column that tells assets apart.",
        )
    return population


def _handle_unregistered_assets(population: Population, column: SheetColumn, spec: DataSpec) -> None:
    """Refuse, keep or skip the assets that the register lacks, as the key `unregistered` says."""
    assert population.register is not None
    unregistered = population.included & ~np.isin(
        np.arange(len(population.names)), np.asarray(population.register_assets)
    )
    rows = population.of_rows(unregistered) & population.in_use
    name = population.register.sheet.name
    if spec.unregistered == "refuse":
        column.refuse(rows, f"is not in {name}. Add it there, or set unregistered to skip or keep.")
    if spec.unregistered == "keep":
        return
    population.exclude_assets(unregistered, "its asset is not in the register")
    if rows.any():
        skipped_names = list(population.names[np.unique(population.asset[rows])])
        notes = population.sheet.notes
        notes.assume(
            "unregistered-assets",
            "unregistered",
            f"Skipped {count_with_noun(rows.sum(), 'row')} for assets that {name} lacks "
            f"({quoted(skipped_names, 3)}). If they were "
            'scrapped for failing, the rest look too reliable; unregistered = "keep" counts them.',
            doubtful=not spec.unregistered,
        )


def _apply_selection(population: Population, spec: DataSpec) -> None:
    """Apply `where` and `contains`.

    A condition on an attribute of the assets leaves out whole assets. A condition on the work leaves out only orders,
    so an asset with no selected order still counts as running.
    """
    sheet, order_conditions = population.sheet, []
    for key, conditions in (("where", spec.where), ("contains", spec.contains)):
        for name, wanted in conditions.items():
            column = population.find_column(name, key)
            reason = f"left out by {key} on {column.name!r}"
            register_column = _register_counterpart(population, column)
            if register_column is not None:
                assert population.register_assets is not None
                selected_in_register = np.isin(
                    np.arange(len(population.names)), population.register_assets[register_column.selected(key, wanted)]
                )
                is_registered = np.isin(np.arange(len(population.names)), population.register_assets)
                population.exclude_assets(is_registered & ~selected_in_register, reason)
                if column.sheet is not sheet:
                    continue
            rows = column.selected(key, wanted, allow_none=register_column is not None)
            has_selected_row = np.isin(np.arange(len(population.names)), population.asset[rows])
            if register_column is not None:
                population.exclude_assets(~is_registered & ~has_selected_row, reason)
                continue
            population.skip_rows(~rows, reason)
            if column is population.column:
                population.exclude_assets(~has_selected_row, reason)
            elif _is_about_work(column, spec) or not _describes_assets(population, column):
                order_conditions.append(column.name)
            elif spec.unselected_assets in (None, "auto") and population.register is None:
                if (population.included & ~has_selected_row).any():
                    sheet.notes.assume(
                        "unselected-assets-dropped",
                        "unselected_assets",
                        f"{column.name!r} never changes within an asset, so {key} also leaves out "
                        f"{count_with_noun((population.included & ~has_selected_row).sum(), 'asset')}; "
                        'unselected_assets = "keep" keeps '
                        "them.",
                    )
                population.exclude_assets(~has_selected_row, reason)
            else:
                order_conditions.append(column.name)
                if spec.unselected_assets in (None, "auto") and population.register is not None:
                    sheet.notes.assume(
                        "selects-orders-only",
                        "register.where",
                        f"{key} on {column.name!r} selects orders only. If it is meant to select assets, "
                        "give register.where too.",
                    )
    if not population.in_use.any() and population.register is None:
        raise InputError(f"{sheet.label}: no row meets all the conditions of where and contains. Loosen one.")
    without_orders = population.included & ~np.isin(
        np.arange(len(population.names)), population.asset[population.in_use]
    )
    if spec.unselected_assets == "drop" or (population.column is None and spec.repair == "none"):
        population.exclude_assets(without_orders, "has no selected order (unselected_assets)")
    elif (
        order_conditions
        and without_orders.any()
        and spec.unselected_assets in (None, "auto")
        and population.register is None
    ):
        sheet.notes.assume(
            "unselected-assets-kept",
            "unselected_assets",
            f"Assets with no selected order ({quoted(list(population.names[without_orders]), 3)}) are taken "
            "to have the part and "
            'to have run without one; unselected_assets = "drop" leaves them out.',
        )


def _is_about_work(column: SheetColumn, spec: DataSpec) -> bool:
    """Whether a column's name shows that it describes the order, and not the asset."""
    kind_names = {
        *names.USUAL["event"],
        *names.ORDER_KINDS,
        *(names.key(name) for name in (spec.event, spec.mode) if name),
    }
    return names.key(column.name) in kind_names - {"type"} or not names.WORK_WORDS.isdisjoint(names.words(column.name))


def varies_within_assets(population: Population, column: SheetColumn) -> bool:
    """Whether a column of the log differs between the rows of some asset. The first rows are tried first, for speed."""
    for size in (20_000, len(population.sheet)):
        sample = column.within(population.sheet.take(np.arange(len(population.sheet)) < size))
        codes = np.where(sample.blank, np.nan, sample.labels().codes)
        least, greatest = min_max_by(codes, population.asset[:size], len(population.names))
        if (least < greatest).any():
            return True
    return False


def _describes_assets(population: Population, column: SheetColumn) -> bool:
    """Whether a column is the same in all of an asset's rows, where some asset has several."""
    assets = population.asset[~column.blank & (population.asset >= 0)]
    return bool(np.bincount(assets, minlength=1).max() > 1) and not varies_within_assets(population, column)


def _register_counterpart(population: Population, column: SheetColumn) -> SheetColumn | None:
    """The register's column that holds the same information as `column`, if there is one.

    The values are compared, since one name, such as Status, may mean different things in the two files.
    """
    if population.register is None or population.register_assets is None:
        return None
    sheet = population.register.sheet
    if column.sheet is not population.sheet:
        return column
    if column is population.column:
        return sheet.get(population.register.taken["asset"])
    if (counterpart := sheet.get(column.name)) is None:
        return None
    register_row = np.full(len(population.names), -1)
    register_row[population.register_assets] = np.arange(len(sheet))
    shared_rows = np.flatnonzero(population.of_rows(register_row >= 0) & ~column.blank)[:5000]
    same = pc.equal(
        normalise_text(column.cells.take(shared_rows)),
        normalise_text(counterpart.cells.take(register_row[population.asset[shared_rows]])),
    )
    return counterpart if len(shared_rows) and to_numpy(same).mean() >= 0.8 else None


def attribute_column(population: Population, name: str, key: str) -> SheetColumn:
    """The column for an attribute of the assets. The register's is preferred: it covers assets with no orders."""
    column = population.find_column(name, key)
    return (_register_counterpart(population, column) or column).use()
