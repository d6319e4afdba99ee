"""The lives that `learn_from` names: those of another log, of a stored report, or of Python's own results."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from wearout.core.errors import InputError
from wearout.core.schema import validated
from wearout.core.units import HOURS_IN, UNNAMED
from wearout.data.files.source import Source
from wearout.data.log import Log
from wearout.data.observations import Observations
from wearout.data.read import read_log
from wearout.data.spec import DataSpec
from wearout.models.borrowed_spec import SourceSpec
from wearout.models.description import failed_checks
from wearout.models.export.layout import lives_from_posterior
from wearout.models.fitted import Fitted
from wearout.models.inference.one_family import ALONE, NEW, is_pooled
from wearout.models.posterior import QUICK, Sampling
from wearout.models.spec import LifeSpec
from wearout.workflows import lives
from wearout.workflows.folders.packed import PackedReport
from wearout.workflows.folders.stored import stored_posterior
from wearout.workflows.folders.swap import sha256
from wearout.workflows.inputs import gather

# The keys of a log that describe that one file or that one plant, and so say nothing of how to read another.
_OF_ONE_FILE = (
    *("file", "sheet", "header_row", "skip_rows", "decimal", "encoding", "day_first", "ignore"),
    *("register", "renewals", "installed", "observed_from", "observed_until"),
)
_SELECTING = ("where", "contains")


@dataclass(frozen=True, eq=False)
class Elsewhere:
    """A source of lives, by group. One without groups has its life under ALONE, and a pool has one more under NEW."""

    origin: str  # its name, for reports
    time_unit: str
    groups: list[str]
    lives: Callable[[Collection[str]], Mapping[str, Fitted | str]]  # of these groups; text says why one has none
    observed: Observations | None = None
    content: bytes = b""  # of its log's file
    sha256: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def rows_of(self, groups: Collection[str]) -> Observations | None:
        """The records behind these groups' lives."""
        if self.observed is None or self.observed.group is None or NEW in groups:
            return self.observed
        return self.observed.take(np.isin(self.observed.group, list(groups)))

    def rows_behind(self, life: Fitted, group: str) -> Observations | None:
        """The records that one group's life was fitted to. A stored life does not hold its own."""
        return (life.fit.data.observations if life.fit else None) or self.rows_of([group])


def _checked(life: Fitted | str) -> Fitted | str:
    if isinstance(life, Fitted) and (failed_checks(life) or (life.fit and life.fit.criticism.failed_when_stored)):
        return "a check on its fit failed, so its figures cannot be trusted. Run it by itself, and mend that first."
    return life


def _read_like(
    data: DataSpec, own_data: DataSpec | None, sources: Mapping[str, Source], unit: str | None
) -> tuple[DataSpec, Log, list[str]]:
    """Read a log. If nothing says how, the keys of the study's own log are tried first. Returns those taken too."""
    own_keys = own_data.model_dump(exclude_unset=True, exclude=set(_OF_ONE_FILE)) if own_data else {}
    if data.model_fields_set - {*_OF_ONE_FILE, *_SELECTING}:
        own_keys = {}
    own_keys = {key: value for key, value in own_keys.items() if key not in data.model_fields_set}
    attempts = [
        own_keys,
        {key: value for key, value in own_keys.items() if key not in _SELECTING},
        {key: value for key, value in own_keys.items() if key in ("group", "repair")},
        {key: value for key, value in own_keys.items() if key == "repair"},
    ]
    for keys in (keys for index, keys in enumerate(attempts) if keys and keys not in attempts[:index]):
        try:
            like_own = validated(DataSpec, data.model_dump(exclude_unset=True) | keys)
            return like_own, read_log(like_own, sources, unit), list(keys)
        except InputError:
            continue
    return data, read_log(data, sources, unit), []


def from_table(
    source: SourceSpec,
    family: str,
    own_data: DataSpec | None,
    sources: Mapping[str, Source],
    time_unit: str,
    sampling: Sampling,
) -> Elsewhere:
    """A life table, with or without a log. Unless it chooses a family, it is fitted as `family`."""
    keys = {key: getattr(source, key) for key in source.model_fields_set - {"time_unit", "own_parameters"}}
    keys |= {name: value for name, value in source.own_parameters.items() if value is not None}
    sampling = replace(sampling, engine=QUICK)
    if source.data is None:
        spec = validated(LifeSpec, keys if source.chooses_family else {"family": family} | keys)
        unit = source.time_unit or time_unit
        life = lives.whole_life(spec, None, unit, sampling, "learn_from")
        return Elsewhere(source.source or "the life under learn_from", unit, [ALONE], lambda _: {ALONE: life})
    data, log, keys_taken = _read_like(source.data, own_data, sources, source.time_unit)
    if log.timeline and log.timeline.dated and source.time_unit is None and time_unit in HOURS_IN:
        log = read_log(data, sources, time_unit)  # dates have no unit of their own
    if not source.chooses_family:
        keys.setdefault("family", "exponential" if log.observations.shape == "totals" else family)
    spec = validated(LifeSpec, keys | {"data": data})
    unit = time_unit if log.time_unit == UNNAMED else log.time_unit
    observed, pooled = log.observations, is_pooled(spec, unit)
    groups = [ALONE] if observed.group is None else [*lives.by_group(observed), *log.unreadable_groups]

    def fitted(wanted: Collection[str]) -> dict[str, Fitted | str]:
        rows = observed if pooled or observed.group is None else observed.take(np.isin(observed.group, list(wanted)))
        of_wanted = replace(log, observations=rows, notices=())
        by_group = (
            lives.every_life(spec, of_wanted, unit, sampling, "learn_from") if len(rows) else log.unreadable_groups
        )
        return {name: _checked(by_group[name]) for name in wanted}

    notes = [f"Read {log.name} with this log's {', '.join(keys_taken)}."] if keys_taken else []
    notes += [f"In {log.name}: {notice}" for notice in log.assumptions]
    if log.rows_skipped:
        notes.append(f"In {log.name}: {log.rows_skipped:,} of its {log.rows_read:,} rows were skipped.")
    warnings = [f"In {log.name}: {warning}" for warning in log.warnings]
    if own_data and observed.group is None and own_data.group in log.unused_columns:
        warnings.append(
            f"{log.name} has the column {own_data.group!r} too, but is taken as a whole. To match the groups by name, "
            "set group under learn_from.data."
        )
    content = sources[data.file].content
    groups += [NEW] if pooled and observed.group is not None else []
    return Elsewhere(log.name, log.time_unit, groups, fitted, observed, content, sha256(content), notes, warnings)


def _stored_log(report: PackedReport, time_unit: str) -> tuple[Observations | None, bytes]:
    """The records that a report was fitted to, read again from its own copies, and its log's file."""
    keys, sources = gather({"data": report.study.get("life", {}).get("data")}, report.files)
    if not keys:
        return None, b""
    data = validated(DataSpec, keys["data"])
    log = read_log(data, sources, None if time_unit == UNNAMED else time_unit)
    return log.observations, sources[data.file].content


def from_report(folder: Path) -> Elsewhere:
    """The lives of a report of any release."""
    report = PackedReport.from_folder(folder)
    record, posterior = report.record, report.files["posterior.nc"]
    tree = stored_posterior(posterior, folder / "posterior.nc")
    ungrouped, groups = lives_from_posterior(tree["posterior"].to_dataset())
    parts = {ALONE: (ungrouped.get("life"), record), NEW: (ungrouped.get("new_group"), record.get("new_group", {}))}
    parts |= {name: (by_label.get("life"), record["groups"][name]) for name, by_label in groups.items()}
    stored_lives = {}
    for name, (life, outcome) in parts.items():
        if life is not None and "life" in outcome:
            failed = not outcome["life"]["diagnostics"]["ok"] or outcome["life"]["exact_check"]["ok"] is False
            stored_lives[name] = _checked(life.with_criticism(failed_when_stored=failed))
    if not stored_lives:
        raise InputError(f"{folder}: is a report without a [life], so it has none to learn from.")
    origin, unit, warnings = f"the report {folder.resolve().name}", str(record["time_unit"]), []
    try:
        observed, content = _stored_log(report, unit)
    except InputError as error:
        observed, content = None, b""
        warnings.append(f"The log of {origin} cannot be read, so make sure that it shares no row with yours. {error}")
    return Elsewhere(
        origin, unit, list(stored_lives), lambda _: stored_lives, observed, content, sha256(posterior), [], warnings
    )


def from_lives(by_group: Mapping[str, Fitted]) -> Elsewhere:
    """Lives that were fitted or loaded in this Python session."""
    rows = {name: life.fit.data.observations for name, life in by_group.items() if life.fit}
    first = next(iter(by_group.values()))
    log = first.fit.data.log if first.fit else None
    checked = {name: _checked(life) for name, life in by_group.items()}
    origin = log.name if log else "a life from Python"
    return Elsewhere(origin, first.time_unit, list(by_group), lambda _: checked, rows.get(ALONE))
