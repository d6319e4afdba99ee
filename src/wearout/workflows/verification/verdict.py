"""Checks a report folder, and says just what was compared."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, count
from pathlib import Path
from typing import Any, Literal

from wearout.core.errors import InputError
from wearout.decisions.registry import DECISIONS
from wearout.models.families import FAMILIES
from wearout.models.spec import AUTO
from wearout.reports.page import Page
from wearout.workflows.environment import environment
from wearout.workflows.folders.corrections import WITH_SECOND_OPINIONS, explaining
from wearout.workflows.folders.files import report_files, text_files
from wearout.workflows.folders.stored import ChangedFileError, ReportFolder, stored_result
from wearout.workflows.folders.swap import MANIFEST
from wearout.workflows.inputs import parsed_toml
from wearout.workflows.outcome import Outcome
from wearout.workflows.result import Result
from wearout.workflows.runner import Options, run_study
from wearout.workflows.verification import claims, consistency
from wearout.workflows.verification.contents import Contents, leaves
from wearout.workflows.verification.tolerance import Jury

_CODE = "wearout's code"
_WITH_A_MODULE = 'python -c "import my_family, wearout.cli; wearout.cli.main()"'


@dataclass(frozen=True)
class Finding:
    verdict: Literal["identical", "equal within Monte Carlo error", "different"]
    details: list[str]


def _unreadable_as_a_difference(name: str, found: Iterator[str]) -> list[str]:
    try:
        return list(found)
    except (ValueError, LookupError, TypeError, AttributeError, OSError, ArithmeticError, csv.Error) as error:
        return [f"{name} cannot be read as a report's ({type(error).__name__})."]


def _of_files(stored: Contents, first: Contents, second: Contents, *, earlier_code: bool) -> Iterator[str]:
    made = {*first.files, *second.files}
    yield from (f"{name} is a file that the study does not give." for name in stored.files if name not in made)
    # Today's code may well write more than earlier code did.
    needed = {"report.html", "tables.xlsx"} if earlier_code else {n for n in first.files if n in second.files}
    yield from (f"{name} is not among the report's files." for name in sorted(needed - set(stored.files)))
    tables = (
        [] if earlier_code else [name for name in stored.files if name.startswith("tables/") and name in first.files]
    )
    yield from (
        f"{name} lacks a column."
        for name in tables
        if len(stored.sheet(name).headings) < len(first.sheet(name).headings)
    )
    lacking = [key for key in ("life", *DECISIONS, "groups") if key in first.record]
    yield from (f"result.json lacks {key}." for key in lacking if key not in stored.record)
    if "report.html" in stored.files and stored.document.code != first.document.code:
        yield "report.html has a style or a script that is not wearout's."


def differences(
    stored: Contents, runs: Iterator[Contents], today: Page, *, earlier_code: bool
) -> tuple[list[str], int]:
    """What is wrong with a stored report, and the number of fresh runs that it took. The first run has its charts."""
    first, second = next(runs), next(runs)
    found = _unreadable_as_a_difference("report.html", _of_files(stored, first, second, earlier_code=earlier_code))
    for name, check in (
        ("posterior.nc", consistency.of_posterior(stored)),
        ("tables.xlsx", consistency.of_workbook(stored)),
        ("report.html", consistency.of_page(stored, today)),
        ("A chart", consistency.of_charts(stored, first)),
    ):
        found += _unreadable_as_a_difference(name, check)
    heard = 2

    def against_fresh_runs() -> Iterator[str]:
        nonlocal heard
        said = chain(
            claims.of_result(stored),
            claims.of_page(stored, earlier_code=earlier_code),
            claims.of_tables(stored, first, second),
            claims.of_what_if(stored),
        )
        jury, every = Jury(list(said)), chain([first, second], runs)
        while jury.runs < 2 or not jury.settled:
            jury.hear(next(every))
        heard = jury.runs
        yield from jury.complaints()

    return [*_unreadable_as_a_difference("A file", against_fresh_runs()), *found], heard


def _as_earlier_code_would(result: Result) -> Result:
    """Without the warnings that reword the advice."""
    advice = {name: replace(each, warnings=()) for name, each in result.outcome.advice.items()}
    return replace(result, outcome=replace(result.outcome, advice=advice))


def _never_in_doubt(result: Result) -> Result:
    """As it was shown before there were second opinions. The warning that there is one today remains."""

    def sure(outcome: Outcome) -> Outcome:
        advice = {name: replace(each, in_doubt=False) for name, each in outcome.advice.items()}
        return replace(outcome, advice=advice, second_opinion=None)

    return replace(result, outcome=sure(result.outcome), groups={k: sure(v) for k, v in result.groups.items()})


def _remarks(stored: Contents, first: Contents, runs: int, *, earlier_code: bool) -> list[str]:
    remarks = [
        f"Every hash holds. The figures in result.json, report.html and tables/ agree with {runs} fresh runs, and so "
        "do the page's words. The page's tables and warnings, tables.xlsx and posterior.nc agree with the stored "
        "result.",
        "Charts were compared by their words and their outline only. The sampler's own diagnostics were not compared.",
    ]
    reworded = [each for each in claims.own_words(stored) if earlier_code and each.wording not in first.worded]
    remarks += [
        f"Worded otherwise today, so its figures were not compared: {each.text[:160]!r}" for each in reworded[:5]
    ]
    remarks += [f"{len(reworded) - 5:,} more passages are worded otherwise."] if len(reworded) > 5 else []
    then, now = (
        {claims.Passage(text, "").wording: text for text in each.record.get("warnings", ())} for each in (stored, first)
    )
    remarks += [f"A fresh run also warns: {text}" for wording, text in now.items() if wording not in then]
    return remarks + [f"A fresh run does not warn: {text}" for wording, text in then.items() if wording not in now]


def verify(folder: Path, options: Options) -> Finding:
    report, files, changes = ReportFolder.at(folder), {}, []
    for name in report.manifest["files"]:
        try:
            files[name] = report.read(name)
        except ChangedFileError as error:
            changes.append(str(error))
    if changes:
        return Finding("different", changes)
    stored_result(files["result.json"], folder / "result.json")
    study = parsed_toml(files["study.toml"], str(folder / "study.toml"))
    options, made_with = replace(options, use_cache=False), report.manifest.get("corrections")
    made_with = made_with if isinstance(made_with, int) else 0
    then, now = report.manifest["versions"], environment()
    versions = [
        f"{name} was {then.get(name, 'absent')}, and is now {now[name]}." for name in now if then.get(name) != now[name]
    ]

    def rerun(table: dict[str, Any]) -> Result:
        result = run_study(table, files, options, "study.toml")
        return _never_in_doubt(result) if made_with < WITH_SECOND_OPINIONS else result

    try:
        result = rerun(study)
    except InputError as error:
        if any(path[-1] == "family" and name not in (*FAMILIES, AUTO) for path, name in leaves(study)):
            raise InputError(
                f"{folder}: every hash holds, but its study cannot be run. {error} For a family that is not built in, "
                f"import its module first: {_WITH_A_MODULE} verify FOLDER"
            ) from None
        found = [f"Its study no longer runs. {error}"]
        return Finding("different", [*found, *([] if "own files" in found[0] else explaining(found, made_with))])
    fresh = {
        name: each
        for name, each in report_files(result, result.page).items()
        if name not in (MANIFEST, ".gitattributes")
    }
    if fresh == files:
        said = f"Every hash holds, and a fresh run gives all {len(files)} files again, byte for byte."
        return Finding("identical", [said])

    earlier_code = then.get(_CODE) != now[_CODE]

    def runs() -> Iterator[Contents]:
        yield Contents(fresh)
        for run in count(1):
            options.progress(f"Measuring the Monte Carlo error, with run {run + 1}")
            again = rerun(study | {"seed": (result.study.seed + run) % 2**63})
            again = _as_earlier_code_would(again) if earlier_code and run % 2 else again
            yield Contents(
                dict.fromkeys(filter(lambda name: not name.startswith("tables/"), fresh), b"")
                | text_files(again, again.page)
            )

    stored = Contents(files)
    found, heard = differences(stored, runs(), result.page, earlier_code=earlier_code)
    if not found:
        remarks = _remarks(stored, Contents(fresh), heard, earlier_code=earlier_code)
        return Finding("equal within Monte Carlo error", [*remarks, *versions])
    more = [f"{len(found) - 12:,} more differ."] if len(found) > 12 else []
    return Finding("different", [*found[:12], *more, *explaining(found, made_with), *versions])
