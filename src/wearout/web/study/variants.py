"""Keeps a run as a variant, and goes back to one."""

import hashlib
import tomllib
from pathlib import Path

from wearout.core.errors import InputError
from wearout.web.study import keys
from wearout.web.study.bench import Bench
from wearout.web.study.drafts import Draft, FirstScreen, Variant
from wearout.workflows.folders.swap import sha256

_MOST_VARIANTS = 30


def _digest(bench: Bench, study: keys.Table) -> str:
    digests = (bench.digest(keys.table_at(study, key)["file"]) for key in keys.file_keys(study))
    return hashlib.sha256(" ".join(sorted(digests)).encode()).hexdigest()[:8]


def of(bench: Bench, draft: Draft, name: str, run: str, advice: FirstScreen) -> Variant:
    return Variant(name=name, study=draft.study, files=_digest(bench, draft.table), run=run, advice=advice)


def new_name(draft: Draft, title: str) -> str:
    taken = [each.name for each in draft.variants]
    title = title.strip()[:80] or next(each for n in range(1, 999) if (each := f"Variant {n}") not in taken)
    if title in taken:
        raise InputError(f"There is a variant named {title!r} already. Give this one another name.")
    if len(taken) >= _MOST_VARIANTS:
        raise InputError(f"A study keeps at most {_MOST_VARIANTS} variants. Remove one under Compare.")
    return title


def restore(bench: Bench, draft: Draft, variant: Variant, inputs: dict[str, Path]) -> None:
    """`inputs` are its report's copies of its files, which stand in for any that have changed since."""
    kept, said = tomllib.loads(variant.study), []
    for key, copy in inputs.items():
        if bench.digest(file := keys.table_at(kept, key)["file"]) != sha256(copy):
            name = Path(file)
            keys.table_at(kept, key)["file"] = own = bench.add(f"{name.stem}-as-kept{name.suffix}", bench.read(copy))
            said.append(
                f"{name.name} has changed since “{variant.name}” was kept. The study now reads it as it was then, "
                f"from {Path(own).name}."
            )
    if _digest(bench, kept) != variant.files:
        said = [f"A file has changed since “{variant.name}” was kept. No copy is left, so it is read as it is now."]
    else:
        for known in draft.known.values():
            known.rows, known.without_totals = {}, ""  # the variant's row numbers are right for its own files
    with draft.changing() as study:
        study.clear()
        study |= kept
    draft.remarks = said
