"""What each page shows. The templates escape all text."""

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
from wearout.web.reading.shown import PAGE_ROWS
from wearout.web.reading.wording import ADD
from wearout.web.running.runs import Run
from wearout.web.study import comparison, faults, keys, priors, roles, shelf
from wearout.web.study.bench import DATA, study_name
from wearout.web.study.drafts import Draft
from wearout.web.study.forms import DUE_HORIZON, Forms, parts_of
from wearout.web.study.typed import text_of
from wearout.web.workbench import Workbench, owner
from wearout.workflows.registry import DATA_KINDS, DECISIONS

Query = Mapping[str, str]
Shown = dict[str, Any]
STEPS = {"data": "Data", "question": "Question", "advice": "Advice", "compare": "Compare", "save": "Save"}
_NOW = "As it stands now"
_AT_ONCE = 0  # as the version to watch: any run has moved on from it


@cache
def _templates() -> Environment:
    loader = FileSystemLoader([Path(__file__).parent / "templates", TEMPLATES])
    environment = templates().overlay(loader=loader, cache_size=50)
    environment.filters = environment.filters | {
        "count": lambda number: f"{number:,}",
        "when": lambda seconds: f"{datetime.fromtimestamp(seconds):%Y-%m-%d %H:%M}",
        # Messages name a file as the study does, and the page needs only its name.
        "plainly": lambda text: text.replace(f"../{DATA}/", ""),
        "place": keys.place_of,
    }
    environment.globals = environment.globals | {
        "STEPS": STEPS,
        "PAGE_ROWS": PAGE_ROWS,
        "MOST_BYTES": limits.FILE_BYTES,
        "priors": priors,
        "shelf": shelf,
    }
    return environment


def rendered(page: str, base: str, **shown: Any) -> str:
    return (
        _templates().get_template(f"{page}.html").render({"draft": None, "watch": None} | shown, page=page, base=base)
    )


def start(workbench: Workbench) -> Shown:
    bench = workbench.bench
    return {
        "bench": bench,
        "saved": list(shelf.entries(bench)),
        "drafts": [draft for draft in workbench.drafts.all() if not draft.is_saved],
        "examples": sorted(
            shelf.entries(shelf.examples()), key=lambda each: (each.question != "Replacement", each.question)
        ),
    }


def _file_title(key: str) -> str:
    if key in keys.MAIN_FILES:
        return keys.label_of(key)
    within = keys.LOG if key.startswith(keys.LOG) else key.partition(".")[0]
    return keys.place_of(key.removesuffix(".data").removesuffix(".life"), within)


def _add(workbench: Workbench, draft: Draft, query: Query) -> Shown:
    if not issubclass(keys.model_at(key := query.get("file", "")) or object, FileSpec):
        raise InputError(f"{key!r} takes no file.")
    there = keys.table_at(draft.table, key).get("file", "").split("/")[-1]
    return {"key": key, "title": _file_title(key), "bench": workbench.bench, "there": there}


def _data(workbench: Workbench, draft: Draft, query: Query) -> Shown:
    study, files = draft.table, list(keys.file_keys(draft.table))
    if not files:
        return {"key": None, "home": keys.LOG if "life" in study else keys.home_of_file(study)}
    key = query["file"] if query.get("file") in files else files[0]
    table, reading = keys.table_at(study, key), workbench.reading(study, key)
    start = int(query["start"]) if query.get("start", "").isdecimal() else None
    asking, assumed = answers.sorted_out(draft, workbench.bench, reading.questions)
    forms = Forms(study, faults.of_study(study), two_ways=draft.two_ways)
    of_orders = keys.model_at(owner(key)) is DataSpec and reading.layout in ("histories", "")
    return {
        "key": key,
        "files": {each: (_file_title(each), keys.table_at(study, each)["file"].split("/")[-1]) for each in files},
        "addable": {
            side: words for name, words in ADD.items() if of_orders and (side := f"{owner(key)}.{name}") not in files
        },
        "is_main": key == files[0] and key in keys.MAIN_FILES,
        "kind": keys.kind_at(key),
        "kinds": DATA_KINDS,
        "reading": reading,
        "asking": asking,
        "assumed": assumed,
        "rows": workbench.rows(study, key, query.get("fate", ""), start),
        "roles": roles.grouped(key),
        "conditions": [
            (how, column, str(text))
            for how in ("where", "contains")
            for column, wanted in keys.table_at(table, how).items()
            for text in keys.listed(wanted)
        ],
        "forms": forms,
        "form": forms.form(key),
    }


def _forms(workbench: Workbench, draft: Draft, run: Run | None) -> Forms:
    study = draft.table
    found, unit = workbench.faults_of(study), workbench.found_unit(study)
    if run and run.error and not found:
        key, text = faults.of_run(run.error, study)
        found = {key: text}
    implied = {} if unit == UNNAMED else {"time_unit": unit}
    return Forms(study, found, draft.tried, implied, draft.two_ways, draft.emptied, workbench.overridden(study))


def _question(workbench: Workbench, draft: Draft, query: Query) -> Shown:
    study = draft.table
    forms, asked = (
        _forms(workbench, draft, workbench.runs.of(draft.id, study)),
        [key for key in DECISIONS if key in study],
    )
    shown = [*map(forms.form, asked), *map(forms.form, ["life"] * ("life" in study)), forms.settings()]
    readings = workbench.readings(study)
    placed = {"", *(each.key for each in parts_of(list(shown)))}
    return {
        "decisions": DECISIONS,
        "asked": asked,
        "forms": shown if draft.asked else [],
        "unit": study.get("time_unit") or forms.found.get("time_unit"),
        "blocked": [key for key, each in readings.items() if each.blocked],
        "unanswered": workbench.open_questions(draft),
        "elsewhere": {key: text for key, text in forms.faults.items() if key not in placed},
    }


def _before(workbench: Workbench, draft: Draft, run: Run | None) -> Shown | None:
    """The advice from which the last step set out, and how the run's differs once it is whole."""
    runs = workbench.runs
    if run is None or not (run.active or run.state == "done"):
        return None
    earlier = ((key, advice) for key in reversed(draft.before) if key != run.key and (advice := runs.stored(key)))
    if (found := next(earlier, None)) is None:
        return None
    (key, advice), typed, difference = found, "", None
    if draft.last_typed and draft.earlier and runs.key_of(study := tomllib.loads(draft.earlier[-1])) == key:
        text = text_of(draft.last_typed, keys.at(study, draft.last_typed))
        label = keys.place_of(draft.last_typed, draft.last_typed.rpartition(".")[0].partition(".")[0], study)
        typed = f", with {label} {f'at {text}' if text else 'empty'}"
    if run.state == "done" and run.advice:
        difference = comparison.difference(
            workbench.bench, (advice, runs.folder(key)), (run.advice, runs.folder(run.key))
        )
    return {"advice": advice, "typed": typed, "difference": difference}


def _advice(workbench: Workbench, draft: Draft, query: Query) -> Shown:
    version, study = workbench.runs.version, draft.table
    run, seen = workbench.runs.of(draft.id, study), workbench.runs.key_of(study)
    forms, active = _forms(workbench, draft, run), bool(run and run.active)
    key, error = faults.of_run(run.error, study) if run and run.error else ("", "")
    # Where several tables have the error's key, a button might set it in the wrong one.
    options = run.error.options if run and run.error and len(faults.keys_of_run(run.error, study)) == 1 else ()
    files = [each for each in keys.file_keys(study) if key.startswith(each)]
    report = None if active else workbench.report_of(draft, run)
    fields = [field for name in DECISIONS if name in study for field in forms.what_if(name)]
    return {
        "run": run,
        "watch": version if active else _AT_ONCE if draft.keeping else None,
        "report": seen if report else None,
        "before": _before(workbench, draft, run),
        "fields": [each for each in fields if each.key != DUE_HORIZON],
        "due_field": next((each for each in fields if each.key == DUE_HORIZON), None),
        "due_list": shelf.due_list(report) if report else "",
        "in_the_way": workbench.in_the_way(draft),
        "invalid": bool(forms.faults) or not draft.asked,
        "error": error,
        "remedy": f"data?file={files[-1]}" if files else f"question#{key}" if key else "question",
        "answers": [(f"{keys.place_of(key, study=study)}: {each}", {key: each}) for each in options],
        "seen": seen,
        "kept": next((each.name for each in draft.variants if run and each.run == run.key), None),
    }


def _compare(workbench: Workbench, draft: Draft, query: Query) -> Shown:
    version, run = workbench.runs.version, workbench.runs.of(draft.id, draft.table)
    variants, now = {each.name: each for each in draft.variants}, workbench.variant_now(draft, _NOW, run)
    if now and all(each.run != now.run for each in draft.variants):
        variants[_NOW] = now
    watch = version if run and run.active else _AT_ONCE if draft.keeping else None
    shown: Shown = {"variants": variants, "pair": None, "watch": watch}
    if len(names := list(variants)) > 1:
        left, right = variants.get(query.get("left", "")), variants.get(query.get("right", ""))
        pair = left or variants[names[-2]], right or variants[names[-1]]
        runs = [(each.advice, workbench.runs.folder(each.run)) for each in pair]
        shown |= {
            "pair": pair,
            "inputs": comparison.changed_inputs(*pair) + workbench.changed_files(*pair),
            "difference": comparison.difference(workbench.bench, *runs),
        }
    return shown


def _save(workbench: Workbench, draft: Draft, query: Query) -> Shown:
    bench, study = workbench.bench, draft.table
    version, run = workbench.runs.version, workbench.runs.of(draft.id, study)
    name = draft.saved.name if draft.saved else study_name(Path(shelf.title_of(study, "study")).stem.lower())
    report, advice = workbench.report_of(draft, run), run.advice if run and run.state == "done" else None
    in_place = bool(
        draft.saved
        and report
        and draft.is_saved
        and draft.saved.file_hash == shelf.file_hash(bench, name)
        and shelf.holds(bench, name, report)
    )
    taken = query.get("taken")
    return {
        "bench": bench,
        "watch": version if run and run.active else None,
        "ready": report is not None,
        "in_place": in_place,
        "seen": workbench.runs.key_of(study),
        "advice": advice,
        "failed_checks": advice.failed_checks if advice else shelf.failed_checks(bench, report) if report else [],
        "name": taken or name,
        "taken": taken,
        "free": shelf.free_name(bench, taken) if taken else None,
        "ours": bool(draft.saved and draft.saved.ours and draft.saved.name == taken),
        "command": shelf.command(name),
        # The script replaces the report that it names, so an unsaved study names one that does not exist.
        "python": shelf.python(study, name if in_place else shelf.free_name(bench, f"{name[:45]}-unsaved")),
    }


OF_A_DRAFT: dict[str, Callable[[Workbench, Draft, Query], Shown]] = {
    "add": _add,
    "data": _data,
    "question": _question,
    "advice": _advice,
    "compare": _compare,
    "save": _save,
}
