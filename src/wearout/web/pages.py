"""What each page shows. The templates escape all text."""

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
from wearout.decisions.registry import DECISIONS
from wearout.reports.html import TEMPLATES, templates
from wearout.web.reading.shown import PAGE_ROWS, Question, Reading
from wearout.web.reading.wording import ADD
from wearout.web.running.runs import Run
from wearout.web.study import comparison, faults, keys, priors, remedies, roles, shelf
from wearout.web.study.bench import DATA, study_name
from wearout.web.study.drafts import Draft
from wearout.web.study.forms import Forms, parts_of
from wearout.web.workbench import Workbench, owner

Query = Mapping[str, str]
Shown = dict[str, Any]
STEPS = {"data": "Data", "question": "Question", "advice": "Advice", "compare": "Compare", "save": "Save"}
_NOW = "As it stands now"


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
    if key in (keys.LOG, keys.INSPECTIONS):
        return keys.label_of(key)
    within = keys.LOG if key.startswith(keys.LOG) else key.partition(".")[0]
    return keys.place_of(key.removesuffix(".data").removesuffix(".life"), within)


def _open(draft: Draft, reading: Reading) -> list[Question]:
    return [
        each
        for each in reading.questions
        if each.level == "error" or (each.level == "warning" and each.id not in draft.accepted)
    ]


def _add(workbench: Workbench, draft: Draft, query: Query) -> Shown:
    if not issubclass(keys.model_at(key := query.get("file", "")) or object, FileSpec):
        raise InputError(f"{key!r} takes no file.")
    there = keys.table_at(draft.table, key).get("file", "").split("/")[-1]
    return {"key": key, "title": _file_title(key), "bench": workbench.bench, "there": there}


def _data(workbench: Workbench, draft: Draft, query: Query) -> Shown:
    study, files = draft.table, list(keys.file_keys(draft.table))
    if not files:
        return {"key": None, "home": keys.INSPECTIONS if "life" not in study else keys.LOG}
    key = query["file"] if query.get("file") in files else files[0]
    table, reading = keys.table_at(study, key), workbench.reading(study, key)
    start = int(query["start"]) if query.get("start", "").isdecimal() else None
    asking, forms = _open(draft, reading), Forms(study, faults.of_study(study))
    of_orders = keys.model_at(owner(key)) is DataSpec and reading.layout in ("histories", "")
    return {
        "key": key,
        "files": {each: (_file_title(each), keys.table_at(study, each)["file"].split("/")[-1]) for each in files},
        "addable": {
            side: words for name, words in ADD.items() if of_orders and (side := f"{owner(key)}.{name}") not in files
        },
        "is_main": key == files[0] and key in (keys.LOG, keys.INSPECTIONS),
        "reading": reading,
        "asking": asking,
        "assumed": [each for each in reading.questions if each not in asking],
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
    return Forms(study, found, draft.tried, {} if unit == UNNAMED else {"time_unit": unit}, draft.two_ways)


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
        "unanswered": [(key, question) for key, each in readings.items() for question in _open(draft, each)],
        "elsewhere": {key: text for key, text in forms.faults.items() if key not in placed},
    }


def _advice(workbench: Workbench, draft: Draft, query: Query) -> Shown:
    version, study = workbench.runs.version, draft.table
    run, seen = workbench.runs.of(draft.id, study), workbench.runs.key_of(study)
    forms, active = _forms(workbench, draft, run), bool(run and run.active)
    key, error = faults.of_run(run.error, study) if run and run.error else ("", "")
    files = [each for each in keys.file_keys(study) if key.startswith(each)]
    return {
        "run": run,
        "watch": version if active else None,
        "report": seen if not active and workbench.report_of(draft) else None,
        "fields": [field for name in DECISIONS if name in study for field in forms.what_if(name)],
        "invalid": bool(forms.faults) or not draft.asked,
        "error": error,
        "remedy": f"data?file={files[-1]}" if files else f"question#{key}" if key else "question",
        "answers": [{key: each} for each in run.error.options] if run and run.error and key else [],
        "seen": seen,
        "suggested": remedies.suggested(run.advice.warnings, study) if run and run.advice else [],
        "kept": next((each.name for each in draft.variants if run and each.run == run.key), None),
    }


def _compare(workbench: Workbench, draft: Draft, query: Query) -> Shown:
    version, run = workbench.runs.version, workbench.runs.of(draft.id, draft.table)
    variants, now = {each.name: each for each in draft.variants}, workbench.variant_now(draft, _NOW)
    if now and all(each.run != now.run for each in draft.variants):
        variants[_NOW] = now
    shown: Shown = {"variants": variants, "pair": None, "watch": version if run and run.active else None}
    if len(names := list(variants)) > 1:
        left, right = variants.get(query.get("left", "")), variants.get(query.get("right", ""))
        pair = left or variants[names[-2]], right or variants[names[-1]]
        shown |= {"pair": pair, "inputs": comparison.changed_inputs(*pair), "advice": comparison.advice(*pair)}
    return shown


def _save(workbench: Workbench, draft: Draft, query: Query) -> Shown:
    version, run, study = workbench.runs.version, workbench.runs.of(draft.id, draft.table), draft.table
    name = draft.saved.name if draft.saved else study_name(Path(shelf.title_of(study, "study")).stem.lower())
    in_place = draft.is_saved and shelf.stored_report(workbench.bench, name, study) is not None
    return {
        "bench": workbench.bench,
        "watch": version if run and run.active else None,
        "ready": workbench.report_of(draft) is not None,
        "in_place": in_place and draft.saved and draft.saved.file_hash == shelf.file_hash(workbench.bench, name),
        "seen": workbench.runs.key_of(study),
        "advice": run.advice if run and run.state == "done" else None,
        "name": query.get("taken", name),
        "taken": query.get("taken"),
        "command": shelf.command(name),
        "python": shelf.python(study, name),
    }


OF_A_DRAFT: dict[str, Callable[[Workbench, Draft, Query], Shown]] = {
    "add": _add,
    "data": _data,
    "question": _question,
    "advice": _advice,
    "compare": _compare,
    "save": _save,
}
