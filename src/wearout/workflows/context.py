"""Reads and fits a study's files, each once, and hands them to its decisions."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.notices import Notes, Notice
from wearout.core.schema import Keys, Model, validated
from wearout.data.asset_columns import with_columns_used
from wearout.data.files.source import Source
from wearout.data.log import Log
from wearout.data.observations import Observations
from wearout.data.read import read_log
from wearout.data.spec import DataSpec
from wearout.decisions.decision import Context, FittedData, Refit
from wearout.models.assets.register import AssetsInService
from wearout.models.families.distribution import Distribution
from wearout.models.fitted import Fitted
from wearout.models.inference.one_family import ALONE, NEW
from wearout.models.posterior import DEFAULT_SEED, Sampling, fingerprint
from wearout.models.spec import LifeSpec
from wearout.workflows import lives
from wearout.workflows.borrowing.checks import checked_notices
from wearout.workflows.borrowing.matching import Surroundings
from wearout.workflows.borrowing.resolving import life_tables_in, unit_of_priors, with_resolved_priors
from wearout.workflows.folders.swap import sha256
from wearout.workflows.inputs import Place, gather
from wearout.workflows.kinds.kind import MAIN_LIFE, ReadSettings, Records
from wearout.workflows.kinds.listing import KindListing
from wearout.workflows.life import Life, as_life, assets_of, without_sampler_draws
from wearout.workflows.lives import GroupFitJob
from wearout.workflows.memory import Kept, Memory
from wearout.workflows.registry import DECISIONS, USUAL_KIND, kind_at, life_givers, usual_unit
from wearout.workflows.study import Settings
from wearout.workflows.study_keys import with_sources

StoredLives = Mapping[tuple[str | None, str], Life]  # by group and label
_GROUP_HAS_NO_ROWS = 'its log has no rows of this group. Add some, or set pooling = "partial".'


@dataclass
class StudyContext(Context):
    sources: dict[str, Source] = field(default_factory=dict)  # by the value of each `file` key
    tables: Mapping[str, Keys] = field(default_factory=dict)  # [life] and the decisions', by key
    unit_stated: bool = True  # False where the unit was taken from a log
    memory: Memory | None = None
    stored_lives: StoredLives | None = None  # to stand in for the fitted ones
    ignores_borrowing: bool = False  # each life is handed out as its log alone gives it
    lives: dict[str, Life] = field(default_factory=dict)  # the decisions' own, by label
    # The contexts of all groups share what follows.
    files_read: dict[str, Records] = field(default_factory=dict)  # by the file's key
    _kind_lives: dict[tuple[str, str | None], Mapping[str, Fitted]] = field(default_factory=dict)  # by key and group
    _group_lives: dict[str, dict[str, Life | GroupFitJob]] = field(default_factory=dict)  # by the file's key
    _logs: dict[str, Log] = field(default_factory=dict)
    _fitted: dict[str, dict[str, Life | str]] = field(default_factory=dict)  # by label and group; text says why not

    def for_group(self, name: str) -> "StudyContext":
        return replace(self, group=name, lives={})

    def without_borrowing(self) -> "StudyContext | None":
        """The context in which the decisions' own lives rest on their logs alone. None if that changes none of them."""
        if not any(life.log_alone for life in self.lives.values()):
            return None
        return replace(self, ignores_borrowing=True, lives={}, notes=Notes())

    def resolve_borrowing(self, table: dict[str, Any], spec: Model, folder: Place) -> tuple[dict[str, Any], Model]:
        """The gathered keys and their checked form, with priors in place of each `library` and `learn_from`.

        The files behind those priors leave `sources`, since the study no longer needs them.
        """

        def log_of(life: LifeSpec) -> Log | None:
            is_main = life.data == getattr(self.tables.get(MAIN_LIFE), "data", None)
            return None if life.data is None else self.log if is_main else self._log_in_study_unit(life.data)

        def surroundings() -> Surroundings:
            return Surroundings(self.sources, folder, self.time_unit, self.sampling, log_of)

        if any(life.library or life.learn_from for life in life_tables_in(spec)):
            table = with_resolved_priors(table, spec, surroundings())
            table, self.sources = gather(with_sources(table, self.sources), folder)
            spec = validated(type(spec), table)
            self.tables = getattr(spec, "tables", None) or dict.fromkeys(self.tables, spec)
        life_tables = life_tables_in(spec)
        if self.time_unit == units.UNNAMED and not any(life.data for life in life_tables):
            self._adopt_unit_of([life for life in life_tables if life.borrowed or life is self.tables.get(MAIN_LIFE)])
        self.notes.add(*(notice for life in life_tables for notice in checked_notices(life, surroundings())))
        return table, spec

    def _adopt_unit_of(self, life_tables: list[LifeSpec]) -> None:
        """Where no log and no key names the study's unit, a life's own figures may."""
        if unit := next(filter(None, map(unit_of_priors, life_tables)), None):
            self.time_unit = unit
            text = f"Times are taken to be in {unit}, as the life's are. Set time_unit to change that."
            self.notes.assume("unit-assumed", "time_unit", text)

    @property
    def own_groups(self) -> list[str]:
        """The groups of the files other than the log of [life]. The decisions are prepared for each of them."""
        names = [name for by_group in self._fitted.values() for name in by_group if name not in (ALONE, NEW)]
        for file_key, records in self.files_read.items():
            if (listing := kind_at(file_key)).has_model:
                names += listing.kind.groups(records)
        return list(dict.fromkeys(names))

    @cached_property
    def _file_hashes(self) -> list[tuple[str, str, str]]:
        return [(place, source.label, sha256(source.content)) for place, source in self.sources.items()]

    def key_of(self, spec: Keys, *purpose: Any) -> str:
        """A hash of all that reading or fitting this table depends on."""
        sampling = self.sampling
        settings = sampling.engine, sampling.seed, sampling.draws, sampling.credible, self.time_unit, self.unit_stated
        return fingerprint(spec.model_dump_json(warnings=False), settings, self._file_hashes, *purpose)

    def recall(self, compute: Callable[[], Kept], spec: Keys, *purpose: Any) -> Kept:
        """The result of `compute`, from the memory if an earlier run in this process had the same table."""
        return compute() if self.memory is None else self.memory.recall(self.key_of(spec, *purpose), compute)

    def _table_of(self, listing: KindListing, keys: Collection[str]) -> Keys:
        """Only these keys of the kind's table, so that a change to any other needs no new reading or fit."""
        table = self.tables[listing.table]
        if set(keys) == type(table).model_fields.keys():
            return table
        return listing.table_spec.model_construct(**{key: getattr(table, key) for key in keys})

    def records(self, file_key: str) -> Any:
        if file_key not in self.files_read:
            listing = kind_at(file_key)
            table = self._table_of(listing, (listing.file_field, *listing.read_with))
            names_the_unit = listing.gives_life and not self.unit_stated
            unit = usual_unit(listing.table) if names_the_unit else self.time_unit
            orders_have_costs = bool(self.log and self.log.orders and self.log.orders.cost_is_stated)
            settings = ReadSettings(self.sources, unit, self.group_column, orders_have_costs)
            read = partial(listing.reader.read_file, getattr(table, listing.file_field), table, settings)
            records = self.recall(read, table, file_key, self.group_column, orders_have_costs)
            asked_for = [name for keys in self.tables.values() for name in getattr(keys, "asset_columns", ())]
            if asked_for and isinstance(records, Log):
                records = with_columns_used(records, asked_for)
            self.files_read[file_key] = records
            if not listing.has_model:
                self.notes.add(*records.notices)
        return self.files_read[file_key]

    def fitted(self, file_key: str) -> FittedData[Any] | None:
        listing = kind_at(file_key)
        kind, table = listing.kind, self._table_of(listing, listing.table_spec.model_fields)
        kind.check(table, self.time_unit)
        records = whole_file = self.records(file_key)
        groups, group = kind.groups(whole_file), None
        if groups:
            if (group := self.group) is None:
                return None
            if (records := groups.get(group)) is None:
                raise InputError(f"the {listing.name} have no rows of this group.")
        if (file_key, group) not in self._kind_lives:
            fit = partial(kind.fit, table, records, self.time_unit, self.sampling)
            self._kind_lives[file_key, group] = self.recall(fit, table, file_key, "lives", group)
        fitted_lives = self._kind_lives[file_key, group].items()
        return FittedData(records, whole_file, {label: self._kept(life, label) for label, life in fitted_lives})

    def main_life(self, source: KindListing | None) -> tuple[Life | None, AssetsInService | None]:
        """The life that the decisions advise on, from a file of that kind or else from the priors of [life].

        With it come the assets in service, if the kind knows more of them than the life's own records show.
        """
        if source is not None:
            if (fitted := self.fitted(source.file_key)) is None:
                return None, None
            life = as_life(fitted.lives[MAIN_LIFE])
            return life, source.kind.assets(fitted.records, life)
        for listing in life_givers(self.tables):
            stated = partial(listing.kind.stated_life, self.tables[listing.table], self.time_unit, self.sampling)
            return self._kept(self.recall(stated, self.tables[listing.table], MAIN_LIFE), MAIN_LIFE), None
        if not isinstance(table := self.tables.get(MAIN_LIFE), LifeSpec):
            return None, None
        from_priors = partial(lives.whole_life, table, None, self.time_unit, self.sampling, MAIN_LIFE)
        return self._kept(self.recall(from_priors, table, MAIN_LIFE), MAIN_LIFE), None

    def group_lives(self, source: KindListing | None) -> dict[str, Life | GroupFitJob]:
        """Each group's main life, or the job that fits it, if the kind fits its groups itself."""
        if source is None:
            return {}
        table = self._table_of(source, source.table_spec.model_fields)
        fit = partial(source.kind.fit_groups, table, self.records(source.file_key), self.time_unit, self.sampling)
        if source.file_key not in self._group_lives:
            self._group_lives[source.file_key] = dict(self.recall(fit, table, "groups"))
        by_group = self._group_lives[source.file_key]
        return {name: (self.stored_lives or {}).get((name, MAIN_LIFE), life) for name, life in by_group.items()}

    def group_life(self, name: str) -> Life:
        life = self.group_lives(USUAL_KIND)[name]
        if isinstance(life, GroupFitJob):
            with lives.blamed_on(f"Group {name}"):
                life = self._group_lives[USUAL_KIND.file_key][name] = life.fitted(self.sampling.remember)
        return without_sampler_draws(life)

    def remember_groups(self, source: KindListing | None, fitted: Mapping[str, Life]) -> None:
        """Put the groups that were fitted in their jobs into the memory, so that the next run need not fit them."""
        if self.memory is None or source is None or self.stored_lives:
            return
        key = self.key_of(self._table_of(source, source.table_spec.model_fields), "groups")
        by_group = self.memory.find(key) or {}
        pending = [name for name, life in by_group.items() if isinstance(life, GroupFitJob)]
        self.memory.keep(key, {**by_group, **{name: fitted[name] for name in pending if name in fitted}})

    def own_log(self, data: DataSpec) -> Log:
        """The log of one of the decisions' own life tables, in the unit that the study states or else in its own."""
        if (key := data.model_dump_json(warnings=False)) not in self._logs:
            unit = self.time_unit if self.unit_stated else None
            self._logs[key] = self.recall(lambda: read_log(data, self.sources, unit), data, "log")
        return self._logs[key]

    def _log_in_study_unit(self, data: DataSpec) -> Log:
        """A decision's own log in the study's unit. Repairs are often in hours where lives are in days."""
        log, unit = self.own_log(data), self.time_unit
        if unit == units.UNNAMED or log.time_unit in (unit, units.UNNAMED):
            return log
        if log.timeline is not None:
            return read_log(data, self.sources, unit)
        if log.time_unit not in units.HOURS_IN or unit not in units.HOURS_IN:
            raise InputError(f"{log.name} is in {log.time_unit} and the study in {unit}. Give every log in one unit.")
        observed = log.observations.stretched(units.HOURS_IN[log.time_unit] / units.HOURS_IN[unit])
        text = f"Converted its times from {log.time_unit} to the study's {unit}, the unit of any stated prior too."
        notice = Notice("unit-converted", "time_unit", text, "choice")
        return replace(log, observations=observed, time_unit=unit, notices=(*log.notices, notice))

    def life(self, spec: LifeSpec, label: str) -> Life:
        if label not in self._fitted:
            with lives.blamed_on(label):
                log = self._log_in_study_unit(spec.data) if spec.data else None
                fit = partial(lives.every_life, spec, log, self.time_unit, self.sampling, label)
                self._fitted[label] = self.recall(fit, spec, label)
        by_group = self._fitted[label]
        if ALONE in by_group or self.group is None:
            life = next(
                (candidate for candidate in by_group.values() if isinstance(candidate, Life)),
                next(iter(by_group.values())),
            )
        else:
            life = by_group.get(self.group) or by_group.get(NEW) or _GROUP_HAS_NO_ROWS
        if isinstance(life, str):
            raise InputError(f"{label}: {life}")
        return self._kept(life, label)

    def assets_of(self, life: Distribution | None) -> AssetsInService:
        return assets_of(life)

    def refits(self, earlier: Observations) -> Mapping[str, Refit]:
        table = self.tables[MAIN_LIFE]
        assert isinstance(table, LifeSpec)
        with lives.blamed_on("backtest_from"):
            return lives.refits(table, earlier, self.time_unit, self.sampling)

    def _kept(self, life: Fitted, label: str) -> Life:
        """The life, or the stored one in its place. A decision's own life is noted for the report."""
        stored = self.stored_lives or {}
        kept = stored.get((self.group, label)) or stored.get((None, label)) or as_life(life)
        if self.ignores_borrowing and kept.log_alone:
            return as_life(kept.log_alone)
        if label != MAIN_LIFE:
            self.lives[label] = kept
        return kept


def standalone(
    model: type[Model],
    keys: Mapping[str, Any],
    *,
    time_unit: str,
    credible: float = 0.9,
    seed: int = DEFAULT_SEED,
    engine: str = "pymc",
) -> tuple[Model, StudyContext]:
    """A decision's checked keys and their context, for a call from Python. Keys that are None count as not given."""
    table, sources = gather({key: value for key, value in keys.items() if value is not None}, Path())
    settings = validated(Settings, {"engine": engine, "seed": seed, "credible": credible})
    sampling = Sampling(settings.engine, settings.seed, credible=settings.credible)
    spec = validated(model, table)
    tables: dict[str, Any] = {key: spec for key, listing in DECISIONS.items() if listing.spec is model}
    context = StudyContext(units.canonical(time_unit), sampling, sources=sources, tables=tables, unit_stated=False)
    return context.resolve_borrowing(table, spec, Path())[1], context
