"""Checks a report folder against its hashes, and against a fresh run of its study."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from wearout.core.errors import InputError
from wearout.workflows.environment import environment
from wearout.workflows.inputs import FILE_KEYS, read_toml
from wearout.workflows.report_files import report_files
from wearout.workflows.runner import Options, run_study
from wearout.workflows.stored import changed_files, checked_manifest, stored_result

_MAX_RUNS = 8
_RANGES = 2.5  # how far a stored number may lie from the fresh one, in ranges of the fresh runs: about 7 sd at 8 runs
_LONG_LIST = 20
# These describe one run's sampling or wording, and not its answer.
_OF_ONE_RUN = {
    "seed",
    "warnings",
    "notices",
    "diagnostics",
    "comparisons",
    "threshold",
    "predictive_check",
    "high_pareto_k",
    "refitted",
}
_ABSENT = object()


@dataclass(frozen=True)
class Finding:
    verdict: Literal["identical", "equal within Monte Carlo error", "different"]
    details: list[str]


def _agrees(stored: Any, fresh: list[Any], slack: float, path: str) -> bool:
    if stored in fresh:
        return True
    numbers = [value for value in fresh if type(value) in (int, float)]
    if type(stored) not in (int, float) or not numbers:
        return False
    if isinstance(stored, int) and ".data." not in path and not path.startswith("log."):
        slack = max(slack, 1)  # a count or a period chosen on draws can tip either way
    elif "probability" in path or path.endswith("weight"):
        slack = max(slack, 0.01)
    spread = max(numbers) - min(numbers)
    return bool(abs(stored - numbers[0]) <= max(slack, 1e-6 * abs(stored), _RANGES * spread))


def differences(stored: Any, fresh: list[Any], path: str = "", slack: float = 0.0) -> Iterator[str]:
    """Where a stored result lies further from fresh runs, each with its own seed, than they do from each other."""
    if isinstance(stored, dict) and (tables := [run for run in fresh if isinstance(run, dict)]):
        for key, value in stored.items():
            if key not in _OF_ONE_RUN:
                runs = [table.get(key, _ABSENT) for table in tables]
                yield from differences(value, runs, f"{path}.{key}".lstrip("."), _error_of(key, tables[0]))
    elif isinstance(stored, list) and (
        lists := [run for run in fresh if isinstance(run, list) and len(run) == len(stored)]
    ):
        found = [
            list(differences(value, [run[at] for run in lists], f"{path}.{at}")) for at, value in enumerate(stored)
        ]
        # In a long list, such as a map of actions, a few near ties always fall the other way.
        if len(stored) <= _LONG_LIST or sum(map(bool, found)) > 0.1 * len(stored):
            yield from (text for texts in found for text in texts)
    elif not _agrees(stored, fresh, slack, path):
        now = "absent" if fresh[0] is _ABSENT else json.dumps(fresh[0])[:60]
        yield f"{path} is {json.dumps(stored)[:60]} in the report, and {now} now"


def _error_of(key: str, summary: dict[str, Any]) -> float:
    """A generous Monte Carlo error for a summary's field, known without more runs."""
    if not {"sd", "low", "high"} <= summary.keys() or None in (summary["sd"], summary["low"], summary["high"]):
        return 0.0
    width = float(summary["high"] - summary["low"])
    # A heavy tail makes the sd itself erratic, and the mean with it.
    return {"sd": 0.15 * width if summary["sd"] < 0.4 * width else float("inf"), "mean": 0.2 * summary["sd"]}.get(
        key, 0.06 * width
    )


def _only_its_own_files(table: Any, listed: dict[str, str]) -> bool:
    if isinstance(table, list):
        return all(_only_its_own_files(item, listed) for item in table)
    if not isinstance(table, dict):
        return True
    named = [table[key] for key in ("file", "use", *FILE_KEYS) if isinstance(table.get(key), str)]
    inner = (value for key, value in table.items() if key not in ("where", "contains", "at", "mode_costs"))
    return all(name in listed for name in named) and all(_only_its_own_files(value, listed) for value in inner)


def verify(folder: Path, options: Options) -> Finding:
    manifest = checked_manifest(folder)
    if changes := changed_files(folder, manifest):
        return Finding(
            "different", [f"{name} {change} since the report was written." for name, change in changes.items()]
        )
    stored, study = stored_result(folder), read_toml(folder / "study.toml", str(folder / "study.toml"))
    if not _only_its_own_files(study, manifest["files"]):
        return Finding("different", ["study.toml names a file that is not part of the report."])
    options = replace(options, use_cache=False)
    try:
        result = run_study(study, folder, options, "study.toml")
    except InputError as error:
        return Finding("different", [f"Its study no longer runs. {error}"])

    then, now = manifest["versions"], environment()
    versions = [
        f"{name} was {then.get(name, 'absent')}, and is now {now[name]}." for name in now if then.get(name) != now[name]
    ]
    runs = [json.loads(result.json)]
    if not versions:
        files = report_files(result)
        unequal = [name for name in ("result.json", "report.html") if files[name] != (folder / name).read_bytes()]
        if not unequal:
            return Finding(
                "identical",
                ["Every hash holds, and a fresh run gives the same result.json and report.html, byte for byte."],
            )
        said = f"With the same versions, a fresh run gives another {' and '.join(unequal)}."
        return Finding("different", [said, *_first(list(differences(stored, runs)))])

    while (found := list(differences(stored, runs))) and len(runs) < _MAX_RUNS:
        options.progress("Measuring the Monte Carlo error")
        runs.append(
            json.loads(run_study(study | {"seed": (result.study.seed + len(runs)) % 2**63}, folder, options).json)
        )
    return (
        Finding("different", [*_first(found), *versions])
        if found
        else Finding("equal within Monte Carlo error", versions)
    )


def _first(found: list[str]) -> list[str]:
    return [f"{text}." for text in found[:12]] + (
        [f"{len(found) - 12:,} more fields differ."] if len(found) > 12 else []
    )
