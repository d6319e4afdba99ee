"""Adds to a study's result what changed since the report that its [update] holds."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.results.loading import restore_from_json
from wearout.data.columns.roles import named_columns
from wearout.data.files.cells import count_with_noun, quoted
from wearout.data.files.table import read_table
from wearout.workflows.folders.packed import PackedReport
from wearout.workflows.reopening import RunStudy, reopened
from wearout.workflows.result import Result
from wearout.workflows.update_record import ExportAccount, HistoryEntry, MainFigures, RowChanges, Update
from wearout.workflows.updating import rows
from wearout.workflows.updating.advice import AdviceComparison, main_figures
from wearout.workflows.updating.components import new_components
from wearout.workflows.updating.failures import check_failures
from wearout.workflows.updating.joining import ACCOUNT
from wearout.workflows.updating.logs import EarlierLog, file_spec_of, main_kind
from wearout.workflows.updating.tasks import due_tasks

_SHRUNK = 0.9  # the share of the earlier failures or exposure below which the log is taken to have lost some


def _end_date(result: Result) -> str | None:
    return result.log.as_of.date().isoformat() if result.log and result.log.as_of else None


def _earlier_update(report: PackedReport, earlier: Result) -> tuple[list[HistoryEntry], MainFigures, list[list[str]]]:
    """The history so far, the figures in force, and the gaps between earlier exports."""
    if not (stored := report.record.get("update")):
        return [HistoryEntry(0, _end_date(earlier), main_figures(earlier), {})], {}, []
    try:
        history = restore_from_json(stored["history"], list[HistoryEntry])
        return history, dict(stored["in_force"]), (stored["export"] or {}).get("gaps", [])
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{report.label}: the history in its result.json is damaged. Restore it.") from None


def _export_account(report: PackedReport) -> tuple[ExportAccount | None, list[Notice]]:
    try:
        stored: dict[str, Any] = json.loads(report.files[ACCOUNT])
        notices = [
            Notice(notice["code"], notice["key"], notice["text"], notice["level"]) for notice in stored["notices"]
        ]
        return restore_from_json(stored["export"], ExportAccount | None), notices
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{report.label}: was not packed for an update. Name the report's folder with report."
        ) from None


def _warnings_on_the_study(earlier: Result, now: Result) -> Iterator[Notice]:
    groups_then, groups_now = ([*result.groups, *result.failed_groups] for result in (earlier, now))
    if new := [name for name in groups_now if name not in set(groups_then)]:
        text = (
            f"The earlier report lacked {count_with_noun(len(new), 'group')}: {quoted(new)}. Check that they are not "
            "new spellings of earlier ones, and that their costs are right."
        )
        yield Notice("new-groups", "group", text)
    if gone := [name for name in groups_then if name not in set(groups_now)]:
        yield Notice("groups-gone", "group", f"The log no longer has {quoted(gone)}. Check the export's filters.")
    if earlier.log is None or now.log is None:
        return
    then, observed = earlier.log.observations, now.log.observations
    if observed.exposure < _SHRUNK * then.exposure or observed.failures < _SHRUNK * then.failures - 2:
        text = (
            f"The log had {count_with_noun(then.failures, 'failure')} in {then.exposure:,.0f} {now.time_unit}, and now "
            f"has {observed.failures:,} in {observed.exposure:,.0f}. If the export only adds to it, "
            'set covers = "period".'
        )
        yield Notice("log-has-shrunk", "covers", text)
    if moved := [
        key
        for key, name in earlier.log.columns.items()
        if now.log.columns.get(key) != name and getattr(now.study.life and now.study.life.data, key, None) is None
    ]:
        text = f"{moved[0]} was read from {earlier.log.columns[moved[0]]!r} before, and no longer is. Name its column."
        yield Notice("read-otherwise", moved[0], text)
    if now.log.renewals and earlier.log.renewals and now.log.renewals.rows_read == earlier.log.renewals.rows_read:
        text = (
            f"{now.log.renewals.name} has no new row. Planned changes that it lacks make lives look too long: give its "
            "newer export with renewals."
        )
        yield Notice("renewals-not-updated", "renewals", text)


def _registered_assets(earlier: Result) -> list[str]:
    """The assets in the earlier report's register, whose first order is no surprise."""
    data = earlier.study.life and earlier.study.life.data
    if not data or not data.register or not earlier.log or not earlier.log.register:
        return []
    register = read_table(earlier.sources[data.register.file], data.register, named_columns(data.register))
    name = data.register.asset or earlier.log.register.found.get("asset") or earlier.log.columns.get("asset")
    column = register.get(name) if name else None
    return [] if column is None else column.spellings[0].to_pylist()


def with_changes(now: Result, run: RunStudy) -> Result:
    """The result with its `update`. `run` runs the earlier study, and any others that explain a change."""
    spec = now.study.update
    assert spec is not None and spec.file is not None
    report = PackedReport.from_zip(now.sources[spec.file])
    export, notices = _export_account(report)
    earlier = reopened(report, run)
    if earlier.time_unit != now.time_unit:
        raise InputError(
            f"time_unit: the earlier report is in {earlier.time_unit}, and this study in {now.time_unit}. An update "
            f'keeps its unit: set time_unit = "{earlier.time_unit}", or run the study without [update].',
            key="time_unit",
        )
    history, in_force, gaps = _earlier_update(report, earlier)
    row_changes: RowChanges | None = None
    log, listing = EarlierLog.of_study(earlier.study, earlier.sources), main_kind(now.study)
    if log is not None and listing is not None and export is not None:
        file_spec = file_spec_of(now.study, listing)
        match = rows.matched(log.export, log.newer_export(now.sources[file_spec.file], file_spec), spec.order_column)
        unused = now.records[listing.name].unused_columns
        row_changes = rows.row_changes(match, [name for name in match.newer.sheet.names if name not in unused])
        export = replace(export, gaps=rows.open_gaps([*gaps, *export.gaps], match.newer))
        notices += [rows.gap_warning(start, end) for start, end in export.gaps]
        notices += rows.warnings_on_rows(match, file_spec, _registered_assets(earlier))
        if earlier.log and now.log:
            notices += new_components(earlier.log.orders, now.log.orders, match.newer.sheet.rows[match.added])
    notices += _warnings_on_the_study(earlier, now)

    failures, scores = check_failures(earlier, now, history)
    comparison = AdviceComparison(earlier, now, run, log.found if log else {})
    changes, in_force = comparison.changes(in_force)
    tasks = due_tasks(earlier, now)
    doubts = sum(notice.level == "warning" for notice in notices)
    has_alarm = failures is not None and any([failures.alarm, *(failures.groups.alarm if failures.groups else ())])
    has_work = any(change.matters for change in changes) or any(task.state == "due" for task in tasks)
    entry = HistoryEntry(history[-1].number + 1, _end_date(now), main_figures(now), scores)
    update = Update(
        number=entry.number,
        earlier=report.digest,
        needs_attention=has_alarm or has_work or doubts > 0,
        export=export,
        rows=row_changes,
        inputs=comparison.changed_keys,
        failures=failures,
        changes=changes,
        tasks=tasks,
        in_force=in_force,
        history=[*history, entry],
        doubts=doubts,
    )
    return replace(now, update=update, study_notices=(*notices, *now.study_notices))
