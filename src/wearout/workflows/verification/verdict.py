"""Checks a report folder, and says what was compared and what was not."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from wearout.core.errors import InputError
from wearout.models.families import FAMILIES
from wearout.models.spec import AUTO
from wearout.workflows.context import StoredLives
from wearout.workflows.environment import environment
from wearout.workflows.folders.corrections import later_corrections
from wearout.workflows.folders.files import report_files
from wearout.workflows.folders.stored import COMPARISON, ChangedFileError, ReportFolder, stored_posterior, stored_result
from wearout.workflows.folders.swap import MANIFEST
from wearout.workflows.inputs import parsed_toml
from wearout.workflows.memory import Memory
from wearout.workflows.restoring import StoredReport
from wearout.workflows.result import Result
from wearout.workflows.runner import Options, run_study
from wearout.workflows.verification.comparisons import verify_comparison
from wearout.workflows.verification.rendering import Discrepancies
from wearout.workflows.verification.verification import DAMAGE, MAX_RENDERINGS, Verification
from wearout.workflows.wording import wording_of

_WITH_A_MODULE = 'python -c "import my_family, wearout.cli; wearout.cli.main()"'
_MOST_LISTED = 12


@dataclass(frozen=True)
class Finding:
    verdict: Literal["identical", "equal within Monte Carlo error", "different"]
    details: list[str]


def _at_most(lines: list[str], more: str) -> list[str]:
    extra = len(lines) - _MOST_LISTED
    return [*lines[:_MOST_LISTED], f"{extra:,} more {more}."] if extra > 0 else lines


def _remarks(verification: Verification, not_compared: list[str]) -> list[str]:
    runs = "a fresh run" if verification.runs == 1 else f"{verification.runs} fresh runs"
    from_draws = "the stored lives and any advised interval" if verification.same_code else "the stored lives"
    exception = ", but for what follows" if not_compared else ""
    remarks = [
        f"Every hash holds. The draws in posterior.nc give {from_draws}. Each figure in result.json comes out again "
        f"from those draws, or agrees with {runs}. The page, the tables and the charts are what that result gives "
        f"when it is rendered again{exception}.",
        "The outcomes of checks, and the figures in warnings, vary from run to run and were not held to a fresh run's.",
    ]
    if not_compared:
        remarks.append(
            "What follows differs, and could not be compared: it rests on draws that a report does not keep, or "
            "another version words or draws it otherwise."
        )
    remarks += _at_most([f"Not compared: {part}" for part in not_compared], "were not compared")
    then, now = (
        {wording_of(text): text for text in warnings}
        for warnings in (verification.report.record["warnings"], verification.first.warnings)
    )
    remarks += [f"A fresh run also warns: {text}" for wording, text in now.items() if wording not in then]
    return remarks + [f"A fresh run does not warn: {text}" for wording, text in then.items() if wording not in now]


def _families_in(table: Any) -> Iterable[Any]:
    if isinstance(table, dict) and "family" in table:
        yield table["family"]
    for inner in table.values() if isinstance(table, dict) else table if isinstance(table, list) else ():
        yield from _families_in(inner)


def _read_files(folder: ReportFolder) -> tuple[dict[str, bytes], list[str]]:
    """The files that are as the manifest lists them, and what is wrong with the others."""
    files, hash_faults = {}, []
    for name in folder.manifest["files"]:
        try:
            files[name] = folder.read(name)
        except ChangedFileError as error:
            hash_faults.append(str(error))
    return files, hash_faults


def _gives_the_same_bytes(result: Result, files: dict[str, bytes]) -> bool:
    if result.json.encode() != files["result.json"]:
        return False  # which spares drawing the charts
    written = report_files(result, result.page)
    return files == {name: content for name, content in written.items() if name not in (MANIFEST, ".gitattributes")}


def verify(path: Path, options: Options) -> Finding:
    """Check the hashes, run the stored study again without the cache, and compare."""
    folder = ReportFolder.at(path, may_be_comparison=True)
    files, hash_faults = _read_files(folder)
    if hash_faults:
        return Finding("different", hash_faults)
    if folder.manifest.get("kind") == COMPARISON:
        return Finding(*verify_comparison(folder, files, options))
    record = stored_result(files["result.json"], path / "result.json")
    study = parsed_toml(files["study.toml"], str(path / "study.toml"))
    corrections = folder.manifest.get("corrections")
    corrections = corrections if isinstance(corrections, int) else 0
    then, now = folder.manifest["versions"], environment()
    versions = [
        f"{name} was {then.get(name, 'absent')}, and is now {now[name]}." for name in now if then.get(name) != now[name]
    ]
    options = replace(options, use_cache=False, memory=(memory := Memory()))
    try:
        first = run_study(study, files, options, "study.toml")
    except InputError as error:
        if any(family not in (*FAMILIES, AUTO) for family in _families_in(study)):
            raise InputError(
                f"{path}: every hash holds, but its study cannot be run. {error} For a family that is not built in, "
                f"import its module first: {_WITH_A_MODULE} verify FOLDER"
            ) from None
        faults = [f"Its study no longer runs. {error}"]
        return Finding(
            "different", [*faults, *([] if "own files" in faults[0] else later_corrections(faults, corrections))]
        )
    if _gives_the_same_bytes(first, files):
        return Finding(
            "identical", [f"Every hash holds, and a fresh run gives all {len(files)} files again, byte for byte."]
        )

    early_runs = {0: first}  # the renderings need these again

    def run(number: int) -> Result:
        if number in early_runs:
            return early_runs[number]
        options.progress(f"Measuring the Monte Carlo error, with run {number + 1}")
        memory.next_run()
        result = run_study(study | {"seed": (first.study.seed + number) % 2**63}, files, options, "study.toml")
        if number < MAX_RENDERINGS:
            early_runs[number] = result
        return result

    def redecide(seed: int, lives: StoredLives) -> Result:
        options.progress("Working out the advice again from the stored draws")
        return run_study(study | {"seed": seed}, files, options, "study.toml", lives)

    try:
        posterior = stored_posterior(files["posterior.nc"], Path("posterior.nc"))["posterior"].to_dataset()
        verification = Verification(StoredReport(files, record, posterior, then), run, redecide)
        discrepancies = verification.discrepancies()
    except DAMAGE as error:
        reason = error if isinstance(error, InputError) else type(error).__name__
        discrepancies = Discrepancies([f"result.json and posterior.nc are not a result of this study ({reason})."])
    if not discrepancies.faults:
        return Finding(
            "equal within Monte Carlo error", [*_remarks(verification, discrepancies.not_compared), *versions]
        )
    return Finding(
        "different",
        [*_at_most(discrepancies.faults, "differ"), *later_corrections(discrepancies.faults, corrections), *versions],
    )
