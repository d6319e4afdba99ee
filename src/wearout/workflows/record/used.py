"""Every input of a result: its study's keys, and what its files, fits and decisions supplied beside them."""

import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, cast, get_args

from wearout.core.results.fields import Chosen, Counted, Stated, Unit, split_annotation, stored_annotations
from wearout.core.typed_text import folded
from wearout.core.units import singular
from wearout.data.log import Log
from wearout.decisions.decision import Basis
from wearout.models.borrowed_spec import DEFAULT_TRUST
from wearout.models.description import prior_in_words
from wearout.models.families.composite import Blend, leaves
from wearout.reports.numbers import counted, given, number
from wearout.workflows.findings import Findings
from wearout.workflows.key_paths import table_of_life
from wearout.workflows.kinds.kind import Records
from wearout.workflows.life import Life
from wearout.workflows.outcome import Outcome
from wearout.workflows.record.keys import KeyReader
from wearout.workflows.record.rows import DEFAULT, THE_STUDY, UsedInput, as_text, described_default, label_of
from wearout.workflows.registry import DECISIONS, KINDS
from wearout.workflows.signature import names_path


def _title(table: str, result: Findings) -> str:
    if table not in DECISIONS:
        return "Life"
    return getattr(result.study.tables[table], "subject", None) or DECISIONS[table].title


def _rows_used(rows_read: int, skipped_rows: Mapping[str, Any]) -> str:
    skipped = sum(map(len, skipped_rows.values()))
    return f"{given(rows_read - skipped)} of {counted(rows_read, 'row')}" if skipped else counted(rows_read, "row")


def _of_file(records: Records, key: str, subject: str) -> Iterator[UsedInput]:
    """The file, the files read with it, and what was assumed in reading them."""
    yield UsedInput(key, subject, _rows_used(records.rows_read, records.skipped_rows), "measured", records.name)
    assumed: dict[str, Any] = {}
    if isinstance(records, Log):
        for name, file in records.side_files.items():
            rows = _rows_used(file.rows_read, file.skipped_rows)
            yield UsedInput(f"{key}.{name}", f"{subject}: {name}", rows, "measured", file.name)
        observed = records.observations
        assumed = {"repair": observed.repair, "detection": observed.detection if observed.shape == "tests" else None}
        assumed["observed_until"] = records.as_of and records.as_of.date()
    reasons = {notice.key: notice.text for notice in records.notices if notice.level == "assumption" and notice.key}
    for name in dict.fromkeys([*(name for name, value in assumed.items() if value), *reasons]):
        value = as_text(assumed.get(name) or "not given")
        yield UsedInput(f"{key}.{name}", f"{subject}: {label_of(name)}", value, "default", reasons.get(name, DEFAULT))


def _of_life(life: Life, path: str, subject: str, file: str) -> Iterator[UsedInput]:
    """What the life was fitted to, its family, and the priors that the study does not state."""
    if (totals := life.totals).units and life.fit and life.fit.data.observations:
        time = f"{number(totals.exposure, 4)} {life.time_unit}"
        seen = f"{counted(totals.failures, 'failure')} among {counted(totals.units, 'unit')}, in {time}"
        yield UsedInput(f"{path}.data.totals", f"{subject}: fitted to", seen, "measured", file)
    borrowing = life.fit.borrowing if life.fit else None
    if isinstance(life, Blend):
        priors = "of each family, as in the table of parameters"
        yield UsedInput(f"{path}.priors", f"{subject}: priors", priors, "default", DEFAULT)
        return
    for mode_path, leaf in leaves(life):
        if leaf.fit is None or not leaf.fit.priors.by_name or len(mode_path) > 1:
            continue
        family_basis: tuple[Basis, str] = ("stated", borrowing.source) if borrowing else ("default", DEFAULT)
        if not leaf.law.from_readings:
            yield UsedInput(f"{path}.family", f"{subject}: family", leaf.family, *family_basis)
        for name in leaf.fit.priors.by_name:
            key, label = ".".join([path, *mode_path, name]), ", ".join([subject, *mode_path]) + f": {label_of(name)}"
            if (origin := leaf.fit.priors.origin_of(name)) == "default":
                yield UsedInput(key, label, prior_in_words(name, leaf.fit), "default", "wearout's default prior")
            elif origin == "borrowed" and borrowing:
                basis: Basis = "measured" if borrowing.key == "learn_from" else "stated"
                yield UsedInput(key, label, prior_in_words(name, leaf.fit), basis, borrowing.source)
    if borrowing:
        trust: tuple[Basis, str] = ("default", DEFAULT) if borrowing.trust == DEFAULT_TRUST else ("stated", THE_STUDY)
        yield UsedInput(f"{path}.trust", f"{subject}: trust in what is borrowed", given(borrowing.trust), *trust)


@cache
def _declarations(key: str) -> dict[str, Any]:
    """The declarations of a decision's result fields that may repeat an input, with those of the records within it."""
    declarations: dict[str, Any] = {}
    for name, annotation in stored_annotations(cast(Any, DECISIONS[key].decision.result_type)).items():
        bare, declared, _ = split_annotation(annotation)
        for inner_name, inner in stored_annotations(bare).items():
            if isinstance(inner_declared := split_annotation(inner)[1], Stated):
                declarations.setdefault(inner_name, inner_declared)
        if isinstance(declared, Stated | Counted) or (isinstance(declared, Chosen) and not declared.main):
            declarations[name] = declared
    return declarations


def _with_unit(value: Any, declared: Any, time_unit: str) -> str:
    units = {Unit.TIME: f" {time_unit}", Unit.COST_RATE: f" per {singular(time_unit)}"}
    return as_text(value) + units.get(getattr(declared, "unit", Unit.NONE), "")


def _of_decision(key: str, outcome: Outcome, result: Findings, group: str | None) -> Iterator[UsedInput]:
    """The inputs that a decision did not take from its own keys, the overriding ones first."""
    listing, advice, unit = DECISIONS[key], outcome.advice[key], result.time_unit
    spec, declarations = result.study.decisions[key], _declarations(key)
    fields = type(spec).model_fields

    def row(name: str, value: Any, basis: Basis, source: str) -> UsedInput:
        label = f"{_title(key, result)}: {label_of(name, fields.get(name))}"
        return UsedInput(f"{key}.{name}", label, _with_unit(value, declarations.get(name), unit), basis, source)

    for name, supplied in listing.decision.supplied_inputs(outcome.inputs[key], advice).items():
        yield row(name, *supplied)
    # A decision that takes a table of costs, and names none, shares that of another.
    table = result.cost_tables.get(key) or next(iter(result.cost_tables.values()), None)
    if table and group and "costs" in fields:
        of_group = table.by_group.get(folded(group), {})
        for name in (name for name in of_group if name in fields or name in declarations):
            yield row(name, of_group[name], "stated", table.name)
    for name in (name for name in fields if name in declarations and name not in spec.model_fields_set):
        if isinstance(value := getattr(advice, name, None), str | int | float):
            if result.log and isinstance(declarations[name], Counted):
                yield row(name, value, "measured", result.log.name)
            else:
                yield row(name, value, "default", ": ".join(filter(None, [DEFAULT, described_default(fields[name])])))


def _subject_of(label: str, result: Findings) -> tuple[str, str]:
    """The path of the table that gives the life with this label, and that table in words."""
    if label == "life":
        key = "life" if result.study.life else next(iter(result.study.decisions))
        return key, _title(key, result)
    path, words = table_of_life(label), list[str]()
    table: Any = result.study
    for part in path.split("."):
        if part.isdecimal():
            table = table[int(part)] if int(part) < len(table) else None
            words[-1] = getattr(table, "name", None) or f"{words[-1].removesuffix('s')} {int(part) + 1}"
        else:
            words.append(label_of(part, type(table).model_fields.get(part)))
            table = getattr(table, part)
    return path, ", ".join([_title(label.partition(".")[0], result), *words[1:]])


def _of_outcome(outcome: Outcome, result: Findings, group: str | None, stated: set[str]) -> dict[str, UsedInput]:
    rows: list[UsedInput] = []
    for label, life in outcome.lives.items():
        path, subject = _subject_of(label, result)
        own_log = life.fit.data.log if life.fit and label != "life" else None
        log = own_log or result.log
        of_life = [*_of_life(life, path, subject, log.name if log else "")]
        of_life += _of_file(own_log, f"{path}.data", f"{subject}, log") if own_log else ()
        rows += [row for row in of_life if row.key not in stated]
    for key in outcome.advice:
        rows += _of_decision(key, outcome, result, group)
    by_key: dict[str, UsedInput] = {}
    for row in rows:
        by_key.setdefault(row.key, row)
    return by_key


def _by_table(rows: list[UsedInput], tables: list[str]) -> list[UsedInput]:
    """Each table's rows together and before those of the tables within it, the defaults last."""
    first_seen: dict[tuple[str, ...], int] = {}

    def place(row: UsedInput) -> tuple[int, list[int], int, bool]:
        parts = row.label.partition(": ")[0].split(", ")
        order = [first_seen.setdefault(tuple(parts[: end + 1]), len(first_seen)) for end in range(len(parts))]
        return (
            tables.index(row.key.partition(".")[0]),
            order,
            get_args(Basis).index(row.basis),
            not row.key.endswith(".family"),
        )

    return sorted(rows, key=place)


def inputs_used(result: Findings) -> list[UsedInput]:
    """Those of the whole study, table by table, and then each group's own."""
    # Read back from the stored text, so that running that again gives the same rows.
    reader, rows = KeyReader(tomllib.loads(result.study_text), result.time_unit), dict[str, UsedInput]()
    titles = {key: _title(key, result) for key in result.study.tables}
    for key, table in result.study.tables.items():
        rows |= {row.key: row for row in reader.rows(table, key, titles[key])}
    stated = {key for key, row in rows.items() if row.basis == "stated"}
    for name, records in result.records.items():
        listing = KINDS[name]
        info = type(result.study.tables[listing.table]).model_fields[listing.file_field]
        subject = f"{titles[listing.table]}, {label_of(listing.file_field, info)}"
        rows |= {row.key: row for row in _of_file(records, listing.file_key, subject) if row.key not in stated}
    rows |= _of_outcome(result.outcome, result, None, stated)

    by_group = {name: _of_outcome(group, result, name, stated) for name, group in result.groups.items()}
    for name, records in result.records.items():
        listing = KINDS[name]
        for group, of_group in listing.kind.groups(records).items():
            if group in by_group and (taken := listing.kind.rows_used(of_group)):
                used_rows = rows[listing.file_key]._replace(
                    key=f"{listing.file_key}.used", value=f"{len(taken):,} used"
                )
                by_group[group] = {used_rows.key: used_rows, **by_group[group]}
    if result.new_group:
        by_group["(a new group)"] = _of_outcome(result.new_group, result, None, stated)
    for key in {key: None for of_group in by_group.values() for key in of_group}:
        versions = {of_group.get(key) for of_group in by_group.values()}
        if len(versions) == 1 and (common := versions.pop()) and len(by_group) > 1:
            rows[key] = common
        elif None not in versions:
            rows.pop(key, None)  # every group has its own

    used = _by_table(list(rows.values()), list(titles))
    for name, of_group in by_group.items():
        used += [row._replace(group=name) for key, row in of_group.items() if row != rows.get(key)]
    return [_with_stated_source(row, result.study.sources) for row in used]


def _with_stated_source(row: UsedInput, sources: Mapping[str, str]) -> UsedInput:
    """The row with what the study's `sources` say of it. The longest key that names it holds."""
    keys = [key for key in sources if names_path(key, row.key)]
    if not keys or row.basis == "default":
        return row
    source = sources[max(keys, key=len)]
    return row._replace(source=source if row.source == THE_STUDY else f"{row.source}; {source}")
