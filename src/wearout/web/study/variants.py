"""Saves a finished run as a named variant for comparison, and restores a draft to a variant."""

import hashlib
import tomllib
from pathlib import Path

from wearout.core.errors import InputError
from wearout.web.study import keys
from wearout.web.study.bench import Bench
from wearout.web.study.drafts import Draft, FirstScreen, KeptVariant
from wearout.workflows.folders.swap import sha256

_MAX_VARIANTS = 30


def _files_digest(bench: Bench, study: keys.Table) -> str:
    digests = (bench.digest(keys.table_at(study, key)["file"]) for key in keys.file_keys(study))
    return hashlib.sha256(" ".join(sorted(digests)).encode()).hexdigest()[:8]


def from_run(bench: Bench, draft: Draft, name: str, run: str, advice: FirstScreen) -> KeptVariant:
    return KeptVariant(name=name, study=draft.study, files=_files_digest(bench, draft.table), run=run, advice=advice)


def new_name(draft: Draft, title: str) -> str:
    taken_names = [variant.name for variant in draft.variants]
    title = title.strip()[:80] or next(name for n in range(1, 999) if (name := f"Variant {n}") not in taken_names)
    if title in taken_names:
        raise InputError(f"There is a variant named {title!r} already. Give this one another name.")
    if len(taken_names) >= _MAX_VARIANTS:
        raise InputError(f"A study keeps at most {_MAX_VARIANTS} variants. Remove one under Compare.")
    return title


def restore(bench: Bench, draft: Draft, variant: KeptVariant, inputs: dict[str, Path]) -> None:
    """Return the draft to a variant's study.

    `inputs` are the copies of its files in its report. They are used in place of any files that have changed since.
    """
    variant_study, remarks = tomllib.loads(variant.study), []
    for key, copy in inputs.items():
        if bench.digest(file := keys.table_at(variant_study, key)["file"]) != sha256(copy):
            name = Path(file)
            keys.table_at(variant_study, key)["file"] = restored_file = bench.add(
                f"{name.stem}-as-kept{name.suffix}", bench.read(copy)
            )
            remarks.append(
                f"{name.name} has changed since “{variant.name}” was kept. The study now reads it as it was then, "
                f"from {Path(restored_file).name}."
            )
    if _files_digest(bench, variant_study) != variant.files:
        remarks = [f"A file has changed since “{variant.name}” was kept. No copy is left, so it is read as it is now."]
    else:
        for snapshot in draft.known.values():
            snapshot.rows, snapshot.without_totals = {}, ""  # the variant's row numbers are right for its own files
    with draft.changing() as study:
        study.clear()
        study |= variant_study
    draft.remarks = remarks
