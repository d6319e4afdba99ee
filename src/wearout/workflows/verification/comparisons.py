"""Holds a stored comparison of two lives against fresh ones."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from wearout.core.errors import InputError
from wearout.core.results.comparison import ABSENT, Comparison
from wearout.core.results.figures import figures
from wearout.data.files.source import Source
from wearout.workflows.comparing.comparison import LifeComparison, run_comparison
from wearout.workflows.comparing.findings import comparison_type
from wearout.workflows.environment import environment
from wearout.workflows.folders.packed import PackedReport
from wearout.workflows.folders.stored import ReportFolder, stored_result
from wearout.workflows.inputs import parsed_toml
from wearout.workflows.memory import Memory
from wearout.workflows.registry import DECISIONS
from wearout.workflows.runner import Options

Verdict = Literal["identical", "equal within Monte Carlo error", "different"]


def _run_again(study: Mapping[str, Any], files: Mapping[str, bytes], options: Options) -> LifeComparison:
    def open_report(name: str) -> PackedReport:
        if name not in files:
            raise InputError(f"{name}: is not one of the comparison's own files, so it is not read.")
        return PackedReport.from_zip(Source(name, name, files[name]))

    return run_comparison(study, open_report, options, "study.toml")


def _figure_faults(
    record: Mapping[str, Any], first: LifeComparison, files: Mapping[str, bytes], options: Options
) -> list[str]:
    """The figures of result.json that fresh comparisons, with other seeds, do not bear out."""
    declared = comparison_type(list(DECISIONS))
    stored, fresh = figures(record, declared), figures(first.to_dict(), declared)
    comparison = Comparison(stored.values())
    comparison.add(fresh)
    assert first.study is not None
    while not comparison.settled:
        study = first.study | {"seed": (first.seed + comparison.runs) % 2**63}
        comparison.add(figures(_run_again(study, files, options).to_dict(), declared))
    faults = [f"result.json lacks {key}." for key in (*first.ratios, "verdict") if key not in record]
    return faults + [
        f"{change.figure.where} is {change.figure.value!r} in the report, and "
        f"{'absent' if change.other is ABSENT else repr(change.other)} now."
        for change in comparison.changes
    ]


def verify_comparison(folder: ReportFolder, files: Mapping[str, bytes], options: Options) -> tuple[Verdict, list[str]]:
    """The verdict and its details, for a folder whose hashes hold."""
    if "study.toml" not in files:
        raise InputError(
            f"{folder.path}: every hash holds, but it compares lives that were given from Python, so it cannot be run "
            "again. Compare reports or results instead."
        )
    record = stored_result(files["result.json"], folder.path / "result.json")
    options = replace(options, use_cache=False, memory=Memory())
    try:
        first = _run_again(parsed_toml(files["study.toml"], "study.toml"), files, options)
    except InputError as error:
        return "different", [f"Its study no longer runs. {error}"]
    fresh = first.files()
    if not (differing := [name for name, content in files.items() if fresh.get(name) != content]):
        return "identical", [f"Every hash holds, and a fresh run gives all {len(files)} files again, byte for byte."]
    if faults := _figure_faults(record, first, files, options):
        return "different", faults[:12]
    if folder.manifest["versions"] == environment():
        return "different", [f"{name} is not what the study gives." for name in differing]
    return "equal within Monte Carlo error", [
        "Every hash holds, and each figure in result.json agrees with a fresh comparison of the two reports.",
        f"Not compared, as another version or machine wrote them: {', '.join(differing)}.",
    ]
