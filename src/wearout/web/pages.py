"""The template context of each page. The templates escape all text."""

import tomllib
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader

from wearout.core.errors import InputError
from wearout.core.units import UNNAMED
from wearout.data import limits
from wearout.data.spec import DataSpec, FileSpec
from wearout.reports.html import TEMPLATES, templates
from wearout.web.reading import answers
from wearout.web.reading.messages import PAGE_ROWS
from wearout.web.reading.wording import ADD
from wearout.web.running.runs import Run
from wearout.web.study import comparison, field_errors, keys, priors, roles, saved_studies
from wearout.web.study.bench import study_name
from wearout.web.study.components import words_as_text
from wearout.web.study.drafts import Draft
from wearout.web.study.field_text import text_of
from wearout.web.study.forms import DUE_HORIZON, Forms, all_parts
from wearout.web.study.message_words import in_page_words
from wearout.web.workbench import Workbench, owning_file_key
from wearout.workflows.registry import DATA_KINDS, DECISIONS

Query = Mapping[str, str]
PageContext = dict[str, Any]
STEPS = {"data": "Data", "question": "Question", "advice": "Advice", "compare": "Compare", "save": "Save"}
_CURRENT_VARIANT_NAME = "As it stands now"
_STALE_VERSION = 0  # older than any change to a run, so a page that polls with it refreshes at once


@cache
def _templates() -> Environment:
    loader = FileSystemLoader([Path(__file__).parent / "templates", TEMPLATES])
    environment = templates().overlay(loader=loader, cache_size=50)
    environment.filters = environment.filters | {
        "count": lambda number: f"{number:,}",
        "when": lambda seconds: f"{datetime.fromtimestamp(seconds):%Y-%m-%d %H:%M}",
        "in_page_words": in_page_words,
        "words_as_text": words_as_text,
        "breadcrumb": keys.breadcrumb,
    }
    environment.globals = environment.globals | {
        "STEPS": STEPS,
        "PAGE_ROWS": PAGE_ROWS,
        "MAX_BYTES": limits.FILE_BYTES,
        "priors": priors,
        "saved_studies": saved_studies,
    }
    return environment


def render(page: str, base: str, **context: Any) -> str:
    return (
        _templates().get_template(f"{page}.html").render({"draft": None, "watch": None} | context, page=page, base=base)
    )


def start_page(workbench: Workbench) -> PageContext:
    bench = workbench.bench
    return {
        "bench": bench,
        "saved": list(saved_studies.list_studies(bench)),
        "drafts": [draft for draft in workbench.drafts.all() if not draft.is_saved],
        "examples": sorted(
            saved_studies.list_studies(saved_studies.examples()),
            key=lambda example: (example.question != "Replacement", example.question),
        ),
    }


def _file_title(key: str) -> str:
    if key in keys.MAIN_FILES:
        return keys.label_of(key)
    outer_table = keys.LOG if key.startswith(keys.LOG) else key.partition(".")[0]
    return keys.breadcrumb(key.removesuffix(".data").removesuffix(".life"), outer_table)


def _add_page(workbench: Workbench, draft: Draft, query: Query) -> PageContext:
    if not issubclass(keys.model_at(key := query.get("file", "")) or object, FileSpec):
        raise InputError(f"{key!r} takes no file.")
    current_file = keys.table_at(draft.table, key).get("file", "").split("/")[-1]
    return {"key": key, "title": _file_title(key), "bench": workbench.bench, "current_file": current_file}


def _data_page(workbench: Workbench, draft: Draft, query: Query) -> PageContext:
    study, files = draft.table, list(keys.file_keys(draft.table))
    if not files:
        return {"key": None, "main_file_key": keys.LOG if "life" in study else keys.main_file_for(study)}
    key = query["file"] if query.get("file") in files else files[0]
    table, reading = keys.table_at(study, key), workbench.reading(study, key)
    start = int(query["start"]) if query.get("start", "").isdecimal() else None
    open_questions, settled_questions = answers.split_open_and_settled(draft, workbench.bench, reading.questions)
    forms = Forms(study, field_errors.in_study(study), two_ways=draft.two_ways)
    may_be_work_orders = keys.model_at(owning_file_key(key)) is DataSpec and reading.layout in ("histories", "")
    return {
        "key": key,
        "files": {
            file_key: (_file_title(file_key), keys.table_at(study, file_key)["file"].split("/")[-1])
            for file_key in files
        },
        "addable": {
            side_file_key: words
            for name, words in ADD.items()
            if may_be_work_orders and (side_file_key := f"{owning_file_key(key)}.{name}") not in files
        },
        "is_main": key == files[0] and key in keys.MAIN_FILES,
        "kind": keys.kind_at(key),
        "kinds": DATA_KINDS,
        "reading": reading,
        "is_a_plan": bool(key == keys.LOG and "replacement" in study and table.get("cost") and table.get("group")),
        "asking": open_questions,
        "assumed": settled_questions,
        "rows": workbench.rows(study, key, query.get("fate", ""), start),
        "roles": roles.roles_by_heading(key),
        "conditions": [
            (match, column, str(text))
            for match in ("where", "contains")
            for column, wanted in keys.table_at(table, match).items()
            for text in keys.as_list(wanted)
        ],
        "forms": forms,
        "form": forms.form(key),
    }


def _forms(workbench: Workbench, draft: Draft, run: Run | None) -> Forms:
    """The draft's forms, showing the study's errors or else the error of its run."""
    study = draft.table
    errors = workbench.errors_in(study)
    unit = workbench.implied_time_unit(study)
    if run and run.error and not errors:
        key, text = field_errors.in_run(run.error, study)
        errors = {key: text}
    implied = {} if unit == UNNAMED else {"time_unit": unit}
    if keys.at(study, f"{keys.LOG}.cost"):
        implied |= {f"replacement.{name}": "from the orders" for name in ("planned_cost", "failure_cost")}
    return Forms(
        study,
        errors,
        draft.tried,
        implied,
        draft.two_ways,
        draft.emptied,
        workbench.overridden(study),
        reports=saved_studies.saved_reports(workbench.bench),
    )


def _question_page(workbench: Workbench, draft: Draft, query: Query) -> PageContext:
    study = draft.table
    forms = _forms(workbench, draft, workbench.runs.current(draft.id, study))
    decision_keys = [key for key in DECISIONS if key in study]
    shown_forms = [forms.form(key) for key in decision_keys]
    if "life" in study:
        shown_forms.append(forms.form("life"))
    shown_forms.append(forms.settings())
    readings = workbench.readings(study)
    keys_on_page = {"", *(part.key for part in all_parts(list(shown_forms)))}
    return {
        "decisions": DECISIONS,
        "asked": decision_keys,
        "forms": shown_forms if draft.asked else [],
        "unit": study.get("time_unit") or forms.implied.get("time_unit"),
        "blocked": [key for key, reading in readings.items() if reading.blocked],
        "unanswered": workbench.open_questions(draft),
        "other_errors": {key: text for key, text in forms.field_errors.items() if key not in keys_on_page},
    }


def _previous_advice(workbench: Workbench, draft: Draft, run: Run | None) -> PageContext | None:
    """The advice from before the last edit, and how this run's advice differs once the run is done."""
    runs = workbench.runs
    if run is None or not (run.active or run.state == "done"):
        return None
    earlier_advice = (
        (key, advice) for key in reversed(draft.before) if key != run.key and (advice := runs.stored(key))
    )
    if (previous := next(earlier_advice, None)) is None:
        return None
    (key, advice), typed_note, difference = previous, "", None
    if draft.last_typed and draft.earlier and runs.key_of(study := tomllib.loads(draft.earlier[-1])) == key:
        text = text_of(draft.last_typed, keys.at(study, draft.last_typed))
        label = keys.breadcrumb(draft.last_typed, draft.last_typed.rpartition(".")[0].partition(".")[0], study)
        typed_note = f", with {label} {f'at {text}' if text else 'empty'}"
    if run.state == "done" and run.advice:
        difference = comparison.difference(
            workbench.bench, (advice, runs.folder(key)), (run.advice, runs.folder(run.key))
        )
    return {"advice": advice, "typed_note": typed_note, "difference": difference}


def _advice_page(workbench: Workbench, draft: Draft, query: Query) -> PageContext:
    version, study = workbench.runs.version, draft.table
    run = workbench.runs.current(draft.id, study)
    run_key = workbench.runs.key_of(study)
    forms, active = _forms(workbench, draft, run), bool(run and run.active)
    key, error = field_errors.in_run(run.error, study) if run and run.error else ("", "")
    # Offer buttons only if the error points to exactly one key. Otherwise a button might set it in the wrong table.
    options = (
        run.error.options if run and run.error and len(field_errors.keys_for_run_error(run.error, study)) == 1 else ()
    )
    files = [file_key for file_key in keys.file_keys(study) if key.startswith(file_key)]
    report = None if active else workbench.report_of(draft, run)
    fields = [field for name in DECISIONS if name in study for field in forms.what_if(name)]
    return {
        "run": run,
        "watch": version if active else _STALE_VERSION if draft.keeping else None,
        "report": run_key if report else None,
        "before": _previous_advice(workbench, draft, run),
        "fields": [field for field in fields if field.key != DUE_HORIZON],
        "due_field": next((field for field in fields if field.key == DUE_HORIZON), None),
        "due_list": saved_studies.due_list(report) if report else "",
        "blocking": workbench.blocking_questions(draft),
        "invalid": bool(forms.field_errors) or not draft.asked,
        "error": error,
        "correction_page": f"data?file={files[-1]}" if files else f"question#{key}" if key else "question",
        "answers": [(f"{keys.breadcrumb(key, study=study)}: {option}", {key: option}) for option in options],
        "shown_run": run_key,
        "can_update": not active
        and any(keys.at(study, key) for key in keys.MAIN_FILES)
        and workbench.report_to_update(draft),
        "kept_as": next((variant.name for variant in draft.variants if run and variant.run == run.key), None),
    }


def _compare_page(workbench: Workbench, draft: Draft, query: Query) -> PageContext:
    version = workbench.runs.version
    run = workbench.runs.current(draft.id, draft.table)
    variants = {variant.name: variant for variant in draft.variants}
    current = workbench.current_variant(draft, _CURRENT_VARIANT_NAME, run)
    if current and all(variant.run != current.run for variant in draft.variants):
        variants[_CURRENT_VARIANT_NAME] = current
    comparing = workbench.comparison_of(draft)
    is_running = any(other and other.active for other in (run, comparing))
    watch = version if is_running else _STALE_VERSION if draft.keeping else None
    context: PageContext = {"variants": variants, "pair": None, "watch": watch}
    context |= {"lives": workbench.offered_lives(draft), "choice": draft.compared, "comparing": comparing}
    if len(names := list(variants)) > 1:
        left = variants.get(query.get("left", ""))
        right = variants.get(query.get("right", ""))
        pair = left or variants[names[-2]], right or variants[names[-1]]
        runs = [(variant.advice, workbench.runs.folder(variant.run)) for variant in pair]
        context |= {
            "pair": pair,
            "inputs": comparison.changed_inputs(*pair) + workbench.changed_files(*pair),
            "difference": comparison.difference(workbench.bench, *runs),
        }
    return context


def _update_page(workbench: Workbench, draft: Draft, query: Query) -> PageContext:
    has_report = workbench.report_to_update(draft) is not None
    return {"bench": workbench.bench, "has_report": has_report, "export": query.get("export", "")}


def _save_page(workbench: Workbench, draft: Draft, query: Query) -> PageContext:
    bench, study = workbench.bench, draft.table
    version = workbench.runs.version
    run = workbench.runs.current(draft.id, study)
    name = draft.saved.name if draft.saved else study_name(Path(saved_studies.title_of(study, "study")).stem.lower())
    if draft.suggested_name and not draft.saved:
        name = draft.suggested_name
    report = workbench.report_of(draft, run)
    advice = run.advice if run and run.state == "done" else None
    already_saved = bool(
        draft.saved
        and report
        and draft.is_saved
        and draft.saved.file_hash == saved_studies.file_hash(bench, name)
        and saved_studies.has_same_report(bench, name, report)
    )
    taken_name = query.get("taken")
    return {
        "bench": bench,
        "watch": version if run and run.active else None,
        "ready": report is not None,
        "has_life": keys.at(study, keys.LOG) is not None,
        "already_saved": already_saved,
        "shown_run": workbench.runs.key_of(study),
        "advice": advice,
        "failed_checks": advice.failed_checks
        if advice
        else saved_studies.failed_checks(bench, report)
        if report
        else [],
        "name": taken_name or name,
        "taken": taken_name,
        "free_name": saved_studies.free_name(bench, taken_name) if taken_name else None,
        "ours": bool(draft.saved and draft.saved.ours and draft.saved.name == taken_name),
        "command": saved_studies.shell_command(name),
        # The script overwrites the report that it names, so for an unsaved study it names one that does not exist.
        "python": saved_studies.python_script(
            study, name if already_saved else saved_studies.free_name(bench, f"{name[:45]}-unsaved")
        ),
    }


DRAFT_PAGES: dict[str, Callable[[Workbench, Draft, Query], PageContext]] = {
    "add": _add_page,
    "data": _data_page,
    "question": _question_page,
    "advice": _advice_page,
    "compare": _compare_page,
    "save": _save_page,
    "update": _update_page,
}
