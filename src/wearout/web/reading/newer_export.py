"""The reading worker's part of an update: joins a newer export to a report's rows, and puts the files in the bench."""

from pathlib import Path
from typing import Any

from wearout.data.files.source import Source
from wearout.web.study.bench import Bench
from wearout.web.study.keys import Table
from wearout.workflows.folders.packed import PackedReport
from wearout.workflows.inputs import gather
from wearout.workflows.study_keys import flattened, with_values
from wearout.workflows.updating.carrying import study_for_update, updates_behind
from wearout.workflows.updating.joining import joined_study


def updated_study(bench: Bench, report: Path, file: str, keys: dict[str, Any]) -> tuple[Table, int]:
    """The report's study on the export `file`, with paths as a study in the bench has them; and the update's number."""
    export = Source.from_path(bench.located(file), Path(file).name)
    study = joined_study(*gather(study_for_update(report, export, keys), {}), PackedReport.from_folder(report))
    in_bench = {
        path: bench.add(value.name, value.content) for path, value in flattened(study) if isinstance(value, Source)
    }
    return with_values(study, in_bench), updates_behind(report) + 1
