"""How often `wearout verify` calls a sound report different, and whether it catches an interval that is 10% off.

    python benchmarks/verification.py FOLDER [--seeds 20] [--first-seed 0] [STUDY ...]

Each example is run with many seeds, and the reports are kept in FOLDER. Each report is then judged against the others,
as if they were its fresh runs. That is the worst case: another machine whose draws have nothing in common with it.
"""

import argparse
import json
from pathlib import Path

import wearout as wo
from wearout.workflows.folders.stored import ReportFolder
from wearout.workflows.verification import claims
from wearout.workflows.verification.contents import Contents
from wearout.workflows.verification.tolerance import Jury
from wearout.workflows.verification.verdict import differences

STUDIES = Path(__file__).parents[1] / "workflows"


def contents(study, folder, seed):
    if not folder.exists():
        wo.run(study, seed=seed, cache=False).write(folder)
    report = ReportFolder.at(folder)
    return Contents({name: report.read(name) for name in report.manifest["files"]})


def is_caught(stored, others, factor):
    """Whether the interval, if wrong by this factor, is caught in result.json alone; None if there is no interval."""
    record = json.loads(stored.files["result.json"])
    part = next(iter(record["groups"].values())) if "groups" in record else record
    advice = part.get("replacement") or part.get("proof_test") or {}
    if not advice.get("interval"):
        return None
    advice["interval"] *= factor
    edited = Contents({"result.json": json.dumps(record).encode()})
    jury, runs = Jury([claim for claim in claims.of_result(edited) if claim.headline]), iter(others)
    while jury.runs < 2 or not jury.settled:
        jury.hear(next(runs))
    return bool(jury.complaints())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("studies", nargs="*", default=sorted(each.stem for each in STUDIES.glob("*.toml")))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_intermixed_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for name in options.studies:
        study = STUDIES / f"{name}.toml"
        reports = [contents(study, options.folder / name / str(seed), seed) for seed in seeds]
        page, alarms, runs, caught = wo.run(study).page, 0, 0, []
        for place, stored in enumerate(reports):
            others = reports[place + 1 :] + reports[:place]
            found, heard = differences(stored, iter(others), page, earlier_code=False)
            alarms, runs = alarms + bool(found), runs + heard
            caught += [each for factor in (0.9, 1.1) if (each := is_caught(stored, others, factor)) is not None]
            for text in found[:4]:
                print(f"  seed {seeds[place]}: {text}")
        print(
            f"{name}: {alarms} false alarms in {len(reports)}; {runs / len(reports):.1f} runs on average; "
            f"caught {sum(caught)} of {len(caught)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
