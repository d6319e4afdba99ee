"""How often `wearout verify` calls a sound report different, and whether it catches an interval that is 10% off.

    python benchmarks/verification.py [--seeds 20] [--first-seed 0] [STUDY ...]

Each example is run with many seeds. Each report is verified with the runs of later seeds as its fresh ones. That is
the worst case: another machine whose draws have nothing in common with the report's.

A wrong interval is put into result.json, and counts as caught only if the stored posterior or the fresh runs
contradict it. That the page then disagrees too is not counted, since a fault in the code would put it in both.
"""

import argparse
import copy
import json
from dataclasses import replace
from functools import cache
from pathlib import Path

from wearout.workflows.environment import environment
from wearout.workflows.folders.files import report_files
from wearout.workflows.folders.stored import stored_posterior
from wearout.workflows.inputs import read_toml
from wearout.workflows.memory import Memory
from wearout.workflows.restoring import StoredReport
from wearout.workflows.runner import Options, run_study
from wearout.workflows.verification.verification import Verification

STUDIES = Path(__file__).parents[1] / "workflows"


def stored(result):
    files = report_files(result, result.page)
    del files["manifest.json"], files[".gitattributes"]
    posterior = stored_posterior(files["posterior.nc"], Path("posterior.nc"))["posterior"].to_dataset()
    return StoredReport(files, json.loads(files["result.json"]), posterior, environment())


def with_wrong_interval(report, factor):
    """None if the report advises no interval."""
    record = copy.deepcopy(report.record)
    outcome = next(iter(record["groups"].values())) if "groups" in record else record
    advice = outcome.get("replacement") or outcome.get("proof_test") or {}
    if not advice.get("interval"):
        return None
    advice["interval"] *= factor
    return replace(report, record=record)


def measure(name, seeds):
    study, options = read_toml(STUDIES / f"{name}.toml", name), Options(use_cache=False, memory=Memory())

    @cache
    def result_with(seed):
        return run_study(study | {"seed": seed}, STUDIES, options)

    alarms, runs, in_full, caught = 0, 0, 0, []
    for seed in seeds:
        result = result_with(seed)

        def fresh_run(number, seed=seed):
            # The first stands for the run with the report's own seed, which gives other draws on another machine.
            return replace(result_with(seed + 1 + number), resolved=result_with(seed).resolved)

        redecided = {}

        def redecide(seed, lives, redecided=redecided):
            return redecided.get("first") or run_study(study | {"seed": seed}, STUDIES, options, stored_lives=lives)

        report = stored(result)
        verification = Verification(report, fresh_run, redecide)
        found = verification.discrepancies()
        alarms, runs, in_full = (
            alarms + bool(found.faults),
            runs + verification.runs,
            in_full + (not found.not_compared),
        )
        for text in found.faults[:4]:
            print(f"  seed {seed}: {text}")
        redecided["first"] = verification.redecided  # a wrong field leaves the stored draws as they are
        for wrong in filter(None, (with_wrong_interval(report, factor) for factor in (0.9, 1.1))):
            verification = Verification(wrong, fresh_run, redecide)
            caught.append(bool(verification.advice_faults() or verification.result_faults()))
    print(
        f"{name}: {alarms} false alarms in {len(seeds)}; {in_full} compared in full; {runs / len(seeds):.1f} runs on "
        f"average; caught {sum(caught)} of {len(caught)}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=sorted(path.stem for path in STUDIES.glob("*.toml")))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_intermixed_args()
    for name in options.studies:
        measure(name, range(options.first_seed, options.first_seed + options.seeds))


if __name__ == "__main__":
    main()
