"""One launch: the bench, its drafts and the two workers, and the actions that need more than a draft."""

import hashlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Literal
from urllib.parse import quote

import tomli_w

from wearout.core.errors import InputError
from wearout.core.units import UNNAMED, canonical
from wearout.decisions.registry import DECISIONS
from wearout.models.spec import AUTO
from wearout.web.reading.shown import Asked, Question, Reading, Rows
from wearout.web.running.runs import Runs
from wearout.web.running.worker import Worker
from wearout.web.study import edits, faults, keys, shelf
from wearout.web.study.bench import DATA, OWN, Bench, study_name
from wearout.web.study.drafts import Draft, Drafts, Saved, Variant
from wearout.workflows.folders.swap import sha256

_SIDE_FILES = ("register", "renewals")
_MOST_VARIANTS = 30


def owner(key: str) -> str:
    """The file with which this one is read."""
    return keys.parent(key) if keys.last(key) in _SIDE_FILES else key


class Workbench:
    """Each action returns the address of the page to show next, or None to stay."""

    def __init__(self, bench: Bench) -> None:
        self.bench, self.drafts, cache = bench, Drafts(bench), str(bench.path(f"{OWN}/cache"))
        self._reader = Worker(cache, "wearout.web.reading.survey:warm_up")
        self.runs = Runs(bench, Worker(cache, "wearout.web.running.job:warm_up"), self._runs_in_use)
        self._ask = lru_cache(maxsize=64)(self._reader.call)

    def close(self) -> None:
        self.runs.close()
        self._reader.close()

    def _runs_in_use(self) -> set[str]:
        return {key for draft in self.drafts.all() for key in (draft.run, *(each.run for each in draft.variants))}

    def _asked(self, study: keys.Table, key: str) -> Asked:
        key, bearing = owner(key), ["time_unit", "renewal.misgrading", "renewal.survivors_only"]
        part = keys.only(study, [key, *bearing])
        if key == "replacement.costs":
            keys.put(part, f"{keys.LOG}.group", keys.at(study, f"{keys.LOG}.group"))
            part["replacement"] |= {
                name: 1 for name in ("planned_cost", "failure_cost") if name in study["replacement"]
            }
        stamps = tuple(self.bench.stamp(keys.table_at(part, each)["file"]) for each in keys.file_keys(part))
        return Asked(self.bench, key, tomli_w.dumps(part), stamps)

    def reading(self, study: keys.Table, key: str) -> Reading:
        try:
            read: Reading = self._ask("wearout.web.reading.survey:reading", self._asked(study, key))
        except InputError as error:
            fault = Question(
                "crash", "This cannot be read", str(error), "error", key, add_file=("Replace the file", key)
            )
            return Reading([fault])
        return read

    def rows(self, study: keys.Table, key: str, fate: str, start: int | None) -> Rows | None:
        with suppress(InputError):
            rows: Rows | None = self._ask(
                "wearout.web.reading.tables:page_of", self._asked(study, key), key, fate, start
            )
            return rows
        return None

    def readings(self, study: keys.Table) -> dict[str, Reading]:
        return {key: self.reading(study, key) for key in keys.file_keys(study) if owner(key) == key}

    def found_unit(self, study: keys.Table) -> str:
        """What an empty time_unit comes to."""
        units = [each.time_unit for each in self.readings(study).values() if each.time_unit not in ("", UNNAMED)]
        units += [unit for key, each in DECISIONS.items() if key in study and (unit := each.usual_unit)]
        return next(iter(units), UNNAMED)

    def faults_of(self, study: keys.Table) -> dict[str, str]:
        unit = canonical(str(study.get("time_unit") or self.found_unit(study)))
        return faults.of_units(study, unit) | faults.of_study(study)

    def _as_seen(self, draft: Draft, seen: str) -> None:
        if seen and seen != self.runs.key_of(draft.table):
            raise InputError("The study was changed in another window. This one now shows it: look, and try again.")

    def report_of(self, draft: Draft) -> Path | None:
        """The folder of the report on the study as it stands."""
        if (run := self.runs.of(draft.id, draft.table)) and run.state == "done":
            return self.runs.folder(run.key)
        return (
            shelf.stored_report(self.bench, draft.saved.name, draft.table) if draft.saved and draft.is_saved else None
        )

    def add_file(self, name: str | None, key: str, file: str) -> str:
        """Give a file that is in the bench to a draft, or start a new one with it."""
        with self.drafts.editing(name) as draft:
            edits.attach(draft, key or keys.LOG, file)
        if name is None:
            with suppress(InputError):
                if self._ask("wearout.web.reading.survey:holds_grades", self._asked(draft.table, keys.LOG)):
                    with self.drafts.editing(draft.id) as draft:
                        edits.holds(draft, grades=True)
                        draft.earlier = []
        return f"d/{draft.id}/data" + f"?file={key}" * bool(key)

    def pick(self, name: str | None, text: str, key: str = "") -> str:
        if text not in self.bench.logs:
            raise InputError(f"There is no {text!r} in the bench's {DATA} folder. Choose a file from the list.")
        return self.add_file(name, key, f"../{DATA}/{text}")

    def open(self, source: Literal["example", "saved", "nothing"], name: str = "") -> str:
        if source == "nothing":
            with self.drafts.editing(None) as draft, draft.changing() as study:
                study["life"] = {}
            return f"d/{draft.id}/question"
        table = shelf.opened(self.bench, name, self.bench if source == "saved" else shelf.examples())
        own = [each for each in self.drafts.all() if each.saved and each.saved.name == name and source == "saved"]
        if same := next((each for each in own if each.table == table), None):
            return f"d/{same.id}/advice"
        with self.drafts.editing(None) as draft:
            draft.study, draft.asked, draft.variants = tomli_w.dumps(table), True, own[0].variants if own else []
            if source == "saved":
                digest = shelf.file_hash(self.bench, name)
                ours = any(each.saved and each.saved.ours and each.saved.file_hash == digest for each in own)
                draft.saved = Saved(name=name, study=draft.study, file_hash=digest, ours=ours)
        return f"d/{draft.id}/" + (
            "advice" if source == "saved" else "data" if any(keys.file_keys(table)) else "question"
        )

    def discard(self, name: str) -> str:
        self.runs.cancel(name)
        self.drafts.discard(name)
        return "."

    def suit_families(self, name: str) -> None:
        """Totals have no ages, so a constant rate is the one family that `auto` could mean."""
        study = self.drafts.read(name).table
        lives = [keys.parent(key) for key, reading in self.readings(study).items() if reading.layout == "totals"]
        if changes := {key: "exponential" for life in lives if keys.at(study, key := f"{life}.family") == AUTO}:
            with self.drafts.editing(name) as draft:
                earlier = draft.earlier
                edits.answer(draft, changes)
                draft.earlier = earlier

    def run(self, name: str) -> str | None:
        """Goes to whatever stands in the way, if anything does."""
        study = self.drafts.read(name).table
        if blocked := [key for key, reading in self.readings(study).items() if reading.blocked]:
            return f"d/{name}/data?file={blocked[0]}"
        with self.drafts.editing(name) as draft:
            draft.tried = True
            if not draft.asked or self.faults_of(draft.table):
                return f"d/{name}/question"
            draft.run = self.runs.start(name, draft.table, draft.run)
        return f"d/{name}/advice"

    def cancel(self, name: str) -> None:
        self.runs.cancel(name)

    def variant_now(self, draft: Draft, title: str) -> Variant | None:
        if (run := self.runs.of(draft.id, study := draft.table)) is None or run.state != "done" or run.advice is None:
            return None
        files = (self.bench.located(keys.table_at(study, key)["file"]) for key in keys.file_keys(study))
        digest = hashlib.sha256(" ".join(sorted(map(sha256, files))).encode()).hexdigest()[:8]
        return Variant(name=title, study=draft.study, files=digest, run=run.key, advice=run.advice)

    def keep(self, name: str, title: str, seen: str = "") -> None:
        with self.drafts.editing(name) as draft:
            self._as_seen(draft, seen)
            taken = [each.name for each in draft.variants]
            title = title.strip()[:80] or next(each for n in range(1, 99) if (each := f"Variant {n}") not in taken)
            if title in taken:
                raise InputError(f"There is a variant named {title!r} already. Give this one another name.")
            if len(taken) >= _MOST_VARIANTS:
                raise InputError(f"A study keeps at most {_MOST_VARIANTS} variants. Remove one under Compare.")
            if (variant := self.variant_now(draft, title)) is None:
                raise InputError("Only a finished run can be kept. Wait for its report.")
            draft.variants = [*draft.variants, variant]

    def save(self, name: str, title: str, replace: bool = False, seen: str = "") -> str:
        with self.drafts.editing(name) as draft:
            self._as_seen(draft, seen)
            title = title if draft.saved and title == draft.saved.name else study_name(title)
            if (report := self.report_of(draft)) is None:
                raise InputError("A study is saved with its report. Run it first, and wait for the report.")
            if not replace and shelf.is_taken(self.bench, draft, title):
                return f"d/{name}/save?taken={quote(title)}"
            shelf.save(self.bench, draft, title, report)
        return f"d/{name}/save"
